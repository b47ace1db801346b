"""The paths of log B/K and of log G, which is F without its seasons: in the data's years, and after them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.arrays import LOG_SQRT_2PI, Tensor, Values, namespace, pm, pt
from ...common.laws import Law
from ...common.population import Year
from ..dynamics import GONE
from ..state_space import SurplusProduction

FIRST_F = 0.8, 10.0  # the median and log SD of G in the first step. As in SPiCT, this is all but flat
HIGHEST_F = 3.0  # that a simulation or a TAC can bring about. It takes 95% of a stock in a year


@dataclass(frozen=True)
class ContinuousProduction(SurplusProduction):
    """Its surplus and its F are instantaneous rates."""

    is_stochastic: bool = False  # of its reference points

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*super().parameters, "process_variance")

    def drift(self, depletion: Tensor, F: Tensor, p: Values) -> Tensor:
        """The expected change in log B, for each year."""
        return self.surplus_rate(depletion, p) - F - 0.5 * p["process_variance"]

    def at_msy(self, p: Values) -> tuple[Tensor, Tensor, Tensor]:
        """B_MSY/K, F_MSY and MSY/K.

        The stochastic ones are Bordet and Rivest's (2014). They hold only for a shape above 1, and for a process
        error that is small enough to leave all three above zero.
        """
        depletion, F = super().reference_points(p)
        if not self.is_stochastic:
            return depletion, F, depletion * F
        shape, scaled = self.m or p["m"], p["process_variance"] / (F * (2 - F))
        of_b = 1 - scaled * (1 + F * (shape - 2) / 2) / (2 - F)
        of_f = 1 - scaled * (shape - 1) * (1 - F) / (2 - F)
        of_msy = 1 - scaled * shape / 2
        xp = namespace(of_b)
        is_valid = xp.minimum(xp.minimum(xp.minimum(of_b, of_f), xp.minimum(of_msy, shape - 1)), 2 - F) > 0
        of_b, of_f, of_msy = (xp.where(is_valid, factor, 1.0) for factor in (of_b, of_f, of_msy))
        return depletion * of_b, F * of_f, depletion * F * of_msy

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        return self.at_msy(p)[:2]


@dataclass(frozen=True)
class Paths:
    """By step. `log_depletion` has one more value, for the end of the last."""

    log_depletion: Tensor
    log_g: Tensor
    F: Tensor
    errors: Tensor  # of log B, over each step

    @classmethod
    def of(
        cls, states: Tensor, season: Tensor, dynamics: ContinuousProduction, p: Values, size: int, dt: float
    ) -> "Paths":
        x = pt.concatenate([pt.log(p["initial_depletion"])[None], states[:size]])
        F = season * pt.exp(states[size:])
        return cls(x, states[size:], F, x[1:] - x[:-1] - dynamics.drift(pt.exp(x[:-1]), F, p) * dt)


def _normal(errors: Tensor, variance: Tensor, count: int) -> Tensor:
    return -0.5 * ((errors**2).sum() / variance + count * pt.log(variance)) - count * LOG_SQRT_2PI


def latent_states(dynamics: ContinuousProduction, p: Values, season: Tensor, size: int, dt: float) -> Tensor:
    """Log B/K at the end of each step, and then log G in each. `season` and p["r"] have a value for each step."""
    names = sorted({"initial_depletion", "F_variance", *dynamics.parameters} - {"r"})

    def logp(states: Tensor, by_step: Tensor, *values: Tensor) -> Tensor:
        p = dict(zip(names, values, strict=True)) | {"r": by_step[:size]}
        paths = Paths.of(states, by_step[size:], dynamics, p, size, dt)
        return (
            _normal(paths.errors, p["process_variance"] * dt, size)
            + _normal(paths.log_g[1:] - paths.log_g[:-1], p["F_variance"] * dt, size - 1)
            + _normal(paths.log_g[:1] - np.log(FIRST_F[0]), FIRST_F[1] ** 2, 1)
        )

    def random(by_step: Any, *values: Any, rng: np.random.Generator, size: Any) -> Any:
        p, (r, season) = dict(zip(names, values, strict=True)), np.split(np.moveaxis(by_step, -1, 0), 2)
        draws = np.broadcast_shapes(size or (), r.shape[1:], *(value.shape for value in values))
        of_b, of_g = rng.standard_normal((2, len(r), *draws))
        first = np.log(FIRST_F[0]) + FIRST_F[1] * of_g[0]
        walk = np.sqrt(p["F_variance"] * dt) * (of_g.cumsum(axis=0) - of_g[0])
        log_g = np.minimum(first + walk, np.log(HIGHEST_F))
        x, errors = [np.log(p["initial_depletion"])], np.sqrt(p["process_variance"] * dt) * of_b
        for t, error in enumerate(errors):
            F = season[t] * np.exp(log_g[t])
            x.append(np.maximum(x[-1] + dynamics.drift(np.exp(x[-1]), F, p | {"r": r[t]}) * dt + error, -100))
        return np.moveaxis(np.array([*x[1:], *log_g]), 0, -1)

    pm.modelcontext(None).add_coord("state", range(2 * size))
    law = Law(
        "population",
        logp,
        random,
        lambda *_: pt.concatenate([pt.full((size,), -0.5), pt.full((size,), -2.0)]),
    )
    parameters = [pt.concatenate([p["r"], season]), *(p[name] for name in names)]
    return law.variable("states", parameters, "state", f"(t){',()' * len(names)}->(t)")


# A fitted continuous-time model, carried on step by step through the years after its data.


@dataclass(frozen=True)
class ContinuousOutlook:
    """A year's process error is spread evenly over its steps, and a TAC over the seasons as F is."""

    dynamics: ContinuousProduction
    draws: Values
    season: Tensor  # by step of the year, with a mean of 1
    depletion: Tensor
    errors: Tensor  # of log B, by year to come
    fitted: Tensor = ()  # the errors of this year's first steps, which an observation has seen
    productivity: float = 1.0  # the share of the fitted surplus production that there is

    def _step_errors(self) -> list[Tensor]:
        left = len(self.season) - len(self.fitted)
        return [*self.fitted, *[self.errors[0] / np.sqrt(len(self.season) * max(left, 1))] * left]

    def _fished(self, rate: Callable[[Tensor], Tensor]) -> tuple[Year, Self]:
        """`rate` gives F, but for its season, from the biomass."""
        p, K, dt = self.draws, self.draws["K"], 1 / len(self.season)
        p = {name: p[name] for name in self.dynamics.parameters} | {"r": self.productivity * p["r"]}
        now, harvest, total = self.depletion, 0.0, np.zeros_like(K)
        for season, error in zip(self.season, self._step_errors(), strict=True):
            F = season * rate(now * K)
            harvest, total = harvest + F * now, total + F
            now = np.maximum(now * np.exp(self.dynamics.drift(now, F, p) * dt + error), GONE)
        is_there = self.depletion > GONE
        following = np.where(is_there & (now > self.dynamics.floor), now, GONE)
        after = replace(self, depletion=following, errors=self.errors[1:], fitted=())
        return Year(self.depletion * is_there, harvest * K * dt * is_there, total * dt), after

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        return self._fished(lambda biomass: F)

    def under_tac(self, tac: Tensor) -> tuple[Year, Self]:
        return self._fished(lambda biomass: np.minimum(tac / biomass, HIGHEST_F))
