"""Recruitment after the data: in the long run, and in a projection."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from ...common.arrays import Tensor, Values
from ...common.draws import autocorrelated
from .dynamics import NO_FISH, log_relative_recruitment
from .structure import Structure

FEWEST_YEARS, RECENT_YEARS = 3, 10
BREAKPOINTS = 20  # that are tried, evenly in the log between a draw's lowest and highest SSB
HIGHEST_RHO = 0.9


def chosen_rows(structure: Structure) -> np.ndarray:
    """Return the places of the years that a curve is judged by: any chosen ones whose parents' SSB is known."""
    years = structure.data.years
    first, last = structure.options.recruitment_years or (years[0], years[-1])
    lost = max(last - structure.data.last_seen, 0)  # a peel has as many years, up to its own last
    return np.flatnonzero((years >= max(first - lost, years[0] + structure.ages[0])) & (years <= last - lost))


def recent_rows(structure: Structure) -> np.ndarray:
    """Return the places of the years whose recruitment is taken to last."""
    rows = chosen_rows(structure)
    return rows if structure.options.recruitment_years else rows[-RECENT_YEARS:]


def _pairs(structure: Structure, draws: Values, rows: np.ndarray) -> tuple[Tensor, Tensor]:
    """Return the parents' SSB and their recruits, by draw and year. The rows may include the year after the catches."""
    ssb = np.column_stack([draws["biomass"], draws["B_next"]])
    recruits = np.column_stack([draws["recruitment"], draws["next_numbers"][:, 0]])
    return ssb[:, rows - structure.ages[0]], recruits[:, rows]


@dataclass(frozen=True)
class Curve:
    """By draw."""

    kind: str
    highest: Tensor
    breakpoint: Tensor

    def __call__(self, ssb: Tensor) -> Tensor:
        """Return the median recruitment. The draws lie along the last axis."""
        return self.highest * np.exp(
            log_relative_recruitment(self.kind, np.maximum(ssb / self.breakpoint, NO_FISH))
        )


class HockeySticks:
    """The posterior of a hockey stick through each draw's pairs, under priors that are flat in the logs."""

    def __init__(self, structure: Structure, draws: Values) -> None:
        log_ssb, log_recruits = np.log(_pairs(structure, draws, chosen_rows(structure)))
        self._freedom = log_ssb.shape[1] - 1
        self._tried = log_ssb.min(axis=1) + np.ptp(log_ssb, axis=1) * np.linspace(0, 1, BREAKPOINTS)[:, None]
        plateaus = (log_recruits - np.minimum(log_ssb - each[:, None], 0) for each in self._tried)
        moments = np.array([(each.mean(axis=1), each.var(axis=1)) for each in plateaus])
        self._mean, self._variance = moments[:, 0], moments[:, 1]
        self._weights = softmax(-self._freedom / 2 * np.log(self._variance), axis=0)

    @property
    def breakpoint(self) -> Tensor:
        """Its geometric mean."""
        return np.exp((self._weights * self._tried).sum(axis=0))

    def drawn(self, rng: np.random.Generator) -> Curve:
        count = self._tried.shape[1]
        chosen = np.argmax(self._weights.cumsum(axis=0) > rng.random(count), axis=0), np.arange(count)
        error = np.sqrt(self._variance[chosen] / self._freedom) * rng.standard_t(self._freedom, count)
        return Curve("hockey_stick", np.exp(self._mean[chosen] + error), np.exp(self._tried[chosen]))


def impaired_below(structure: Structure, draws: Values) -> Tensor:
    """Return the breakpoint of a hockey stick, whatever the model's own curve."""
    if structure.options.recruitment == "hockey_stick":
        return draws["ssb_breakpoint"]
    return HockeySticks(structure, draws).breakpoint


def _own_curve(structure: Structure, draws: Values) -> Curve:
    return Curve(structure.options.recruitment, draws["max_recruitment"], draws["ssb_breakpoint"])


def long_run_curve(structure: Structure, draws: Values, rng: np.random.Generator) -> Curve:
    """Return the model's curve. A random walk has none, so it gets a hockey stick."""
    if structure.options.recruitment == "random_walk":
        return HockeySticks(structure, draws).drawn(rng)
    return _own_curve(structure, draws)


def _deviations(structure: Structure, draws: Values, curve: Curve, rows: np.ndarray) -> Tensor:
    ssb, recruits = _pairs(structure, draws, rows)
    return np.log(recruits.T / curve(ssb.T))


def errors_like_the_past(
    structure: Structure,
    draws: Values,
    curve: Curve,
    noise: Tensor,
    rho: float | None = None,
    last: Tensor = None,
) -> Tensor:
    """Return factors by year and draw, whose logs have the SD and the autocorrelation of the fitted deviations."""
    past = _deviations(structure, draws, curve, chosen_rows(structure))
    own = np.clip((past[1:] * past[:-1]).sum(axis=0) / (past**2).sum(axis=0), -HIGHEST_RHO, HIGHEST_RHO)
    return np.exp(autocorrelated(np.sqrt((past**2).mean(axis=0)) * noise, own if rho is None else rho, last))


def to_come(structure: Structure, draws: Values, noise: Tensor, rho: float | None) -> tuple[Curve, Tensor]:
    """Return a projection's curve, and the factors on it for each year whose recruits are not known.

    After a random walk, recruits are resampled from the recent ones, as in SAM. They do not grow with the stock, but
    they fall with it below both the breakpoint and the lowest SSB that spawned them.
    """
    if structure.options.recruitment != "random_walk":
        curve = _own_curve(structure, draws)
        last = len(structure.data.years) - ("known_recruitment" not in draws)
        [deviation] = _deviations(structure, draws, curve, np.array([last]))
        return curve, errors_like_the_past(structure, draws, curve, noise, rho, deviation)
    ssb, recruits = _pairs(structure, draws, recent_rows(structure))
    count, years = recruits.shape
    places = np.minimum(years * ndtr(autocorrelated(noise, rho or 0.0)), years - 1).astype(int)
    breakpoint = np.minimum(ssb.min(axis=1), impaired_below(structure, draws))
    return Curve("hockey_stick", 1.0, breakpoint), np.sort(recruits)[np.arange(count), places]
