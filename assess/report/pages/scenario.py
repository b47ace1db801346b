"""Everything in an output folder that is derived from its saved runs: each run's parts, and the runs side by side."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from assess.models.common.presentation import Outcome
from assess.results.comparisons import (
    across_runs,
    loo_refusal,
    rank_by_aic,
    rank_by_loo,
    run_list,
    sampler_groups,
    sampler_table,
)
from assess.results.ensemble import pool
from assess.results.folder import Folder, Manifest
from assess.results.saved import read_outcome

from ..contents import report_of
from ..figures.drawing_process import commission
from ..formats.html import render_page, write_report
from ..formats.spreadsheets import OutputFiles
from ..text.comparisons import MOST_OVERLAID

# The parts of a report that set its runs side by side. Each writes its table, and gives its template's values.

type Shown = dict[str, Any] | None

MOST_SAMPLER_FIGURES = 8


def _pointwise(folder: Folder, name: str) -> pd.DataFrame:
    return read_outcome(folder.run_file(name), ["pointwise_loo"]).tables["pointwise_loo"]


def _by_status(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    from ..figures.catalogue import (
        draw_across,  # Matplotlib, which a single run can leave to the drawing process
    )

    table = files.append("sensitivity", across_runs(runs))
    chosen = (folder.run_file(name) for name in table.query("converged")["run"][:MOST_OVERLAID])
    overlaid = [read_outcome(path, ["trajectories", "checks"]) for path in chosen]
    drawn = draw_across(table, overlaid, any(outcome.settings["simulated"] for outcome in runs))
    return {
        "table": table,
        "figures": {key: files.picture(f"{key}_of_runs", forms) for key, forms in drawn.items()},
    }


def _by_loo(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    if not runs[0].settings["diagnostics"]["review"]:
        return None
    refused = {outcome.name: reason for outcome in runs if (reason := loo_refusal(outcome, runs[0]))}
    if len(alike := [outcome for outcome in runs if outcome.name not in refused]) < 2:
        return {"table": None, "refused": refused}
    table = rank_by_loo(alike, lambda outcome: _pointwise(folder, outcome.name))
    return {"table": files.append("loo_comparison", table), "refused": refused}


def _by_aic(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    if sum(outcome.converged for outcome in runs) < 2:
        return None
    return {"table": files.append("model_comparison", rank_by_aic(runs, partial(_pointwise, folder)))}


def _by_medians(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    return {"quantities": report_of(runs[0]).compared}


# A model names those that suit it. Each has a template of the same name.
COMPARISONS = {"status": _by_status, "loo": _by_loo, "aic": _by_aic, "medians": _by_medians}


def compare_runs(folder: Folder, runs: list[Outcome], files: OutputFiles) -> dict[str, Shown]:
    names = report_of(runs[0]).comparisons if len(runs) > 1 else []
    return {name: COMPARISONS[name](folder, runs, files) for name in names}


def compare_by_sampler(
    folder: Folder, groups: list[list[Outcome]], files: OutputFiles
) -> Iterator[dict[str, Any]]:
    for place, group in enumerate(groups):
        table = files.append("sampler_comparison", sampler_table(group))
        figure = None
        if place < MOST_SAMPLER_FIGURES:
            from ..figures.catalogue import draw_samplers, exported  # likewise

            whole = [read_outcome(folder.run_file(outcome.name)) for outcome in group]
            figure = files.picture(f"{group[0].name}-samplers", exported(draw_samplers(whole)))
        yield {"table": table, "figure": figure}


# The whole folder.

MOST_DETAILED = 8


def _brief(folder: Folder, name: str) -> Outcome:
    """Read only what the parts across runs need: a few kilobytes a run."""
    outcome = read_outcome(folder.run_file(name), ["summary", "checks", "status", "model_fit", "advice"])
    summary, checks = outcome.tables["summary"], outcome.tables["checks"]
    kept = {
        "summary": summary[summary["quantity"].isin(report_of(outcome).compared)],
        "checks": checks[checks["status"] != "pass"],
    }
    return replace(outcome, tables={**outcome.tables, **kept})


def _in_full(overview: list[Outcome], groups: list[list[Outcome]], manifest: Manifest) -> list[Outcome]:
    """Return the first few named runs, but only one from each set that shares a posterior."""
    passed_over = {*manifest.generated, *(outcome.name for group in groups for outcome in group[1:])}
    return [o for o in overview if o is overview[0] or o.name not in passed_over][:MOST_DETAILED]


def write_outputs(folder: Folder, manifest: Manifest, stage: Path) -> None:
    """Write the outputs from the runs saved in `folder`, to the empty folder `stage`."""
    overview = [_brief(folder, name) for name in manifest.fingerprints]
    unpooled = manifest.unpooled({outcome.name for outcome in overview if not outcome.converged})
    groups = sampler_groups(overview)
    shown = _in_full(overview, groups, manifest)
    in_full = {folder.run_file(o.name): report_of(o).figures_for(is_first=o is shown[0]) for o in shown}
    # The figures are drawn while the tables are written.
    orders = [(path, name) for path, names in in_full.items() for name in names]
    collect = commission(orders, {folder.run_file(o.name): o.record["fingerprint"] for o in overview})
    with OutputFiles(stage) as files:
        if overview:
            files.append("runs", run_list(overview))
        for name in manifest.fingerprints:
            files.append_run(read_outcome(folder.run_file(name)))
        files.append_crashes(manifest.crashed)
        samplers = list(compare_by_sampler(folder, groups, files))
        compared = compare_runs(folder, overview, files)
        if ensemble := pool(folder, manifest.ensemble) if manifest.ensemble and not unpooled else None:
            files.append_run(ensemble)
        figures: dict[Path, dict[str, Path]] = {path: {} for path in in_full}
        for (path, name), forms in collect().items():
            figures[path] |= {name: files.picture(f"{path.stem}-{name}", forms)} if forms else {}
    sections = [{"outcome": read_outcome(path), "figures": own} for path, own in figures.items()]
    parts = {"sections": sections, "samplers": samplers, "compared": compared, "ensemble": ensemble}
    page = render_page(
        manifest, overview, lead=sections[0]["outcome"] if sections else None, unpooled=unpooled, **parts
    )
    write_report(stage, page)
