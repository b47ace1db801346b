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

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..common.arrays import Tensor, Values, namespace, numbers, pm, pt
from ..common.check import Findings
from ..common.interface import Fitted, Parameter
from ..common.observation import OF_SERIES, log_catchability, lognormal_index, stock_model, weighted_fit
from ..common.per_recruit import alpha_of, steepness
from ..common.population import PopulationModel, Year
from ..common.presentation import Report
from ..common.prior_variables import parameter
from ..common.priors import by_series
from . import dynamics
from .dynamics import CombinedFleet
from .fishing import Fishery, catches, depleted, opening_fleet
from .history import log_selected, months_of, project_history, record_fishing, record_stock, series_weights
from .objections import (
    UNSOUND_OPTIONS,
    catch_check,
    for_biomass_models,
    of_the_options,
    of_the_stock,
    peak_check,
    shortcomings,
    too_few_recruits,
    unused_options,
)
from .options import AgeOptions, Index
from .outlook import AgeOutlook, future_strengths, reference_points, yield_curve
from .parameters import CONDITIONAL_PRIORS, EFFORT, age_parameters
from .report import age_report
from .schedules import Schedules


def _variance(weights: Tensor, index_cv: Tensor) -> Tensor:
    return namespace(index_cv).log1p((weights * index_cv) ** 2)


