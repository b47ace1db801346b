"""The Bayesian surplus production (BSP) model: the state-space model's step, with observation error only.

    P[1]   = initial_depletion
    P[t+1] = P[t] + r P[t] (1 - P[t]^(m-1)) / (m-1) - C[t]/K
    I[i,t] = q[i] K P[t] x exp(u[i,t]),   u ~ Normal(0, a variance that `weighting` sets)

A stock that reaches zero has no likelihood. Neither q nor the variance is sampled: each takes its best value for
the trajectory (Walters and Ludwig, 1994).
"""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from ..common.arrays import Tensor, like, numbers, pm, pt
from ..common.coordinates import Boundary
from ..common.interface import Assumption, Parameter, Refusals, refuse, with_options, with_unset
from ..common.observations.base import Predicted
from ..common.observations.catchability import sum_by_series
from ..common.observations.index_likelihood import wants_errors
from ..common.observations.indices import INDEX
from ..common.presentation import Report
from .dynamics import trajectory
from .methods import bsp_methods
from .observation import BiomassIndices
from .state_space import (
    SHAPE_PRIOR,
    ProductionOptions,
    SurplusProduction,
    growth_parameters,
    surplus_production,
)
from .total_biomass import BiomassModel
from .variables import continued, population_parameters, record_status, yearly_catch

SOFTNESS = 0.02  # in B/K: how far past collapse NUTS may stray
COLLAPSE = (
    "In every draw the stock collapses under the catches. Widen the prior on K towards larger values, "
    "and check that it is in the units of the catches."
)
MEANINGS = {
    "replacement_yield": "Catch in {last} that would keep the biomass level",
    "catch_over_replacement_yield": "Catch in {last} over the replacement yield",
}
_BEST_FIT = "it takes the best-fitting q and error for each trajectory"
UNSAMPLED = dict.fromkeys(
    ("q", "observation_variance"),
    f"cannot be given for the BSP model, because {_BEST_FIT}. Use the state-space model",
)
UNSOUND_OPTIONS = {
    "q_walk": f"{_BEST_FIT}, and a walk could fit the index with no error at all. Use the state-space model",
    "student_t": f"{_BEST_FIT}, by formulas that hold only for normal errors. Use the state-space model",
    "process_error_from": "it has no process error. Remove it",
}


class BspOptions(ProductionOptions):
    weighting: Literal["fixed", "common", "series", "inverse_cv"] = "common"
    sigma: float = Field(1.0, gt=0)


class BestFitIndices(BiomassIndices):
    """Each series' q and variance are those that fit the trajectory best."""

    without_errors = 'weighting = "common"'

    def observe_biomass(self, log_biomass: Tensor, catch: Tensor) -> None:
        """Add the indices to the model. Each series' log q is the weighted mean of its log(index / biomass)."""
        data = self.data
        log_biomass = self.model.changing_q.applied_to(log_biomass, self.model.priors)
        log_ratio = self.model.design.log_rates(catch) - log_biomass
        log_q = sum_by_series(numbers(self.q_weights) * log_ratio, data)
        variance = self._series_variance(log_ratio - log_q[data.series_of])
        pm.Deterministic("q", pt.exp(log_q), dims="series")
        pm.Deterministic("observation_variance", variance, dims="series")
        log_median = self.model.design.flipped(log_q[data.series_of] + log_biomass, catch)
        self.observe(log_median, self.variance(variance))

    def variance(self, of_series: Tensor) -> Tensor:
        variance = of_series[..., self.data.series_of]
        is_even = not (self.uses_errors or self.data.is_weighted)
        return variance if is_even else variance * like(variance, self.relative_variance)

    def _series_variance(self, residuals: Tensor) -> Tensor:
        """Return each series' variance: fixed, or at its maximum likelihood value.

        For `common` that is the same as integrating it out.
        """
        data = self.data
        if self.model.options.weighting == "fixed":
            return numbers(np.full(len(data.series), self.model.options.sigma**2))
        squares = sum_by_series(numbers(data.used / self._relative_sd**2) * residuals**2, data)
        if self.model.options.weighting == "common":
            return (squares.sum() / numbers(data.used.sum())).repeat(len(data.series))
        return (squares + numbers(data.counts == 0)) / numbers(np.maximum(data.counts, 1))

    @property
    def _relative_sd(self) -> np.ndarray:
        return self.data.relative_sd("all" if self.model.options.weighting in ("fixed", "common") else [])

    @property
    def relative_variance(self) -> Tensor:
        """Each observation's variance over the mean variance of its series."""
        data = self.data
        if not self.uses_errors:
            return self._relative_sd**2
        cv2 = np.where(data.used, np.nan_to_num(np.expm1(data.log_se**2), nan=1), 0)
        mean = np.bincount(data.series_of, cv2) / np.maximum(data.counts, 1)
        return self._relative_sd**2 * np.divide(
            cv2, mean[data.series_of], out=np.ones_like(cv2), where=data.used
        )

    @property
    def q_weights(self) -> Tensor:
        """Each observation's share in its series' log q."""
        weight, series_of = self.data.used / self.relative_variance, self.data.series_of
        return weight / np.maximum(np.bincount(series_of, weight), 1e-300)[series_of]

    def held_out(self, predicted: Predicted) -> Tensor:
        logs = np.log(self.data.values)
        with np.errstate(all="ignore"):  # for the values that are not used
            return self._deleted(logs - predicted[0], predicted[1]) - logs

    def _deleted(self, residual: Tensor, variance: Tensor) -> Tensor:
        """Return the density of each deleted residual.

        q and the error were fitted to the observation too, so this takes its deleted residual instead.
        """
        from scipy import stats

        data, weighting = self.data, self.model.options.weighting
        kept, relative = 1 - self.q_weights, self.relative_variance
        if weighting == "fixed":
            return stats.norm.logpdf(residual / kept, scale=np.sqrt(variance / kept))
        pool = np.zeros_like(data.series_of) if weighting == "common" else data.series_of
        together = (pool[:, None] == pool) & data.used[:, None]
        squares = residual**2 / relative
        freedom = together.sum(axis=0) - 1 - (sum(data.active) if weighting == "common" else 1)
        others = (squares @ together - squares / kept) / freedom
        return stats.t.logpdf(residual / kept, freedom, scale=np.sqrt(others * relative / kept))

    def validate(self) -> None:
        refuse(self._validation_error())

    def _validation_error(self) -> str | None:
        data, weighting = self.data, self.model.options.weighting
        if data.is_zero[data.used].any():
            return (
                f"The BSP model cannot fit a real zero, because {_BEST_FIT}, by formulas that need every value. "
                'Use the state-space model, or set [data] zeros = "missing".'
            )
        subject = f'[options] weighting "{weighting}"'
        # With fewer values a trajectory can fit exactly, and the likelihood is then infinite.
        breaks = Counter(name for name, _ in self.model.changing_q.breaks)  # each uses up one value
        counts = zip(data.series, data.counts, strict=True)
        short = [name for name, count in counts if 0 < count < 3 + breaks[name]]
        if weighting in ("series", "inverse_cv") and short:
            return f'{subject} needs three values in each series. Drop {", ".join(short)}, or use "common".'
        if weighting == "common" and data.used.sum() - sum(data.active) < 4 + breaks.total():
            return f'{subject} has too few index values to estimate their error. Use "fixed", with a sigma.'
        if self.uses_errors and (data.log_se[data.used] == 0).any():
            return f"{subject} gives a CV of zero an infinite weight. Correct it in the index table."
        if weighting != "fixed" and self.model.options.sigma != 1:
            return f'[options] sigma has no effect with weighting "{weighting}". Remove it, or use "fixed".'
        return None


