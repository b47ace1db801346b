"""Figures of what goes into a fit, which can be drawn before there is one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.data.stock import Stock
from assess.models.common.priors import Prior

from ..text.plain_words import label
from .canvas import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    by_year,
    columns_for,
    legend,
    log_ticks,
    panels,
    ribbon,
    shortened,
)


def data_as_read(stock: Stock) -> Figure:
    series = stock.without_unused().indices.groupby("series", sort=False)
    figure, (catches, *others) = panels(1 + len(series), columns_for(1 + len(series)), 1.2, top=0.3, gap=0.6)
    fleets = stock.catch.fillna(0)
    catches.stackplot(fleets.index, fleets.to_numpy().T, colors=COLOURS, step="mid")
    catches.set_title(f"Catch, of {fleets.shape[1]} fleet{'s' if fleets.shape[1] > 1 else ''}")
    for axes, (name, rows) in zip(others, series, strict=True):
        rows = rows.assign(index=rows["index"].mask(rows["is_zero"], 0))
        times = rows["year"] + rows["timing"]
        spread = np.exp(1.96 * rows["log_se"])
        axes.vlines(times, rows["index"] / spread, rows["index"] * spread, color=GREY, linewidth=0.7)
        axes.plot(times, rows["index"], "o-", color=BLUE, markersize=2.5, linewidth=0.7)
        axes.set_title(shortened(name, 26) + (" (effort)" if name in stock.reading.effort else ""))
        axes.sharex(catches)
    for axes in figure.axes:
        axes.set_ylim(0, None)
        by_year(axes, 3, 4)
    return figure


def prior_curves(priors: Mapping[str, Prior]) -> Figure:
    """Draw the priors as densities of the log, since that is the scale of the axes."""
    figure, grid = panels(len(priors), min(len(priors), 4), 0.9, left=0.3, top=0.3, gap=0.35)
    for axes, (name, prior) in zip(grid, priors.items(), strict=True):
        low, high = prior.quantile([0.002, 0.998])
        edges = np.geomspace(low, high, 61)
        axes.stairs(np.diff(prior.cdf(edges)), edges, fill=True, color=ORANGE, alpha=0.7)
        axes.set(title=label(name), xscale="log", yticks=[])
        axes.spines["left"].set_visible(False)
        log_ticks(axes.xaxis, 3)
    return figure


def prior_stock(paths: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    figure, grid = panels(2, 2, 1.3)
    for axes, (quantity, rows) in zip(grid, paths.groupby("quantity"), strict=True):
        ribbon(axes, rows)
        axes.set(title=titles[quantity], ylim=(0, None))
        by_year(axes, 6)
    legend(figure)
    return figure
