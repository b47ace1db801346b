"""The tables, figures and page of `assess compare`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome
from assess.results.bridge_table import bridge_table

from .canvas import (
    panels,
    plain_ticks,
    shortened,
    stamp,
    styled,
    to_png,
)
from .colours import BLUE, GREY
from .output_files import OutputFiles
from .page import render, write_report
from .run_figures import overlaid


def _steps(table: pd.DataFrame) -> Figure:
    labels = [shortened(f"{row.step}. {row.change}", 40) for row in table.itertuples()]
    figure, grid = panels(
        3, 3, 0.22 * len(table) + 0.3, left=0.3 + 0.066 * max(map(len, labels)), top=0.3, gap=0.25
    )
    shown = {"B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy", "tac": "Advised TAC"}
    for axes, (key, title) in zip(grid, shown.items(), strict=True):
        axes.hlines(
            table["step"], table[key] - table[f"{key}_change"], table[key], color=BLUE, alpha=0.5, lw=6
        )
        axes.plot(table[key], table["step"], "o", color="black", markersize=4)
        axes.axvline(table[key].iloc[0], color=GREY, linewidth=0.7, linestyle=":")
        axes.set(title=title, ylim=(len(table) - 0.5, -0.5), yticks=[])
        plain_ticks(axes.xaxis, 3)
    grid[0].set_yticks(table["step"], labels)
    return figure


def write_bridge(
    names: tuple[str, str],
    old: Outcome,
    new: Outcome,
    fitted: Sequence[tuple[str, Outcome | None]],
    changes: Sequence[Sequence[str]],
    stage: Path,
) -> None:
    """`names` are those of the two folders. Each of the `changes` has its kind, its subject, and the old and new."""
    paths = pd.concat({"old": old.tables["trajectories"], "new": new.tables["trajectories"]}, names=["run"])
    with OutputFiles(stage) as files, styled():
        table = files.append("bridge", bridge_table(old, fitted, new))
        listed = files.append("changes", pd.DataFrame(changes, columns=["kind", "subject", "old", "new"]))
        paths, simulated = files.append("trajectories", paths.reset_index(0)), table["simulated"].any()
        drawn = {"bridge": stamp(_steps(table), True, simulated)}
        drawn["trajectories"] = stamp(
            overlaid({"Old": old, "New": new}), old.converged and new.converged, simulated
        )
        figures = {name: files.picture(name, to_png(figure)) for name, figure in drawn.items()}
    page = render("bridge.html", names=names, old=old, new=new, table=table, changes=listed, figures=figures)
    write_report(stage, page)
