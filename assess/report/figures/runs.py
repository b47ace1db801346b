"""Figures that set runs side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.checks.priority import CATCH_ONLY
from assess.models.common.presentation import Outcome

from ..contents import titles
from ..text.comparisons import MOST_IN_FOREST
from ..text.plain_words import label
from .canvas import (
    BLUE,
    COLOURS,
    GREY,
    band,
    by_year,
    legend,
    log_ticks,
    panels,
    plain_ticks,
    reference_line,
    shortened,
)
from .status import kobe_background, meanings_of

DASHES = ("-", "--", ":", "-.")
MOST_BANDS = 3
FARTHEST = 4  # B/B_MSY or F/F_MSY, in the Kobe plot of many stocks


def _name(outcome: Outcome) -> str:
    return outcome.name if outcome.converged else f"{outcome.name} (not converged)"


def samplers(group: Sequence[Outcome]) -> Figure:
    quantities = list(group[0].tables["marginals"]["quantity"].unique())
    figure, grid = panels(
        max(len(quantities), 1), 3, 1.2, left=0.3, top=0.35 + 0.2 * -(-len(group) // 4), gap=0.4
    )
    lines = {}
    for axes, quantity in zip(grid, quantities, strict=False):
        for i, outcome in enumerate(group):
            bins = outcome.tables["marginals"].query("quantity == @quantity")
            look = DASHES[i % len(DASHES)]
            [lines[_name(outcome)]] = axes.plot(
                np.sqrt(bins["from"] * bins["to"]), bins["density"], look, color=COLOURS[i % len(COLOURS)]
            )
        axes.set(title=label(quantity), xscale="log", yticks=[], ylim=(0, None))
        axes.spines["left"].set_visible(False)
        log_ticks(axes.xaxis)
    if lines:
        legend(figure, [(line, name) for name, line in lines.items()], 4)
    return figure


def overlaid(runs: Mapping[str, Outcome]) -> Figure:
    """Draw each run's medians, under its label. Of more than a few, only the first has its 95% interval."""
    figure, grid = panels(4, 2, 1.3, top=0.3 + 0.2 * -(-len(runs) // 4))
    lines = {}
    for axes, (quantity, title) in zip(grid, titles(list(runs.values())[-1]).items(), strict=False):
        for i, (name, outcome) in enumerate(runs.items()):
            rows = outcome.tables["trajectories"].query("quantity == @quantity")
            colour = COLOURS[i % len(COLOURS)]
            [lines[name]] = axes.plot(rows["year"], rows["median"], DASHES[i % len(DASHES)], color=colour)
            if not i or len(runs) <= MOST_BANDS:
                band(axes, rows["year"], rows["q025"], rows["q975"], colour, 0.15)
        if quantity.endswith("MSY"):
            reference_line(axes)
        axes.set(title=title, ylim=(0, None))
        by_year(axes, 6)
    legend(figure, [(line, name) for name, line in lines.items()], 4)
    return figure


def _kinds(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield the rows by what they say of the status, each with its marker and its name in the legend."""
    for rows, marker, colour, name in (
        (table["converged"] & ~table["alters_status"], "o", BLUE, "Same status as the first run"),
        (table["alters_status"], "D", "black", "Alters the status"),
        (~table["converged"], "x", GREY, "Not converged"),
    ):
        if rows.any():
            yield table[rows], {"marker": marker, "color": colour, "label": name, "ls": "", "markersize": 4.5}


def forest(table: pd.DataFrame) -> Figure:
    table = table.head(MOST_IN_FOREST)
    shown = {"B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy", "MSY": "MSY"}
    labels = [shortened(name, 36) for name in table["run"]]
    figure, grid = panels(3, 3, 0.14 * len(table) + 0.3, left=0.35 + 0.068 * max(map(len, labels)), gap=0.25)
    for axes, (quantity, title) in zip(grid, shown.items(), strict=True):
        for rows, look in _kinds(table):
            low, median, high = (rows[f"{quantity}_{key}"] for key in ("q025", "median", "q975"))
            axes.hlines(rows.index, low, high, color=look["color"], linewidth=1)
            axes.plot(median, rows.index, **look)
        axes.axvline(table[f"{quantity}_median"].iloc[0], color=GREY, linewidth=0.7, linestyle=":")
        if quantity != "MSY":
            axes.axvline(1, color="black", linewidth=0.7, linestyle="--")
        is_wide = table[f"{quantity}_q975"].max() > 30 * table[f"{quantity}_q025"].min() > 0
        axes.set(title=title, ylim=(len(table) - 0.5, -0.5), yticks=[], xscale="log" if is_wide else "linear")
        (log_ticks if is_wide else plain_ticks)(axes.xaxis, 4)
    grid[0].set_yticks(table.index, labels)
    legend(figure)
    return figure


def kobe(table: pd.DataFrame) -> Figure:
    table, b, f = table[table["converged"]], "B_over_BMSY_median", "F_over_FMSY_median"
    figure, [axes] = panels(1, 1, 2.6, bottom=0.42)
    first = table.iloc[0]
    quadrants = kobe_background(
        axes, max(table[b].max(), first["B_over_BMSY_q975"]), max(table[f].max(), first["F_over_FMSY_q975"])
    )
    axes.hlines(first[f], first["B_over_BMSY_q025"], first["B_over_BMSY_q975"], color="black", linewidth=0.8)
    axes.vlines(first[b], first["F_over_FMSY_q025"], first["F_over_FMSY_q975"], color="black", linewidth=0.8)
    for rows, look in _kinds(table):
        axes.plot(rows[b], rows[f], markeredgecolor="white", markeredgewidth=0.4, **look)
    _label_points(axes, table[[b, f]].set_axis(table.index + 1), room=0.025)
    legend(figure, meanings_of(quadrants), 3)
    return figure


def kobe_of_stocks(table: pd.DataFrame) -> Figure:
    """Draw the Kobe plot of many stocks.

    A few stocks far out would squeeze the rest, so those are drawn at the edge.
    """
    table = table[table["converged"]].set_index("stock")
    points = table[["B_over_BMSY", "F_over_FMSY"]]
    shown = points.clip(upper=FARTHEST)
    figure, [axes] = panels(1, 1, 4.2, top=0.6, bottom=0.42)
    quadrants = kobe_background(axes, *shown.max())
    is_far = (points > FARTHEST).any(axis=1)
    is_guess = table["warnings"].str.contains(CATCH_ONLY)
    for rows, marker, colour, name in (
        (~is_far & ~is_guess, "o", BLUE, "Fitted to an index"),
        (~is_far & is_guess, "s", GREY, "Catch only"),
        (is_far, "^", "black", f"Beyond {FARTHEST}, and drawn there"),
    ):
        if rows.any():
            axes.plot(
                *shown[rows].to_numpy().T, marker, color=colour, mec="white", mew=0.4, ms=5.5, label=name
            )
    _label_points(axes, shown, room=0.12)
    legend(figure, meanings_of(quadrants), 3)
    return figure


def _label_points(axes: Axes, points: pd.DataFrame, room: float) -> None:
    """Give each point its label, unless that would cover another. `room` is a share of the width."""
    taken = np.empty((0, 2))
    for name, point in points.iterrows():
        place = point.to_numpy() / [axes.get_xlim()[1], axes.get_ylim()[1]]
        if not (np.abs(taken - place) < [room, 0.035]).all(axis=1).any():
            axes.annotate(
                shortened(str(name), 14), tuple(point), xytext=(3, 3), textcoords="offset points", size=7.5
            )
            taken = np.vstack([taken, place])
