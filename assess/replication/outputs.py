"""replication.csv and its page, from the saved runs."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from assess.report.csv_files import CsvFiles, crash_check, labelled
from assess.report.page import render
from assess.results.files import write_atomically
from assess.results.folder import Folder, Manifest
from assess.results.saved import read_outcome

from .published import OUR_NAMES, RUN_KEYS, published_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOLERANCE = 0.5  # published SDs, plus rounding


def compare(published: pd.DataFrame, means: dict[str, pd.Series]) -> pd.DataFrame:
    """A run that crashed has no means, and so agrees with nothing."""
    pairs = zip(published["run"], published["quantity"].replace(OUR_NAMES), strict=True)
    table = published.assign(
        ours=[means[run][quantity] if run in means else float("nan") for run, quantity in pairs]
    )
    gap = table["ours"] - table["published"]
    return table.assign(
        agrees=gap.abs() <= TOLERANCE * table["sd"] + table["rounding"], difference_in_sd=gap / table["sd"]
    )


def _figure(table: pd.DataFrame) -> "Figure":
    from assess.report.canvas import BLUE, VERMILION, legend, panels, reference_line, styled

    with styled():
        figure, [axes] = panels(1, 1, 2.6)
        places = {name: i for i, name in enumerate(table["quantity"].unique())}
        spread = table.groupby("quantity").cumcount() / table.groupby("quantity")["quantity"].transform(
            "size"
        )
        x, entries = table["quantity"].map(places) + 0.7 * (spread - 0.5), []
        for agrees, marker, colour, label in (
            (True, ".", BLUE, "Agrees"),
            (False, "x", VERMILION, "Differs"),
        ):
            rows = table["agrees"] == agrees
            [points] = axes.plot(x[rows], table["difference_in_sd"][rows], marker, color=colour, markersize=4)
            entries.append((points, label))
        for level in (-TOLERANCE, TOLERANCE):
            reference_line(axes, level)
        axes.set_xticks(list(places.values()), list(places))
        axes.set_title("Our mean minus the published one, in published SDs")
        legend(figure, entries)
        return figure


def write_replication(folder: Folder, manifest: Manifest, stage: Path) -> None:
    from assess.report.canvas import to_png

    means, unconverged, published = {}, [], published_values()
    with CsvFiles(stage) as csv_files:
        for name in manifest.fingerprints:
            outcome = read_outcome(folder.run_file(name), ["summary", "checks"])
            for key in outcome.tables:
                csv_files.append(key, labelled(outcome, key))
            means[name] = outcome.tables["summary"].set_index("quantity")["mean"]
            unconverged += [] if outcome.converged else [name]
        for name, error in manifest.crashed.items():
            csv_files.append("checks", crash_check(name, error))
        table = compare(published[~published["run"].isin(manifest.missing)], means)
        csv_files.append("replication", table[[*RUN_KEYS, "quantity", "published", "ours", "agrees"]])
        csv_files.append("differences", table[["run", "quantity", "sd", "rounding", "difference_in_sd"]])
        left_out = published[published["run"].isin(manifest.missing)].drop_duplicates("run")
        left_out = left_out[[*RUN_KEYS, "description"]].assign(reason=left_out["run"].map(manifest.missing))
        csv_files.append("not_rebuilt", left_out)
    figure = stage / "figures" / "replication.png"
    write_atomically(figure, to_png(_figure(table)))
    page = render(
        "replication.html",
        table=table,
        left_out=left_out,
        unconverged=unconverged,
        manifest=manifest,
        figure=figure,
    )
    write_atomically(stage / folder.report.name, page.encode())
