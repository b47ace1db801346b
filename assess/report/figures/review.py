"""Figures of the review's diagnostics."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome

from ..contents import at_their_times, titles
from .canvas import (
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    band,
    by_year,
    columns_for,
    legend,
    log_ticks,
    panels,
    reference_line,
    ribbon,
    shortened,
    year_ticks,
)

YEARS_SHOWN = 25
PROFILE_TOP = 10.0


def _recent(rows: pd.DataFrame, peels: int) -> pd.DataFrame:
    return rows[rows["year"] > rows["year"].max() - max(YEARS_SHOWN, 2 * peels)]


def retrospective(outcome: Outcome) -> Figure:
    paths = outcome.tables["retrospective"]
    rho = outcome.tables["mohns_rho"].set_index("quantity")["rho"]
    shown_titles = {name: title for name, title in titles(outcome).items() if name in set(paths["quantity"])}
    figure, grid = panels(len(shown_titles), 2, 1.0, top=0.45 + 0.2 * (paths["peel"].nunique() // 7))
    for axes, (quantity, title) in zip(grid, shown_titles.items(), strict=True):
        full = _recent(outcome.tables["trajectories"].query("quantity == @quantity"), paths["peel"].nunique())
        axes.plot(full["year"], full["median"], color="black", linewidth=1.8, label="All years, with 95%")
        band(axes, full["year"], full["q025"], full["q975"], GREY, 0.15)
        shown = paths[(paths["quantity"] == quantity) & paths["year"].isin(full["year"])]
        for i, (year, rows) in enumerate(shown.groupby("peel", sort=False)):
            style = "o-" if rows["peel_converged"].all() else "o:"
            look: dict[str, Any] = {"color": COLOURS[i % 6], "markevery": [-1], "markersize": 4}
            axes.plot(rows["year"], rows["median"], style, linewidth=1, label=f"To {year}", **look)
        axes.set(title=title + (f": rho {rho[quantity]:+.2f}" if quantity in rho else ""), ylim=(0, None))
        by_year(axes, 6)
    legend(figure, columns=7)
    return figure


def hindcast(outcome: Outcome) -> Figure:
    fits = outcome.tables["index_fits"]
    mase = outcome.tables["mase"]
    keys = ["series", "year", "index"]
    fits = at_their_times(fits.merge(outcome.tables["hindcast"].drop_duplicates(keys), "left", keys))
    figure, grid = panels(len(mase), columns_for(len(mase)), 0.7, gap=0.5)
    for axes, (name, score) in zip(grid, mase.set_index("series")["mase"].items(), strict=True):
        seen = fits[fits["series"] == name]
        own = seen.dropna(subset="predicted")
        seen = seen[seen["year"] >= own["year"].min() - 5]
        axes.plot(seen["year"], seen["index"], "-o", color="black", ms=3, linewidth=0.6, label="Observed")
        axes.vlines(own["year"], own["index"], own["predicted"], color=VERMILION, linewidth=0.7)
        axes.plot(own["year"], own["predicted"], "D", color=VERMILION, ms=3.5, label="Predicted a year ahead")
        axes.set(title=f"{shortened(name, 18 if len(mase) <= 6 else 14)}: {score:.2f}", yscale="log")
        log_ticks(axes.yaxis, 3)
        year_ticks(axes, 3)
    legend(figure)
    return figure


def process_deviations(outcome: Outcome) -> Figure:
    figure, [axes] = panels(1, 1, 0.9)
    ribbon(axes, outcome.tables["process_deviations"])
    legend(figure)
    reference_line(axes, 0)
    axes.set_title("Process error: log(biomass / biomass expected from the year before)")
    by_year(axes)
    return figure


def prior_predictive(outcome: Outcome) -> Figure:
    figure, grid = panels(2, 2, 1.0)
    for axes, (quantity, rows) in zip(
        grid, outcome.tables["prior_predictive"].groupby("quantity"), strict=True
    ):
        ribbon(axes, rows, ORANGE, "Priors and catches only")
        ribbon(axes, outcome.tables["trajectories"].query("quantity == @quantity"), label="With the indices")
        axes.set(title=titles(outcome)[quantity], ylim=(0, None))
        by_year(axes, 6)
    legend(figure)
    return figure


def profile(outcome: Outcome) -> Figure:
    table = outcome.tables["profile"]
    total = table[table["kind"] == "total"]
    size = table["parameter"].iloc[0]
    groups = {"By series": table["kind"] == "series", "By prior": table["kind"].isin(["prior", "other"])}
    groups = {title: chosen for title, chosen in groups.items() if chosen.any()} or {
        "Total": table["kind"] == ""
    }
    figure, grid = panels(len(groups), 1, 1.9, top=0.3, bottom=0.42)
    for axes, (title, chosen) in zip(grid, groups.items(), strict=True):
        lines = [*axes.plot(total["value"], total["change"], color="black", linewidth=2)]
        parts = sorted(table[chosen].groupby("component"), key=lambda part: -part[1]["change"].median())
        for i, (_, rows) in enumerate(parts):
            look: dict[str, Any] = {"color": COLOURS[i % 6], "linestyle": ("-", "--", ":")[i // 6 % 3]}
            lines += axes.plot(rows["value"], rows["change"], linewidth=1.3, **look)
        top = min(max(3.0, 1.05 * table["change"].max()), PROFILE_TOP)
        axes.set(title=f"{title}: rise in the negative log likelihood", xscale="log", ylim=(0, top))
        axes.set_position(axes.get_position().shrunk(0.7, 1))
        names = ["Total", *(shortened(name, 30) for name, _ in parts)][:16]
        axes.legend(lines[:16], names, loc="upper left", bbox_to_anchor=(1, 1.08), fontsize=7)
        reference_line(axes, 1.92)
        log_ticks(axes.xaxis, 7)
    grid[-1].set_xlabel(size)
    return figure
