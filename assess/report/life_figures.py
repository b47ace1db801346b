"""Figures of the demography and analytic models."""

import numpy as np
from matplotlib.figure import Figure

from assess.results.saved import Outcome

from .canvas import BLUE, ORANGE, VERMILION, legend, panels, plain_ticks, reference_line


def distributions(outcome: Outcome) -> Figure | None:
    quantities = outcome.tables["histograms"].groupby("quantity", sort=False)
    if not len(quantities):
        return None
    figure, grid = panels(len(quantities), 3, 0.9, left=0.3, gap=0.4)
    entries = {}
    for axes, (name, bins) in zip(grid, quantities, strict=True):
        label, colour = ("Input", ORANGE) if name in outcome.settings["priors"] else ("Result", BLUE)
        edges = np.append(bins["from"], bins["to"].iloc[-1])
        entries[label] = axes.stairs(bins["share"], edges, fill=True, color=colour, alpha=0.7)
        axes.set(title=name, yticks=[])
        axes.spines["left"].set_visible(False)
        plain_ticks(axes.xaxis, 4)
    legend(figure, [(handle, label) for label, handle in entries.items()])
    return figure


def status_curve(outcome: Outcome) -> Figure:
    curve, assumed = outcome.tables["status_curve"], outcome.quantity("initial_depletion")["median"]
    figure, [axes] = panels(1, 1, 1.9)
    [line] = axes.plot(curve["initial_depletion"], curve["median"], color=BLUE)
    entries = [(line, "Median"), (axes.axvline(assumed, color=VERMILION, linewidth=1), "Assumed")]
    if (curve["q975"] > curve["q025"]).any():
        band = axes.fill_between(
            curve["initial_depletion"], curve["q025"], curve["q975"], color=BLUE, alpha=0.2, lw=0
        )
        entries.append((band, "95% interval"))  # type: ignore[arg-type]
    reference_line(axes)
    axes.set(
        title="Status ratio: overfished below 1", xlabel="Depletion in the index's first year", ylim=(0, None)
    )
    legend(figure, entries)
    return figure
