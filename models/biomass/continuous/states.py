"""The paths of log B/K and of log G, which is F without its seasons: in the data's years, and after them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...common.arrays import LOG_SQRT_2PI, Tensor, Values, distributions, namespace, pm, pt
from ...common.population import ProjectionState, Year
from ..dynamics import GONE, with_less_yield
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
        """Return the expected change in log B, for each year."""
        return self.surplus_rate(depletion, p) - F - 0.5 * p["process_variance"]

    def euler_step(self, log_depletion: Tensor, F: Tensor, p: Values, dt: float) -> Tensor:
        """Return the expected log B/K after a step of `dt` years."""
        return log_depletion + self.drift(namespace(log_depletion).exp(log_depletion), F, p) * dt

    def at_msy(self, p: Values) -> tuple[Tensor, Tensor, Tensor]:
        """Return B_MSY/K, F_MSY and MSY/K.

        The stochastic ones are Bordet and Rivest's (2014). They hold only for a shape above 1, and for a process
        error that is small enough to leave all three above zero.
        """
        depletion, F = super().reference_points(p)
        if not self.is_stochastic:
            return depletion, F, depletion * F
        shape = self.m or p["m"]
        scaled = p["process_variance"] / (F * (2 - F))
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
        return cls(x, states[size:], F, x[1:] - dynamics.euler_step(x[:-1], F, p, dt))


def _normal(errors: Tensor, variance: Tensor, count: int) -> Tensor:
    return -0.5 * ((errors**2).sum() / variance + count * pt.log(variance)) - count * LOG_SQRT_2PI


@dataclass(frozen=True)
class BiomassAndFishing:
    """Log B/K at the end of each step, and then log G in each. The first parameter has r and then S, by step."""

    dynamics: ContinuousProduction
    names: tuple[str, ...]  # of the other parameters
    steps: int
    dt: float

    @property
    def signature(self) -> str:
        return f"(t){',()' * len(self.names)}->(t)"

    def logp(self, path: Tensor, *parameters: Tensor) -> Tensor:
        by_step, *values = parameters
        p = dict(zip(self.names, values, strict=True)) | {"r": by_step[: self.steps]}
        paths = Paths.of(path, by_step[self.steps :], self.dynamics, p, self.steps, self.dt)
        return (
            _normal(paths.errors, p["process_variance"] * self.dt, self.steps)
            + _normal(paths.log_g[1:] - paths.log_g[:-1], p["F_variance"] * self.dt, self.steps - 1)
            + _normal(paths.log_g[:1] - np.log(FIRST_F[0]), FIRST_F[1] ** 2, 1)
        )

    def random(self, *parameters: Any, rng: np.random.Generator, size: Any) -> Any:
        by_step, *values = parameters
        p = dict(zip(self.names, values, strict=True))
        r, season = np.split(np.moveaxis(by_step, -1, 0), 2)
        draws = np.broadcast_shapes(size or (), r.shape[1:], *(value.shape for value in values))
        of_b, of_g = rng.standard_normal((2, self.steps, *draws))
        first = np.log(FIRST_F[0]) + FIRST_F[1] * of_g[0]
        walk = np.sqrt(p["F_variance"] * self.dt) * (of_g.cumsum(axis=0) - of_g[0])
        log_g = np.minimum(first + walk, np.log(HIGHEST_F))
        x = [np.log(p["initial_depletion"])]
        for t, error in enumerate(np.sqrt(p["process_variance"] * self.dt) * of_b):
            expected = self.dynamics.euler_step(x[-1], season[t] * np.exp(log_g[t]), p | {"r": r[t]}, self.dt)
            x.append(np.maximum(expected + error, -100))
        return np.moveaxis(np.array([*x[1:], *log_g]), 0, -1)

    def support_point(self, rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        return pt.repeat([-0.5, -2.0], self.steps).astype("float64")


def latent_states(dynamics: ContinuousProduction, p: Values, season: Tensor, size: int, dt: float) -> Tensor:
    """Add the states to the model in context. `season` and p["r"] have a value for each step."""
    names = tuple(sorted({"initial_depletion", "F_variance", *dynamics.parameters} - {"r"}))
    pm.modelcontext(None).add_coord("state", range(2 * size))
    parameters = [pt.concatenate([p["r"], season]), *(p[name] for name in names)]
    return distributions.add_process(
        "states", BiomassAndFishing(dynamics, names, size, dt), parameters, "state"
    )


# A fitted continuous-time model, carried on step by step through the years after its data.


@dataclass(frozen=True)
class ContinuousState(ProjectionState):
    """A year's process error is spread evenly over its steps, and a TAC over the seasons as F is."""

    dynamics: ContinuousProduction
    draws: Values
    season: Tensor  # by step of the year, with a mean of 1
    depletion: Tensor
    errors: Tensor  # of log B, by year to come
    fitted: Tensor = ()  # the errors of this year's first steps, which an observation has seen
    productivity: float = 1.0  # the share of the fitted surplus production that there is

    @property
    def biomass(self) -> Tensor:
        return self.depletion * self.draws["K"]

    def less_productive(self, share: float) -> Self:
        return replace(self, draws=with_less_yield(self.draws, share), productivity=share)

    def _step_errors(self) -> list[Tensor]:
        left = len(self.season) - len(self.fitted)
        return [*self.fitted, *[self.errors[0] / np.sqrt(len(self.season) * max(left, 1))] * left]

    def _fished(self, rate: Callable[[Tensor], Tensor]) -> tuple[Year, Self]:
        """Fish through one year. `rate` gives F, but for its season, from the biomass."""
        p = self.draws
        K = self.draws["K"]
        dt = 1 / len(self.season)
        p = {name: p[name] for name in self.dynamics.parameters} | {"r": self.productivity * p["r"]}
        now, harvest, total = self.depletion, 0.0, np.zeros_like(K)
        for season, error in zip(self.season, self._step_errors(), strict=True):
            F = season * rate(now * K)
            harvest, total = harvest + F * now, total + F
            now = np.maximum(np.exp(self.dynamics.euler_step(np.log(now), F, p, dt) + error), GONE)
        is_there = self.depletion > GONE
        following = np.where(is_there & (now > self.dynamics.floor), now, GONE)
        after = replace(self, depletion=following, errors=self.errors[1:], fitted=())
        return Year(self.biomass * is_there, harvest * K * dt * is_there, total * dt), after

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        return self._fished(lambda biomass: F)

    def under_tac(self, tac: Tensor) -> tuple[Year, Self]:
        return self._fished(lambda biomass: np.minimum(tac / biomass, HIGHEST_F))
