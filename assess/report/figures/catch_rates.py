"""Figures of bycatch and of abundance indices."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from assess.models.catch_rates.regression.options import Predictors, TowOptions
from assess.models.common.presentation import Outcome

from .canvas import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    band,
    by_year,
    legend,
    log_ticks,
    panels,
    plain_ticks,
    reference_line,
    shortened,
    year_ticks,
)

MOST_STRATA = 60
QUARTILE = 0.6745  # of a standard normal


def _yearly(axes: Axes, rows: pd.DataFrame, centre: str, label: str) -> None:
    axes.plot(rows["year"], rows[centre], "-o", color=BLUE, markersize=2.5, zorder=3, label=label)
    width = min(200 / len(rows), 7)
    axes.vlines(
        rows["year"], rows["q025"], rows["q975"], color=BLUE, alpha=0.3, lw=width, label="95% interval"
    )
    by_year(axes)


def bycatch(outcome: Outcome) -> Figure:
    yearly, design = outcome.tables["bycatch"], outcome.tables["design_based"]
    figure, [axes] = panels(1, 1, 2.4, left=0.7, top=0.62)
    _yearly(axes, yearly, "median", "Model median")
    for name, marker, colour in (("ratio", "s", ORANGE), ("delta_lognormal", "^", VERMILION)):
        rows = design[(design["estimator"] == name) & (design["effort_covered"] > 0.5)]
        label = f"{name.replace('_', '-').capitalize()} estimate" if len(rows) else ""
        axes.plot(rows["year"], rows["estimate"], marker, color=colour, markersize=3.5, label=label)
    if len(early := outcome.tables["unobserved"].query("back_calculated")["year"]):
        axes.axvspan(early.min(), early.max() + 0.5, color=GREY, alpha=0.12, lw=0, label="Back-calculated")
    axes.set(title="Bycatch" + outcome.units(" ({})"), ylim=(0, None))
    legend(figure, columns=3)
    return figure


def _stratum_columns(outcome: Outcome) -> list[str]:
    return Predictors(TowOptions(factors=outcome.settings["options"]["factors"]), known=()).strata


def coverage(outcome: Outcome) -> Figure:
    rows = outcome.tables["coverage"]
    strata = list(
        rows.groupby("stratum", sort=False)["effort"].sum().nlargest(MOST_STRATA).index.sort_values()
    )
    labels = [shortened(name, 38) for name in strata]
    figure, [axes] = panels(
        1, 1, 0.125 * len(strata) + 0.5, left=0.3 + 0.055 * max(map(len, labels)), top=0.6
    )
    rows = rows[rows["stratum"].isin(strata) & (rows["effort"] > 0)].assign(
        place=lambda r: r["stratum"].map(strata.index)
    )
    seen, unseen = rows[rows["tows"] > 0], rows[rows["tows"] == 0]
    [crosses] = axes.plot(unseen["year"], unseen["place"], "x", color=GREY, markersize=3, markeredgewidth=0.6)
    most = max(rows["tows"].max(), 10)
    scale = LogNorm(1, most)
    squares = axes.scatter(
        seen["year"], seen["place"], c=seen["tows"], s=36, marker="s", cmap="viridis", norm=scale
    )
    axes.set_yticks(range(len(strata)), labels, size=7)
    axes.set_ylim(len(strata) - 0.5, -0.5)
    year_ticks(axes)
    axes.set_title(", ".join(_stratum_columns(outcome)))
    levels = [level for level in (1, 3, 10, 30, 100, 300, 1000) if level <= most][-5:]
    keys = [Line2D([], [], marker="s", linestyle="", color=squares.cmap(scale(level))) for level in levels]
    names = [f"{level} tow{'s' if level > 1 else ''}" for level in levels]
    legend(figure, [(crosses, "Effort but no tows"), *zip(keys, names, strict=True)], 6)
    return figure


def counts(outcome: Outcome) -> Figure:
    rows = outcome.tables["count_fit"]
    figure, [axes] = panels(1, 1, 1.6, bottom=0.42)
    bars = axes.vlines(rows.index, rows["q025"], rows["q975"], color=BLUE, alpha=0.4, linewidth=12)
    [expected] = axes.plot(rows.index, rows["expected"], "_", color=BLUE, markersize=18)
    [observed] = axes.plot(rows.index, rows["observed"], "o", color="black", markersize=4, clip_on=False)
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set(title="Tows", xlabel="Catch", ylim=(0, 2 * rows[["observed", "q975"]].max(axis=None)))
    axes.set_xticks(rows.index, rows["catch"])
    axes.yaxis.set_major_formatter("{x:,.0f}")
    legend(figure, [(observed, "Observed"), (expected, "Expected"), (bars, "95% of predicted data sets")])
    return figure


def _of_part(name: str, part: str) -> str:
    return shortened(name, 30) + (f" ({part})" if part != "effect" else "")


def _named_levels(axes: Axes, rows: pd.DataFrame) -> None:
    levels = [shortened(term.removeprefix(rows["factor"].iloc[0]).strip(), 16) for term in rows["term"]]
    places = np.arange(len(rows))
    axes.vlines(places, rows["contrast_q025"], rows["contrast_q975"], color=BLUE)
    axes.plot(places, rows["contrast"], "o", color=BLUE, markersize=3.5)
    step = -(-sum(len(level) + 3 for level in levels) // 46)
    axes.set_xticks(places[::step], levels[::step])


def _ranked_levels(axes: Axes, rows: pd.DataFrame) -> None:
    rows, places = rows.sort_values("contrast"), np.arange(len(rows))
    band(axes, places, rows["contrast_q025"], rows["contrast_q975"], BLUE, 0.3)
    axes.plot(places, rows["contrast"], color=BLUE)
    axes.set(xticks=[], xlabel=f"{len(rows):,} levels, from lowest to highest")


def effects(outcome: Outcome) -> Figure | None:
    """Draw the effects as differences within each factor, since only those are set by the data."""
    table = outcome.tables["effects"]
    curves = outcome.tables.get("effect_curves", {"factor": []})
    table = table[~table["factor"].isin(["intercept", *curves["factor"]])]
    factors = table.groupby(["part", "factor"], sort=False)
    if not len(factors):
        return None
    figure, grid = panels(len(factors), 2, 1.0, top=0.3)
    for axes, ((part, name), rows) in zip(grid, factors, strict=True):
        (_ranked_levels if len(rows) > MOST_STRATA and name != "year" else _named_levels)(axes, rows)
        axes.set(title=_of_part(name, part), xlim=(-0.6, len(rows) - 0.4))
        reference_line(axes, 0)
        plain_ticks(axes.yaxis, 4)
    return figure


def effect_curves(outcome: Outcome) -> Figure:
    curves = outcome.tables["effect_curves"].groupby(["part", "factor"], sort=False)
    figure, grid = panels(len(curves), 2, 1.4, top=0.4)
    for axes, ((part, name), rows) in zip(grid, curves, strict=True):
        band(axes, rows["value"], rows["q025"], rows["q975"], BLUE, 0.25)
        axes.plot(rows["value"], rows["median"], color=BLUE)
        axes.set_title(_of_part(name, part))
        reference_line(axes, 0)
        plain_ticks(axes.xaxis, 6)
        plain_ticks(axes.yaxis, 4)
    return figure


def steps(outcome: Outcome) -> Figure | None:
    fits = [rows for _, rows in outcome.tables["index_steps"].groupby("step")]
    if len(fits) < 2:
        return None
    figure, grid = panels(len(fits) - 1, 2, 1.3)
    for axes, (before, after) in zip(grid, pairwise(fits), strict=True):
        axes.plot(before["year"], before["index"], "--", color=ORANGE, label="With the terms before it")
        axes.plot(after["year"], after["index"], color=BLUE, label="With this term too")
        axes.set(title=f"+ {shortened(after['term'].iloc[0], 40)}")
        axes.set_ylim(0, 1.05 * max(rows["index"].max() for rows in fits))
        by_year(axes, 6, 4)
    legend(figure)
    return figure


def quantile_residuals(outcome: Outcome) -> Figure:
    rows = dict(list(outcome.tables["quantile_residuals"].groupby("against")))
    figure, [normal, expected, year] = panels(3, 3, 1.6, left=0.5, top=0.3, gap=0.45, bottom=0.42)
    normal.axline((0, 0), slope=1, color="black", linewidth=0.7, linestyle="--")
    normal.plot(rows["normal"]["value"], rows["normal"]["median"], "o", color=BLUE, markersize=2)
    normal.set(title="Against a normal curve", xlabel="Normal quantile")
    for axes, own in ((expected, rows["expected"]), (year, rows["year"])):
        axes.vlines(own["value"], own["q25"], own["q75"], color=BLUE, alpha=0.5)
        axes.plot(own["value"], own["median"], "o", color=BLUE, markersize=2.5)
        for level in (-QUARTILE, 0, QUARTILE):
            reference_line(axes, level)
    expected.set(title="By expected catch", xlabel="Rank, from 0 to 1")
    year.set_title("By year")
    year_ticks(year, 4)
    return figure


def index(outcome: Outcome) -> Figure:
    """Draw the index. Every line is over its own mean."""
    rows = outcome.tables["index_intervals"].copy()
    series = outcome.tables.get("scaled_series")
    rows[["index", "q025", "q975"]] /= rows["index"].mean()
    others = [] if series is None else list(series.groupby("series", sort=False))
    figure, [axes] = panels(1, 1, 2.6, top=0.55 + 0.18 * (min(len(others), 24) // 4))
    _yearly(axes, rows, "index", "Standardised" if series is None else "Joined")
    if "nominal" in outcome.tables:
        nominal = outcome.tables["nominal"].set_index("year")["nominal"]
        axes.plot(nominal / nominal.mean(), "s--", color=ORANGE, markersize=3.5, label="Nominal")
        axes.set_ylim(0, 1.05 * min(axes.get_ylim()[1], 4 * rows["index"].max()))
    entries = []
    for i, (name, values) in enumerate(others):
        colour = COLOURS[1 + i % (len(COLOURS) - 1)]
        marker = "s^vDP"[i % 5]
        [points] = axes.plot(values["year"], values["index"], marker, color=colour, markersize=3)
        entries.append((points, shortened(name, 22)))
    if others:
        axes.set_yscale("log")
        log_ticks(axes.yaxis, 7)
    axes.set_title("Index over its mean")
    legend(figure, entries[:24], 4)
    return figure
