"""One year of an age-structured stock, written once for fitting, reference points and projection."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values, namespace, pm, pt
from ..common.draws import yearly_intervals
from ..common.per_recruit import pups_per_recruit, survivorship
from ..common.prior_variables import parameter
from ..common.priors import Priors

# Each month, natural mortality acts first and the fleets then fish in turn. Months with the same fleets have the
# same survival, so a season of them is summed as a geometric series. Ages lie along the last axis.

LEAST = 1e-14  # of R0, added to every age so that a collapsed stock still has a logarithm


def seasons_from(starts: Iterable[int]) -> list[range]:
    """Return the months of the year, cut before each of `starts`."""
    return [range(*ends) for ends in pairwise(sorted({1, 13, *starts}))]


def power(x: Tensor, n: int) -> Tensor:
    """Raise to a whole power by squaring, which is many times faster than the general power."""
    if n == 1:
        return x
    half = power(x, n // 2)
    return half * half * x if n % 2 else half * half


@dataclass(frozen=True)
class Passage:
    """A year's course, from the numbers at its start."""

    present: list[Tensor]  # for each season, the sum over its months of the numbers that the fleets meet
    at_pupping: Tensor
    at_end: Tensor


@dataclass(frozen=True, eq=False)
class Biology:
    mortality: Tensor
    fecundity: Tensor  # maturity times pups, or times weight
    pupping_month: int

    @cached_property
    def unfished(self) -> Tensor:
        """The numbers at age for each recruit."""
        return survivorship(np.exp(-self.mortality))

    @cached_property
    def unfished_pups(self) -> float:
        """The pups without fishing, for each recruit."""
        before_pupping = np.exp(-self.mortality * (self.pupping_month - 1) / 12)
        return float(pups_per_recruit(self.mortality, self.fecundity * before_pupping))

    def through_year(
        self, numbers: Tensor, months: Sequence[range], fishing_survivals: Sequence[Tensor]
    ) -> Passage:
        """Follow the numbers through a year.

        `fishing_survivals` holds the monthly survival from fishing in each season of `months`.
        """
        natural = np.exp(-self.mortality / 12)
        present = []
        at_pupping = None
        for season, fishing_survival in zip(months, fishing_survivals, strict=True):
            at_pupping = numbers if season.start == self.pupping_month else at_pupping
            survival = natural * fishing_survival
            left = numbers * power(survival, len(season))
            present.append(natural * (numbers - left) / (1 - survival))
            numbers = left
        return Passage(present, at_pupping, numbers)

    def depletion(self, passage: Passage) -> Tensor:
        """Return the spawning output over its unfished value, for numbers in units of R0."""
        return (passage.at_pupping * (self.fecundity / self.unfished_pups)).sum(axis=-1)

    def per_recruit(self, of_one: Passage) -> tuple[Tensor, Tensor]:
        """Return the spawning potential ratio (SPR) and the numbers at age, from the year of one animal of each age."""
        numbers = survivorship(of_one.at_end)
        return self.depletion(Passage([], numbers * of_one.at_pupping, of_one.at_end)), numbers

    def next_year(self, passage: Passage, alpha: Tensor, strength: Tensor = 1) -> Tensor:
        """Return the survivors a year older, and the Beverton-Holt recruits times their `strength`. In units of R0."""
        left = passage.at_end
        spawners = self.depletion(passage)
        xp = namespace(passage.at_end)
        recruits = strength * alpha * spawners / (1 + (alpha - 1) * spawners)
        aged = [recruits[..., None], left[..., :-2], left[..., -2:-1] + left[..., -1:]]
        return xp.concatenate(aged, axis=-1) + LEAST


