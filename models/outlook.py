"""A fitted biomass model, carried on into the years after its data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .arrays import Tensor, Values
from .interface import Dynamics, Year
from .population import autocorrelated, expected_next, process_deviations


@dataclass(frozen=True)
class BiomassOutlook:
    dynamics: Dynamics
    draws: Values
    history: list[Tensor]  # B/K by year, up to this one
    errors: Tensor  # the multiplicative process errors of the years to come

    @classmethod
    def after(cls, dynamics: Dynamics, draws: Values, noise: Tensor, rho: float | None) -> Self:
        """`noise` is standard normal, by year and draw. `rho` replaces any that was fitted."""
        log_errors = draws.get("process_sd", 0.0) * noise
        correlation = draws.get("rho", 0.0) if rho is None else rho
        if np.any(correlation):
            log_errors = autocorrelated(log_errors, correlation, process_deviations(dynamics, draws)[:, -1])
        errors = np.exp(log_errors)
        return cls(dynamics, draws, [*draws["depletion"].T, draws["depletion_next"] * errors[0]], errors[1:])

    @property
    def depletion(self) -> Tensor:
        return self.history[-1]

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        return self.under_tac(F * self.depletion * self.draws["K"])

    def under_tac(self, tac: Tensor) -> tuple[Year, Self]:
        # No more can be taken than is there now, or than would be left after the year's own losses.
        available = np.minimum(self.depletion, expected_next(self.dynamics, self.history, 0.0, self.draws))
        harvest = np.minimum(tac / self.draws["K"], available)
        following = expected_next(self.dynamics, self.history, harvest, self.draws) * self.errors[0]
        after = replace(self, history=[*self.history, following], errors=self.errors[1:])
        return Year(self.depletion, harvest * self.draws["K"], harvest / self.depletion), after
