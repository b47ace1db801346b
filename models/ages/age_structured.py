"""The age-structured production model of the SEDAR 13 and SEDAR 34 shark assessments, for any fish.

With numbers N at age a, and S the spawning output over its unfished value:

    first year    N is unfished, or in equilibrium at S = initial_depletion
    each month    N[a] <- N[a] exp(-M[a]/12) x the product over fleets of (1 - fraction[f,t] selectivity[f,a])
    at spawning   output[t] = the sum over ages of N[a] maturity[a] x pups[a], or x weight[a] if there are no pups
    next year     recruits = R0 alpha S / (1 + (alpha - 1) S) x exp(e[t] - recruitment_sd^2 / 2)
                  and the others are a year older, up to a plus group
    indices       I[i,t] = q[i] x the selected numbers or weight in its months x exp(u[i,t])

alpha is 4 steepness / (1 - steepness), or pup_survival times the pups that a recruit leaves without fishing.
e is normal with the SD recruitment_sd, if that is given, and u with the variance log(1 + (weight[i,t] index_cv)^2).
Each fleet's fractions take its catches, exactly or within `catch_cv`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Tensor, Values, like, namespace, numbers, pm, pt
from ..common.check import Findings
from ..common.depletion import DepletionModel
from ..common.interface import (
    Assumption,
    Fitted,
    Parameter,
    Refusals,
    Sampling,
    refuse,
    with_options,
    with_unset,
)
from ..common.observations.base import Predicted
from ..common.observations.catchability import OF_SERIES, log_catchability, weighted_fit
from ..common.observations.index_likelihood import IndexLikelihood, wants_errors
from ..common.observations.indices import INDEX
from ..common.per_recruit import alpha_of, steepness
from ..common.population import ReferencePoints, Year
from ..common.presentation import Report
from ..common.prior_variables import parameter
from ..common.priors import by_series
from . import dynamics
from .dynamics import CombinedFleet
from .fishing import Fishery, catches, depleted, opening_fleet
from .history import (
    log_selected,
    months_of,
    project_history,
    record_fishing,
    record_stock,
    selected_abundance,
    series_weights,
)
from .options import AgeOptions, Index
from .parameters import CONDITIONAL_PRIORS, EFFORT, age_parameters
from .projection import AgeState, at_msy, future_strengths, yield_curve
from .report import age_report
from .schedules import Schedules
from .validation import (
    UNSOUND_OPTIONS,
    catch_check,
    for_biomass_models,
    of_the_options,
    of_the_stock,
    option_errors,
    too_few_recruits,
    unused_options,
    yield_maximum_check,
)

INTERNAL = (
    *OF_SERIES,
    *("effort_offset", "numbers_next", "fishing_pattern", "catch_shortfall"),
    *("recruitment_offset", "recruitment_deviation"),
)


class AgeIndices(IndexLikelihood):
    without_errors = 'weighting = "equal"'

    @property
    def uses_errors(self) -> bool:
        return self.model.options.weighting == "cv"

    def variance(self, index_cv: Tensor) -> Tensor:
        """Return the variance of each log index, from the overall CV times that observation's weight."""
        data, options = self.data, self.model.options
        gears = [options.series.get(name, Index(selectivity=[])) for name in data.series]
        of_series = np.array([gear.multiplier for gear in gears])
        if options.weighting == "rank":
            of_series = of_series * [gear.rank or 1 for gear in gears]
        own = np.sqrt(np.expm1(data.log_se**2)) if self.uses_errors else 1
        weights = np.where(data.used, of_series[data.series_of] * own * data.relative_sd("all"), 1)
        return namespace(index_cv).log1p((like(index_cv, weights) * index_cv) ** 2)


