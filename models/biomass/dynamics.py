"""The mathematics of one total biomass, written once for fitting, simulation and projection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ..common.arrays import Tensor, Values, namespace
from ..common.draws import autocorrelated
from ..common.population import ProjectionState, Year

FLOOR = 1e-4
QUIET_SD = 0.01  # of the process error in the years before it is said to begin, as in JABBA


class Dynamics(Protocol):
    """A population's one-year step and reference points, in terms of depletion P = B/K.

    It may also have `collapse_bounds(harvest, p)`, which speeds NUTS. That gives a B/K below which no stock could
    supply that catch/K, and the inverse of one above which it would crash from crowding.
    """

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that `step` and `reference_points` look up."""

    @property
    def lag(self) -> int:
        """How many years back `lagged` is."""

    @property
    def floor(self) -> float:
        """The least expected B/K."""

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        """Return next year's B/K, given this year's and the lagged B/K, catch/K and the parameters."""

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        """Return B_MSY/K and F_MSY."""


def in_year(p: Values, year: int) -> Values:
    """Return the parameters with that year's productivity, if it changes. `relative_r` has years last."""
    return {**p, "r": p["r"] * p["relative_r"][..., year]} if "relative_r" in p else p


def lagged_year(history: Sequence[Tensor], lag: int) -> Tensor:
    """Return the lagged B/K. Years before the first count as the first."""
    return history[max(len(history) - 1 - lag, 0)]


def expected_next(dynamics: Dynamics, history: list[Tensor], harvest: Tensor, p: Values) -> Tensor:
    """Return the step from the last B/K in `history`."""
    depletion = dynamics.step(history[-1], lagged_year(history, dynamics.lag), harvest, p)
    return namespace(depletion).maximum(depletion, dynamics.floor)


def lagged_path(depletion: Tensor, lag: int, years: int) -> Tensor:
    return depletion[np.maximum(np.arange(years) - lag, 0)] if lag else depletion


def expected_path(dynamics: Dynamics, depletion: Tensor, harvest: Tensor, p: Values, years: int) -> Tensor:
    """Return the step from every year of a known path at once."""
    lagged = lagged_path(depletion, dynamics.lag, years)
    p = {**p, "r": p["r"] * p["relative_r"].T} if "relative_r" in p else p
    return namespace(depletion).maximum(dynamics.step(depletion, lagged, harvest, p), dynamics.floor)


def process_deviations(dynamics: Dynamics, draws: Values) -> Tensor:
    """Return, by draw and year, the log of B/K over what the year before led one to expect."""
    depletion = draws["depletion"].T
    expected = expected_path(dynamics, depletion, draws["F"].T * depletion, draws, len(depletion))
    return np.log(depletion / np.vstack([draws["initial_depletion"], expected[:-1]])).T


def process_shocks(deviations: Tensor, draws: Values) -> tuple[Tensor, Tensor]:
    """Return, from the second year on, the part of each deviation that the one before did not foretell; and its SD."""
    rho = np.reshape(draws.get("rho", 0.0), (-1, 1))
    return deviations[:, 1:] - rho * deviations[:, :-1], draws["process_sd"][:, None] * np.sqrt(1 - rho**2)


def trajectory(dynamics: Dynamics, harvest: Tensor, p: Values, errors: Sequence[Tensor]) -> list[Tensor]:
    """Return B/K at the start of each year, given each year's multiplicative error. `harvest` has years last."""
    history = [p["initial_depletion"] * errors[0]]
    for year, error in enumerate(errors[1:]):
        history.append(expected_next(dynamics, history, harvest[..., year], in_year(p, year)) * error)
    return history


def simulate(dynamics: Dynamics, harvest: Tensor, p: Values, log_noise: Tensor) -> Tensor:
    """Return `trajectory` as an array. Years lie along the last axis, draws before it."""
    history = trajectory(dynamics, harvest, p, list(np.exp(np.moveaxis(log_noise, -1, 0))))
    return np.stack(np.broadcast_arrays(*history), axis=-1)


def status(dynamics: Dynamics, p: Values, depletion: Tensor, following: Tensor, last_catch: Tensor) -> Values:
    """Return the management quantities, from B/K in the catch years and in the year after."""
    K = p["K"]
    last = depletion[-1]
    msy_depletion, f_msy = dynamics.reference_points(p)
    return {
        "MSY": f_msy * msy_depletion * K,
        "B_MSY": msy_depletion * K,
        "F_MSY": f_msy,
        "B_last": last * K,
        "depletion_last": last,
        "B_over_BMSY": last / msy_depletion,
        "F_over_FMSY": last_catch / (last * K) / f_msy,
        "B_next": following * K,
        "depletion_next": following,
        "B_first": depletion[0] * K,
        "B_last_over_B_first": last / depletion[0],
        "catch_over_MSY": last_catch / (f_msy * msy_depletion * K),
    }


# A fitted biomass model, carried on into the years after its data.

GONE = 1e-200  # a B/K that stands for none, and still has a log and an F


def _unless_collapsed(dynamics: Dynamics, expected: Tensor, error: Tensor) -> Tensor:
    """Return the biomass, or none if the stock has collapsed.

    The floor is there for fitting. Here it would bring a collapsed stock back to life every year.
    """
    return np.where(expected > dynamics.floor, expected * error, GONE)


def with_less_yield(draws: Values, share: float) -> Values:
    """Return the draws with this share of the surplus at every biomass, which leaves K and B_MSY where they are."""
    return {**draws, **{name: share * draws[name] for name in ("MSY", "F_MSY")}}


@dataclass(frozen=True)
class BiomassState(ProjectionState):
    dynamics: Dynamics
    draws: Values
    history: list[Tensor]  # B/K by year, up to this one
    errors: Tensor  # the multiplicative process errors of the years to come
    productivity: float = 1.0  # the share of the fitted surplus production that there is

    @classmethod
    def after(cls, dynamics: Dynamics, draws: Values, noise: Tensor, rho: float | None) -> Self:
        """Return the stock in the year after its catches.

        `noise` is standard normal, by year and draw. `rho` replaces any that was fitted.
        """
        log_errors = draws.get("process_sd", 0.0) * noise
        correlation = draws.get("rho", 0.0) if rho is None else rho
        fitted = (
            draws["error_ahead"].T if "error_ahead" in draws else noise[:0]
        )  # an index has seen these years
        log_errors = log_errors[len(fitted) :]
        if np.any(correlation) and len(log_errors):
            before = fitted[-1] if len(fitted) else process_deviations(dynamics, draws)[:, -1]
            log_errors = autocorrelated(log_errors, correlation, before)
        errors = np.exp(np.vstack([fitted, log_errors]))
        expected = draws["depletion_next"]
        if len(fitted):  # B_next has its error. The margin keeps a stock at the floor from rounding above it
            expected = expected / errors[0] * (1 - 1e-12)
        following = _unless_collapsed(dynamics, expected, errors[0])
        return cls(dynamics, draws, [*draws["depletion"].T, following], errors[1:])

    @property
    def depletion(self) -> Tensor:
        return self.history[-1]

    @property
    def biomass(self) -> Tensor:
        return self.depletion * self.draws["K"]

    def less_productive(self, share: float) -> Self:
        return replace(self, draws=with_less_yield(self.draws, share), productivity=share)

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        return self.under_tac(F * self.biomass)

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
        return Year(now * K * is_there, harvest * K * is_there, harvest / now), after
