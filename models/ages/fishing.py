"""Fishing by several fleets: in one year, before the first year, and as their catches enter the model."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, namespace, numbers, pm, pt
from ..common.population import HIGHEST_F
from ..common.prior_variables import parameter
from ..common.priors import Priors, log_sd_of
from ..common.stock_data import StockData
from .dynamics import CombinedFleet, Passage, power, seasons_from
from .options import AgeOptions
from .schedules import Schedules

# Several fleets in one year. Each takes a monthly fraction of the fully selected ages: q x effort / months.

LARGEST_FRACTION = 0.95
CORRECTIONS = 2  # these take a known catch to about 0.01% at an F of 0.3, and 0.5% at an F of 1


def _capped(x: Tensor, most: float) -> Tensor:
    """Return a smooth minimum, within 0.03% of x up to 0.7 `most`.

    A sharp one would double the work of the gradient.
    """
    share = most / (x + most)  # in these terms nothing overflows
    return x * share / (power(share, 16) + power(1 - share, 16)) ** (1 / 16)


class Fishery:
    """For one year of one draw, with numbers and catches in units of R0."""

    def __init__(self, schedules: Schedules) -> None:
        self.biology, self.seasons = schedules.biology, schedules.seasons
        self.fleets = list(schedules.options.fleets.values())
        self.selectivity = [schedules.selected(fleet) for fleet in self.fleets]
        self.weight = schedules.counted_as(schedules.options.catch_units)
        self.fleet_seasons = seasons_from(cut for fleet in self.fleets for cut in fleet.cuts)
        # What each fleet would meet over its season if nothing were caught, per animal at the start of the year.
        survivors = [
            sum(np.exp(-self.biology.mortality * m / 12) for m in fleet.season) for fleet in self.fleets
        ]
        self.unfished_exposure = np.multiply(survivors, self.selectivity) * self.weight

    def _fishing(self, season: range) -> tuple[int, ...]:
        return tuple(f for f, fleet in enumerate(self.fleets) if season.start in fleet.season)

    def _in_turn(self, fishing: Sequence[int], fractions: Tensor) -> tuple[dict[int, Tensor], Tensor]:
        """Return the selected share that the fleets before have left to each, and the share that survives them all."""
        reach = {}
        fishing_survival = np.ones(len(self.weight))
        for f in fishing:
            reach[f] = fishing_survival * self.selectivity[f]
            fishing_survival = fishing_survival - fractions[f] * reach[f]
        return reach, fishing_survival

    def fish(
        self, numbers: Tensor, fractions: Tensor, months: Sequence[range] | None = None
    ) -> tuple[Passage, Tensor, list[Tensor]]:
        """Return the year's course, each fleet's catch over its fraction, and the monthly survival in each season."""
        months = months or self.seasons
        groups = [self._fishing(season) for season in months]
        turns = {group: self._in_turn(group, fractions) for group in dict.fromkeys(groups)}
        fishing_survivals = [turns[group][1] for group in groups]
        passage = self.biology.through_year(numbers, months, fishing_survivals)
        met = {
            group: self.weight * sum(p for g, p in zip(groups, passage.present, strict=True) if g == group)
            for group in turns
        }
        exposure = [
            sum((turns[group][0][f] * met[group]).sum() for group in turns if f in group)
            for f in range(len(self.fleets))
        ]
        return passage, namespace(numbers, fractions).stack(exposure), fishing_survivals

    def available(self, numbers: Tensor) -> Tensor:
        return (self.unfished_exposure * numbers).sum(axis=-1)

    def fractions_for(self, numbers: Tensor, catch: Tensor) -> Tensor:
        """Return the fractions that take the catches, as far as the stock allows.

        Catch grows about as the fraction to the power 1/crowding, where crowding is the exposure without fishing
        over that with it. Each correction inverts that.
        """
        available = self.available(numbers)
        per_catch = 1 / available
        for _ in range(CORRECTIONS):
            exposure = self.fish(numbers, _capped(catch * per_catch, LARGEST_FRACTION), self.fleet_seasons)[1]
            per_catch = per_catch * (per_catch * exposure) ** -_capped(available / exposure, 2)
        return _capped(catch * per_catch, LARGEST_FRACTION)


# A stock that is already depleted in its first year: in equilibrium under the fishing that would hold it there.

OPENING_YEARS = 3  # with any catch, whose mix of fleets stands for the years before
NEWTON_STEPS = 7
SHIFT = 1e-5  # of F, for the slope


def opening_fleet(fishery: Fishery, catch: np.ndarray) -> CombinedFleet:
    """Return the fleets as they first fished. `catch` is by year and fleet."""
    opening = catch[catch.any(axis=1)][:OPENING_YEARS].sum(axis=0)
    rates = (opening / fishery.available(fishery.biology.unfished))[:, None] * fishery.selectivity
    is_fishing = [[season.start in fleet.season for fleet in fishery.fleets] for season in fishery.seasons]
    monthly = np.array(is_fishing) @ rates
    yearly = np.array([len(season) for season in fishery.seasons]) @ monthly
    return CombinedFleet(fishery.biology, fishery.seasons, monthly / yearly.max())


def depleted(fleet: CombinedFleet, depletion: Tensor, alpha: Tensor) -> Tensor:
    """Return the numbers at age, in units of R0.

    Where no F can give that depletion, the recruitment makes up the rest.
    """
    xp = namespace(depletion, alpha)
    wanted = xp.log((depletion * (alpha - 1) + 1) / alpha)
    F = 0 * alpha
    for _ in range(NEWTON_STEPS):  # log SPR is convex in F, so these never overshoot
        here, further = (xp.log(fleet.per_recruit(F + shift)[0]) for shift in (0, SHIFT))
        step = SHIFT * (here - wanted) / (here - further + 1e-14)
        F = xp.minimum(xp.maximum(F + step, 0), HIGHEST_F)
    spr, numbers, _ = fleet.per_recruit(F)
    return depletion / spr * numbers


# How the fleets' catches enter the age-structured model: as known, with error, or through an effort that is estimated.
#
# Each class gives a row of numbers for each year, turns one row into that year's monthly fishing fractions, and then
# adds its densities to the model.

SHORTFALL_SD = 0.01  # on the log scale: how sharply a stock that cannot supply its catch is ruled out
LEVEL_SD = 3.0  # of a log effort, around the one at which the unfished stock would yield that catch


def _log_normal(x: Tensor, sd: Tensor) -> Tensor:
    return -0.5 * (x / sd) ** 2 - pt.log(sd) - LOG_SQRT_2PI


def _record_shortfall(log_ratio: Tensor) -> None:
    pm.Deterministic("catch_shortfall", pt.abs(pt.expm1(log_ratio)).max())


class KnownCatches:
    def __init__(self, fishery: Fishery, data: StockData, r0: Tensor) -> None:
        self.fishery, self.catch, self.r0 = fishery, data.by_fleet, r0
        self.rows = numbers(self.catch)[:, None] / r0

    def fractions(self, at_age: Tensor, row: Tensor) -> Tensor:
        return self.fishery.fractions_for(at_age, row[0])

    def observe(self, fractions: Tensor, exposure: Tensor) -> None:
        cells = np.nonzero(self.catch)
        log_taken = pt.log((fractions * exposure)[cells] * self.r0)
        pm.LogNormal("recorded_catch", log_taken, SHORTFALL_SD, observed=self.catch[cells])
        _record_shortfall(log_taken - numbers(np.log(self.catch[cells])))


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
        """Return one level for a constant effort, and two for a linear one: at its first and last years with catch."""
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
        """Return the fraction that each fleet takes. A year is modern or historic, so one of the two parts is zero."""
        return self.fishery.fractions_for(at_age, row[0]) + row[1] / (1 + row[1])

    def _observe_records(self, taken: Tensor, is_fitted: np.ndarray) -> None:
        pm.Deterministic("total_catch", taken.sum(axis=1), dims="year")
        if is_fitted.any():
            log_taken = pt.log(taken[np.nonzero(is_fitted)])
            sd = numbers(self.log_sd[is_fitted])
            pm.LogNormal("recorded_catch", log_taken, sd, observed=self.catch[is_fitted])

    def observe(self, fractions: Tensor, exposure: Tensor) -> None:
        self._observe_records(fractions * exposure * self.r0, self.historic)
        log_ratio = pt.log((fractions * exposure)[np.nonzero(self.modern)] / self.aimed)
        pm.Potential("catch_taken", -0.5 * ((log_ratio / SHORTFALL_SD) ** 2).sum())
        _record_shortfall(log_ratio)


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
        """Return the fraction that each fleet takes.

        Effort is the odds of being caught in a month, so that no effort can take more than is there.
        """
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
