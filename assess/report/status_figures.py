"""Figures of the stock's status, past and projected."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome
from assess.models.common.wording import number, percent

from .canvas import by_year, columns_for, legend, panels, reference_line, ribbon
from .colours import BLUE, GREEN, GREY, ORANGE, VERMILION, YELLOW
from .contents import titles

# Each Kobe quadrant: its colour, whether B and F are above their MSY values, and its meaning.
QUADRANTS = {
    "p_green": (GREEN, True, False, "Neither"),
    "p_yellow": (YELLOW, False, False, "B below Bmsy only"),
    "p_orange": (ORANGE, True, True, "Overfishing only"),
    "p_red": (VERMILION, False, True, "B below Bmsy, and overfishing"),
}


def _rows(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table["quantity"] == quantity]


def trajectories(outcome: Outcome) -> Figure:
    shown = titles(outcome)
    figure, grid = panels(len(shown), 2, 1.7)
    for axes, (quantity, title) in zip(grid, shown.items(), strict=True):
        ribbon(axes, _rows(outcome.tables["trajectories"], quantity))
        if quantity.endswith("MSY"):
            reference_line(axes)
        axes.set(title=title, ylim=(0, 1.03 * axes.get_ylim()[1]))
        by_year(axes, 6)
    legend(figure)
    return figure


def kobe_background(axes: Axes, b_most: float, f_most: float, labels: dict[str, str] | None = None) -> None:
    """The four quadrants, each named in its outer corner so that colour is not the only cue."""
    right, top = max(2.0, 1.08 * b_most), max(2.0, 1.12 * f_most)
    for key, (colour, high_b, high_f, meaning) in QUADRANTS.items():
        xs, ys = (1, right) if high_b else (0, 1), (1, top) if high_f else (0, 1)
        axes.fill_between(xs, *ys, color=colour, alpha=0.3, linewidth=0)
        corner = {"ha": "right" if high_b else "left", "va": "top" if high_f else "bottom"}
        text = f"{meaning}: {labels[key]}" if labels else meaning
        x, y = 0.99 if high_b else 0.01, 0.985 if high_f else 0.012
        axes.text(x, y, text, corner, transform=axes.transAxes, size=8, zorder=5)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy", ylabel="F/Fmsy")


def kobe(outcome: Outcome) -> Figure:
    cloud, status = outcome.tables["kobe_draws"], outcome.tables["status"].iloc[0]
    b, f = (_rows(outcome.tables["trajectories"], name).set_index("year")["median"] for name in cloud.columns)
    figure, [axes] = panels(1, 1, 4.0, top=0.4)
    b_most, f_most = cloud.quantile(0.99)
    kobe_background(
        axes, max(b_most, b.max()), max(f_most, f.max()), {key: percent(status[key]) for key in QUADRANTS}
    )
    axes.set_xlabel(titles(outcome)["B_over_BMSY"])
    first, last = b.index[[0, -1]]
    axes.plot(*cloud.to_numpy().T, ".", color=GREY, alpha=0.35, markersize=3, label=f"Draws for {last}")
    axes.plot(b, f, "-o", color="black", linewidth=0.9, markersize=2.5, label="Yearly medians")
    axes.plot(b[first], f[first], "s", color="white", mec="black", ms=7, clip_on=False, label=str(first))
    axes.plot(b[last], f[last], "^", color=BLUE, mec="white", ms=11, clip_on=False, label=str(last))
    if (threshold := status["overfished_threshold"]) != 1:
        axes.axvline(threshold, color="black", linewidth=0.8, linestyle=":", label="Overfished below")
    legend(figure)
    return figure


def projections(outcome: Outcome) -> Figure:
    past = _rows(outcome.tables["trajectories"], "B_over_BMSY")
    future = _rows(outcome.tables["projections"], "B_over_BMSY")
    tacs = outcome.tables["kobe_matrix"].groupby("policy")["tac"].first()
    policies = future.groupby("policy", sort=False)
    figure, grid = panels(len(policies), columns_for(len(policies)), 1.4, left=0.6, gap=0.45)
    for axes, (policy, rows) in zip(grid, policies, strict=True):
        ribbon(axes, past, GREY, "Fitted")
        ribbon(axes, pd.concat([past.tail(1), rows]), label="Projected median")
        reference_line(axes)
        title = f"{policy} = {number(tacs[policy])}" if policy.endswith("last catch") else policy
        axes.set(title=title, ylim=(0, 1.05 * max(past["q975"].max(), future["q975"].max(), 1)))
        by_year(axes, 4, 4)
    grid[0].set_ylabel(titles(outcome)["B_over_BMSY"])
    legend(figure)
    return figure
