"""Figures of the stock's status, past and projected."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome, advised
from assess.models.common.wording import percent, rounded_down

from .canvas import by_year, columns_for, legend, panels, plain_ticks, reference_line, ribbon, shortened
from .colours import BLUE, GREEN, GREY, ORANGE, VERMILION, YELLOW
from .contents import titles, total_catch

# Each Kobe quadrant: its colour, whether B and F are above their MSY values, and its meaning.
QUADRANTS = {
    "p_green": (GREEN, True, False, "Neither"),
    "p_yellow": (YELLOW, False, False, "B below Bmsy only"),
    "p_orange": (ORANGE, True, True, "Overfishing only"),
    "p_red": (VERMILION, False, True, "B below Bmsy, and overfishing"),
}


BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}  # a path may run under a label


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
    figure, grid = panels(len(shown), 2, 1.7)
    for axes, quantity in zip(grid, shown, strict=True):
        _trajectory(axes, outcome, quantity)
    legend(figure)
    return figure


def kobe_background(axes: Axes, b_most: float, f_most: float, labels: dict[str, str] | None = None) -> None:
    """The four quadrants, each named in its outer corner so that colour is not the only cue."""
    right, top = max(2.0, 1.08 * b_most), max(2.0, 1.12 * f_most)
    for key, (colour, high_b, high_f, meaning) in QUADRANTS.items():
        xs, ys = (1, right) if high_b else (0, 1), (1, top) if high_f else (0, 1)
        axes.fill_between(xs, *ys, color=colour, alpha=0.3, linewidth=0)
        corner = {"ha": "right" if high_b else "left", "va": "top" if high_f else "bottom"}
        text = labels[key] if labels else meaning
        x, y = 0.99 if high_b else 0.01, 0.985 if high_f else 0.012
        axes.text(x, y, text, corner, transform=axes.transAxes, size=8, zorder=5, bbox=BACKING)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy", ylabel="F/Fmsy")


def _kobe(axes: Axes, outcome: Outcome, is_small: bool = False) -> None:
    cloud, status = outcome.tables["kobe_draws"], outcome.tables["status"].iloc[0]
    b, f = (_rows(outcome.tables["trajectories"], name).set_index("year")["median"] for name in cloud.columns)
    (b_most, f_most), last = cloud.quantile(0.99), b.index[-1]
    labels = {
        key: f"{meaning}: " * (not is_small) + percent(status[key])
        for key, (*_, meaning) in QUADRANTS.items()
    }
    kobe_background(axes, max(b_most, b.max()), max(f_most, f.max()), labels)
    axes.set_xlabel(titles(outcome)["B_over_BMSY"])
    axes.plot(*cloud.to_numpy().T, ".", color=GREY, alpha=0.35, markersize=3, label=f"Draws for {last}")
    axes.plot(b, f, "-o", color="black", linewidth=0.9, markersize=2.5, label="Yearly medians")
    _mark_the_ends(axes, b, f)
    if (threshold := status["overfished_threshold"]) != 1:
        axes.axvline(threshold, color="black", linewidth=0.8, linestyle=":", label="Overfished below")


def _mark_the_ends(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    """Of a path by year."""
    first, last = x.index[[0, -1]]
    axes.plot(x[first], y[first], "s", color="white", mec="black", ms=7, clip_on=False, label=str(first))
    axes.plot(x[last], y[last], "^", color=BLUE, mec="white", ms=11, clip_on=False, label=str(last))


def kobe(outcome: Outcome) -> Figure:
    figure, [axes] = panels(1, 1, 4.0, top=0.4)
    _kobe(axes, outcome)
    legend(figure)
    return figure


def summary(outcome: Outcome) -> Figure:
    figure, (catches, *ratios, quadrants) = panels(4, 2, 1.35, left=0.6, top=0.7, gap=0.6)
    catch, advice = total_catch(outcome), advised(outcome.tables["advice"])
    catches.stairs(catch, np.append(catch.index, catch.index[-1] + 1) - 0.5, fill=True, color=GREY, alpha=0.6)
    catches.axhline(
        outcome.quantity("MSY")["median"], color="black", linewidth=0.7, linestyle="-.", label="MSY"
    )
    if outcome.converged and advice["tac"] >= 0:
        catches.plot(advice["first_year"], advice["tac"], "D", color=VERMILION, ms=5, label="Advised TAC")
    catches.set(title=f"Catch ({shortened(outcome.settings['units'], 36)})", ylim=(0, None))
    by_year(catches, 6)
    for axes, quantity in zip(ratios, ("B_over_BMSY", "F_over_FMSY"), strict=True):
        _trajectory(axes, outcome, quantity)
    _kobe(quadrants, outcome, is_small=True)
    quadrants.set_title("Kobe plot")
    legend(figure, columns=5)
    return figure


def production(outcome: Outcome) -> Figure | None:
    curve = outcome.tables["production_curve"].dropna()
    if curve.empty:
        return None
    figure, [axes] = panels(1, 1, 2.8)
    ribbon(axes, curve, label="Surplus production", along="depletion")
    catch = total_catch(outcome).dropna()
    depletion = _rows(outcome.tables["trajectories"], "depletion").set_index("year")["median"][catch.index]
    axes.plot(depletion, catch, "-o", color="black", linewidth=0.9, markersize=2.5, label="Yearly catch")
    _mark_the_ends(axes, depletion, catch)
    top = 1.05 * max(catch.max(), min(curve["q975"].max(), 3 * curve["median"].max()))
    axes.set(title=f"Catch ({outcome.settings['units']})", xlabel=titles(outcome)["depletion"])
    axes.set(xlim=(0, None), ylim=(0, top))
    plain_ticks(axes.yaxis)
    legend(figure, columns=6)
    return figure


def projections(outcome: Outcome) -> Figure:
    past = _rows(outcome.tables["trajectories"], "B_over_BMSY")
    future = _rows(outcome.tables["projections"], "B_over_BMSY")
    tacs = outcome.tables["kobe_matrix"].groupby("policy")["tac"].first()
    policies = future[~future["policy"].str.endswith("x advice")].groupby("policy", sort=False)
    figure, grid = panels(len(policies), columns_for(len(policies)), 1.4, left=0.6, gap=0.45)
    for axes, (policy, rows) in zip(grid, policies, strict=True):
        ribbon(axes, past, GREY, "Fitted")
        ribbon(axes, pd.concat([past.tail(1), rows]), label="Projected median")
        reference_line(axes)
        title = (
            f"{policy} = {rounded_down(tacs[policy])}"
            if policy.endswith(("last catch", "Advice"))
            else policy
        )
        axes.set(title=title, ylim=(0, 1.05 * max(past["q975"].max(), future["q975"].max(), 1)))
        by_year(axes, 4, 4)
    grid[0].set_ylabel(titles(outcome)["B_over_BMSY"])
    legend(figure)
    return figure