class AgeStructured(DepletionModel[AgeOptions]):
    name = "age_structured"
    title = "Age-structured production model"
    Options = AgeOptions
    is_quick = False
    observes = {INDEX: AgeIndices}
    refusals = Refusals(CONDITIONAL_PRIORS, UNSOUND_OPTIONS)

    @property
    def sampling(self) -> Sampling:
        return replace(super().sampling, size="R0", is_skewed=True, internal=INTERNAL)

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return age_report(has_pups="pups" in options.get("life_table", {}))

    @cached_property
    def schedules(self) -> Schedules:
        return Schedules(self.options)

    @cached_property
    def fishery(self) -> Fishery:
        return Fishery(self.schedules)

    def parameters(self) -> dict[str, Parameter]:
        return age_parameters(self.schedules, self.fishery, self.data)

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, options, schedules = self.data, self.priors, self.options, self.schedules
        seasons = [f"months {season.start}-{season.stop - 1}" for season in schedules.seasons]
        months = months_of(schedules)
        with pm.Model(coords=data.coords) as model:
            model.add_coords({"age": schedules.ages, "fleet": list(data.fleets), "season": seasons})

            # Recruitment follows the Beverton-Holt curve, times the strength of each year class.
            r0 = parameter("R0", priors["R0"])
            alpha = self._alpha()
            at_start, later = dynamics.year_classes(priors, data.years, len(schedules.ages))

            # The fleets take their catches, year by year.
            start = self._start(alpha) * at_start
            fleets = catches(self.fishery, data, r0, options, priors)
            history = project_history(self.fishery, fleets, months, alpha, start, later)
            fleets.observe(history.fractions, history.exposure)
            record_stock(history, r0, schedules)
            record_fishing(history, months, data, schedules)

            # Each index value is lognormal around q times the abundance that its series selects.
            log_abundance = log_selected(history, months, data, schedules) + pt.log(r0)
            indices, likelihood = data.indices, self.likelihoods[INDEX]
            variance = likelihood.variance(parameter("index_cv", priors["index_cv"]))
            best_q = weighted_fit(indices, np.log(indices.values) - log_abundance, variance)
            q_prior = by_series(priors, "q", [[name] for name in indices.series])
            log_q = log_catchability(q_prior, indices, best_q, for_sampling)
            likelihood.observe(log_q[indices.series_of] + log_abundance, variance)
        return model

    def _alpha(self) -> Tensor:
        """Return the maximum lifetime reproductive rate."""
        if "steepness" in self.priors:
            return pm.Deterministic("alpha", alpha_of(parameter("steepness", self.priors["steepness"])))
        survival = parameter("pup_survival", self.priors["pup_survival"])
        alpha = pm.Deterministic("alpha", survival * numbers(self.schedules.biology.unfished_pups))
        pm.Deterministic("steepness", steepness(alpha))
        return alpha

    def _start(self, alpha: Tensor) -> Tensor:
        """Return the expected numbers at age in the first year, in units of R0."""
        if "initial_depletion" not in self.priors:
            return numbers(self.schedules.biology.unfished)
        depletion = parameter("initial_depletion", self.priors["initial_depletion"])
        return depleted(opening_fleet(self.fishery, self.data.by_fleet), depletion, alpha)

    def _combined(self, draws: Values) -> CombinedFleet:
        return CombinedFleet(self.schedules.biology, self.schedules.seasons, draws["fishing_pattern"])

    @property
    def _yield_value(self) -> Tensor:
        return self.schedules.counted_as(self.options.maximise or self.options.catch_units)

    @property
    def reference_points(self) -> ReferencePoints:
        def of(draws: Values) -> Values:
            return at_msy(self._combined(draws), draws, self.fishery.weight, self._yield_value)

        return ReferencePoints(
            of, overfished_threshold=max(1 - float(self.schedules.biology.mortality.mean()), 0.5)
        )

    def initial_state(self, draws: Values, noise: Tensor, rho: float | None) -> AgeState:
        state = draws["numbers_next"], draws["F_last"], future_strengths(draws, noise, rho)
        return AgeState(self._combined(draws), draws, self.fishery.weight, self._yield_value, *state)

    def unfished(self, draws: Values, noise: Tensor) -> AgeState:
        at_age = np.broadcast_to(self.schedules.biology.unfished, draws["numbers_next"].shape)
        return replace(self.initial_state(draws, noise, None), numbers=at_age)

    def expected(self, before: AgeState, year: Year, after: AgeState) -> Mapping[str, Predicted]:
        months = months_of(self.schedules)
        present = before.fleet.within(months).fish(before.numbers, year.F)[0].present
        weights = series_weights(months, self.data, self.schedules)
        draws = before.draws
        selected = draws["R0"][:, None] * selected_abundance(np.stack(present, axis=1)[:, None], weights)
        variance = self.likelihoods[INDEX].variance(draws["index_cv"][:, None])
        return {INDEX: (np.log(draws["q"] * selected), variance[:, self.data.indices.typical])}

    def equilibrium_yield(self, draws: Values, depletion: Tensor) -> Tensor:
        return yield_curve(self._combined(draws), draws, self.fishery.weight, depletion)

    def findings(self, fit: Fitted) -> Findings:
        checks = [catch_check(fit.draws, self.data, self.options.catch_cv), yield_maximum_check(fit.draws)]
        tables = {"at_age": self.schedules.table()}
        if dynamics.varies(self.priors):
            tables["recruitment"] = dynamics.recruitment_table(fit.draws, self.data.years)
        return Findings(tables, checks) + super().findings(fit)

    def with_defaults(self) -> Self:
        """Fill in the defaults.

        The life table comes in, and the fleets that were left out go, so that the options stand alone.
        """
        options = self.options
        table = {**self.data.life_table, **self.options.life_table}
        fleets = {name: options.fleets[name] for name in self.data.fleets if name in options.fleets}
        found: dict[str, Any] = {}
        if ages := table.get("age"):
            found["ages"] = [int(ages[0]), int(ages[-1])]
        if set(EFFORT) & set(self.stated.priors):
            found["effort_process"] = True
        series = options.series
        if any(index.rank for index in series.values()):
            found["weighting"] = "rank"
        elif wants_errors(options, self.data.indices):
            found["weighting"] = "cv"
        if "pups" not in table:
            # A stock that is measured by its biomass is caught and surveyed by weight too.
            found["catch_units"] = "weight"
            series = {name: index.in_weight_by_default() for name, index in series.items()}
        series = {name: self._in_its_months(name, index) for name, index in series.items()}
        model = with_unset(self, **found)
        use_cv = model.options.weighting == "cv"
        model = with_options(model, life_table=table, fleets=fleets, series=series, use_cv=use_cv)
        refuse(for_biomass_models(self.data))
        for error in option_errors(model.schedules, self.data):
            refuse(f"[options] {error}")
        return model

    def _in_its_months(self, name: str, index: Index) -> Index:
        """Give each series its months.

        A series whose table gives its times of year is averaged over their months, unless it has `months`.
        """
        timing = self.data.indices.timing[self.data.indices.is_of([name])]
        if "months" in index.model_fields_set or not timing.any():
            return index
        months = np.minimum(12 * timing + 1e-6, 11).astype(int) + 1
        return index.model_copy(update={"months": [int(months.min()), int(months.max())]})

    def validate(self) -> None:
        if not self.data.is_pending:
            refuse(too_few_recruits(self.fishery, self.data, self.priors))
        super().validate()

    def notices(self) -> list[str]:
        filled = self.with_defaults()
        return [
            *of_the_stock(filled.schedules, self.data, self.priors),
            *of_the_options(self.options, filled.schedules, self.data),
            *unused_options(
                self.options.model_copy(update={"weighting": filled.options.weighting}), self.data
            ),
            *filled._assumptions(),
        ]

    def _assumptions(self) -> list[str]:
        spawning = "the pups are born" if self.schedules.has_pups else "the fish spawn"
        defaults = {
            "pupping_month": f"{spawning} at the start of January",
            "catch_units": "the catches are in numbers",
            "catch_cv": "the catches are known exactly",
        }
        assumed = (key for key in defaults if key not in self.options.model_fields_set)
        return [Assumption(f"No {key} was given. Assumed: {defaults[key]}.") for key in assumed]