class AgeStructured(PopulationModel[AgeOptions]):
    name = "age_structured"
    title = "Age-structured production model"
    Options = AgeOptions
    is_quick = False
    most_projected = 2000
    skewed = "R0"
    internal = (
        *OF_SERIES,
        *("effort_offset", "numbers_next", "fishing_pattern", "catch_shortfall"),
        *("recruitment_offset", "recruitment_deviation"),
    )
    unsound_options = UNSOUND_OPTIONS
    conditional_priors = CONDITIONAL_PRIORS
    without_errors = 'weighting = "equal"'
    later_priors = ("initial_depletion",)

    @classmethod
    def report_for(cls, options: Mapping[str, Any]) -> Report:
        return age_report(has_pups="pups" in options.get("life_table", {}))

    @property
    def measure(self) -> str:
        return "SSF" if self.schedules.has_pups else "SSB"

    @property
    def has_process_error(self) -> bool:
        return dynamics.varies(self.priors)

    @cached_property
    def schedules(self) -> Schedules:
        return Schedules(self.options)

    @cached_property
    def fishery(self) -> Fishery:
        return Fishery(self.schedules)

    @property
    def uses_errors(self) -> bool:
        return self.options.weighting == "cv"

    @property
    def overfished_threshold(self) -> float:
        return max(1 - float(self.schedules.biology.mortality.mean()), 0.5)

    def parameters(self) -> dict[str, Parameter]:
        return age_parameters(self.schedules, self.fishery, self.data)

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, options, schedules = self.data, self.priors, self.options, self.schedules
        seasons = [f"months {season.start}-{season.stop - 1}" for season in schedules.seasons]
        months = months_of(schedules)
        with stock_model(data) as model:
            model.add_coords({"age": schedules.ages, "fleet": list(data.fleets), "season": seasons})

            # Recruitment follows the Beverton-Holt curve, times the strength of each year class.
            r0, alpha = parameter("R0", priors["R0"], start=2), self._alpha()
            at_start, later = dynamics.year_classes(priors, data.years, len(schedules.ages))

            # The fleets take their catches, year by year.
            start, fleets = self._start(alpha) * at_start, catches(self.fishery, data, r0, options, priors)
            history = project_history(self.fishery, fleets, months, alpha, start, later)
            fleets.observe(history.fractions, history.exposure)
            record_stock(history, r0, schedules)
            record_fishing(history, months, data, schedules)

            # Each index value is lognormal around q times the abundance that its series selects.
            log_abundance = log_selected(history, months, data, schedules) + pt.log(r0)
            variance = _variance(numbers(self.point_weights), parameter("index_cv", priors["index_cv"]))
            best_q = weighted_fit(data, np.log(data.index) - log_abundance, variance)
            q_prior = by_series(priors, "q", [[name] for name in data.series])
            log_q = log_catchability(q_prior, data, best_q, for_sampling)
            lognormal_index(
                data.index, log_q[data.series_of] + log_abundance, variance, data.used, is_zero=data.is_zero
            )
        return model

    def _alpha(self) -> Tensor:
        """The maximum lifetime reproductive rate."""
        if "steepness" in self.priors:
            return pm.Deterministic("alpha", alpha_of(parameter("steepness", self.priors["steepness"])))
        survival = parameter("pup_survival", self.priors["pup_survival"])
        alpha = pm.Deterministic("alpha", survival * numbers(self.schedules.biology.unfished_pups))
        pm.Deterministic("steepness", steepness(alpha))
        return alpha

    def _start(self, alpha: Tensor) -> Tensor:
        """The expected numbers at age in the first year, in units of R0."""
        if "initial_depletion" not in self.priors:
            return numbers(self.schedules.biology.unfished)
        depletion = parameter("initial_depletion", self.priors["initial_depletion"])
        return depleted(opening_fleet(self.fishery, self.data.by_fleet), depletion, alpha)

    @property
    def point_weights(self) -> Tensor:
        """What the overall CV is multiplied by, for each observation."""
        data, is_ranked = self.data, self.options.weighting == "rank"
        indices = [self.options.series.get(name, Index(selectivity=[])) for name in data.series]
        by_series = np.array(
            [index.multiplier * ((index.rank or 1) if is_ranked else 1) for index in indices]
        )
        own = np.sqrt(np.expm1(data.log_se**2)) if self.uses_errors else 1
        return np.where(data.used, by_series[data.series_of] * own * data.relative_sd("all"), 1)

    def _combined(self, draws: Values) -> CombinedFleet:
        return CombinedFleet(self.schedules.biology, self.schedules.seasons, draws["fishing_pattern"])

    def derived(self, draws: Values, seed: int) -> Values:
        value = self.schedules.counted_as(self.options.maximise or self.options.catch_units)
        return reference_points(self._combined(draws), draws, self.fishery.weight, value)

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> AgeOutlook:
        state = draws["numbers_next"], draws["F_last"], future_strengths(draws, noise, rho)
        return AgeOutlook(self._combined(draws), draws, self.fishery.weight, *state)

    def unfished(self, draws: Values, noise: Tensor) -> AgeOutlook:
        at_age = np.broadcast_to(self.schedules.biology.unfished, draws["numbers_next"].shape)
        return replace(self.outlook(draws, noise, None), numbers=at_age)

    def less_productive(self, outlook: AgeOutlook, share: float) -> AgeOutlook:
        """The recruits that a spawner leaves at low density, beyond the one that replaces it, fall by this share."""
        draws = {**outlook.draws, "alpha": 1 + share * (outlook.draws["alpha"] - 1)}
        return replace(outlook, draws={**draws, **self.derived(draws, 0)})

    def surveyed(self, before: AgeOutlook, year: Year, after: AgeOutlook) -> Tensor:
        months = months_of(self.schedules)
        present = before.fleet.within(months).fish(before.numbers, year.F)[0].present
        weights = series_weights(months, self.data, self.schedules)
        return before.draws["R0"][:, None] * np.einsum("mda,sma->ds", present, weights)

    def index_variances(self, draws: Values) -> Tensor:
        return _variance(self.point_weights, draws["index_cv"][:, None])

    def equilibrium_yield(self, draws: Values, depletion: Tensor) -> Tensor:
        return yield_curve(self._combined(draws), draws, self.fishery.weight, depletion)

    def findings(self, fit: Fitted) -> Findings:
        checks = [catch_check(fit.draws, self.data, self.options.catch_cv), peak_check(fit.draws)]
        tables = {"at_age": self.schedules.table()}
        if self.has_process_error:
            tables["recruitment"] = dynamics.recruitment_table(fit.draws, self.data.years)
        return Findings(tables, checks)

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """The life table comes in, and the fleets that were left out go, so that the options stand alone."""
        options, table = self.options, {**self.data.life_table, **self.options.life_table}
        fleets = {name: options.fleets[name] for name in self.data.fleets if name in options.fleets}
        found: dict[str, Any] = {}
        if ages := table.get("age"):
            found["ages"] = [int(ages[0]), int(ages[-1])]
        if defaults == 1 or set(EFFORT) & set(given_priors):
            found["effort_process"] = True
        series = options.series
        if any(index.rank for index in series.values()):
            found["weighting"] = "rank"
        elif self.wants_errors:
            found["weighting"] = "cv"
        if "pups" not in table:
            # A stock that is measured by its biomass is caught and surveyed by weight too.
            found["catch_units"] = "weight"
            series = {name: index.in_weight_by_default() for name, index in series.items()}
        series = {name: self._in_its_months(name, index) for name, index in series.items()}
        model = self.with_unset(**found)
        return model.with_options(life_table=table, fleets=fleets, series=series, use_cv=model.uses_errors)

    def _in_its_months(self, name: str, index: Index) -> Index:
        """A series whose table gives its times of year is averaged over their months, unless it has `months`."""
        timing = np.broadcast_to(self.data.timing, self.data.index.shape)[self.data.is_of([name])]
        if "months" in index.model_fields_set or not timing.any():
            return index
        months = np.minimum(12 * timing + 1e-6, 11).astype(int) + 1
        return index.model_copy(update={"months": [int(months.min()), int(months.max())]})

    def shortcoming(self) -> str | None:
        wanting = (f"[options] {text}" for text in shortcomings(self.schedules, self.data))
        return for_biomass_models(self.data) or next(wanting, None)

    def objection(self) -> str | None:
        if not self.status_priors:
            return None
        return (
            "[[status_priors]] cannot be used with the age-structured model, because it finds its reference points "
            "only after the fit. Remove them, or use a biomass model. For the first year, give initial_depletion."
        )

    def infeasibility(self) -> str | None:
        return too_few_recruits(self.fishery, self.data, self.priors)

    def notices(self) -> list[str]:
        filled = self.with_defaults(self.priors, defaults=2)
        return [
            *of_the_stock(filled.schedules, self.data, self.priors),
            *of_the_options(self.options, filled.schedules, self.data),
            *unused_options(
                self.options.model_copy(update={"weighting": filled.options.weighting}), self.data
            ),
        ]

    def assumptions(self) -> list[str]:
        given = self.options.model_fields_set
        spawning = "the pups are born" if self.schedules.has_pups else "the fish spawn"
        defaults = {
            "pupping_month": f"{spawning} at the start of January",
            "catch_units": "the catches are in numbers",
            "catch_cv": "the catches are known exactly",
        }
        return [f"No {key} was given. Assumed: {text}." for key, text in defaults.items() if key not in given]
