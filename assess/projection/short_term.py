"""ICES's short-term forecast: the years until the advice, and the table of catch options for the year of it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from assess.models.common.arrays import Tensor
from assess.models.common.draws import yearly_intervals
from assess.models.common.population import HIGHEST_F, Year

from .forward import Projector

# The name of each reference point in the table of options.
RATES = {
    "F_MSY": "F_MSY",
    "F_MSY, simulated": "simulated F_MSY",
    "F_MSY lower": "its lower end",
    "F_MSY upper": "its upper end",
    "F_p.05": "F_pa",
    "F_lim": "F_lim",
}
MSY_RULE = "MSY rule"


class Options:
    """As in SAM, each draw's F keeps its ratio to the median F of the last year, so an F is that of the median."""

    def __init__(self, project: Projector) -> None:
        self.start = project.start
        last = project.draws["F"][:, -1]
        self.status_quo = float(np.median(last))
        self._relative = last / self.status_quo

    def years(self, F: float) -> tuple[Year, Year]:
        """Return the year of the advice and the next, whose F matters only to the fishing before spawning."""
        year, following = self.start.at_rate(F * self._relative)
        return year, following.at_rate(F * self._relative)[0]

    def meeting(self, target: float, quantity: Callable[[Year, Year], Tensor]) -> float:
        """Return the F at which a quantity's median is on target, or NaN if there is none."""

        def excess(F: float) -> float:
            return np.median(quantity(*self.years(F))) - target

        return brentq(excess, 0, HIGHEST_F, xtol=1e-7) if excess(0) * excess(HIGHEST_F) <= 0 else np.nan

    def row(self, F: float, b_lim: float, last_catch: float) -> dict[str, Any]:
        year, following = self.years(F)
        split = self.start.split(F * self._relative)
        catch, ssb, later = (np.median(each) for each in (year.catch, year.biomass, following.biomass))
        landed = np.median(split.landings / year.catch) if F else 0.0
        f_landed = np.median(split.F / year.F) if F else 0.0
        return {
            "catch": catch,
            "landings": landed * catch,
            "discards": (1 - landed) * catch,
            "F": F,
            "F_landings": f_landed * F,
            "F_discards": (1 - f_landed) * F,
            "ssb": ssb,
            "ssb_after": later,
            "ssb_change": later / ssb - 1,
            "catch_change": catch / last_catch - 1 if last_catch else np.nan,
            "p_below_B_lim": np.mean(following.biomass < b_lim),
        }


def _rates(options: Options, points: pd.Series, last_catch: float) -> Iterator[tuple[str, float]]:
    """Yield each option's basis and its F. The rule looks at the SSB that its own F would leave to spawn."""

    def beyond_the_rule(F: float) -> float:
        return F - points["F of the rule"] * min(
            np.median(options.years(F)[0].biomass) / points["B_trigger"], 1
        )

    yield MSY_RULE, brentq(beyond_the_rule, 0, points["F of the rule"] + 1e-6, xtol=1e-7)
    yield from ((f"F = {label}", points[name]) for name, label in RATES.items())
    yield "F = 0", 0.0
    yield "Status quo F", options.status_quo
    for name in ("B_lim", "B_pa", "B_trigger"):
        yield f"SSB after = {name}", options.meeting(points[name], lambda year, following: following.biomass)
    yield "Unchanged catch", options.meeting(last_catch, lambda year, following: year.catch)


def short_term_tables(project: Projector, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables of a stock that has ICES's reference points among its `tables`.

    An option that cannot be met is left out. A change in catch is from the median of the year before.
    """
    if "reference_points" not in tables:
        return {}
    points = tables["reference_points"].set_index("point")["value"]
    catches = tables["fleet_catches"].groupby("year")["catch"].sum()
    last_catch = np.median(project.interim[-1].catch) if project.interim else catches.iloc[-1]
    year = catches.index[-1] + len(project.interim) + 1
    options = Options(project)
    rows = [
        {"basis": basis, "year": year, **options.row(F, points["B_lim"], last_catch)}
        for basis, F in _rates(options, points, last_catch)
        if F >= 0
    ]
    years = [*project.interim, *options.years(rows[0]["F"])]
    paths = {name: np.transpose([getattr(each, name) for each in years]) for name in Year._fields}
    forecast = yearly_intervals(paths, catches.index[-1] + 1 + np.arange(len(years)))
    return {"catch_options": pd.DataFrame(rows), "forecast": forecast}
