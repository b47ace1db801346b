"""The state-space surplus production model of Meyer and Millar (1999), as used by Cortés (2002) and JABBA.

With depletion P = B/K, catch C and the index I of series i:

    P[1]   = initial_depletion x exp(e[1])
    P[t+1] = (P[t] + r P[t] (1 - P[t]^(m-1)) / (m-1) - C[t]/K) x exp(e[t+1]),   e ~ Normal(0, process_variance)
    I[i,t] = q[i] K P[t] x exp(u[i,t]),                                u ~ Normal(0, observation_variance[i])

The shape m is 2 for Schaefer's curve and 1 for Fox's. With `ar1`, the errors e have a lag-1 correlation rho.
index_design.py has the indices that are taken later in the year, and effort; catchability.py has a q that changes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from ..common.arrays import Tensor, Values, namespace, numbers, pm, pt
from ..common.interface import Parameter, with_default_priors
from ..common.presentation import Report
from ..common.priors import Prior, inverse_gamma, lognormal
from .dynamics import FLOOR
from .latent_model import LatentModel
from .methods import state_space_methods
from .options import BiomassOptions, LatentOptions
from .productivity import CONDITIONAL_PRIORS, ChangingR, ProductivityOptions
from .status_priors import PENALTY
from .total_biomass import ALMOST_UNFISHED
from .variables import population_parameters, yearly_catch

NAMED_SHAPES = {"schaefer": 2.0, "fox": 1.0, "estimated": None}
SHAPE_PRIOR = {"m": 'is for an estimated shape. Set [options] bmsy_over_k = "estimated"'}
JABBA_PRIORS = {
    "initial_depletion": lognormal(*ALMOST_UNFISHED),
    "process_variance": inverse_gamma(4, 0.01),
    "observation_variance": inverse_gamma(0.001, 0.001),
    "q": Prior("flat"),
}
JABBA_FLOOR, JABBA_BOUNDS = 0.001, (0.02, 1.3)


def _from_fox(m: Tensor) -> Tensor:
    """Return m - 1, kept off zero, where the formulas are 0/0 and have Fox's as their limit."""
    return namespace(m).where(abs(m - 1) < 1e-8, 1e-8, m - 1)


def msy_depletion(m: Tensor) -> Tensor:
    """Return B_MSY/K = m^(-1/(m-1))."""
    xp = namespace(m)
    x = _from_fox(m)
    return xp.exp(-xp.log1p(x) / x)


@dataclass(frozen=True)
class SurplusProduction:
    m: float | None = 2.0  # the shape; None if it is a parameter
    plim: float = 0.0  # below this B/K, production falls off in proportion
    floor: float = FLOOR
    lag = 0

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("r",) if self.m else ("r", "m")

    def surplus_rate(self, depletion: Tensor, p: Values) -> Tensor:
        """Return the year's surplus as a fraction of the biomass."""
        xp = namespace(depletion, *p.values())
        if self.m == 2:
            rate = p["r"] * (1 - depletion)
        else:
            x = _from_fox(self.m or p["m"])
            rate = -p["r"] * xp.expm1(x * xp.log(depletion)) / x
        return rate * xp.minimum(depletion / self.plim, 1) if self.plim else rate

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        return depletion + depletion * self.surplus_rate(depletion, p) - harvest

    def collapse_bounds(self, harvest: Tensor, p: Values) -> tuple[Tensor, Tensor]:
        """Return the B/K below and above which a stock collapses.

        Below: no stock grows faster than one at the floor would without `plim`.

        Above: where the negative surplus is the whole stock, with one of Newton's steps for the catch.
        """
        r = p["r"]
        x = _from_fox(self.m or p["m"])
        lower = harvest / (1 + replace(self, plim=0.0).surplus_rate(self.floor, p))
        # A curve that is skewed enough has no upper boundary, and this is then about zero.
        unfished = r / (1 + r) if self.m == 2 else np.exp(-np.log1p(np.maximum(x / r, 1e-12 - 1)) / x)
        return lower, unfished * (1 + unfished * harvest / (r + np.maximum(x, 0)))

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        m = self.m or p["m"]
        peak = 0.5 if self.m == 2 else msy_depletion(m)
        if not self.plim:
            return peak, p["r"] / m
        peak = namespace(peak).maximum(peak, self.plim)  # up to a plim of 0.5, production rises below it
        return peak, self.surplus_rate(peak, p)


