"""Figures of bycatch and of abundance indices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from assess.models.common.presentation import Outcome

from .canvas import by_year, legend, log_ticks, panels, plain_ticks, reference_line, shortened, year_ticks
from .colours import BLUE, COLOURS, GREY, ORANGE, VERMILION

MOST_STRATA = 60


def _yearly(axes: Axes, rows: pd.DataFrame, centre: str, label: str) -> None:
    axes.plot(rows["year"], rows[centre], "-o", color=BLUE, markersize=2.5, zorder=3, label=label)
    width = min(200 / len(rows), 7)
    axes.vlines(
        rows["year"], rows["q025"], rows["q975"], color=BLUE, alpha=0.3, lw=width, label="95% interval"
    )
    by_year(axes)


def bycatch(outcome: Outcome) -> Figure:
    yearly, design = outcome.tables["bycatch"], outcome.tables["design_based"]
    figure, [axes] = panels(1, 1, 2.6, top=0.75)
    _yearly(axes, yearly, "median", "Model median")
    for name, marker, colour in (("ratio", "s", ORANGE), ("delta_lognormal", "^", VERMILION)):
        rows = design[(design["estimator"] == name) & (design["effort_covered"] > 0.5)]
        label = f"{name.replace('_', '-').capitalize()} estimate" if len(rows) else ""
        axes.plot(rows["year"], rows["estimate"], marker, color=colour, markersize=3.5, label=label)
    if len(early := outcome.tables["unobserved"].query("back_calculated")["year"]):
        axes.axvspan(early.min(), early.max() + 0.5, color=GREY, alpha=0.12, lw=0, label="Back-calculated")
    axes.set(title=f"Bycatch ({outcome.settings['units']})", ylim=(0, None))
    legend(figure, columns=3)
    return figure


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
    axes.set_title(", ".join(outcome.settings["options"]["factors"]))
    levels = [level for level in (1, 3, 10, 30, 100, 300, 1000) if level <= most][-5:]
    keys = [Line2D([], [], marker="s", linestyle="", color=squares.cmap(scale(level))) for level in levels]
    names = [f"{level} tow{'s' * (level > 1)}" for level in levels]
    legend(figure, [(crosses, "Effort but no tows"), *zip(keys, names, strict=True)], 6)
    return figure


def counts(outcome: Outcome) -> Figure:
    rows = outcome.tables["count_fit"]
    figure, [axes] = panels(1, 1, 1.9)
    bars = axes.vlines(rows.index, rows["q025"], rows["q975"], color=BLUE, alpha=0.4, linewidth=12)
    [expected] = axes.plot(rows.index, rows["expected"], "_", color=BLUE, markersize=18)
    [observed] = axes.plot(rows.index, rows["observed"], "o", color="black", markersize=4, clip_on=False)
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set(title="Tows", xlabel="Catch", ylim=(0, 2 * rows[["observed", "q975"]].max(axis=None)))
    axes.set_xticks(rows.index, rows["catch"])
    axes.yaxis.set_major_formatter("{x:,.0f}")
    legend(figure, [(observed, "Observed"), (expected, "Expected"), (bars, "95% of predicted data sets")])
    return figure


def effects(outcome: Outcome) -> Figure | None:
    """As differences within each factor, since only those are set by the data."""
    table = outcome.tables["effects"].query("factor != 'intercept'")
    factors = table.groupby(["part", "factor"], sort=False)
    if not len(factors):
        return None
    figure, grid = panels(len(factors), 2, 1.2, top=0.4)
    for axes, ((part, name), rows) in zip(grid, factors, strict=True):
        levels = [shortened(term.removeprefix(name).strip(), 16) for term in rows["term"]]
        places = np.arange(len(rows))
        axes.vlines(places, rows["contrast_q025"], rows["contrast_q975"], color=BLUE)
        axes.plot(places, rows["contrast"], "o", color=BLUE, markersize=3.5)
        step = -(-sum(len(level) + 3 for level in levels) // 52)
        axes.set_xticks(places[::step], levels[::step])
        axes.set(title=name if part == "effect" else f"{name} ({part})", xlim=(-0.6, len(rows) - 0.4))
        reference_line(axes, 0)
        plain_ticks(axes.yaxis, 4)
    return figure


def index(outcome: Outcome) -> Figure:
    """Every line is over its own mean."""
    rows, series = outcome.tables["index_intervals"].copy(), outcome.tables.get("scaled_series")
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
        colour, marker = COLOURS[1 + i % (len(COLOURS) - 1)], "s^vDP"[i % 5]
        [points] = axes.plot(values["year"], values["index"], marker, color=colour, markersize=3)
        entries.append((points, shortened(name, 22)))
    if others:
        axes.set_yscale("log")
        log_ticks(axes.yaxis, 7)
    axes.set_title("Index over its mean")
    legend(figure, entries[:24], 4)
    return figure
