"""A fitted continuous-time model, carried on step by step through the years after its data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.arrays import Tensor, Values
from ...common.population import Year
from ..outlook import GONE
from .states import HIGHEST_F, ContinuousProduction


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
