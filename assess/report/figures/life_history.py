"""Figures of the demography and analytic models."""

from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome

from ..text.plain_words import label
from .canvas import BLUE, ORANGE, VERMILION, band, histogram, legend, panels, plain_ticks, reference_line


def distributions(outcome: Outcome) -> Figure | None:
    quantities = outcome.tables["histograms"].groupby("quantity", sort=False)
    if not len(quantities):
        return None
    figure, grid = panels(len(quantities), 3, 0.9, left=0.3, gap=0.4)
    for axes, (name, bins) in zip(grid, quantities, strict=True):
        kind, colour = ("Input", ORANGE) if name in outcome.settings["priors"] else ("Result", BLUE)
        histogram(axes, bins, "share", fill=True, color=colour, alpha=0.7, label=kind)
        axes.set_title(label(name))
        plain_ticks(axes.xaxis, 4)
    legend(figure)
    return figure


def status_curve(outcome: Outcome) -> Figure:
    curve = outcome.tables["status_curve"]
    assumed = outcome.quantity("initial_depletion")["median"]
    figure, [axes] = panels(1, 1, 1.9, bottom=0.42)
    axes.plot(curve["initial_depletion"], curve["median"], color=BLUE, label="Median")
    axes.axvline(assumed, color=VERMILION, linewidth=1, label="Assumed")
    if (curve["q975"] > curve["q025"]).any():
        band(axes, curve["initial_depletion"], curve["q025"], curve["q975"], BLUE, 0.2, "95% interval")
    reference_line(axes)
    axes.set(
        title="Status ratio: overfished below 1", xlabel="Depletion in the index's first year", ylim=(0, None)
    )
    legend(figure)
    return figure
