"""Figures of the stock's status, past and projected."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from assess.models.common.presentation import Outcome, advised
from assess.models.common.wording import percent, rounded_down
from assess.projection.forward import multiples

from ..contents import titles, total_catch
from .canvas import (
    BLUE,
    COLUMN,
    GREY,
    VERMILION,
    by_year,
    columns_for,
    legend,
    panels,
    plain_ticks,
    reference_line,
    ribbon,
    shortened,
)

# Each Kobe quadrant: its customary colour, whether B and F are above their MSY values, and its meaning.
QUADRANTS = {
    "p_red": ("#EE6A63", False, True, "B below Bmsy, overfishing"),
    "p_orange": ("#FDBE6B", True, True, "Overfishing only"),
    "p_yellow": ("#FFF59B", False, False, "B below Bmsy only"),
    "p_green": ("#93D3A2", True, False, "Neither"),
}
BEYOND_THE_PATH = 1.5  # times its reach. Draws that lie further out would squeeze it into a corner


def _rows(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table["quantity"] == quantity]


def _trajectory(axes: Axes, outcome: Outcome, quantity: str) -> None:
    ribbon(axes, _rows(outcome.tables["trajectories"], quantity))
    if quantity.endswith("MSY"):
        reference_line(axes)
    axes.set(title=titles(outcome)[quantity], ylim=(0, 1.03 * axes.get_ylim()[1]))
    by_year(axes, 6)


def trajectories(outcome: Outcome) -> Figure:
    shown = titles(outcome)
    figure, grid = panels(len(shown), 2, 1.15)
    for axes, quantity in zip(grid, shown, strict=True):
        _trajectory(axes, outcome, quantity)
    legend(figure)
    return figure


def kobe_background(axes: Axes, b_most: float, f_most: float) -> dict[str, Any]:
    """Draw the four quadrants, and return them for a legend. A label inside would cover what is drawn there."""
    right = max(2.0, 1.08 * b_most)
    top = max(2.0, 1.08 * f_most)
    quadrants = {}
    for key, (colour, high_b, high_f, _) in QUADRANTS.items():
        (x, width), (y, height) = (1, right - 1) if high_b else (0, 1), (1, top - 1) if high_f else (0, 1)
        quadrants[key] = axes.add_patch(Rectangle((x, y), width, height, color=colour, linewidth=0))
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy", ylabel="F/Fmsy")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)
    return quadrants


def meanings_of(quadrants: dict[str, Any]) -> list[tuple[Any, str]]:
    return [(patch, QUADRANTS[key][-1]) for key, patch in quadrants.items()]


def _kobe(axes: Axes, outcome: Outcome) -> dict[str, Any]:
    cloud = outcome.tables["kobe_draws"]
    status = outcome.tables["status"].iloc[0]
    b, f = (_rows(outcome.tables["trajectories"], name).set_index("year")["median"] for name in cloud.columns)
    reach = np.array([b.max(), f.max()])
    quadrants = kobe_background(axes, *np.clip(cloud.quantile(0.95), reach, BEYOND_THE_PATH * reach))
    axes.set_xlabel(titles(outcome)["B_over_BMSY"])
    axes.plot(
        *cloud.to_numpy().T, ".", color="black", alpha=0.22, ms=2.5, mew=0, label=f"Draws for {b.index[-1]}"
    )
    axes.plot(b, f, "-o", color="black", linewidth=0.8, markersize=2, label="Yearly medians")
    _mark_the_ends(axes, b, f)
    if (threshold := status["overfished_threshold"]) != 1:
        axes.axvline(threshold, color="black", linewidth=0.8, linestyle=":", label="Overfished below")
    return quadrants


def _mark_the_ends(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    """Mark the first and the last point of a path by year."""
    first, last = x.index[[0, -1]]
    axes.plot(x[first], y[first], "s", color="white", mec="black", ms=5, clip_on=False, label=str(first))
    axes.plot(x[last], y[last], "^", color=BLUE, mec="white", ms=9, clip_on=False, label=str(last))


def kobe(outcome: Outcome) -> Figure:
    figure, [axes] = panels(1, 1, 2.1, left=0.5, top=0.85, bottom=0.42, width=COLUMN)
    quadrants = _kobe(axes, outcome)
    status = outcome.tables["status"].iloc[0]
    shares = [(patch, f"{percent(status[key])} {QUADRANTS[key][-1]}") for key, patch in quadrants.items()]
    marks = list(zip(*axes.get_legend_handles_labels(), strict=True))
    figure.legend(*zip(*shares, *marks, strict=True), loc="upper center", ncols=2, fontsize=7, handlelength=1)
    return figure


def summary(outcome: Outcome) -> Figure:
    figure, (catches, *ratios, phases) = panels(4, 2, 1.2, top=0.62, bottom=0.42)
    catch = total_catch(outcome)
    advice = advised(outcome.tables["advice"])
    catches.stairs(catch, np.append(catch.index, catch.index[-1] + 1) - 0.5, fill=True, color=GREY, alpha=0.6)
    catches.axhline(
        outcome.quantity("MSY")["median"], color="black", linewidth=0.7, linestyle="-.", label="MSY"
    )
    if outcome.converged and advice["tac"] >= 0:
        catches.plot(advice["first_year"], advice["tac"], "D", color=VERMILION, ms=5, label="Advised TAC")
    catches.set(title=shortened("Catch" + outcome.units(" ({})"), 44), ylim=(0, None))
    by_year(catches, 6)
    for axes, quantity in zip(ratios, ("B_over_BMSY", "F_over_FMSY"), strict=True):
        _trajectory(axes, outcome, quantity)
    quadrants = _kobe(phases, outcome)
    status = outcome.tables["status"].iloc[0]
    phases.set(title="Kobe plot", position=phases.get_position().shrunk(0.76, 1))
    shares = [percent(status[key]) for key in quadrants]
    phases.legend(quadrants.values(), shares, loc="center left", bbox_to_anchor=(1.01, 0.5), handlelength=1)
    legend(figure, columns=5)
    return figure


def production(outcome: Outcome) -> Figure | None:
    curve = outcome.tables["production_curve"].dropna()
    if curve.empty:
        return None
    figure, [axes] = panels(1, 1, 2.1, top=0.85, bottom=0.42, width=COLUMN)
    ribbon(axes, curve, label="Surplus production", along="depletion")
    catch = total_catch(outcome).dropna()
    depletion = _rows(outcome.tables["trajectories"], "depletion").set_index("year")["median"][catch.index]
    axes.plot(depletion, catch, "-o", color="black", linewidth=0.9, markersize=2.5, label="Yearly catch")
    _mark_the_ends(axes, depletion, catch)
    top = 1.05 * max(catch.max(), min(curve["q975"].max(), 3 * curve["median"].max()))
    axes.set(title="Catch" + outcome.units(" ({})"), xlabel=titles(outcome)["depletion"])
    axes.set(xlim=(0, None), ylim=(0, top))
    plain_ticks(axes.yaxis)
    legend(figure, columns=2)
    return figure


def projections(outcome: Outcome) -> Figure:
    measure = "B_over_BMSY" if outcome.has_reference_points else "biomass"
    past, future = (_rows(outcome.tables[name], measure) for name in ("trajectories", "projections"))
    tacs = outcome.tables["decision_table"].groupby("policy")["tac"].first()
    of_advice, of_catch = (multiples(outcome.settings["projection"], of) for of in ("advice", "last catch"))
    beside_the_advice = [label for label, times in of_advice.items() if times != 1]
    policies = future[~future["policy"].isin(beside_the_advice)].groupby("policy", sort=False)
    figure, grid = panels(len(policies), min(columns_for(len(policies)), 3), 0.9, gap=0.45)
    for axes, (policy, rows) in zip(grid, policies, strict=True):
        ribbon(axes, past, GREY, "Fitted")
        ribbon(axes, pd.concat([past.tail(1), rows]), label="Projected median")
        if outcome.has_reference_points:
            reference_line(axes)
        title = f"{policy} = {rounded_down(tacs[policy])}" if policy in of_advice | of_catch else policy
        axes.set(title=title, ylim=(0, 1.05 * max(past["q975"].max(), future["q975"].max(), 1)))
        by_year(axes, 4, 4)
    grid[0].set_ylabel(titles(outcome)[measure])
    legend(figure)
    return figure
