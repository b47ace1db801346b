"""The means and variances of the states and the observations, from PyMC's variables or from plain numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.arrays import Tensor, Values, like, namespace
from ...common.observations.at_age import CATCH, NO_AGE
from .dynamics import log_relative_recruitment, one_year_older, rounding_of_the_corner, share_caught
from .structure import Structure


class Given(NamedTuple):
    """A normal's mean and variance, given the values before it."""

    mean: Tensor
    variance: Tensor


@dataclass(frozen=True, eq=False)
class Equations:
    """Arrays of the stock are by year and age, and run to the year after the last catch."""

    structure: Structure
    values: Values  # the parameters
    log_numbers: Tensor
    log_f: Tensor  # by year and state

    def _data(self, values: Tensor) -> Tensor:
        return like(self.log_f, values)

    @property
    def xp(self) -> Tensor:
        return namespace(self.log_f)

    # The stock.

    @cached_property
    def F(self) -> Tensor:
        states = self.structure.f_states.places(self.structure.ages)
        return self.xp.concatenate([self.xp.exp(self.log_f), self.xp.zeros_like(self.log_f[:, :1])], axis=1)[
            :, states
        ]

    @cached_property
    def Z(self) -> Tensor:
        return self.F + self._data(self.structure.biology.M)

    @cached_property
    def survival(self) -> Tensor:
        return self.xp.exp(-self.Z)

    @cached_property
    def numbers(self) -> Tensor:
        return self.xp.exp(self.log_numbers)

    @cached_property
    def ssb(self) -> Tensor:
        return (self.numbers * self.structure.biology.spawning_weight(self.F)).sum(axis=1)

    @property
    def fbar(self) -> Tensor:
        return (self.F * self._data(self.structure.fbar_weights)).sum(axis=1)

    @cached_property
    def caught(self) -> Tensor:
        return self.numbers * share_caught(self.F, self.Z, self.survival)

    # The steps from each year to the next.

    @cached_property
    def log_survivors(self) -> Tensor:
        return self.xp.log(
            one_year_older((self.numbers * self.survival)[:-1], self.structure.options.plus_group)
        )

    @property
    def survival_sd(self) -> Tensor:
        return self.values["survival_sd"][self.structure.survival_sd_places]

    @property
    def log_recruits(self) -> Tensor:
        """Those of the first years come from the first year's SSB."""
        if (curve := self.structure.options.recruitment) == "random_walk":
            return self.log_numbers[:-1, 0]
        born = np.maximum(np.arange(len(self.structure.data.years)) + 1 - self.structure.ages[0], 0)
        ratio = self.ssb[born] / self.values["ssb_breakpoint"]
        relative = log_relative_recruitment(curve, ratio)
        if curve == "hockey_stick" and not self.structure.options.sam:
            relative += rounding_of_the_corner(ratio)
        return self.xp.log(self.values["max_recruitment"]) + relative

    @property
    def f_sd(self) -> Tensor:
        return self.values["f_sd"][self.structure.f_sd_places]

    def f_step(self, steps: Tensor) -> Given:
        """Return the distribution of each state's step in log F, given the steps of the younger states."""
        xp, sd, count = self.xp, self.f_sd, len(self.structure.f_states.groups)
        if "f_rho" not in self.values:
            return Given(0 * steps, sd**2)
        rho, standard, before = self.values["f_rho"], steps / sd, np.arange(count, dtype=float)
        if self.structure.options.f_correlation == "ar":
            younger = xp.concatenate([xp.zeros_like(standard[:, :1]), standard[:, :-1]], axis=1)
            return Given(sd * rho * younger, sd**2 * (1 - rho**2 * (before > 0)))
        weight = rho / (1 + np.maximum(before - 1, 0) * rho)
        return Given(
            sd * weight * (standard @ np.triu(np.ones((count, count)), 1)),
            sd**2 * (1 - before * rho * weight),
        )

    # The observations.

    @cached_property
    def _is_summed(self) -> np.ndarray:
        """Whether each observation is of several ages."""
        structure, seen = self.structure, self.structure.observed
        oldest = np.array([ages[-1] for ages in seen.ages.values()])[seen.series_of]
        return (seen.age == NO_AGE) | (seen.is_of(structure.plus_group_surveys) & (seen.age == oldest))

    def _summed(self) -> Tensor:
        """Return what the surveys of several ages see."""
        seen, chosen = self.structure.observed, self._is_summed
        years, timing = seen.year_of[chosen], seen.timing[chosen, None]
        biology, F, Z = self.structure.biology.rows(years), self.F[years], self.Z[years]
        measures = np.array([self.structure.measures.get(name, "numbers") for name in seen.names[chosen]])[
            :, None
        ]
        is_counted = np.array(self.structure.ages) >= seen.age[chosen, None]
        surviving = self.xp.exp(-self._data(timing) * Z)
        per_fish = {
            "numbers": lambda: self._data(is_counted) * surviving,
            "biomass": lambda: self._data(biology.stock_weight) * surviving,
            "ssb": lambda: biology.spawning_weight(F),
            "exploitable": lambda: (
                self._data(biology.catch_weight) * F / F.sum(axis=1, keepdims=True) * self.xp.exp(-Z / 2)
            ),
        }
        weight = sum(self._data(measures == kind) * per_fish[kind]() for kind in np.unique(measures))
        return (self.numbers[years] * weight).sum(axis=1)

    @cached_property
    def log_seen(self) -> Tensor:
        """The log of what each observation is of, before any catchability."""
        xp, seen = self.xp, self.structure.observed
        cells = seen.year_of * len(self.structure.ages) + seen.age - self.structure.ages[0]
        is_catch = seen.is_of([CATCH])
        is_single = ~is_catch & ~self._is_summed
        parts = [xp.log(self.caught.ravel()[cells[is_catch]])]
        if is_single.any():
            own = cells[is_single]
            parts.append(
                self.log_numbers.ravel()[own] - self._data(seen.timing[is_single]) * self.Z.ravel()[own]
            )
        if not self._is_summed.any():
            return xp.concatenate(parts)
        order = np.argsort(np.argsort(self._is_summed, kind="stable"))
        return xp.concatenate([*parts, xp.log(self._summed())])[order]

    def _each(self, name: str) -> Tensor:
        """Return a parameter's value for each observation, or 1 for one that is in none of its groups."""
        if name not in self.values:
            return 1.0
        return self.xp.concatenate([self.values[name], np.ones(1)])[self.structure.places[name]]

    def _log_of_each(self, name: str) -> Tensor:
        if name not in self.values:
            return 0.0
        return self.xp.concatenate([self.xp.log(self.values[name]), np.zeros(1)])[self.structure.places[name]]

    @cached_property
    def log_median(self) -> Tensor:
        return (
            self._log_of_each("q") + self._each("q_power") * self.log_seen - self._log_of_each("catch_scale")
        )

    def _linked_variance(self) -> Tensor:
        """Return log(1 + CV²), where CV² is a power of the median. At a group's mean log, it is the SD's square."""
        xp, (typical, first) = self.xp, self.structure.link_centres
        slopes = xp.concatenate([self.values["variance_power"] - 1, np.zeros(1)])
        level = xp.log(xp.expm1(self._each("observation_sd") ** 2)) - slopes[first] * self._data(typical)
        return xp.log1p(xp.exp(level + slopes[self.structure.places["variance_power"]] * self.log_median))

    @cached_property
    def variance(self) -> Tensor:
        structure, weight = self.structure, self.structure.observed.weight
        variance = self._each("observation_sd") ** 2
        if not np.isnan(weight).all():
            weight, is_given = np.nan_to_num(weight, nan=1), structure.has_variance
            variance = variance * self._data(~is_given / weight) + self._data(is_given * weight)
        if "variance_power" not in self.values:
            return variance
        is_linked = structure.places["variance_power"] >= 0
        return self.xp.stack([variance, self._linked_variance()])[1 * is_linked, np.arange(len(weight))]

    def _correlation_of(self, series: str) -> Tensor:
        xp, structure, ages = self.xp, self.structure, self.structure.ages
        if structure.correlation[series] == "ar":
            gaps = structure.sharing["age_rho"].places(ages, [series] * len(ages))
            log_rho = xp.concatenate([xp.log(self.values["age_rho"]), np.zeros(1)])[gaps]
            place = np.arange(len(ages))
            low, high = np.minimum.outer(place, place)[..., None], np.maximum.outer(place, place)[..., None]
            return xp.exp((self._data((low <= place) & (place < high)) * log_rho).sum(axis=2))
        cells = {
            (older, younger): i
            for i, (name, older, younger) in enumerate(structure.factor_cells)
            if name == series
        }
        places = np.array([[cells.get((row, column), -1) for column in ages] for row in ages])
        partial = xp.concatenate([self.values["partial_correlation"], np.zeros(1)])[places]
        log_rest = xp.log1p(-(partial**2)) / 2
        factor = (partial + np.eye(len(ages))) * xp.exp(xp.cumsum(log_rest, axis=1) - log_rest)
        return factor @ factor.T

    @cached_property
    def correlation(self) -> Tensor:
        """By correlated series and two ages."""
        found = list(map(self._correlation_of, self.structure.correlation))
        return self.xp.stack(found) if found else self._data(np.ones((1, 1, 1)))

    def _windows(self) -> np.ndarray:
        """Return each observation's correlated series and age, and then the younger ages that it depends on, or -1."""
        structure, seen = self.structure, self.structure.observed
        names, ages = list(structure.correlation), seen.age - structure.ages[0]
        depths = {
            name: 1 if kind == "ar" else len(seen.ages[name]) - 1
            for name, kind in structure.correlation.items()
        }
        depth = np.array([depths.get(name, 0) for name in seen.series])[seen.series_of]
        series = np.array([names.index(name) if name in names else 0 for name in seen.series])[seen.series_of]
        columns, is_within = [series, np.maximum(ages, 0) * (depth > 0)], depth > 0
        for lag in range(1, depth.max() + 1):
            is_within = is_within & np.roll(seen.follows, lag - 1) & (lag <= depth)
            columns.append(np.where(is_within, np.roll(ages, lag), -1))
        return np.transpose(columns)

    @property
    def given_younger(self) -> Given:
        """The distribution of each log observation, given the younger ages of its series and year, for PyMC."""
        xp = self.xp
        if not self.structure.correlation:
            return Given(self.log_median, self.variance)
        windows, window = np.unique(self._windows(), axis=0, return_inverse=True)
        series, own, younger = windows[:, :1], windows[:, 1:2], windows[:, 2:]
        is_there, depth = younger >= 0, younger.shape[1]
        slopes = between = self.correlation[series, own, younger] * self._data(is_there)
        if depth > 1:
            are_both = is_there[:, :, None] & is_there[:, None]
            among = self.correlation[series[..., None], younger[:, :, None], younger[:, None]]
            among = among * self._data(are_both) + self._data(~are_both * np.eye(depth))
            slopes = (xp.linalg.inv(among) * between[:, None]).sum(axis=2)
        seen, sd = self.structure.observed, xp.sqrt(self.variance)
        errors = (self._data(np.log(seen.values)) - self.log_median) / sd
        shift = xp.zeros_like(errors)
        for lag in range(1, depth + 1):
            places = np.flatnonzero(is_there[window, lag - 1])
            shift = shift[places].inc(slopes[window[places], lag - 1] * sd[places] * errors[places - lag])
        return Given(self.log_median + shift, self.variance * (1 - (slopes * between).sum(axis=1))[window])