class ProductionOptions(BiomassOptions):
    bmsy_over_k: float | str = Field(0.5, title="The shape, as Bmsy/K", examples=list(NAMED_SHAPES))
    plim: float = Field(0.0, ge=0, le=0.5)

    @field_validator("bmsy_over_k", mode="before")
    @classmethod
    def _known_shape(cls, value: Any) -> Any:
        if value in tuple(NAMED_SHAPES) or (isinstance(value, float) and 0.05 <= value <= 0.95):
            return value
        raise ValueError('Give a number from 0.05 to 0.95, or "schaefer", "fox" or "estimated"')


def _shape_for(bmsy_over_k: float) -> float:
    if bmsy_over_k == 0.5:
        return 2.0
    from scipy.optimize import brentq

    return brentq(lambda m: msy_depletion(m) - bmsy_over_k, 1e-3, 1e3)


def surplus_production(options: ProductionOptions, floor: float = FLOOR) -> SurplusProduction:
    shape = options.bmsy_over_k
    return SurplusProduction(
        NAMED_SHAPES[shape] if isinstance(shape, str) else _shape_for(shape), options.plim, floor
    )


def growth_parameters(options: ProductionOptions) -> dict[str, Parameter]:
    rate = {"r": Parameter("intrinsic rate of increase", lognormal(0.2, 0.5), largest_median=3)}
    shape = {"m": Parameter("shape of the production curve", lognormal(2, 0.3))}
    return rate | shape if options.bmsy_over_k == "estimated" else rate


class StateSpaceOptions(LatentOptions, ProductionOptions, ProductivityOptions):
    jabba: bool = False


class StateSpace(LatentModel[StateSpaceOptions]):
    name = "state_space"
    title = "State-space surplus production model"
    Options = StateSpaceOptions
    refusals = LatentModel.refusals._replace(
        priors={**LatentModel.refusals.priors, **SHAPE_PRIOR, **CONDITIONAL_PRIORS}
    )

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return Report(methods=state_space_methods)

    @cached_property
    def dynamics(self) -> SurplusProduction:
        return surplus_production(self.options, JABBA_FLOOR if self.options.jabba else FLOOR)

    @property
    def changing_r(self) -> ChangingR:
        return ChangingR(self.data.years, self.options)

    @property
    def has_learnt_priors(self) -> bool:
        return not self.options.jabba

    def parameters(self) -> dict[str, Parameter]:
        found = self.scale_parameters() | growth_parameters(self.options) | self.changing_r.parameters()
        found |= self.error_parameters() | self.weighing_parameters()
        return (
            with_default_priors(found, JABBA_PRIORS) if self.options.jabba else self.with_learnt_priors(found)
        )

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, options = self.data, self.priors, self.options
        with pm.Model(coords=data.coords) as model:
            p = population_parameters(priors, self.dynamics)  # K, r, initial_depletion, and any m and rho
            p |= self.changing_r.variables(priors)
            catch = yearly_catch(data, priors, options.catch_cv)

            # Process: each year's B/K is lognormal around the step from the year before.
            depletion = self.latent_path(p, catch)
            self.add_outside_knowledge(p, catch)

            # Observation: each index value is lognormal around q K P, with P at its time of year.
            log_biomass = self.design.at_their_times(pt.log(depletion) + pt.log(p["K"]))
            self.index.observe_abundance(log_biomass, catch, for_sampling)

            if options.jabba:
                pm.Potential("penalties", self._jabba_penalties(model))
            self.offer_coordinates(depletion)
        return model

    @property
    def depletion_bounds(self) -> Sequence[float] | None:
        return self.options.depletion_bounds or (JABBA_BOUNDS if self.options.jabba else None)

    def _jabba_penalties(self, model: "pm.Model") -> Tensor:
        """Return JABBA's penalties on the log distance of sigma beyond 0.2, and of tau beyond 1."""
        overshoots, shared = [pt.log(model["process_sd"] / 0.2)], self.options.shared_variance
        if self.data.has_indices:
            variance = model["shared_observation_variance" if shared else "observation_variance"]
            overshoots.append(
                numbers(self.data.indices.grouped(shared)[0].active) * pt.log(variance + 1e-300) / 2
            )
        return -PENALTY * sum((pt.maximum(x, 0) ** 2).sum() for x in overshoots)

    @property
    def defaults_to_ar1(self) -> bool:
        """Whether the process errors are autocorrelated by default. JABBA has independent process errors."""
        return super().defaults_to_ar1 and not self.options.jabba
