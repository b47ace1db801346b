"""How the fleets' catches enter the age-structured model: as known, with error, or through an effort that is estimated.

Each class gives a row of numbers for each year, turns one row into that year's monthly fishing fractions, and then
adds its densities to the model.
"""

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, numbers, pm, pt
from ..common.prior_variables import parameter
from ..common.priors import Priors, log_sd_of
from ..common.stock_data import StockData
from .age_fishing import Fishery
from .age_options import AgeOptions

SHORTFALL_SD = 0.01  # on the log scale: how sharply a stock that cannot supply its catch is ruled out
LEVEL_SD = 3.0  # of a log effort, around the one at which the unfished stock would yield that catch


def _log_normal(x: Tensor, sd: Tensor) -> Tensor:
    return -0.5 * (x / sd) ** 2 - pt.log(sd) - LOG_SQRT_2PI


def _rule_out_shortfall(log_ratio: Tensor) -> None:
    pm.Potential("catch_taken", -0.5 * ((log_ratio / SHORTFALL_SD) ** 2).sum())
    pm.Deterministic("catch_shortfall", pt.abs(pt.expm1(log_ratio)).max())


class KnownCatches:
    def __init__(self, fishery: Fishery, data: StockData, r0: Tensor) -> None:
        self.fishery, self.catch, self.r0 = fishery, data.by_fleet, r0
        self.rows = numbers(self.catch)[:, None] / r0

    def fractions(self, at_age: Tensor, row: Tensor) -> Tensor:
        return self.fishery.fractions_for(at_age, row[0])

    def observe(self, fractions: Tensor, exposure: Tensor) -> None:
        cells = np.nonzero(self.catch)
        _rule_out_shortfall(pt.log((fractions * exposure)[cells] * self.r0 / numbers(self.catch[cells])))


class UncertainCatches:
    """A modern catch is lognormal around its record, whatever the stock, so it says nothing of the stock's trend.

    In any historic period, effort is constant or linear. No catch means no effort.
    """

    def __init__(self, fishery: Fishery, data: StockData, r0: Tensor, options: AgeOptions) -> None:
        self.fishery, self.catch, self.r0 = fishery, data.by_fleet, r0
        is_historic = (data.years < (options.modern_year or 0))[:, None]
        self.modern, self.historic = (self.catch > 0) & ~is_historic, (self.catch > 0) & is_historic
        cv = np.where(is_historic, options.historic_catch_cv or options.catch_cv, options.catch_cv)
        self.log_sd = np.broadcast_to(log_sd_of(cv), self.catch.shape)
        self.unfished = r0 * numbers(fishery.available(fishery.biology.unfished))
        labels = [f"{list(data.fleets)[f]} {data.years[y]}" for y, f in np.argwhere(self.modern)]
        pm.modelcontext(None).add_coord("modern_catch", labels)
        self.offsets = pm.Normal("effort_offset", dims="modern_catch")
        errors = numbers(self.log_sd[self.modern]) * self.offsets
        self.aimed = numbers(self.catch[self.modern]) * pt.exp(errors) / r0
        by_year = pt.zeros(self.catch.shape)[np.nonzero(self.modern)].set(self.aimed)
        self.rows = pt.stack([by_year, self._historic_odds(data)], axis=1)

    def _historic_odds(self, data: StockData) -> Tensor:
        """One level for a constant effort, and two for a linear one: at its first and last years with catch."""
        labels, fleets, shapes = [], [], []
        for f, (name, fleet) in enumerate(zip(data.fleets, self.fishery.fleets, strict=True)):
            years = np.flatnonzero(self.historic[:, f])
            ends = {"": np.ones(len(data.years))} if len(years) else {}
            if fleet.historic_effort == "linear" and len(years) > 1:
                late = np.interp(np.arange(len(data.years)), years[[0, -1]], [0, 1])
                ends = {
                    " first": (1 - late) * self.catch[years[0], f],
                    " last": late * self.catch[years[-1], f],
                }
            elif ends:
                ends[""] *= self.catch[years, f].mean()
            labels += [name + end for end in ends]
            fleets += [f] * len(ends)
            shapes += [shape * self.historic[:, f] for shape in ends.values()]
        if not labels:
            return pt.zeros(self.catch.shape)
        pm.modelcontext(None).add_coord("historic_level", labels)
        levels = pt.exp(pm.Normal("historic_effort", 0, LEVEL_SD, dims="historic_level"))
        by_fleet = pt.zeros(self.catch.shape[::-1])[np.array(fleets)].inc(levels[:, None] * numbers(shapes))
        return by_fleet.T / self.unfished

    def fractions(self, at_age: Tensor, row: Tensor) -> Tensor:
        """A year is modern or historic, so one of the two parts is zero."""
        return self.fishery.fractions_for(at_age, row[0]) + row[1] / (1 + row[1])

    def _observe_records(self, taken: Tensor, is_fitted: np.ndarray) -> None:
        pm.Deterministic("total_catch", taken.sum(axis=1), dims="year")
        if is_fitted.any():
            errors = pt.log(taken[np.nonzero(is_fitted)] / numbers(self.catch[is_fitted]))
            pm.Potential("catch_likelihood", _log_normal(errors, numbers(self.log_sd[is_fitted])).sum())

    def observe(self, fractions: Tensor, exposure: Tensor) -> None:
        self._observe_records(fractions * exposure * self.r0, self.historic)
        _rule_out_shortfall(pt.log((fractions * exposure)[np.nonzero(self.modern)] / self.aimed))


