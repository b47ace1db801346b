"""A fitted age-structured model's reference points, and its years to come, under its last selectivity."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Tensor, Values
from ..common.draws import autocorrelated
from ..common.population import HIGHEST_F, ProjectionState, Year
from .dynamics import CombinedFleet, log_strength


def at_msy(fleet: CombinedFleet, draws: Values, catch_weight: Tensor, value: Tensor) -> Values:
    """Return the reference points.

    B is the spawning output. MSY is in the catches' units, at the F that maximises the yield by `value`.
    """
    f_msy = fleet.f_msy(draws["alpha"], value, HIGHEST_F)
    spr, depletion, caught = fleet.equilibrium(f_msy, draws["alpha"])
    following = fleet.biology.depletion(fleet.fish(draws["numbers_next"], draws["F_last"])[0])
    return {
        "MSY": draws["R0"] * (caught @ catch_weight),
        "B_MSY": depletion * draws["K"],
        "F_MSY": f_msy,
        "SPR_MSY": spr,
        "B_next": following * draws["K"],
        "depletion_next": following,
    }


def yield_curve(fleet: CombinedFleet, draws: Values, catch_weight: Tensor, depletion: Tensor) -> Tensor:
    """Return, by draw, the equilibrium catch at each S/S0, read off a grid of F.

    NaN below what the highest F leaves.
    """
    rates = np.minimum(np.geomspace(30, 0.02, 40)[:, None] * draws["F_MSY"], HIGHEST_F)
    states = [fleet.equilibrium(F, draws["alpha"])[1:] for F in rates]
    levels = np.column_stack([*(level for level, _ in states), np.ones(rates.shape[1])])
    catches = np.column_stack([*(caught @ catch_weight for _, caught in states), np.zeros(rates.shape[1])])
    curves = [np.interp(depletion, x, y, left=np.nan) for x, y in zip(levels, catches, strict=True)]
    return draws["R0"][:, None] * np.array(curves)


def future_strengths(draws: Values, noise: Tensor, rho: float | None) -> Tensor:
    """Return the strengths of the year classes to come.

    `noise` is standard normal, by year and draw. None if recruitment does not vary.
    """
    if "recruitment_deviation" not in draws or not len(noise):
        return None
    deviations = draws["recruitment_sd"] * noise
    if rho:
        deviations = autocorrelated(deviations, rho, draws["recruitment_deviation"][:, -1])
    return np.exp(log_strength(deviations, draws["recruitment_sd"]))


@dataclass(frozen=True)
class AgeState(ProjectionState):
    fleet: CombinedFleet
    draws: Values
    catch_weight: Tensor
    value: Tensor  # what an animal of each age counts for in the yield that MSY maximises
    numbers: Tensor  # in units of R0
    F: Tensor  # of the year before
    strengths: Tensor = None  # of the year classes to come, by year and draw, if recruitment varies

    @property
    def _last_f(self) -> Tensor:
        return self.F

    def less_productive(self, share: float) -> Self:
        """Return a less productive stock.

        The recruits that a spawner leaves at low density, beyond the one that replaces it, fall by this share.
        """
        draws = {**self.draws, "alpha": 1 + share * (self.draws["alpha"] - 1)}
        return replace(self, draws={**draws, **at_msy(self.fleet, draws, self.catch_weight, self.value)})

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        F = np.broadcast_to(F, self.F.shape)
        passage, caught = self.fleet.fish(self.numbers, F)
        spawners = self.fleet.biology.depletion(passage) * self.draws["K"]
        year = Year(spawners, self.draws["R0"] * (caught @ self.catch_weight), F)
        strength, later = (1, None) if self.strengths is None else (self.strengths[0], self.strengths[1:])
        following = self.fleet.biology.next_year(passage, self.draws["alpha"], strength)
        return year, replace(self, numbers=following, F=F, strengths=later)
