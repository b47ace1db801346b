"""Everything in an output folder that is derived from its saved runs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from assess.results import loo
from assess.results.across import across_runs, run_list
from assess.results.bycatch_tables import rank_models
from assess.results.ensemble import pool
from assess.results.files import write_atomically
from assess.results.folder import Folder, Manifest
from assess.results.samplers import sampler_groups, sampler_table
from assess.results.saved import Outcome, read_outcome
from assess.results.tables import COMPARED
from assess.studio import commission

from .csv_files import CsvFiles, crash_check, labelled
from .page import AcrossRuns, Comparison, Content, Rivals, Section, render_page
from .wording import HEADLINE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = (
    *("runs", "summary", "checks", "status", "trajectories", "decision_table", "kobe_matrix", "projections"),
    *("fleet_catches", "index_fits", "prior_summary", "prior_posterior", "kobe_draws"),
    *("marginals", "sampler_comparison", "sensitivity", "advice", "p_star", "rebuilding", "loo_comparison"),
    *("residual_tests", "predictive_checks", "series_conflict", "process_deviations", "prior_predictive"),
    *("prior_narrowing", "prior_sensitivity", "prior_effects", "chain_tests", "cross_correlations"),
    *("stories", "forecast_skill", "series_influence"),
    *("retrospective", "mohns_rho", "hindcast", "mase", "at_age", "mortality", "histograms", "status_curve"),
    *("bycatch", "coverage", "unobserved", "design_based", "count_fit", "effects"),
    *("model_fit", "model_comparison"),
    *("pointwise_loo", "index", "index_intervals", "nominal", "deviance", "scaled_series", "trends"),
)
MOST_DETAILED = 8
MOST_COMPARISONS = 8  # that get a figure


def _brief(folder: Folder, name: str) -> Outcome:
    """Only what the parts across runs need: a few kilobytes a run."""
    outcome = read_outcome(folder.run_file(name), ["summary", "checks", "status", "model_fit"])
    summary, checks = outcome.tables["summary"], outcome.tables["checks"]
    kept = {
        "summary": summary[summary["quantity"].isin(HEADLINE.get(outcome.kind, COMPARED))],
        "checks": checks[checks["status"] != "pass"],
    }
    return replace(outcome, tables={**outcome.tables, **kept})


def _write_png(stage: Path, name: str, png: bytes) -> Path:
    path = stage / "figures" / f"{name}.png"
    write_atomically(path, png)
    return path


def _write_figure(stage: Path, name: str, figure: "Figure") -> Path:
    from .canvas import to_png

    return _write_png(stage, name, to_png(figure))


def _commission_sections(folder: Folder, stage: Path, shown: list[Outcome]) -> Callable[[], list[Section]]:
    """Their figures are drawn while the tables are written."""
    from .figures import FIGURES

    collect = commission([(folder.run_file(o.name), key) for o in shown for key in FIGURES[o.kind]])

    def sections() -> list[Section]:
        figures: dict[Path, dict[str, Path]] = {folder.run_file(outcome.name): {} for outcome in shown}
        for (path, key), png in collect().items():
            figures[path] |= {key: _write_png(stage, f"{path.stem}-{key}", png)} if png else {}
        return [Section(read_outcome(path), files) for path, files in figures.items()]

    return sections


def _comparisons(folder: Folder, groups: list[list[Outcome]], csv_files: CsvFiles) -> list[Comparison]:
    from .figures import draw_samplers

    comparisons = list[Comparison]()
    for group in groups:
        table, figure = sampler_table(group), None
        csv_files.append("sampler_comparison", table)
        if len(comparisons) < MOST_COMPARISONS:
            whole = [read_outcome(folder.run_file(outcome.name)) for outcome in group]
            figure = _write_figure(csv_files.folder, f"{group[0].name}-samplers", draw_samplers(whole))
        comparisons.append(Comparison(table, figure))
    return comparisons


def _in_full(overview: list[Outcome], groups: list[list[Outcome]], manifest: Manifest) -> list[Outcome]:
    """The first few named runs, but only one from each set that shares a posterior."""
    passed_over = {*manifest.generated, *(outcome.name for group in groups for outcome in group[1:])}
    return [o for o in overview if o is overview[0] or o.name not in passed_over][:MOST_DETAILED]


def _across(folder: Folder, overview: list[Outcome], csv_files: CsvFiles) -> AcrossRuns | None:
    from .figures import draw_across

    if len(overview) < 2 or overview[0].kind != "stock":
        return None
    table = across_runs(overview)
    csv_files.append("sensitivity", table)
    drawn = draw_across(table, any(outcome.settings["simulated"] for outcome in overview))
    return AcrossRuns(
        table,
        {key: _write_figure(csv_files.folder, f"{key}_of_runs", figure) for key, figure in drawn.items()},
    )


def _pointwise(folder: Folder, name: str) -> pd.DataFrame:
    return read_outcome(folder.run_file(name), ["pointwise_loo"]).tables["pointwise_loo"]


def _rivals(folder: Folder, overview: list[Outcome], csv_files: CsvFiles) -> Rivals | None:
    if len(overview) < 2 or overview[0].kind != "stock" or not overview[0].settings["diagnostics"]["review"]:
        return None
    refused = {o.name: reason for o in overview if (reason := loo.refusal(o, overview[0]))}
    if len(alike := [outcome for outcome in overview if outcome.name not in refused]) < 2:
        return Rivals(None, refused)
    table = loo.rank(alike, lambda outcome: _pointwise(folder, outcome.name))
    csv_files.append("loo_comparison", table)
    return Rivals(table, refused)


def _models(folder: Folder, overview: list[Outcome], csv_files: CsvFiles) -> pd.DataFrame | None:
    if sum(outcome.kind == "bycatch" and outcome.converged for outcome in overview) < 2:
        return None
    table = rank_models(overview, lambda name: _pointwise(folder, name))
    csv_files.append("model_comparison", table)
    return table


def _append_tables(csv_files: CsvFiles, outcome: Outcome) -> Outcome:
    for table in outcome.tables:
        if table != "index" or outcome.converged:  # a stock scenario would read it without seeing the checks
            csv_files.append(table, labelled(outcome, table))
    return outcome


def write_outputs(folder: Folder, manifest: Manifest, stage: Path) -> None:
    """From the runs saved in `folder`, to the empty folder `stage`."""
    overview = [_brief(folder, name) for name in manifest.fingerprints]
    unpooled = manifest.unpooled({outcome.name for outcome in overview if not outcome.converged})
    can_pool, groups = manifest.ensemble and not unpooled, sampler_groups(overview)
    sections = _commission_sections(folder, stage, _in_full(overview, groups, manifest))
    with CsvFiles(stage) as csv_files:
        if overview:
            csv_files.append("runs", run_list(overview))
        for name in manifest.fingerprints:
            _append_tables(csv_files, read_outcome(folder.run_file(name)))
        for name, error in manifest.crashed.items():
            csv_files.append("checks", crash_check(name, error))
        content = Content(
            manifest,
            overview,
            comparisons=_comparisons(folder, groups, csv_files),
            across=_across(folder, overview, csv_files),
            ensemble=_append_tables(csv_files, pool(folder, manifest.ensemble)) if can_pool else None,
            unpooled=unpooled,
            models=_models(folder, overview, csv_files),
            rivals=_rivals(folder, overview, csv_files),
            sections=sections(),
        )
        page = render_page(content)
    write_atomically(stage / folder.report.name, page.encode())
