"""A fitted age-structured model's reference points, and its years to come, under its last selectivity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..common.arrays import Tensor, Values
from ..common.draws import autocorrelated
from ..common.population import Year
from .dynamics import HIGHEST_F, CombinedFleet, log_strength

SECANT_STEPS = 8


def reference_points(fleet: CombinedFleet, draws: Values, catch_weight: Tensor, value: Tensor) -> Values:
    """B is the spawning output. MSY is in the catches' units, at the F that maximises the yield by `value`."""
    f_msy = fleet.f_msy(draws["alpha"], value, HIGHEST_F)
    spr, depletion, caught = fleet.equilibrium(f_msy, draws["alpha"])
    following = fleet.biology.depletion(fleet.fish(draws["numbers_next"], draws["F_last"])[0])
    return {
        "MSY": draws["R0"] * (caught @ catch_weight),
        "B_MSY": depletion * draws["K"],
        "F_MSY": f_msy,
        "SPR_MSY": spr,
        "B_over_BMSY": draws["depletion_last"] / depletion,
        "F_over_FMSY": draws["F_last"] / f_msy,
        "B_next": following * draws["K"],
        "depletion_next": following,
    }


def yield_curve(fleet: CombinedFleet, draws: Values, catch_weight: Tensor, depletion: Tensor) -> Tensor:
    """By draw, the equilibrium catch at each S/S0, read off a grid of F. NaN below what the highest F leaves."""
    rates = np.minimum(np.geomspace(30, 0.02, 40)[:, None] * draws["F_MSY"], HIGHEST_F)
    states = [fleet.equilibrium(F, draws["alpha"])[1:] for F in rates]
    levels = np.column_stack([*(level for level, _ in states), np.ones(rates.shape[1])])
    catches = np.column_stack([*(caught @ catch_weight for _, caught in states), np.zeros(rates.shape[1])])
    curves = [np.interp(depletion, x, y, left=np.nan) for x, y in zip(levels, catches, strict=True)]
    return draws["R0"][:, None] * np.array(curves)


def future_strengths(draws: Values, noise: Tensor, rho: float | None) -> Tensor:
    """`noise` is standard normal, by year and draw. None if recruitment does not vary."""
    if "recruitment_deviation" not in draws or not len(noise):
        return None
    deviations = draws["recruitment_sd"] * noise
    if rho:
        deviations = autocorrelated(deviations, rho, draws["recruitment_deviation"][:, -1])
    return np.exp(log_strength(deviations, draws["recruitment_sd"]))


@dataclass(frozen=True)
class AgeOutlook:
    fleet: CombinedFleet
    draws: Values
    catch_weight: Tensor
    numbers: Tensor  # in units of R0
    F: Tensor  # of the year before
    strengths: Tensor = None  # of the year classes to come, by year and draw, if recruitment varies

    @cached_property
    def depletion(self) -> Tensor:
        """At this year's pupping, if F stays as it was."""
        return self.fleet.biology.depletion(self.fleet.fish(self.numbers, self.F)[0])

    def at_rate(self, F: Tensor) -> tuple[Year, Self]:
        F = np.broadcast_to(F, self.F.shape)
        passage, caught = self.fleet.fish(self.numbers, F)
        year = Year(self.fleet.biology.depletion(passage), self.draws["R0"] * (caught @ self.catch_weight), F)
        strength, later = (1, None) if self.strengths is None else (self.strengths[0], self.strengths[1:])
        following = self.fleet.biology.next_year(passage, self.draws["alpha"], strength)
        return year, replace(self, numbers=following, F=F, strengths=later)

    def _catch(self, F: Tensor) -> Tensor:
        return self.draws["R0"] * (self.fleet.fish(self.numbers, F)[1] @ self.catch_weight)

    def under_tac(self, tac: Tensor) -> tuple[Year, Self]:
        """1/catch is so nearly straight in 1/F that the secant method needs only a few steps."""
        if np.all(is_closed := np.equal(tac, 0)):
            return self.at_rate(0.0)
        old, old_catch = (start := np.clip(self.F, 1e-3, HIGHEST_F / 2)), self._catch(start)
        tac = np.where(is_closed, old_catch, tac)  # a stand-in that is met at once
        F = np.minimum(old * tac / old_catch, HIGHEST_F)
        for _ in range(SECANT_STEPS):
            year, following = self.at_rate(F)
            is_settled = (np.abs(year.catch / tac - 1) < 1e-5) | ((F == HIGHEST_F) & (year.catch < tac))
            if is_settled.all():
                break
            with np.errstate(all="ignore"):
                inverse = 1 / F + (1 / tac - 1 / year.catch) * (1 / F - 1 / old) / (
                    1 / year.catch - 1 / old_catch
                )
            old, old_catch, F = F, year.catch, np.where(is_settled, F, 1 / np.maximum(inverse, 1 / HIGHEST_F))
        return self.at_rate(np.where(is_closed, 0, year.F)) if is_closed.any() else (year, following)
