"""The Bayesian surplus production (BSP) model: surplus production with observation error only."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from .arrays import Tensor
from .biomass import scale_parameters
from .interface import Boundary, Parameter, PopulationModel
from .population import trajectory
from .priors import Priors
from .production import ProductionOptions
from .stock import StockData

if TYPE_CHECKING:
    import pymc as pm

SOFTNESS = 0.02  # in B/K: how far past collapse NUTS may stray
COLLAPSE = (
    "In every one the stock collapses under the catches: widen the prior on K towards larger values, "
    "and check that it is in the units of the catches."
)


class BspOptions(ProductionOptions):
    weighting: Literal["fixed", "common", "series", "inverse_cv"] = "common"
    sigma: float = Field(1.0, gt=0)

    @property
    def uses_errors(self) -> bool:
        return self.weighting == "inverse_cv"

    def assumptions(self) -> list[str]:
        if "weighting" in self.model_fields_set:
            return []
        return ['No weighting was given. Assumed: "common", one estimated error for all the indices.']

    def objection(self, data: StockData, priors: Priors) -> str | None:
        # With fewer values a trajectory can fit exactly, and the likelihood is then infinite.
        short = [name for name, count in zip(data.series, data.counts, strict=True) if 0 < count < 3]
        if self.weighting in ("series", "inverse_cv") and short:
            return (
                f'this weighting needs three values in each series. Drop {", ".join(short)}, or use "common".'
            )
        if self.weighting == "common" and data.used.sum() - sum(data.active) < 4:
            return 'weighting "common" has too few index values to estimate their error. Use "fixed", with a sigma.'
        if self.uses_errors and (data.log_se[data.used] == 0).any():
            return (
                'weighting "inverse_cv" gives a CV of zero an infinite weight. Correct it in the index table.'
            )
        if self.weighting != "fixed" and self.sigma != 1:
            return f'sigma has no effect with weighting "{self.weighting}". Remove it, or use "fixed".'
        return super().objection(data, priors)

    def relative_variance(self, data: StockData) -> np.ndarray:
        """Each observation's variance over the mean variance of its series."""
        if not self.uses_errors:
            return np.ones(len(data.index))
        cv2 = np.where(data.used, np.expm1(data.log_se**2), 0)
        mean = np.bincount(data.series_of, cv2) / np.maximum(data.counts, 1)
        return np.divide(cv2, mean[data.series_of], out=np.ones_like(cv2), where=data.used)

    def q_weights(self, data: StockData) -> np.ndarray:
        """Each observation's share in its series' log q."""
        weight = data.used / self.relative_variance(data)
        return weight / np.maximum(np.bincount(data.series_of, weight), 1e-300)[data.series_of]

    def held_out(self, data: StockData, residual: Tensor, variance: Tensor) -> Tensor:
        """q and the error were fitted to the observation too, so this takes its deleted residual instead."""
        from scipy import stats

        kept, relative = 1 - self.q_weights(data), self.relative_variance(data)
        if self.weighting == "fixed":
            return stats.norm.logpdf(residual / kept, scale=np.sqrt(variance / kept))
        pool = np.zeros_like(data.series_of) if self.weighting == "common" else data.series_of
        together = (pool[:, None] == pool) & data.used[:, None]
        squares = residual**2 / relative
        freedom = together.sum(axis=0) - 1 - (sum(data.active) if self.weighting == "common" else 1)
        others = (squares @ together - squares / kept) / freedom
        return stats.t.logpdf(residual / kept, freedom, scale=np.sqrt(others * relative / kept))


def parameters(data: StockData, options: BspOptions) -> dict[str, Parameter]:
    return scale_parameters(data, options) | options.growth_parameters()


def _series_variance(residuals: Tensor, data: StockData, options: BspOptions) -> Tensor:
    """Fixed, or at its maximum likelihood value. For `common` that is the same as integrating it out."""
    from .catchability import sum_by_series
    from .prior_variables import numbers

    if options.weighting == "fixed":
        return numbers(np.full(len(data.series), options.sigma**2))
    squares = sum_by_series(numbers(data.used) * residuals**2, data)
    if options.weighting == "common":
        return (squares.sum() / numbers(data.used.sum())).repeat(len(data.series))
    return (squares + numbers(data.counts == 0)) / numbers(np.maximum(data.counts, 1))


def _observe(log_biomass: Tensor, data: StockData, options: BspOptions) -> None:
    """q is not sampled: it takes its best value for each trajectory (Walters and Ludwig, 1994)."""
    import pymc as pm

    from .catchability import sum_by_series
    from .graph import lognormal_index
    from .prior_variables import numbers

    relative = options.relative_variance(data)
    log_ratio = np.log(data.index) - log_biomass[data.year_of]
    log_q = sum_by_series(options.q_weights(data) * log_ratio, data)
    variance = _series_variance(log_ratio - log_q[data.series_of], data, options)
    pm.Deterministic("q", pm.math.exp(log_q), dims="series")
    pm.Deterministic("observation_variance", variance, dims="series")
    each = variance[data.series_of] * relative if options.uses_errors else variance[data.series_of]
    lognormal_index(data.index, log_q[data.series_of] + log_biomass[data.year_of], each, numbers(data.used))


def bsp(data: StockData, priors: Priors, options: BspOptions, *, anchor_q: bool = False) -> "pm.Model":
    """A stock that follows its step exactly. One that reaches zero has no likelihood."""
    import pymc as pm
    import pytensor.tensor as pt

    from . import graph

    dynamics = options.dynamics()
    with graph.stock_model(data) as model:
        p, catch = graph.parameters(priors, dynamics), graph.catches(data, priors, options)
        path = pt.stack(trajectory(dynamics, catch / p["K"], p, [1] * (len(data.years) + 1)))
        shortfall = pt.maximum(dynamics.floor - dynamics.step(path[:-1], path[:-1], catch / p["K"], p), 0)
        survival = pm.Potential("survival", pt.switch(shortfall.sum() > 0, -np.inf, 0.0))
        survival.tag.boundary = Boundary(-0.5 * ((shortfall / SOFTNESS) ** 2).sum(), COLLAPSE)
        depletion = pm.Deterministic("depletion", path[:-1], dims="year")
        graph.record_population(dynamics, p, depletion, path[-1], catch)
        graph.depletion_prior(depletion, data, priors, options)
        surplus = dynamics.surplus_rate(depletion[-1], p) * depletion[-1] * p["K"]
        pm.Deterministic(
            "catch_over_replacement_yield", catch[-1] / pm.Deterministic("replacement_yield", surplus)
        )
        _observe(pt.log(depletion) + pt.log(p["K"]), data, options)
    return model


BSP = PopulationModel(
    name="bsp",
    title="Bayesian surplus production model (BSP)",
    options=BspOptions,
    parameters=parameters,
    build=bsp,
)
