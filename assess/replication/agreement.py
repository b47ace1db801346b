"""replication.csv and its page, from the saved runs."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from assess.report.figures.canvas import BLUE, VERMILION, exported, legend, panels, reference_line, styled
from assess.report.formats.html import render, write_report
from assess.report.formats.spreadsheets import OutputFiles
from assess.results.folder import Folder, Manifest
from assess.results.saved import read_outcome

from .published import OUR_NAMES, RUN_KEYS, published_values

TOLERANCE = 0.5  # published SDs, plus rounding


def compare(published: pd.DataFrame, means: dict[str, pd.Series]) -> pd.DataFrame:
    """Compare each published value with ours. A run that crashed has no means, and so agrees with nothing."""
    pairs = zip(published["run"], published["quantity"].replace(OUR_NAMES), strict=True)
    table = published.assign(
        ours=[means[run][quantity] if run in means else float("nan") for run, quantity in pairs]
    )
    gap = table["ours"] - table["published"]
    return table.assign(
        agrees=gap.abs() <= TOLERANCE * table["sd"] + table["rounding"], difference_in_sd=gap / table["sd"]
    )


def _figure(table: pd.DataFrame) -> Figure:
    with styled():
        figure, [axes] = panels(1, 1, 2.6)
        places = {name: i for i, name in enumerate(table["quantity"].unique())}
        by_quantity = table.groupby("quantity")["quantity"]
        x = table["quantity"].map(places) + 0.7 * (
            by_quantity.cumcount() / by_quantity.transform("size") - 0.5
        )
        agrees, gap = table["agrees"], table["difference_in_sd"]
        axes.plot(x[agrees], gap[agrees], ".", color=BLUE, markersize=4, label="Agrees")
        axes.plot(x[~agrees], gap[~agrees], "x", color=VERMILION, markersize=4, label="Differs")
        for level in (-TOLERANCE, TOLERANCE):
            reference_line(axes, level)
        axes.set_xticks(list(places.values()), list(places))
        axes.set_title("Our mean minus the published one, in published SDs")
        legend(figure)
        return figure


def write_replication(folder: Folder, manifest: Manifest, stage: Path) -> None:
    means = {}
    unconverged = []
    published = published_values()
    with OutputFiles(stage) as files:
        for name in manifest.fingerprints:
            outcome = read_outcome(folder.run_file(name), ["summary", "checks"])
            files.append_run(outcome)
            means[name] = outcome.tables["summary"].set_index("quantity")["mean"]
            unconverged += [] if outcome.converged else [name]
        files.append_crashes(manifest.crashed)
        table = compare(published[~published["run"].isin(manifest.missing)], means)
        files.append("replication", table[[*RUN_KEYS, "quantity", "published", "ours", "agrees"]])
        files.append("differences", table[["run", "quantity", "sd", "rounding", "difference_in_sd"]])
        left_out = published[published["run"].isin(manifest.missing)].drop_duplicates("run")
        left_out = left_out[[*RUN_KEYS, "description"]].assign(reason=left_out["run"].map(manifest.missing))
        files.append("not_rebuilt", left_out)
        figure = files.picture("replication", exported(_figure(table)))
    page = render(
        "replication.html",
        table=table,
        left_out=left_out,
        unconverged=unconverged,
        manifest=manifest,
        figure=figure,
    )
    write_report(stage, page)
