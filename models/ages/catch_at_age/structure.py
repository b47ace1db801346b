"""Which state or parameter each age and each observation has, given the options and the data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from ...common.ages import chosen_ages
from ...common.interface import ModelError
from ...common.observations.at_age import AT_AGE, CATCH, NO_AGE, AtAge
from ...common.stock_data import StockData
from ...common.wording import year_list
from .dynamics import Biology, by_year, recent
from .options import (
    CatchAtAgeOptions,
    Sharing,
    apart,
    oldest_two,
    shared,
    shared_ages,
    spelt,
    together,
    without,
)


@dataclass(frozen=True, eq=False)
class Structure:
    options: CatchAtAgeOptions
    data: StockData
    other_cells: AtAge | None = None  # to predict, in place of those that were observed

    @cached_property
    def ages(self) -> list[int]:
        return self.data.biology["age"].to_numpy().tolist()

    @cached_property
    def recent_biology(self) -> Biology:
        """By age."""
        return recent(self.data.biology, self.options.recent_years)

    @cached_property
    def biology(self) -> Biology:
        """By year and age, up to the year after the last catch."""
        return by_year(self.data.biology, self.recent_biology)

    @property
    def _with_values(self) -> AtAge:
        return cast(AtAge, self.data.observations[AT_AGE])

    @property
    def observed(self) -> AtAge:
        return self.other_cells or self._with_values

    @cached_property
    def fished(self) -> list[int]:
        """The ages that have a catch, or that shared_f gives an F."""
        named = (
            age
            for text in self.options.shared_f
            for age in chosen_ages(text, self.ages, "[options] shared_f")
        )
        return sorted({*self._with_values.age[self._with_values.is_of([CATCH])].tolist(), *named})

    @cached_property
    def fbar_weights(self) -> np.ndarray:
        first, last = cast(list[int], self.options.fbar_ages)
        is_counted = np.isin(self.ages, range(first, last + 1))
        return is_counted / is_counted.sum()

    def _named(self, option: str, names: Iterable[str], among: Iterable[str]) -> dict[str, str]:
        """Return an option's series as the files spell them, by the option's own spelling."""
        found = {name: spelt(option, name, list(among), self.observed.left_out) for name in names}
        return {written: name for written, name in found.items() if name}

    @cached_property
    def surveys(self) -> dict[str, list[int]]:
        return {name: list(ages) for name, ages in self.observed.ages.items() if name != CATCH}

    @cached_property
    def measures(self) -> dict[str, str]:
        """What each survey without ages measures."""
        whole = [name for name, ages in self.surveys.items() if NO_AGE in ages]
        given = self._named("measures", self.options.measures, whole)
        return dict.fromkeys(whole, "ssb") | {name: self.options.measures[key] for key, name in given.items()}

    @cached_property
    def plus_group_surveys(self) -> list[str]:
        aged = [name for name in self.surveys if name not in self.measures]
        return list(self._named("plus_group_surveys", self.options.plus_group_surveys, aged).values())

    @cached_property
    def correlation(self) -> dict[str, str]:
        """The kind of correlation of each series that has any, and several ages."""
        ages = self.observed.ages
        given = {
            name: self.options.correlation[key]
            for key, name in self._named("correlation", self.options.correlation, ages).items()
        }
        return {
            name: given[name] for name in ages if given.get(name, "none") != "none" and len(ages[name]) > 1
        }

    @cached_property
    def has_variance(self) -> np.ndarray:
        """Whether each observation's weight is its variance."""
        given = self._named("weights_are_variances", self.options.weights_are_variances, self.observed.series)
        return self.observed.is_of(given.values()) & ~np.isnan(self.observed.weight)

    @cached_property
    def f_states(self) -> Sharing:
        return shared_ages("shared_f", self.options.shared_f, self.fished, apart, oldest_two)

    def _scaled_catches(self) -> Sharing:
        """Return groups in which each year stands for a series."""
        years = self.data.years.tolist()
        groups = [
            {
                str(year): ages
                for text, ages in group.items()
                for year in chosen_ages(text, years, "[options] scaled_catches", "year")
            }
            for group in self.options.scaled_catches
        ]
        return shared("scaled_catches", groups, dict.fromkeys(map(str, years), self.ages), without)

    @cached_property
    def sharing(self) -> dict[str, Sharing]:
        """The groups of each parameter that has several values. One without groups is not in the model."""
        options, left_out = self.options, self.observed.left_out
        every = {CATCH: self.ages, **self.surveys}
        gaps = {
            name: self.observed.ages[name][:-1] for name, kind in self.correlation.items() if kind == "ar"
        }
        found = {
            "survival_sd": self.survival_sds,
            "f_sd": shared_ages("shared_f_sd", options.shared_f_sd, self.fished, together),
            "q": shared("shared_q", options.shared_q, self.surveys, apart, oldest_two, left_out),
            "q_power": shared("q_power", options.q_power, self.surveys, without, None, left_out),
            "catch_scale": self._scaled_catches(),
            "observation_sd": shared("shared_sd", options.shared_sd, every, together, None, left_out),
            "variance_power": shared("variance_link", options.variance_link, every, without, None, left_out),
            "age_rho": shared(
                "shared_correlation", options.shared_correlation, gaps, together, None, left_out
            ),
        }
        return {name: each for name, each in found.items() if each.groups}

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """Each observation's group, or -1, for the parameters that belong to observations."""
        seen, names = self.observed, self.observed.names.tolist()
        years = np.where(seen.is_of([CATCH]), seen.years.astype(str), "").tolist()
        found: dict[str, np.ndarray] = {
            name: self.sharing[name].places(seen.age.tolist(), years if name == "catch_scale" else names)
            for name in ("q", "q_power", "catch_scale", "observation_sd", "variance_power", "age_rho")
            if name in self.sharing
        }
        if "variance_power" in found:  # a weight takes the place of the link
            found["variance_power"] = np.where(np.isnan(seen.weight), found["variance_power"], -1)
        return found

    @cached_property
    def link_centres(self) -> tuple[np.ndarray, np.ndarray]:
        """For each observation, the mean log of all that share its SD, and the group of their first variance power."""
        whole = replace(self, other_cells=None)
        rows = pd.DataFrame({"log": np.log(whole.observed.values), "power": whole.places["variance_power"]})
        groups = rows.groupby(whole.places["observation_sd"]).agg({"log": "mean", "power": "first"})
        own = groups.reindex(self.places["observation_sd"], fill_value=0)
        return own["log"].to_numpy(), own["power"].to_numpy()

    def active(self, name: str) -> list[bool]:
        """Return whether each group of a parameter has any observation in use."""
        count = len(self.sharing[name].groups)
        if name not in self.places:
            return [True] * count
        counts = self.observed.used & ~(self.has_variance & (name == "observation_sd"))
        return np.isin(range(count), self.places[name][counts]).tolist()

    @cached_property
    def factor_cells(self) -> list[tuple[str, int, int]]:
        """The series and the two ages of each parameter of the unstructured correlations."""
        return [
            (name, older, younger)
            for name, kind in self.correlation.items()
            for older in self.observed.ages[name]
            for younger in range(self.observed.ages[name][0], older)
            if kind == "unstructured"
        ]

    @cached_property
    def survival_sds(self) -> Sharing:
        return shared_ages("shared_survival_sd", self.options.shared_survival_sd, self.ages[1:], together)

    @property
    def survival_sd_places(self) -> np.ndarray:
        return self.survival_sds.places(self.ages[1:])

    @cached_property
    def f_sd_places(self) -> np.ndarray:
        """The group of each F state's SD."""
        found = [set(self.sharing["f_sd"].places(group[""])) for group in self.f_states.groups]
        for label in (label for label, own in zip(self.f_states.labels, found, strict=True) if len(own) > 1):
            raise ModelError(
                f"[options] shared_f_sd divides {label}, which share one F. Keep them in one group."
            )
        return np.array([own.pop() for own in found])

    def validate(self) -> None:
        options, ages = self.options, year_list(self.ages)
        first, last = cast(list[int], options.fbar_ages)
        if not self.ages[0] <= first <= last <= self.ages[-1] or not set(range(first, last + 1)) & set(
            self.fished
        ):
            raise ModelError(
                f"[options] fbar_ages is {first} to {last}. Give a range of fished ages within {ages}."
            )
        _ = self.f_sd_places, self.plus_group_surveys, self.has_variance
        if "variance_power" in self.sharing:
            is_linked = (self.places["variance_power"] >= 0)[is_free := np.isnan(self.observed.weight)]
            groups = self.places["observation_sd"]
            for place in set(groups[is_free][is_linked]) & {*groups[is_free][~is_linked], *groups[~is_free]}:
                raise ModelError(
                    f"[options] variance_link covers only a part of {self.sharing['observation_sd'].labels[place]}, "
                    "which share one SD, or some of those have weights. Link them all, or divide them with shared_sd."
                )
