"""Figures of the draws themselves: how the chains mixed, and how the main parameters trade off."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome

from ..text.plain_words import label
from .canvas import BLUE, COLOURS, VERMILION, legend, log_ticks, panels, plain_ticks, reference_line


def _quantities(draws: pd.DataFrame) -> list[str]:
    return [name for name in draws.columns[3:] if draws[name].notna().any()]


def chains(outcome: Outcome) -> Figure:
    draws, ranks = outcome.tables["parameter_draws"], outcome.tables["rank_histograms"]
    names = _quantities(draws)
    ranks = ranks.groupby(["quantity", "chain"])["share"]
    figure, grid = panels(2 * len(names), 2, 0.45)
    for trace, rank, name in zip(grid[::2], grid[1::2], names, strict=True):
        for chain, rows in draws.groupby("chain"):
            colour = COLOURS[chain % len(COLOURS)]
            shares = ranks.get_group((name, chain))
            trace.plot(
                rows["draw"],
                rows[name],
                color=colour,
                linewidth=0.4,
                label=f"Chain {chain + 1}" if chain < 7 else "",
            )
            rank.plot(
                np.linspace(0, 1, len(shares) + 1), [shares.iloc[0], *shares], color=colour, ds="steps", lw=1
            )
        divergent = draws[draws["divergent"]]
        trace.plot(
            divergent["draw"], divergent[name], "kx", ms=4, label="Divergent" if len(divergent) else ""
        )
        trace.set(title=f"{label(name)}, by draw", yscale="log")
        log_ticks(trace.yaxis, 3)
        plain_ticks(trace.xaxis, 4)
        reference_line(rank, 1 / len(shares))
        rank.set(title=f"{label(name)}, share by rank", ylim=(0, None), xticks=[0, 0.5, 1])
        plain_ticks(rank.yaxis, 2)
    legend(figure, columns=8)
    return figure


def joint_posterior(outcome: Outcome) -> Figure | None:
    draws = outcome.tables["parameter_draws"]
    x, *others = _quantities(draws)
    if not others:
        return None
    figure, grid = panels(len(others[:2]), 2, 1.9, left=0.7, top=0.3, gap=0.8, bottom=0.42)
    for axes, y in zip(grid, others, strict=False):
        axes.plot(draws[x], draws[y], ".", color=BLUE, alpha=0.35, ms=4, label="Draws")
        if len(divergent := draws[draws["divergent"]]):
            axes.plot(divergent[x], divergent[y], "x", color=VERMILION, ms=5, label="Divergent")
        axes.set(xlabel=label(x), ylabel=label(y), xscale="log", yscale="log")
        log_ticks(axes.xaxis)
        log_ticks(axes.yaxis)
    legend(figure)
    return figure
