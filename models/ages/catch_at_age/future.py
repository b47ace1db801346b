"""The stock after its data: how it will recruit, and its step from one year to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from ...common.arrays import Tensor, Values
from ...common.draws import autocorrelated
from ...common.population import ProjectionState, Split, Year
from .dynamics import Biology, log_relative_recruitment, one_year_older, recent, share_caught
from .structure import Structure

# Recruitment to come follows a curve, with autocorrelated errors. A random walk has no curve of its own, and could
# recruit from no spawners at all, so a hockey stick is fitted to each of its draws.

DERIVED = (
    "max_recruitment",
    "ssb_breakpoint",
    "future_sd",
    "future_rho",
    "last_deviation",
    "known_recruitment",
)
FEWEST_YEARS = 3
BREAKPOINTS = 15  # that are tried, evenly in the log between a draw's lowest and highest SSB
HIGHEST_RHO = 0.9
NO_FISH = 1e-300


def curve_of(structure: Structure) -> str:
    return "hockey_stick" if structure.options.recruitment == "random_walk" else structure.options.recruitment


def recruitment_rows(structure: Structure) -> np.ndarray:
    """Return the places of the years whose recruitment stands for the future's, and whose parents' SSB is known."""
    years = structure.data.years
    first, last = structure.options.recruitment_years or (years[0], years[-1])
    return np.flatnonzero((years >= max(first, years[0] + structure.ages[0])) & (years <= last))


def _hockey_stick(log_ssb: Tensor, log_recruits: Tensor, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Draw the logs of a plateau and a breakpoint from their posterior under flat priors, for each draw's pairs."""
    count, years = log_ssb.shape
    low, width = log_ssb.min(axis=1), np.ptp(log_ssb, axis=1)
    offset = rng.random(count)
    tried = low + width * (np.arange(BREAKPOINTS)[:, None] + offset) / BREAKPOINTS
    plateaus = (log_recruits - np.minimum(log_ssb - each[:, None], 0) for each in tried)
    mean, variance = np.moveaxis([(each.mean(axis=1), each.var(axis=1)) for each in plateaus], 1, 0)
    weights = softmax(-(years - 1) / 2 * np.log(variance), axis=0)
    chosen = np.argmax(weights.cumsum(axis=0) > rng.random(count), axis=0), np.arange(count)
    error = np.sqrt(variance[chosen] / (years - 1)) * rng.standard_normal(count)
    return mean[chosen] + error, tried[chosen]


def hockey_stick_breakpoint(structure: Structure, draws: Values, rng: np.random.Generator) -> float:
    """Return the median SSB below which recruitment falls, whatever the model's own curve."""
    if curve_of(structure) == "hockey_stick":
        return float(np.median(draws["ssb_breakpoint"]))
    rows = recruitment_rows(structure)
    pairs = draws["biomass"][:, rows - structure.ages[0]], draws["recruitment"][:, rows]
    return float(np.exp(np.median(_hockey_stick(np.log(pairs[0]), np.log(pairs[1]), rng)[1])))


def expected_recruits(curve: str, draws: Values, ssb: Tensor) -> Tensor:
    """Return the median recruitment. The draws lie along the last axis."""
    ratio = np.maximum(ssb / draws["ssb_breakpoint"], NO_FISH)
    return draws["max_recruitment"] * np.exp(log_relative_recruitment(curve, ratio))


def recruitment_draws(structure: Structure, draws: Values, rng: np.random.Generator) -> dict[str, Tensor]:
    """Return what a projection needs to know of recruitment, by draw."""
    rows, lag, seen = recruitment_rows(structure), structure.ages[0], structure.observed
    ssb = np.column_stack([draws["biomass"], draws["B_next"]])
    recruits = np.column_stack([draws["recruitment"], draws["next_numbers"][:, 0]])
    found = {}
    if structure.options.recruitment == "random_walk":
        logs = _hockey_stick(np.log(ssb[:, rows - lag]), np.log(recruits[:, rows]), rng)
        found = dict(zip(DERIVED, np.exp(logs), strict=False))

    def deviations(places: np.ndarray) -> Tensor:
        expected = expected_recruits(curve_of(structure), {**draws, **found}, ssb[:, places - lag].T)
        return np.log(recruits[:, places].T / expected)

    last = len(structure.data.years)
    is_known = bool((seen.used & (seen.year_of == last) & (seen.age == lag)).any())
    errors = deviations(rows)
    rho = (errors[1:] * errors[:-1]).sum(axis=0) / (errors**2).sum(axis=0)
    return found | {
        "future_sd": np.sqrt((errors**2).mean(axis=0)),
        "future_rho": np.clip(rho, -HIGHEST_RHO, HIGHEST_RHO),
        "last_deviation": deviations(np.array([last if is_known else last - 1]))[0],
        **({"known_recruitment": recruits[:, -1]} if is_known else {}),
    }