@dataclass(frozen=True)
class CombinedFleet:
    """All the fleets as one. `pattern` is the monthly fishing mortality by season and age at an F of 1."""

    biology: Biology
    months: list[range]
    pattern: Tensor

    def within(self, months: list[range]) -> "CombinedFleet":
        """Return the same fishing, over a year that is cut more finely."""
        places = [next(i for i, own in enumerate(self.months) if part.start in own) for part in months]
        return CombinedFleet(self.biology, months, self.pattern[..., places, :])

    def fish(self, numbers: Tensor, F: Tensor) -> tuple[Passage, Tensor]:
        """Return the year's course, and the numbers caught at each age."""
        xp = namespace(F)
        F = (np.asarray(F) if xp is np else F)[..., None]
        fishing_survivals = [xp.exp(-F * self.pattern[..., i, :]) for i in range(len(self.months))]
        passage = self.biology.through_year(numbers, self.months, fishing_survivals)
        return passage, sum(
            met * (1 - fishing_survival)
            for met, fishing_survival in zip(passage.present, fishing_survivals, strict=True)
        )

    def per_recruit(self, F: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the spawning potential ratio, and by age the numbers at the start of a year and those caught."""
        each, caught = self.fish(1.0, F)
        spr, numbers = self.biology.per_recruit(each)
        return spr, numbers, numbers * caught

    def equilibrium(self, F: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the SPR, then the depletion, then the catch at age in units of R0."""
        spr, _, caught = self.per_recruit(F)
        recruits = (alpha - 1 / spr) / (alpha - 1)  # negative beyond collapse, which leads a search back
        return spr, recruits * spr, recruits[..., None] * caught

    def f_msy(self, alpha: Tensor, value: Tensor, most: float) -> Tensor:
        """Find F_MSY by golden-section search on log F. `value` is what an animal of each age counts for."""

        def gain(log_f: Tensor) -> Tensor:
            return self.equilibrium(np.exp(log_f), alpha)[2] @ value

        ratio = (np.sqrt(5) - 1) / 2
        outer, far = np.full(np.shape(alpha), np.log(1e-7)), np.full(np.shape(alpha), np.log(most))
        best = outer + ratio * (far - outer)
        height = gain(best)
        for _ in range(32):
            trial = far + ratio * (outer - far)
            is_higher = (tried := gain(trial)) > height
            outer, far = np.where(is_higher, outer, far), np.where(is_higher, best, trial)
            best = np.where(is_higher, trial, best)
            height = np.maximum(tried, height)
        return np.exp(best)


# Year classes that are stronger or weaker than the Beverton-Holt curve expects.


def varies(priors: Priors) -> bool:
    return priors.get("recruitment_sd", 0.0) != 0


def log_strength(deviation: Tensor, sd: Tensor) -> Tensor:
    """Return the log strength of a year class, with the bias correction, which makes the curve give the mean
    recruitment and not the median.
    """
    return deviation - sd**2 / 2


def year_classes(priors: Priors, years: np.ndarray, ages: int) -> tuple[Tensor, Tensor]:
    """Return the strengths by age in the first year, and those of the recruits that follow each year.

    The plus group is a sum of many year classes, and starts at its mean.
    """
    sd = parameter("recruitment_sd", priors["recruitment_sd"]) if "recruitment_sd" in priors else 0
    if not varies(priors):
        return 1, None
    pm.modelcontext(None).add_coord("year_class", np.arange(years[0] - ages + 2, years[-1] + 2))
    standard = pm.Normal("recruitment_offset", dims="year_class")
    deviation = pm.Deterministic("recruitment_deviation", sd * standard, dims="year_class")
    strength = pt.exp(log_strength(deviation, sd))
    return pt.concatenate([strength[: ages - 1][::-1], pt.ones(1)]), strength[ages - 1 :]


def recruitment_table(draws: Values, years: np.ndarray) -> pd.DataFrame:
    """Return the recruits by the year in which the recruits enter the stock."""
    deviations = draws["recruitment_deviation"][:, -len(years) - 1 : -1]
    return yearly_intervals({"recruitment": draws["recruitment"], "deviation": deviations}, years)
