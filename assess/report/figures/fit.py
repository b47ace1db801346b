"""Figures of the data, the parameters and the fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome

from ..contents import at_their_times, titles, total_catch
from ..text.plain_words import label
from .canvas import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    band,
    by_year,
    columns_for,
    histogram,
    legend,
    log_ticks,
    panels,
    plain_ticks,
    reference_line,
    ribbon,
    shortened,
    year_ticks,
)

MARKERS, MOST_NAMED = "os^v", 28  # for more series than colours
HATCHES = ("", "////", "....", "xxxx")  # for more fleets than colours


def catches(outcome: Outcome) -> Figure:
    fleets = outcome.tables["fleet_catches"].groupby("fleet", sort=False)
    figure, [axes] = panels(1, 1, 1.2, top=0.27 + 0.18 * (len(fleets) // 4 + 1))
    below = np.zeros(1)
    entries = list[tuple[Any, str]]()
    for i, (fleet, rows) in enumerate(fleets):
        edges = np.append(rows["year"], rows["year"].iloc[-1] + 1) - 0.5
        above = below + rows["catch"].fillna(0).to_numpy()
        look: dict[str, Any] = {
            "facecolor": COLOURS[i % len(COLOURS)],
            "hatch": HATCHES[i // len(COLOURS) % len(HATCHES)],
        }
        layer = axes.stairs(above, edges, baseline=np.broadcast_to(below, above.shape), fill=True, **look)
        entries.append((layer, fleet))
        below = above
    if len(total := outcome.tables["trajectories"].query("quantity == 'catch'")):
        bars = axes.vlines(total["year"], total["q025"], total["q975"], color="black", linewidth=0.9)
        entries.append((bars, "Total, 95% after fitting"))
    axes.set(title="Catch" + outcome.units(" ({})"), ylim=(0, None))
    by_year(axes)
    legend(figure, entries, 4)
    return figure


def prior_posterior(outcome: Outcome) -> Figure | None:
    parameters = outcome.tables["prior_posterior"].groupby("parameter", sort=False)
    if not len(parameters):
        return None
    figure, grid = panels(len(parameters), columns_for(len(parameters)), 0.65, left=0.25, gap=0.35)
    for axes, (name, bins) in zip(grid, parameters, strict=True):
        histogram(axes, bins, "posterior", fill=True, color=BLUE, alpha=0.6, label="Posterior")
        histogram(axes, bins, "prior", color=ORANGE, linewidth=1.6, label="Prior")
        axes.set(title=shortened(label(name), 26), xscale="log")
        log_ticks(axes.xaxis, 3 if len(parameters) > 6 else 5)
    legend(figure)
    return figure


def _series_intervals(axes: Axes, rows: pd.DataFrame, prior: Any) -> None:
    places = np.arange(len(rows))
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.hlines(places, rows["q025"], rows["q975"], color=BLUE)
    axes.plot(rows["median"], places, "o", color=BLUE, markersize=4, label="Posterior median and 95%")
    limits = axes.get_xlim()
    if prior is not None and prior["q025"] < prior["q975"]:
        ends = np.clip([prior["q025"], prior["q975"]], *limits)
        axes.axvspan(*ends, color=ORANGE, alpha=0.2, linewidth=0, label="Prior 95%")
    for bound in prior[["lower", "upper"]].dropna() if prior is not None else []:
        axes.axvline(bound, color=VERMILION, linestyle="--", linewidth=1, label="Prior's limit")
    axes.set_xlim(limits)
    log_ticks(axes.xaxis, 4)


def series_parameters(outcome: Outcome) -> Figure | None:
    summary = outcome.tables["summary"]
    priors = outcome.tables["prior_summary"].set_index("parameter")
    series = list(outcome.tables["index_fits"]["series"].unique())
    names = [
        name for name in ("observation_variance", "q") if f"{name}[{series[0]}]" in set(summary["quantity"])
    ]
    if not names:
        return None
    figure, grid = panels(len(names), len(names), 0.2 * len(series) + 0.2, left=1.6, gap=0.4)
    for axes, name in zip(grid, names, strict=True):
        rows = summary.set_index("quantity").loc[[f"{name}[{each}]" for each in series]]
        _series_intervals(axes, rows, priors.loc[name] if name in priors.index else None)
        axes.set_title(label(name))
    grid[0].set_yticks(range(len(series)), [shortened(each, 22) for each in series])
    legend(figure)
    return figure


def _series_panels(outcome: Outcome, height: float) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    series = at_their_times(outcome.tables["index_fits"]).groupby("series", sort=False)
    columns = columns_for(len(series))
    figure, grid = panels(len(series), columns, height * (1.6 if len(series) < 3 else 1), gap=0.5)
    for axes, (name, rows) in zip(grid, series, strict=True):
        axes.set(
            title=shortened(name, 88 // columns) + (" (effort)" if name in outcome.effort else ""),
            xlim=(rows["year"].min() - 0.7, rows["year"].max() + 0.7),
        )
        year_ticks(axes, 7 - columns)
    return figure, [(axes, rows) for axes, (_, rows) in zip(grid, series, strict=True)]


def index_fits(outcome: Outcome) -> Figure:
    figure, drawn = _series_panels(outcome, 0.7)
    for axes, rows in drawn:
        year = rows["year"]
        zeros = rows[rows["is_zero"]]
        seen = rows.drop(zeros.index)
        axes.plot(seen["year"], seen["index"], "o", color="black", markersize=2.5, zorder=3, label="Observed")
        if len(zeros):
            axes.plot(
                zeros["year"],
                zeros["index"],
                "v",
                color=VERMILION,
                ms=4,
                zorder=3,
                label="Zero, so below this",
            )
        axes.plot(year, rows["fitted"], color=BLUE, label="Fitted")
        band(axes, year, rows["predicted_q025"], rows["predicted_q975"], GREY, 0.15, "95% of new values")
        band(axes, year, rows["fitted_q025"], rows["fitted_q975"], BLUE, 0.3, "95% of the fit")
        axes.set_yscale("log")
        log_ticks(axes.yaxis, 3)
    legend(figure)
    return figure


def indices(outcome: Outcome) -> Figure:
    """Draw the indices on one scale.

    The fitted stock sets each series' level, since two series need not share any year.
    """
    series = outcome.tables["index_fits"].groupby("series", sort=False)
    catch = total_catch(outcome)
    measure = "B_over_BMSY" if outcome.has_reference_points else "biomass"
    stock = outcome.tables["trajectories"].query("quantity == @measure").set_index("year")["median"]
    figure, [axes] = panels(1, 1, 1.5, top=0.45 + 0.17 * (min(len(series), MOST_NAMED) // 4))
    entries = [(axes.plot(stock, color="black", linewidth=2, zorder=3)[0], "Fitted median")]
    for i, (name, rows) in enumerate(series):
        rows = rows[~rows["is_zero"]]
        if name in outcome.effort:  # the catches are known here by year only
            yearly = rows.groupby(["series", "year"], as_index=False)["index"].sum()
            rows = yearly.assign(index=yearly["year"].map(catch) / yearly["index"])
        level = np.exp(np.log(rows["year"].map(stock) / rows["index"]).mean())
        look: dict[str, Any] = {"color": COLOURS[i % 7], "marker": MARKERS[i // 7 % len(MARKERS)]}
        [line] = axes.plot(at_their_times(rows)["year"], level * rows["index"], linewidth=0.6, ms=3, **look)
        entries.append((line, shortened(name, 22)))
    axes.set(title=f"Indices, scaled to {titles(outcome)[measure]}", yscale="log")
    log_ticks(axes.yaxis)
    year_ticks(axes)
    legend(figure, entries[: MOST_NAMED + 1], 4)
    return figure


def residuals(outcome: Outcome) -> Figure:
    figure, drawn = _series_panels(outcome, 0.5)
    for axes, rows in drawn:
        reach = 1.15 * max(rows["log_residual"].abs().max(), 0.01)
        axes.vlines(rows["year"], 0, rows["log_residual"], color=BLUE, linewidth=1)
        axes.plot(rows["year"], rows["log_residual"], "o", color=BLUE, ms=2.5, label="log(observed / fitted)")
        axes.set_ylim(-reach, reach)
        reference_line(axes, 0)
        plain_ticks(axes.yaxis, 3)
    legend(figure)
    return figure


def bubbles(table: pd.DataFrame) -> Figure:
    """Draw residuals by year and by bin or age, for each series."""
    is_standard = "residual" in table
    table = table.assign(size=table["residual" if is_standard else "log_residual"]).dropna(subset="size")
    table = (
        table
        if "bin" in table
        else table.sort_values("age").assign(bin=lambda own: own["age"].map("{:.0f}".format))
    )
    series = table.sort_index().groupby("series", sort=False)
    rows = series["bin"].nunique().max()
    figure, grid = panels(len(series), 1, min((0.1 if is_standard else 0.22) * rows + 0.4, 6))
    largest = max(table["size"].abs().max(), 0.01)
    for axes, name in zip(grid, series.groups, strict=True):
        own = table[table["series"] == name]
        places, bins = pd.factorize(own["bin"].replace("nan", "all"))
        for chosen, fill, side in (
            (own["size"] > 0, BLUE, "Above the fit"),
            (own["size"] <= 0, "none", "Below the fit"),
        ):
            areas = min(110, (560 / (np.ptp(table["year"]) + 3)) ** 2) * own["size"][chosen].abs() / largest
            axes.scatter(
                own["year"][chosen],
                places[chosen],
                areas,
                facecolors=fill,
                edgecolors=BLUE,
                lw=0.7,
                label=side,
            )
        axes.set_yticks(range(len(bins)), [shortened(each, 8) for each in bins])
        subject = f"{shortened(name, 45)}, by age" if is_standard else "log(observed / fitted)"
        axes.set(
            title=f"{subject}. The largest circle is {own['size'].abs().max():.2f}",
            ylim=(-0.7, len(bins) - 0.3),
        )
        axes.set_xlim(table["year"].min() - 1, table["year"].max() + 1)
        year_ticks(axes)
    legend(figure)
    return figure


def catchability(outcome: Outcome) -> Figure:
    series = outcome.tables["catchability"].groupby("series", sort=False)
    figure, grid = panels(len(series), columns_for(len(series)), 1.0)
    for axes, (name, rows) in zip(grid, series, strict=True):
        ribbon(axes, rows)
        reference_line(axes)
        axes.set(title=f"Relative q: {shortened(name, 22)}", ylim=(0, None))
        by_year(axes, 4)
    legend(figure)
    return figure


def productivity(outcome: Outcome) -> Figure:
    figure, grid = panels(2, 2, 1.1)
    for axes, (quantity, rows) in zip(
        grid, outcome.tables["productivity"].groupby("quantity", sort=False), strict=True
    ):
        ribbon(axes, rows)
        axes.set(title=label(quantity) + outcome.units(" ({})") * (quantity == "MSY"), ylim=(0, None))
        by_year(axes, 6)
    legend(figure)
    return figure


def catch_residuals(outcome: Outcome) -> Figure:
    figure, [axes] = panels(1, 1, 1.0)
    ribbon(axes, outcome.tables["catch_residuals"].rename(columns={"start": "year"}))
    reference_line(axes, 0)
    axes.set_title("Error of the catch, in SDs")
    by_year(axes)
    legend(figure)
    return figure


def recruitment(outcome: Outcome) -> Figure:
    figure, [numbers, deviations] = panels(2, 2, 1.1)
    for axes, quantity in ((numbers, "recruitment"), (deviations, "deviation")):
        ribbon(axes, outcome.tables["recruitment"].groupby("quantity").get_group(quantity))
        by_year(axes, 6)
    numbers.set(title="Recruits", ylim=(0, None))
    deviations.set_title("Log deviation")
    reference_line(deviations, 0)
    legend(figure)
    return figure


def selectivity(outcome: Outcome) -> Figure:
    kinds = outcome.tables["at_age"].groupby("kind", sort=False)
    figure, grid = panels(len(kinds), 1, 0.9, top=0.25)
    for axes, (kind, rows) in zip(grid, kinds, strict=True):
        curves = rows.groupby("name", sort=False)["value"].agg(tuple)
        for i, (values, names) in enumerate(curves.groupby(curves, sort=False).groups.items()):
            named = shortened(", ".join(names), 44)
            axes.plot(rows["age"].unique(), values, "-o", color=COLOURS[i % 7], markersize=2.5, label=named)
        axes.set(title=f"{kind.capitalize()}, by age", ylim=(0, None))
        axes.set_position(axes.get_position().shrunk(0.58, 1))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1.1), fontsize=7)
        year_ticks(axes)
    return figure
