"""Figures of the review's diagnostics."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from assess.results.saved import Outcome

from .canvas import (
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    columns_for,
    legend,
    log_ticks,
    panels,
    plain_ticks,
    reference_line,
    ribbon,
    shortened,
    year_ticks,
)
from .wording import titles

YEARS_SHOWN = 25


def _recent(rows: pd.DataFrame, peels: int) -> pd.DataFrame:
    return rows[rows["year"] > rows["year"].max() - max(YEARS_SHOWN, 2 * peels)]


def retrospective(outcome: Outcome) -> Figure | None:
    if "retrospective" not in outcome.tables:
        return None
    paths, rho = outcome.tables["retrospective"], outcome.tables["mohns_rho"].set_index("quantity")["rho"]
    figure, grid = panels(4, 2, 1.5, top=0.55 + 0.2 * (paths["peel"].nunique() // 7))
    for axes, (quantity, title) in zip(grid, titles(outcome).items(), strict=True):
        full = _recent(outcome.tables["trajectories"].query("quantity == @quantity"), paths["peel"].nunique())
        band = axes.fill_between(
            full["year"], full["q025"], full["q975"], color=GREY, alpha=0.15, linewidth=0
        )
        [line] = axes.plot(full["year"], full["median"], color="black", linewidth=1.8)
        entries: list[tuple[Any, str]] = [((band, line), "All years, 95%")]
        shown = paths[(paths["quantity"] == quantity) & paths["year"].isin(full["year"])]
        for i, (year, rows) in enumerate(shown.groupby("peel", sort=False)):
            look: dict[str, Any] = {
                "color": COLOURS[i % 6],
                "linestyle": "-" if rows["peel_converged"].all() else ":",
            }
            [line] = axes.plot(rows["year"], rows["median"], marker="o", markevery=[-1], ms=4, lw=1, **look)
            entries.append((line, f"To {year}"))
        axes.set(title=title + (f": rho {rho[quantity]:+.2f}" if quantity in rho else ""), ylim=(0, None))
        plain_ticks(axes.yaxis)
        year_ticks(axes, 6)
    legend(figure, entries, 7)
    return figure


def hindcast(outcome: Outcome) -> Figure | None:
    if "hindcast" not in outcome.tables:
        return None
    predictions, mase = outcome.tables["hindcast"], outcome.tables["mase"]
    figure, grid = panels(len(mase), columns_for(len(mase)), 1.15, left=0.65, gap=0.6)
    for axes, (name, score) in zip(grid, mase.set_index("series")["mase"].items(), strict=True):
        own, seen = (table[table["series"] == name] for table in (predictions, outcome.tables["index_fits"]))
        seen = seen[seen["year"] >= own["year"].min() - 5]
        [points] = axes.plot(seen["year"], seen["index"], "-o", color="black", markersize=3, linewidth=0.6)
        axes.vlines(own["year"], own["index"], own["predicted"], color=VERMILION, linewidth=0.7)
        [marks] = axes.plot(own["year"], own["predicted"], "D", color=VERMILION, markersize=3.5)
        axes.set(title=f"{shortened(name, 18)}: MASE {score:.2f}", yscale="log")
        log_ticks(axes.yaxis, 4)
        year_ticks(axes, 4)
    legend(figure, [(points, "Observed"), (marks, "Predicted from the years before")])
    return figure


def process_deviations(outcome: Outcome) -> Figure | None:
    if "process_deviations" not in outcome.tables:
        return None
    figure, [axes] = panels(1, 1, 1.6)
    legend(figure, ribbon(axes, outcome.tables["process_deviations"]))
    reference_line(axes, 0)
    axes.set_title("log(biomass / what the year before led one to expect)")
    plain_ticks(axes.yaxis)
    year_ticks(axes)
    return figure


def prior_predictive(outcome: Outcome) -> Figure | None:
    if "prior_predictive" not in outcome.tables:
        return None
    figure, grid = panels(2, 2, 1.6)
    for axes, (quantity, rows) in zip(
        grid, outcome.tables["prior_predictive"].groupby("quantity"), strict=True
    ):
        prior = ribbon(axes, rows, ORANGE)
        posterior = ribbon(axes, outcome.tables["trajectories"].query("quantity == @quantity"))
        axes.set(title=titles(outcome)[quantity], ylim=(0, None))
        plain_ticks(axes.yaxis)
        year_ticks(axes, 6)
    legend(figure, [(prior[0][0], "Priors and catches only"), (posterior[0][0], "With the indices")])
    return figure