def selectivity(draws: Values, year: int | slice = -1) -> Tensor:
    """Return F at age over Fbar."""
    return draws["F_at_age"][:, year] / draws["F"][:, year, None]


@dataclass(frozen=True)
class StockAtAge(ProjectionState):
    """Each sequence is by year to come. An F may have further axes before that of the draws."""

    draws: Values
    curve: str
    has_plus_group: bool
    fbar_weights: Tensor
    older: Tensor  # the numbers at every age but the first
    recruits: Tensor  # None unless they are known
    spawners: Sequence[Tensor]  # the SSB of each year whose young are still to recruit, from the earliest
    biology: Sequence[Biology]
    selectivity: Sequence[Tensor]
    recruitment_errors: Tensor  # factors, for the years whose recruits are not known
    survival_errors: Tensor

    def _fished(self, fbar: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the SSB, and the numbers at age that are caught and that survive."""
        F = np.asarray(fbar)[..., None] * self.selectivity[0]
        weight = self.biology[0].spawning_weight(F)
        of_older = np.einsum("...a,...a", self.older, weight[..., 1:])
        recruits = self.recruits
        if recruits is None:
            parents = self.spawners[0] if self.spawners else of_older
            recruits = expected_recruits(self.curve, self.draws, parents) * self.recruitment_errors[0]
        numbers = np.empty(np.broadcast_shapes(F.shape, (*self.older.shape[:-1], 1)))
        numbers[..., 0], numbers[..., 1:] = recruits, self.older
        Z = np.maximum(F + self.biology[0].M, NO_FISH)
        survival = np.exp(-Z)
        ssb = of_older + numbers[..., 0] * weight[..., 0]
        return ssb, numbers * share_caught(F, Z, survival), numbers * survival

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        ssb, caught, survivors = self._fished(F)
        catch = np.einsum("...a,...a", caught, self.biology[0].catch_weight)
        following = replace(
            self,
            older=one_year_older(survivors, self.has_plus_group) * self.survival_errors[0],
            recruits=None,
            spawners=[*self.spawners, ssb][1:],
            biology=self.biology[1:],
            selectivity=self.selectivity[1:],
            recruitment_errors=self.recruitment_errors[int(self.recruits is None) :],
            survival_errors=self.survival_errors[1:],
        )
        return Year(ssb, catch, np.broadcast_to(F, catch.shape)), following

    def split(self, F: Tensor) -> Split:
        biology, caught = self.biology[0], self._fished(F)[1]
        landings = caught @ (biology.catch_weight * biology.landed_share)
        return Split(landings, F * (self.selectivity[0] @ (self.fbar_weights * biology.landed_fraction)))


def survival_errors(structure: Structure, draws: Values, years: int, rng: np.random.Generator) -> Tensor:
    sd = draws["survival_sd"][:, structure.survival_sd_places]
    return np.exp(sd * rng.standard_normal((years, *sd.shape)))


def next_year(structure: Structure, draws: Values, noise: Tensor, rho: float | None) -> StockAtAge:
    """Return the stock after its last catch, with that year's selectivity and the biology of the recent years."""
    years, lag = len(noise), structure.ages[0]
    sd = draws["future_sd"]
    deviations = autocorrelated(
        sd * noise, draws["future_rho"] if rho is None else rho, draws["last_deviation"]
    )
    usual = recent(structure.data.biology, structure.options.recent_years)
    rng = np.random.default_rng(noise[0].view(np.uint64)[:4])  # so that the same noise gives the same future
    return StockAtAge(
        draws,
        curve_of(structure),
        structure.options.plus_group,
        structure.fbar_weights,
        older=draws["next_numbers"][:, 1:],
        recruits=draws.get("known_recruitment"),
        spawners=list(draws["biomass"].T[len(draws["biomass"].T) - lag :]),
        biology=[structure.biology.rows(-1), *[usual] * years],
        selectivity=[selectivity(draws)] * years,
        recruitment_errors=np.exp(deviations),
        survival_errors=survival_errors(structure, draws, years, rng),
    )
