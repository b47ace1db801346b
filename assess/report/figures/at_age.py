"""Figures of a stock that is assessed by age."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from assess.models.common.presentation import Outcome

from ..contents import titles
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    VERMILION,
    by_year,
    legend,
    log_ticks,
    panels,
    plain_ticks,
    ribbon,
    shortened,
    year_ticks,
)

LINES = {
    "F_MSY": (GREEN, "--", "Fmsy"),
    "B_trigger": (ORANGE, "--", "MSY Btrigger"),
    "B_lim": (VERMILION, ":", "Blim"),
}


def _point(draw: Any, outcome: Outcome, name: str) -> None:
    colour, style, label = LINES[name]
    value = outcome.tables["reference_points"].set_index("point").at[name, "value"]
    draw(value, color=colour, linestyle=style, linewidth=1.1, label=label)


def four_panels(outcome: Outcome) -> Figure:
    figure, [of_catch, *others] = panels(4, 2, 1.25, top=0.6)
    paths = dict(list(outcome.tables["trajectories"].groupby("quantity")))
    below = 0.0
    for (name, rows), colour in zip(
        outcome.tables["fleet_catches"].groupby("fleet", sort=False), (GREY, SKY), strict=False
    ):
        of_catch.bar(rows["year"], rows["catch"], 0.8, below, color=colour, label=name.capitalize())
        below = below + rows["catch"].to_numpy()
    of_catch.plot(paths["catch"]["year"], paths["catch"]["median"], color=BLUE, linewidth=1)
    of_catch.set(title="Catch" + outcome.units(" ({})"))
    for axes, quantity in zip(others, ("recruitment", "F", "biomass"), strict=True):
        ribbon(axes, paths[quantity])
        axes.set(title=titles(outcome)[quantity])
    for axes, name in ((others[1], "F_MSY"), (others[2], "B_trigger"), (others[2], "B_lim")):
        _point(axes.axhline, outcome, name)
    for axes in figure.axes:
        axes.set_ylim(bottom=0)
        by_year(axes, 6)
    legend(figure, columns=4)
    return figure


def _each_age(rows: pd.DataFrame, ages: pd.Series) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield the rows of each age, with its colour among all the `ages` and its label."""
    for age, own in rows.groupby("age", dropna=False):
        shade = colormaps["viridis"](0.9 * (age - ages.min()) / max(ages.max() - ages.min(), 1))
        yield (
            own,
            {"color": "black", "label": "No ages"}
            if pd.isna(age)
            else {"color": shade, "label": f"Age {age:.0f}"},
        )


def _room_for_ages(ages: pd.Series) -> float:
    return 0.45 + 0.17 * (ages.nunique() // 8)


def _legend_of_ages(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    labels = sorted(entries, key=lambda label: (not label.startswith("Age"), len(label), label))
    figure.legend([entries[label] for label in labels], labels, loc="upper center", ncols=8, handlelength=1)


def lines_by_age(fits: pd.DataFrame) -> Figure:
    series = fits.groupby("series", sort=False)
    figure, grid = panels(len(series), 2, 1.9, top=_room_for_ages(fits["age"]))
    for axes, (name, rows) in zip(grid, series, strict=True):
        for own, look in _each_age(rows, fits["age"]):
            every_year = own.set_index("year").reindex(range(own["year"].min(), own["year"].max() + 1))
            axes.plot(every_year["fitted"], linewidth=0.8, **look)
            axes.plot(own["year"], own["observed"], ".", markersize=2.5, color=look["color"])
        axes.set(title=shortened(name, 45), yscale="log")
        log_ticks(axes.yaxis)
        year_ticks(axes, 6)
    _legend_of_ages(figure)
    return figure


def _whole_ages(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def selectivity(outcome: Outcome) -> Figure:
    table = outcome.tables["selectivity_at_age"]
    figure, [last, over_time] = panels(2, 2, 1.6, top=_room_for_ages(table["age"]) + 0.17, bottom=0.42)
    ribbon(last, table[table["year"] == table["year"].max()], along="age")
    last.set(title=f"In {table['year'].max()}", xlabel="Age", ylim=(0, None))
    _whole_ages(last)
    for own, look in _each_age(table, table["age"]):
        over_time.plot(own["year"], own["median"], linewidth=1, **look)
    over_time.set(title="By year", ylim=(0, None))
    by_year(over_time, 6)
    _legend_of_ages(figure)
    return figure


def stock_recruitment(outcome: Outcome) -> Figure:
    pairs = outcome.tables["stock_recruitment"]
    figure, [axes] = panels(1, 1, 2.3, top=0.6, bottom=0.42)
    ribbon(axes, outcome.tables["recruitment_curve"], along="ssb", label="Median recruitment")
    axes.plot(pairs["ssb"], pairs["recruitment"], color=GREY, linewidth=0.4)
    for is_used, own in pairs.groupby("is_used"):
        fill, label = ("black", "Year classes") if is_used else ("white", "Not used")
        axes.plot(own["ssb"], own["recruitment"], "o", color="black", markersize=3, mfc=fill, label=label)
    for row in pairs.iloc[
        np.unique([0, -1 % len(pairs), *pairs["recruitment"].nlargest(3).index])
    ].itertuples():
        axes.annotate(
            str(row.year_class), (row.ssb, row.recruitment), (3, 3), textcoords="offset points", size=7
        )
    _point(axes.axvline, outcome, "B_lim")
    axes.set(title="Recruitment", xlabel=titles(outcome)["biomass"], xlim=(0, None), ylim=(0, None))
    plain_ticks(axes.xaxis, 8)
    plain_ticks(axes.yaxis)
    legend(figure, columns=3)
    return figure


def equilibrium(outcome: Outcome) -> Figure:
    per_recruit, simulated = outcome.tables["per_recruit"], outcome.tables["equilibrium"]
    figure, grid = panels(3, 3, 1.3, bottom=0.42)
    grid[0].plot(per_recruit["F"], per_recruit["yield"], color=BLUE)
    grid[1].plot(simulated["F"], simulated["landings"], color=BLUE)
    grid[2].plot(simulated["F"], simulated["p_below_B_lim"], color=BLUE, label="Constant F")
    grid[2].plot(simulated["F"], simulated["p_below_B_lim_under_the_rule"], color=ORANGE, label="MSY rule")
    names = "Yield per recruit", "Median landings" + outcome.units(" ({})"), "P(SSB < Blim)"
    for axes, title in zip(grid, names, strict=True):
        _point(axes.axvline, outcome, "F_MSY")
        axes.set(title=shortened(title, 30), xlabel="Fbar", xlim=(0, None), ylim=(0, None))
        plain_ticks(axes.xaxis, 4)
        plain_ticks(axes.yaxis)
    legend(figure)
    return figure
