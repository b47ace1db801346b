"""A fitted biomass model, carried on into the years after its data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Tensor, Values
from ..common.draws import autocorrelated
from ..common.population import Year
from .dynamics import Dynamics, lagged_year, process_deviations

GONE = 1e-200  # a B/K that stands for none, and still has a log and an F


def _unless_collapsed(dynamics: Dynamics, expected: Tensor, error: Tensor) -> Tensor:
    """The floor is there for fitting. Here it would bring a collapsed stock back to life every year."""
    return np.where(expected > dynamics.floor, expected * error, GONE)


@dataclass(frozen=True)
class BiomassOutlook:
    dynamics: Dynamics
    draws: Values
    history: list[Tensor]  # B/K by year, up to this one
    errors: Tensor  # the multiplicative process errors of the years to come
    productivity: float = 1.0  # the share of the fitted surplus production that there is

    @classmethod
    def after(cls, dynamics: Dynamics, draws: Values, noise: Tensor, rho: float | None) -> Self:
        """`noise` is standard normal, by year and draw. `rho` replaces any that was fitted."""
        log_errors = draws.get("process_sd", 0.0) * noise
        correlation = draws.get("rho", 0.0) if rho is None else rho
        fitted = (
            draws["error_ahead"].T if "error_ahead" in draws else noise[:0]
        )  # an index has seen these years
        log_errors = log_errors[len(fitted) :]
        if np.any(correlation) and len(log_errors):
            before = fitted[-1] if len(fitted) else process_deviations(dynamics, draws)[:, -1]
            log_errors = autocorrelated(log_errors, correlation, before)
        errors, expected = np.exp(np.vstack([fitted, log_errors])), draws["depletion_next"]
        if len(
            fitted
        ):  # B_next then has its error. The margin keeps a stock at the floor from rounding above it
            expected = expected / errors[0] * (1 - 1e-12)
        following = _unless_collapsed(dynamics, expected, errors[0])
        return cls(dynamics, draws, [*draws["depletion"].T, following], errors[1:])

    @property
    def depletion(self) -> Tensor:
        return self.history[-1]

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        return self.under_tac(F * self.depletion * self.draws["K"])

    def under_tac(self, tac: Tensor) -> tuple[Year, Self]:
        now, K = self.depletion, self.draws["K"]
        unfished = self.dynamics.step(now, lagged_year(self.history, self.dynamics.lag), 0.0, self.draws)
        if self.productivity != 1:
            unfished = now + self.productivity * (unfished - now)
        # No more can be taken than is there now, or than would be left after the year's own losses.
        harvest = np.minimum(tac / K, np.minimum(now, np.maximum(unfished, 0)))
        following = _unless_collapsed(self.dynamics, unfished - harvest, self.errors[0])
        after = replace(self, history=[*self.history, following], errors=self.errors[1:])
        is_there = now > GONE
        return Year(now * is_there, harvest * K * is_there, harvest / now), after
