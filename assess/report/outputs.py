"""Everything in an output folder that is derived from its saved runs."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from assess.results.files import write_atomically
from assess.results.folder import Folder, Manifest
from assess.results.saved import Outcome, read_outcome

from .csv_files import CsvFiles

TABLE_NAMES = (
    *("summary", "checks", "status", "trajectories", "decision_table", "kobe_matrix", "projections"),
    *("fleet_catches", "index_fits", "prior_summary", "prior_posterior", "kobe_draws"),
)
FLAGGED = ("status", "decision_table", "kobe_matrix")  # advice that may be read without checks.csv beside it
MOST_DETAILED = 8
HEADLINE = ("K", "MSY", "B_next", "depletion_next", "B_over_BMSY", "F_over_FMSY")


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
        "summary": summary[summary["quantity"].isin(HEADLINE)],
        "checks": checks[checks["status"] != "pass"],
    }
    return replace(outcome, tables=kept | {"status": outcome.tables["status"]})


def _crash_check(name: str, error: str) -> pd.DataFrame:
    row = {"run": name, "check": "Run crashed", "value": 1, "limit": 0, "status": "fail"}
    return pd.DataFrame([row | {"remedy": f"Put right the cause and run again: {error.splitlines()[0]}"}])


def _write_figures(folder: Folder, outcome: Outcome) -> dict[str, Path]:
    from .canvas import to_png
    from .figures import FIGURES, draw

    written = {}
    for name in FIGURES:
        if figure := draw(outcome, name):
            written[name] = folder.path / "figures" / f"{outcome.name}-{name}.png"
            write_atomically(written[name], to_png(figure))
    return written


def write_outputs(folder: Folder, manifest: Manifest) -> None:
    from .page import Section, render_page

    overview, sections = [], list[Section]()
    with CsvFiles(folder.path) as csv_files:
        for name in manifest.fingerprints:
            outcome = read_outcome(folder.run_file(name))
            for table in outcome.tables:
                csv_files.append(table, _labelled(outcome, table))
            overview.append(_brief(outcome))
            if len(sections) < MOST_DETAILED:
                sections.append(Section(outcome, _write_figures(folder, outcome)))
        for name, error in manifest.crashed.items():
            csv_files.append("checks", _crash_check(name, error))
        page = render_page(manifest, overview, sections)
    write_atomically(folder.report, page.encode())
    folder.retire_outputs(
        [*csv_files.paths, *(path for section in sections for path in section.figures.values())]
    )