class Bsp(BiomassModel[BspOptions]):
    name = "bsp"
    title = "Bayesian surplus production model (BSP)"
    Options = BspOptions
    observes = {INDEX: BestFitIndices}
    refusals = Refusals({**BiomassModel.refusals.priors, **SHAPE_PRIOR, **UNSAMPLED}, UNSOUND_OPTIONS)

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return Report(meanings=MEANINGS, methods=bsp_methods)

    @cached_property
    def dynamics(self) -> SurplusProduction:
        return surplus_production(self.options)

    @property
    def has_learnt_priors(self) -> bool:
        return True

    def with_defaults(self) -> Self:
        """Fill in the defaults. Errors that come with the indices weight them."""
        model = super().with_defaults()
        if wants_errors(self.options, self.data.indices):
            model = with_unset(model, weighting="inverse_cv")
        return with_options(model, use_cv=model.options.weighting == "inverse_cv")

    def parameters(self) -> dict[str, Parameter]:
        found = self.scale_parameters() | growth_parameters(self.options)
        return self.with_learnt_priors(found | self.changing_q.parameters() | self.weighing_parameters())

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, dynamics, years = self.data, self.priors, self.dynamics, len(self.data.years)
        with pm.Model(coords=data.coords) as model:
            p = population_parameters(priors, dynamics)  # K, r, initial_depletion, and any m
            catch = yearly_catch(data, priors, self.options.catch_cv)

            # Process: the stock follows its step exactly, and must survive every catch.
            beyond = max(self.design.years_ahead - 1, 0)
            harvest = continued(catch, beyond) / p["K"]
            path = pt.stack(trajectory(dynamics, harvest, p, [1] * (years + 1 + beyond)))
            _require_survival(dynamics.floor - dynamics.step(path[:years], path[:years], catch / p["K"], p))
            depletion = pm.Deterministic("depletion", path[:years], dims="year")
            record_status(dynamics, p, depletion, catch, following=path[years])
            self.add_outside_knowledge(p, catch)
            surplus = dynamics.surplus_rate(depletion[-1], p) * depletion[-1] * p["K"]
            replacement_yield = pm.Deterministic("replacement_yield", surplus)
            pm.Deterministic("catch_over_replacement_yield", catch[-1] / replacement_yield)

            if data.has_indices:
                self.index.observe_biomass(self.design.at_their_times(pt.log(path) + pt.log(p["K"])), catch)
        return model

    def notices(self) -> list[str]:
        if "weighting" in self.with_defaults().options.model_fields_set or not self.data.has_indices:
            return super().notices()
        assumed = 'No weighting was given. Assumed: "common", one estimated error for all the indices.'
        return [*super().notices(), Assumption(assumed)]


def _require_survival(below_floor: Tensor) -> None:
    shortfall = pt.maximum(below_floor, 0)
    survival = pm.Potential("survival", pt.switch(shortfall.sum() > 0, -np.inf, 0.0))
    survival.tag.boundary = Boundary(-0.5 * ((shortfall / SOFTNESS) ** 2).sum(), COLLAPSE)