class EstimatedEffort(UncertainCatches):
    """Modern effort is a lognormal AR(1), as in SEDAR 13. Catch over a steady effort then acts as an index.

    A modern effort is sampled as its distance from the one that would about take the recorded catch. That is nearly
    independent of everything else, and the Jacobian is simple, since a year's stock depends on earlier years alone.
    """

    def __init__(
        self, fishery: Fishery, data: StockData, r0: Tensor, options: AgeOptions, priors: Priors
    ) -> None:
        self.sd = parameter("effort_sd", priors["effort_sd"])
        self.rho = parameter("effort_rho", priors["effort_rho"])
        super().__init__(fishery, data, r0, options)

    def fractions(self, at_age: Tensor, row: Tensor) -> Tensor:
        """Effort is the odds of being caught in a month, so that no effort can take more than is there."""
        odds = row[0] / self.fishery.available(at_age) + row[1]
        return odds / (1 + odds)

    def _effort_density(self, fractions: Tensor) -> Tensor:
        fleet, year = np.nonzero(self.modern.T)
        mean_catch = (self.catch * self.modern).sum(axis=0) / np.maximum(self.modern.sum(axis=0), 1)
        level = pm.Normal("modern_effort", 0, LEVEL_SD, dims="fleet")[fleet]
        fraction = fractions[year, fleet]
        deviation = (
            pt.log(fraction / (1 - fraction) * self.unfished[fleet] / numbers(mean_catch[fleet])) - level
        )
        follows = numbers(np.diff(fleet, prepend=-1) == 0)
        kept = follows * self.rho ** numbers(np.abs(np.diff(year, prepend=0)))
        sd = self.sd * pt.sqrt((1 - kept**2) / (1 - self.rho**2))
        return _log_normal(deviation - kept * deviation[np.arange(len(year)) - 1], sd).sum()

    def observe(self, fractions: Tensor, exposure: Tensor) -> None:
        self._observe_records(fractions * exposure * self.r0, self.catch > 0)
        jacobian = numbers(np.log(self.log_sd[self.modern]).sum())
        pm.Potential(
            "effort_density", self._effort_density(fractions) + jacobian - _log_normal(self.offsets, 1).sum()
        )


type Catches = KnownCatches | UncertainCatches


def catches(fishery: Fishery, data: StockData, r0: Tensor, options: AgeOptions, priors: Priors) -> Catches:
    if not options.catch_cv:
        return KnownCatches(fishery, data, r0)
    if options.effort_process:
        return EstimatedEffort(fishery, data, r0, options, priors)
    return UncertainCatches(fishery, data, r0, options)
