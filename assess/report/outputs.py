"""Everything in an output folder that is derived from its saved runs."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from assess.results.across import across_runs
from assess.results.bycatch_tables import compare_models
from assess.results.ensemble import pool
from assess.results.files import write_atomically
from assess.results.folder import Folder, Manifest
from assess.results.samplers import sampler_groups, sampler_table
from assess.results.saved import Outcome, read_outcome
from assess.results.tables import COMPARED

from .csv_files import CsvFiles, crash_check, labelled
from .page import AcrossRuns, Comparison, Content, Section, render_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = (
    *("summary", "checks", "status", "trajectories", "decision_table", "kobe_matrix", "projections"),
    *("fleet_catches", "index_fits", "prior_summary", "prior_posterior", "kobe_draws"),
    *("marginals", "sampler_comparison", "sensitivity"),
    *(
        "bycatch",
        "coverage",
        "unobserved",
        "design_based",
        "count_fit",
        "effects",
        "model_fit",
        "model_comparison",
    ),
    *("pointwise_loo", "index", "index_intervals", "nominal", "deviance", "scaled_series", "trends"),
)
MOST_DETAILED = 8
MOST_COMPARISONS = 8  # that get a figure


def _brief(outcome: Outcome) -> Outcome:
    """Only what the parts across runs need: a few kilobytes a run."""
    summary, checks = outcome.tables["summary"], outcome.tables["checks"]
    kept = {
        "summary": summary[summary["quantity"].isin(COMPARED)],
        "checks": checks[checks["status"] != "pass"],
    }
    return replace(
        outcome,
        tables=kept | {key: outcome.tables[key] for key in ("status", "model_fit") if key in outcome.tables},
    )


def _write_figure(folder: Folder, name: str, figure: "Figure") -> Path:
    from .canvas import to_png

    path = folder.path / "figures" / f"{name}.png"
    write_atomically(path, to_png(figure))
    return path


def _section(folder: Folder, name: str) -> Section:
    from .figures import FIGURES, draw

    outcome = read_outcome(folder.run_file(name))
    drawn = ((key, draw(outcome, key)) for key in FIGURES[outcome.kind])
    return Section(
        outcome, {key: _write_figure(folder, f"{name}-{key}", figure) for key, figure in drawn if figure}
    )


def _comparisons(folder: Folder, groups: list[list[Outcome]], csv_files: CsvFiles) -> list[Comparison]:
    from .figures import draw_samplers

    comparisons = list[Comparison]()
    for group in groups:
        table, figure = sampler_table(group), None
        csv_files.append("sampler_comparison", table)
        if len(comparisons) < MOST_COMPARISONS:
            whole = [read_outcome(folder.run_file(outcome.name)) for outcome in group]
            figure = _write_figure(folder, f"{group[0].name}-samplers", draw_samplers(whole))
        comparisons.append(Comparison(table, figure))
    return comparisons


def _in_full(overview: list[Outcome], groups: list[list[Outcome]], manifest: Manifest) -> list[str]:
    """The first few named runs, but only one from each set that shares a posterior."""
    passed_over = {*manifest.generated, *(outcome.name for group in groups for outcome in group[1:])}
    return [o.name for o in overview if o is overview[0] or o.name not in passed_over][:MOST_DETAILED]


def _across(folder: Folder, overview: list[Outcome], csv_files: CsvFiles) -> AcrossRuns | None:
    from .figures import draw_across

    if len(overview) < 2 or overview[0].kind != "stock":
        return None
    table = across_runs(overview)
    csv_files.append("sensitivity", table)
    drawn = draw_across(table, any(outcome.settings["simulated"] for outcome in overview))
    return AcrossRuns(
        table, {key: _write_figure(folder, f"{key}_of_runs", figure) for key, figure in drawn.items()}
    )


def _models(folder: Folder, overview: list[Outcome], csv_files: CsvFiles) -> pd.DataFrame | None:
    if sum(outcome.kind == "bycatch" and outcome.converged for outcome in overview) < 2:
        return None
    table = compare_models(
        overview, lambda name: read_outcome(folder.run_file(name), ["pointwise_loo"]).tables["pointwise_loo"]
    )
    csv_files.append("model_comparison", table)
    return table


def _append_tables(csv_files: CsvFiles, outcome: Outcome) -> Outcome:
    for table in outcome.tables:
        if table != "index" or outcome.converged:  # a stock scenario would read it without seeing the checks
            csv_files.append(table, labelled(outcome, table))
    return outcome


def write_outputs(folder: Folder, manifest: Manifest) -> None:
    with CsvFiles(folder.path) as csv_files:
        outcomes = (read_outcome(folder.run_file(name)) for name in manifest.fingerprints)
        overview = [_brief(_append_tables(csv_files, outcome)) for outcome in outcomes]
        for name, error in manifest.crashed.items():
            csv_files.append("checks", crash_check(name, error))
        unpooled = manifest.unpooled({outcome.name for outcome in overview if not outcome.converged})
        can_pool, groups = manifest.ensemble and not unpooled, sampler_groups(overview)
        content = Content(
            manifest,
            overview,
            sections=[_section(folder, name) for name in _in_full(overview, groups, manifest)],
            comparisons=_comparisons(folder, groups, csv_files),
            across=_across(folder, overview, csv_files),
            ensemble=_append_tables(csv_files, pool(folder, manifest.ensemble)) if can_pool else None,
            unpooled=unpooled,
            models=_models(folder, overview, csv_files),
        )
        page = render_page(content)
    write_atomically(folder.report, page.encode())
    folder.retire_outputs([*csv_files.paths, *content.figure_files])
