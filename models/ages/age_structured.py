"""The age-structured production model of the SEDAR 13 and SEDAR 34 shark assessments.

With numbers N at age a, which are unfished in the first year, and S = SSF/SSF0:

    each month    N[a] <- N[a] exp(-M[a]/12) x the product over fleets of (1 - fraction[f,t] selectivity[f,a])
    at pupping    SSF[t] = the sum over ages of N[a] maturity[a] pups[a]
    next year     N[1] = R0 alpha S / (1 + (alpha - 1) S), and the others are a year older, up to a plus group
    indices       I[i,t] = q[i] x the selected numbers or weight in its months x exp(u[i,t])

alpha is pup_survival times the pups that a recruit leaves without fishing, and u is normal with the variance
log(1 + (weight[i,t] index_cv)^2). Each fleet's fractions take its catches, exactly or within `catch_cv`.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.check import Findings
from ..common.interface import Fitted, Parameter
from ..common.observation import (
    OF_SERIES,
    catchability,
    log_catchability,
    lognormal_index,
    stock_model,
    weighted_fit,
)
from ..common.per_recruit import steepness
from ..common.population import PopulationModel
from ..common.prior_variables import parameter
from ..common.priors import by_series, log_sd_of, lognormal
from .age_dynamics import CombinedFleet, stretches
from .age_effort import EstimatedEffort, KnownCatches
from .age_fishing import Fishery
from .age_history import log_selected, project_history, record_fishing, record_stock
from .age_objections import (
    UNSOUND_OPTIONS,
    catch_check,
    for_biomass_models,
    peak_check,
    shortcomings,
    too_few_recruits,
    unused_options,
)
from .age_options import AgeOptions, Index
from .age_outlook import AgeOutlook, reference_points
from .age_report import AGE_REPORT
from .age_schedules import Schedules

# Wide, so that effort follows the catches and does not stand in for an index.
EFFORT = {
    "effort_sd": Parameter("SD of the yearly innovation in log effort", 1.0),
    "effort_rho": Parameter("lag-1 correlation of log effort", 0.8, upper=1, may_be_zero=True),
}


class AgeStructured(PopulationModel[AgeOptions]):
    name = "age_structured"
    title = "Age-structured production model"
    Options = AgeOptions
    report = AGE_REPORT
    measure = "SSF"
    is_quick = False
    most_projected = 2000
    skewed = "R0"
    internal = (*OF_SERIES, "effort_offset", "numbers_next", "fishing_pattern", "catch_shortfall")
    unsound_options = UNSOUND_OPTIONS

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
        biology = self.schedules.biology
        least = 1.001 / biology.unfished_pups  # with less, the stock could not replace itself
        like_yearlings = lognormal(max(float(np.exp(-biology.mortality[0])), least), log_sd_of(0.3))
        survival = replace(like_yearlings, lower=least, upper=1.0)
        return {
            "R0": Parameter("unfished number of recruits", lognormal(self._typical_r0(), 1.5)),
            "pup_survival": Parameter("survival of pups at low density", survival, lower=least, upper=1),
            "index_cv": Parameter("overall CV of the indices", lognormal(1 if self.uses_errors else 0.5, 1)),
            **(EFFORT if self.options.catch_cv else {}),
            "q": catchability(self.data, []),
        }

    def _typical_r0(self) -> float:
        """The unfished stock of which the largest catch would be an eighth, as for the other models' K."""
        months = [len(fleet.season) for fleet in self.fishery.fleets]
        per_recruit = self.fishery.available(self.schedules.biology.unfished) / months
        return 8 * float((self.data.by_fleet / per_recruit).sum(axis=1).max())

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, options, schedules = self.data, self.priors, self.options, self.schedules
        seasons = [f"months {season.start}-{season.stop - 1}" for season in schedules.seasons]
        cuts = [cut for index in options.series.values() for cut in index.cuts]
        months = stretches([*cuts, *(season.start for season in schedules.seasons)])
        with stock_model(data) as model:
            model.add_coords({"age": schedules.ages, "fleet": list(data.fleets), "season": seasons})

            # Recruitment follows the Beverton-Holt curve exactly.
            r0 = parameter("R0", priors["R0"], start=2)
            survival = parameter("pup_survival", priors["pup_survival"])
            alpha = pm.Deterministic("alpha", survival * numbers(schedules.biology.unfished_pups))
            pm.Deterministic("steepness", steepness(alpha))

            # The fleets take their catches, year by year from an unfished stock.
            fleets = (
                EstimatedEffort(self.fishery, data, r0, options, priors)
                if options.catch_cv
                else KnownCatches(self.fishery, data, r0)
            )
            history = project_history(self.fishery, fleets, months, alpha, len(data.years))
            fleets.observe(history.fractions, history.exposure)
            record_stock(history, r0, schedules)
            record_fishing(history, months, data, schedules)

            # Each index value is lognormal around q times the abundance that its series selects.
            log_abundance = log_selected(history, months, data, schedules) + pt.log(r0)
            variance = pt.log1p(
                (numbers(self.point_weights) * parameter("index_cv", priors["index_cv"])) ** 2
            )
            best_q = weighted_fit(data, np.log(data.index) - log_abundance, variance)
            q_prior = by_series(priors, "q", [[name] for name in data.series])
            log_q = log_catchability(q_prior, data, best_q, for_sampling)
            lognormal_index(data.index, log_q[data.series_of] + log_abundance, variance, data.used)
        return model

    @property
    def point_weights(self) -> Tensor:
        """What the overall CV is multiplied by, for each observation."""
        data, is_ranked = self.data, self.options.weighting == "rank"
        indices = [self.options.series.get(name, Index(selectivity=[])) for name in data.series]
        by_series = np.array(
            [index.multiplier * ((index.rank or 1) if is_ranked else 1) for index in indices]
        )
        own = np.sqrt(np.expm1(data.log_se**2)) if self.uses_errors else 1
        return np.where(data.used, by_series[data.series_of] * own, 1)

    def _combined(self, draws: Values) -> CombinedFleet:
        return CombinedFleet(self.schedules.biology, self.schedules.seasons, draws["fishing_pattern"])

    def derived(self, draws: Values, seed: int) -> Values:
        value = self.schedules.counted_as(self.options.maximise or self.options.catch_units)
        return reference_points(self._combined(draws), draws, self.fishery.weight, value)

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> AgeOutlook:
        return AgeOutlook(
            self._combined(draws), draws, self.fishery.weight, draws["numbers_next"], draws["F_last"]
        )

    def unfished(self, draws: Values, noise: Tensor) -> AgeOutlook:
        at_age = np.broadcast_to(self.schedules.biology.unfished, draws["numbers_next"].shape)
        return replace(self.outlook(draws, noise, None), numbers=at_age)

    def findings(self, fit: Fitted) -> Findings:
        checks = [catch_check(fit.draws, self.data, self.options.catch_cv), peak_check(fit.draws)]
        return Findings({"at_age": self.schedules.table()}, checks)

    def with_defaults(self, given_priors: Collection[str], defaults: int) -> Self:
        """The life table comes in, and the fleets that were left out go, so that the options stand alone."""
        fleets = {name: self.options.fleets[name] for name in self.data.fleets if name in self.options.fleets}
        return self.with_options(
            life_table={**self.data.life_table, **self.options.life_table}, fleets=fleets
        )

    def shortcoming(self) -> str | None:
        wanting = (f"[options] {text}" for text in shortcomings(self.schedules, self.data))
        return for_biomass_models(self.data) or next(wanting, None)

    def objection(self) -> str | None:
        if not self.status_priors:
            return None
        return (
            "[[status_priors]] cannot be used with the age-structured model, because it starts unfished and finds "
            "its reference points only after the fit. Remove them, or use a biomass model."
        )

    def infeasibility(self) -> str | None:
        return too_few_recruits(self.fishery, self.data, self.priors)

    def notices(self) -> list[str]:
        start = f"The stock is taken to be unfished in {self.data.years[0]}, and its recruitment to have no noise."
        times = (
            "The times of year in the index table are not used. Give [options] series.NAME.months instead."
        )
        is_timed = bool(np.any(self.data.timing * self.data.used))
        return [start, *[times] * is_timed, *unused_options(self.options, self.data)]

    def assumptions(self) -> list[str]:
        given = self.options.model_fields_set
        defaults = {
            "pupping_month": "the pups are born at the start of January",
            "catch_units": "the catches are in numbers",
            "catch_cv": "the catches are known exactly",
        }
        return [f"No {key} was given. Assumed: {text}." for key, text in defaults.items() if key not in given]
