"""The figures of a closed-loop test, each for one operating model."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from assess.models.common.presentation import stated
from assess.results.evaluation import Evaluation
from assess.scenario.evaluation_settings import PerfectInformation

from .canvas import (
    COLOURS,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    by_year,
    legend,
    panels,
    plain_ticks,
    reference_line,
    ribbon,
    shortened,
)

MARKERS = "osD^vP<>X"


def label(evaluation: Evaluation, name: str) -> str:
    is_yardstick = isinstance(evaluation.plan.procedures[name], PerfectInformation)
    return name + (" (perfect information)" if is_yardstick else "")


def tried_on(evaluation: Evaluation, model: str) -> list[str]:
    return [name for own, name in evaluation.paths if own == model]


def trade_off(evaluation: Evaluation, model: str) -> Figure:
    settings, names = evaluation.plan.settings, tried_on(evaluation, model)
    figure, grid = panels(2, 2, 1.8, top=0.35 + 0.18 * -(-len(names) // 3), bottom=0.42)
    units = stated(evaluation.plan.base.written.units, " ({})")
    sides = {
        "p_green": ("Years in the green", settings.min_p_green, 1),
        "p_below_limit": (f"Futures that fall below {settings.limit:g} Bmsy", settings.max_p_below_limit, 0),
    }
    for axes, (key, (title, objective, best)) in zip(grid, sides.items(), strict=True):
        axes.axhspan(objective, best, color=GREEN, alpha=0.1, linewidth=0)
        reference_line(axes, objective)
        for name in names:
            place = list(evaluation.plan.procedures).index(name)
            found = evaluation.of(model, name)
            value = found["value"]
            error = 2 * found["mc_error"]
            shown = label(evaluation, name)
            look: dict[str, Any] = {
                "fmt": MARKERS[place % len(MARKERS)],
                "color": COLOURS[place % len(COLOURS)],
                "elinewidth": 0.8,
            }
            look |= {"markerfacecolor": "white"} if shown != name else {}
            axes.errorbar(value["mean_catch"], value[key], error[key], error["mean_catch"], **look)
        axes.set(title=title, ylim=(-0.03, 1.03), xlabel=f"Mean catch{units}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        plain_ticks(axes.xaxis)
    handles = (bars[0] for bars in grid[0].containers)
    legend(
        figure,
        [(each, label(evaluation, name)) for each, name in zip(handles, names, strict=True)],
        columns=3,
    )
    return figure


def fans(evaluation: Evaluation, model: str, names: list[str]) -> Figure:
    table = evaluation.fans[evaluation.fans["operating_model"] == model]
    figure, grid = panels(3 * len(names), 3, 0.8, left=0.55, top=0.5, gap=0.7)
    for column, (quantity, title) in enumerate(
        {"B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy", "catch": "Catch"}.items()
    ):
        every = table[table["quantity"] == quantity]
        top = 1.05 * every["q975"].max() or 1
        top = min(top, 4) if quantity == "F_over_FMSY" else top  # F soars in a collapse
        for axes, name in zip(grid[column::3], names, strict=True):
            ribbon(axes, rows := every[every["procedure"] == name])
            for key, colour in zip(rows.filter(like="replicate_"), (ORANGE, PURPLE, "black"), strict=False):
                axes.plot(
                    rows["year"],
                    rows[key],
                    color=colour,
                    lw=0.7,
                    label="Single futures" if colour == "black" else "",
                )
            if quantity != "catch":
                reference_line(axes)
            if not column:
                axes.axhline(evaluation.plan.settings.limit, color=VERMILION, lw=0.9, ls=":", label="Limit")
                axes.set_title(shortened(label(evaluation, name), 90), weight="bold")
            axes.set(ylabel=title, ylim=(0, top if quantity == "catch" else np.maximum(top, 1.1)))
            by_year(axes, 4, 4)
    legend(figure)
    return figure
