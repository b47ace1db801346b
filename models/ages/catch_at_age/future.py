"""The stock after its data, and its step from one year to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...common.arrays import Tensor, Values
from ...common.population import ProjectionState, Split, Year
from .dynamics import NO_FISH, Biology, one_year_older, share_caught
from .recruitment import Curve, to_come
from .structure import Structure


def selectivity(draws: Values, year: int | slice = -1) -> Tensor:
    """Return F at age over Fbar."""
    return draws["F_at_age"][:, year] / draws["F"][:, year, None]


@dataclass(frozen=True)
class StockAtAge(ProjectionState):
    """Each sequence is by year to come. An F may have further axes before that of the draws."""

    draws: Values
    curve: Curve  # from the parents' SSB to their recruits, before the error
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
            recruits = self.curve(parents) * self.recruitment_errors[0]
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
    curve, errors = to_come(structure, draws, noise, rho)
    rng = np.random.default_rng(noise[0].view(np.uint64)[:4])  # so that the same noise gives the same future
    return StockAtAge(
        draws,
        curve,
        structure.options.plus_group,
        structure.fbar_weights,
        older=draws["next_numbers"][:, 1:],
        recruits=draws.get("known_recruitment"),
        spawners=[draws["biomass"][:, back] for back in range(-lag, 0)],
        biology=[structure.biology.rows(-1), *[structure.recent_biology] * years],
        selectivity=[selectivity(draws)] * years,
        recruitment_errors=errors,
        survival_errors=survival_errors(structure, draws, years, rng),
    )
