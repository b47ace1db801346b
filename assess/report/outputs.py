"""Everything in an output folder that is derived from its saved runs."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from assess.results.files import write_atomically
from assess.results.folder import Folder, Manifest
from assess.results.samplers import sampler_groups, sampler_table
from assess.results.saved import Outcome, read_outcome
from assess.results.tables import COMPARED

from .csv_files import CsvFiles
from .page import Comparison, Section, render_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAMES = (
    *("summary", "checks", "status", "trajectories", "decision_table", "kobe_matrix", "projections"),
    *("fleet_catches", "index_fits", "prior_summary", "prior_posterior", "kobe_draws"),
    *("marginals", "sampler_comparison"),
)
FLAGGED = ("status", "decision_table", "kobe_matrix")  # advice that may be read without checks.csv beside it
MOST_DETAILED = 8
MOST_COMPARISONS = 8  # that get a figure


def _labelled(outcome: Outcome, name: str) -> pd.DataFrame:
    table = outcome.tables[name].copy()
    table.insert(0, "run", outcome.name)
    if name in FLAGGED:
        return table.assign(converged=outcome.converged, simulated=outcome.settings["simulated"])
    return table


def _brief(outcome: Outcome) -> Outcome:
    """Only what the tables across runs need, so that memory does not grow with their number."""
    summary, checks = outcome.tables["summary"], outcome.tables["checks"]
    kept = {
        "summary": summary[summary["quantity"].isin(COMPARED)],
        "checks": checks[checks["status"] != "pass"],
    }
    return replace(outcome, tables=kept | {"status": outcome.tables["status"]})


def _crash_check(name: str, error: str) -> pd.DataFrame:
    row = {"run": name, "check": "Run crashed", "value": 1, "limit": 0, "status": "fail"}
    return pd.DataFrame([row | {"remedy": f"Put right the cause and run again: {error.splitlines()[0]}"}])


def _write_figure(folder: Folder, name: str, figure: "Figure") -> Path:
    from .canvas import to_png

    path = folder.path / "figures" / f"{name}.png"
    write_atomically(path, to_png(figure))
    return path


def _section(folder: Folder, name: str) -> Section:
    from .figures import FIGURES, draw

    outcome = read_outcome(folder.run_file(name))
    drawn = ((key, draw(outcome, key)) for key in FIGURES)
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


def _in_full(overview: list[Outcome], groups: list[list[Outcome]]) -> list[str]:
    """The first runs, but only one from each set that shares a posterior."""
    repeats = {outcome.name for group in groups for outcome in group[1:]}
    return [o.name for o in overview if o is overview[0] or o.name not in repeats][:MOST_DETAILED]


def write_outputs(folder: Folder, manifest: Manifest) -> None:
    overview = []
    with CsvFiles(folder.path) as csv_files:
        for name in manifest.fingerprints:
            outcome = read_outcome(folder.run_file(name))
            for table in outcome.tables:
                csv_files.append(table, _labelled(outcome, table))
            overview.append(_brief(outcome))
        for name, error in manifest.crashed.items():
            csv_files.append("checks", _crash_check(name, error))
        groups = sampler_groups(overview)
        sections = [_section(folder, name) for name in _in_full(overview, groups)]
        comparisons = _comparisons(folder, groups, csv_files)
        page = render_page(manifest, overview, sections, comparisons)
    write_atomically(folder.report, page.encode())
    figures = [path for section in sections for path in section.figures.values()]
    folder.retire_outputs([*csv_files.paths, *figures, *(each.figure for each in comparisons if each.figure)])
