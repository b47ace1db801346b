"""The state-space model of catches and surveys at age (Nielsen and Berg, 2014; Berg and Nielsen, 2016).

With n = log N and f = log F, by age a and year y, and Z = F + M:

    f[y] - f[y-1]  ~ MvNormal(0, f_sd, correlated between the ages by f_rho)
    n[a, y]        ~ Normal(n[a-1, y-1] - Z[a-1, y-1], survival_sd), with a plus group at the oldest age
    n[first, y]    ~ Normal(n[first, y-1], or a curve of the SSB that spawned them, recruitment_sd)
    log catch      ~ Normal(n + log(F (1 - exp(-Z)) / Z) - log catch_scale, observation_sd)
    log survey     ~ Normal(log q + q_power (n - timing Z), observation_sd)

The states run to the year after the last catch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from ...common.arrays import Tensor, Values, distributions, numbers, pm, pt
from ...common.check import Findings
from ...common.interface import (
    Assumption,
    Fitted,
    ModelError,
    Parameter,
    Refusals,
    Sampling,
    States,
    with_options,
)
from ...common.observations.at_age import AT_AGE, CATCH, LognormalAtAge
from ...common.population import PopulationModel, ProjectionState, ReferencePoints
from ...common.presentation import Report
from ...common.prior_variables import flat_around
from ...common.wording import quoted, year_list
from . import future, recruitment, reference_points, report, tables
from .equations import Equations
from .options import CatchAtAgeOptions
from .parameters import add_parameters, parameters_of
from .start import rough_stock
from .structure import Structure

STATES = ("log_numbers", "log_f")
FIRST_YEAR_SD = 3.0  # of the first year's states, around the rough cohort analysis
MIDDLE_HALF = (0.25, 0.75)  # of the catch in numbers, whose ages are Fbar's unless the scenario gives them
NO_POSTERIOR = (
    "under the flat priors of options.sam an SD can fall to zero, so there is a mode but no posterior"
)
TOO_MANY_STATES = "it cannot cover the hundreds of states"


def _normal(name: str, value: Tensor, mean: Tensor, sd: Tensor) -> None:
    density = pm.logp(pm.Normal.dist(mean, sd), value)
    pm.Potential(name, distributions.without_guards(density, [value, mean, sd]))


class CatchAtAge(PopulationModel[CatchAtAgeOptions]):
    name = "catch_at_age"
    title = "State-space model of catches and surveys at age"
    Options = CatchAtAgeOptions
    observes = {AT_AGE: LognormalAtAge}
    samplers = {"marginal": {}, "laplace": {}, "nuts": {}}
    refusals = Refusals(
        PopulationModel.refusals.priors, samplers={"sir": TOO_MANY_STATES, "smc": TOO_MANY_STATES}
    )

    def offered_samplers(self) -> tuple[Mapping[str, Mapping[str, Any]], Mapping[str, str]]:
        if not self.options.sam:
            return super().offered_samplers()
        return {"laplace": {}}, dict.fromkeys(("marginal", "nuts", "sir", "smc"), NO_POSTERIOR)

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return report.REPORT

    @classmethod
    def projection_defaults(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        interim = {} if "interim_catches" in given else {"interim_years": 1}
        return {"horizons": [5, 10], **interim}

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.options, self.data)

    @property
    def ages(self) -> list[int]:
        return self.structure.ages

    @property
    def correlated(self) -> list[str]:
        return list(self.structure.correlation)

    @cached_property
    def rough(self) -> Equations:
        return rough_stock(self.structure)

    def with_defaults(self) -> Self:
        seen = self.structure.observed
        is_catch = seen.is_of([CATCH])
        model = self
        if self.options.fbar_ages is None:
            if self.options.F_MSY:
                raise ModelError(
                    "[options] F_MSY is an Fbar, and holds only for its own ages. Give fbar_ages too."
                )
            ages = np.quantile(
                seen.age[is_catch], MIDDLE_HALF, weights=seen.values[is_catch], method="inverted_cdf"
            )
            model = with_options(self, fbar_ages=ages.astype(int).tolist())
        model.structure.validate()
        return model

    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.rough)

    def validate(self) -> None:
        super().validate()
        options, years = self.options, self.data.years
        first, last = options.recruitment_years or (years[0], years[-1])
        if (
            not years[0] <= first <= last <= years[-1]
            or len(recruitment.chosen_rows(self.structure)) < recruitment.FEWEST_YEARS
        ):
            raise ModelError(
                f"Recruitment is needed in {recruitment.FEWEST_YEARS} years or more whose parents' SSB is known. "
                f"Give more years of data, or [options] recruitment_years within {year_list(years)}."
            )
        if options.B_lim and options.B_trigger and options.B_lim > options.B_trigger:
            raise ModelError("[options] B_lim is above B_trigger. Is one of them in other units?")

    def notices(self) -> list[str]:
        model = self.with_defaults()
        first, last = cast(list[int], model.options.fbar_ages)
        found: list[str] = []
        if self.options.fbar_ages is None:
            found.append(
                Assumption(
                    f"Fbar is taken over ages {first} to {last}, the middle half of the catch in numbers. Reference "
                    "points hold only for their own ages, so state them in [options] fbar_ages."
                )
            )
        if unfished := set(self.ages) - set(model.structure.fished):
            found.append(f"No catch is fitted at age {year_list(unfished)}, so F is zero there.")
        if unstated := [
            name
            for name in model.structure.measures
            if name.casefold() not in map(str.casefold, self.options.measures)
        ]:
            found.append(
                Assumption(
                    f"{quoted(unstated)} has no ages, and is taken to measure SSB. [options] measures has others."
                )
            )
        return found

    @property
    def sampling(self) -> Sampling:
        structure = self.structure
        size = len(self.ages) + len(structure.f_states.groups) + self._missing_per_year
        reach = [size + 1]  # from each age to the next in the year after
        if self.options.f_correlation == "equal":
            reach.append(size + len(structure.f_states.groups) - 1)
        if self.options.recruitment != "random_walk":
            reach.append(self.ages[0] * size)
        return Sampling(
            internal=("known_recruitment",),
            redundant=("numbers", "F_at_age", "biomass", "F", "recruitment", "total_catch"),
            states=States((*STATES, "missing") if self._missing_per_year else STATES, max(reach)),
        )

    @cached_property
    def _missing_per_year(self) -> int:
        """The most missing values in a year that are states. They matter only where SAM's mode is to be matched."""
        missing = self.structure.observed.missing
        is_wanted = self.options.sam and "variance_power" in self.structure.sharing
        return int(np.bincount(missing.year_of).max(initial=0)) if is_wanted and missing else 0

    def _add_missing(self, stock: Equations) -> None:
        """Give each missing value an error, as SAM does.

        That changes no posterior. But if its variance follows its prediction, it moves the mode of Laplace's method.
        """
        unseen = replace(self.structure, other_cells=self.structure.observed.missing)
        years = unseen.observed.year_of
        places = years, pd.Series(years).groupby(years).cumcount().to_numpy()
        errors = flat_around(
            "missing", np.zeros((len(self.rough.log_f), self._missing_per_year)), ("state_year", "place")
        )
        sd = pt.ones_like(errors)[places].set(pt.sqrt(replace(stock, structure=unseen).variance))
        _normal("missing_errors", errors, numbers(0), sd)

    def _log_survivors(self, stock: Equations) -> Tensor:
        """Return their means. Years that a peel neither sees nor predicts get a plain random walk, which is quicker."""
        seen = self.structure.observed
        is_idle = numbers(np.arange(len(self.data.years)) > seen.year_of[seen.used].max(initial=0))[:, None]
        return stock.log_survivors + is_idle * (stock.log_numbers[:-1, 1:] - stock.log_survivors)

    def _coords(self) -> dict[str, Sequence[Any]]:
        structure = self.structure
        return {
            **self.data.coords,
            "age": self.ages,
            "state_year": self.data.biology["state_year"].to_numpy().tolist(),
            "place": range(self._missing_per_year),
            "f_state": structure.f_states.labels,
            "age_pair": [
                f"{name} age {younger} and {older}" for name, older, younger in structure.factor_cells
            ],
            **{f"{name}_group": each.labels for name, each in structure.sharing.items()},
        }

    def build(self, for_sampling: bool = False) -> "pm.Model":
        rough = self.rough
        with pm.Model(coords=self._coords()) as model:
            values = add_parameters(rough, self.priors)
            n = flat_around("log_numbers", rough.log_numbers, ("state_year", "age"))
            f = flat_around("log_f", rough.log_f, ("state_year", "f_state"))
            stock = Equations(self.structure, values, n, f)

            if not self.options.sam:
                _normal("first_numbers", n[0], numbers(rough.log_numbers[0]), numbers(FIRST_YEAR_SD))
                _normal("first_f", f[0], numbers(rough.log_f[0]), numbers(FIRST_YEAR_SD))
            step = stock.f_step(steps := f[1:] - f[:-1])
            _normal("f_steps", steps, step.mean, pt.sqrt(step.variance))
            _normal("survival", n[1:, 1:], self._log_survivors(stock), stock.survival_sd)
            _normal("recruits", n[1:, 0], stock.log_recruits, values["recruitment_sd"])
            self.likelihoods[AT_AGE].observe(
                stock.log_median, stock.variance, stock.correlation, *stock.given_younger
            )
            if self._missing_per_year:
                self._add_missing(stock)

            pm.Deterministic("numbers", stock.numbers[:-1], dims=("year", "age"))
            pm.Deterministic("F_at_age", stock.F[:-1], dims=("year", "age"))
            pm.Deterministic("biomass", stock.ssb[:-1], dims="year")
            pm.Deterministic("F", stock.fbar[:-1], dims="year")
            pm.Deterministic("recruitment", stock.numbers[:-1, 0], dims="year")
            catch = (stock.caught * numbers(self.structure.biology.catch_weight)).sum(axis=1)
            pm.Deterministic("total_catch", catch[:-1], dims="year")
            pm.Deterministic("B_next", stock.ssb[-1])
            pm.Deterministic("next_numbers", stock.numbers[-1], dims="age")
        return model

    @property
    def reference_points(self) -> ReferencePoints:
        return ReferencePoints(
            lambda draws: reference_points.of_the_status(self.structure, draws),
            reference_points.basis(self.options),
        )

    def derived(self, draws: Values, seed: int) -> Values:
        """A peel's are of its own last year. Next year's recruits are known only if a survey has seen them."""
        years = np.sum(self.data.years <= self.data.last_seen)
        draws = {
            **draws,
            **{name: draws[name][:, :years] for name in ("biomass", "F", "F_at_age", "recruitment")},
        }
        seen = self.structure.observed
        is_known = (seen.used & (seen.years > self.data.years[-1]) & (seen.age == self.ages[0])).any()
        known = {"known_recruitment": draws["next_numbers"][:, 0]} if is_known else {}
        return {"F_last": draws["F"][:, -1], **super().derived(draws, seed), **known}

    def initial_state(self, draws: Values, noise: Tensor, rho: float | None) -> ProjectionState:
        return future.next_year(self.structure, draws, noise, rho)

    def findings(self, fit: Fitted) -> Findings:
        rng = np.random.default_rng([fit.seed, 14])
        points = reference_points.table(self.structure, fit.draws, rng)
        return points + tables.findings(self.structure, fit.draws, rng)
