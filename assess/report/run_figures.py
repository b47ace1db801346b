"""Figures that set runs side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from assess.results.saved import Outcome

from .canvas import COLOURS, legend, log_ticks, panels

DASHES = ("-", "--", ":", "-.")


def label(outcome: Outcome) -> str:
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
            [lines[label(outcome)]] = axes.plot(
                np.sqrt(bins["from"] * bins["to"]), bins["density"], look, color=COLOURS[i % len(COLOURS)]
            )
        axes.set(title=quantity, xscale="log", yticks=[], ylim=(0, None))
        axes.spines["left"].set_visible(False)
        log_ticks(axes.xaxis)
    if lines:
        legend(figure, [(line, name) for name, line in lines.items()], 4)
    return figure
