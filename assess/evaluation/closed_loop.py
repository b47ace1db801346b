"""The loop itself: gather the data, set the TAC, fish, and again."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from assess.models.common.arrays import Tensor, Values, some_draws
from assess.models.common.observations.indices import INDEX
from assess.models.common.stock_data import StockData
from assess.scenario.evaluation_settings import (
    ConstantCatch,
    EvaluationSettings,
    IndexRatio,
    PerfectInformation,
    Procedure,
)
from assess.scenario.projection_settings import ProjectionSettings

from .operating_model import Chance, OperatingModel, Truth
from .procedures import Observations, Rule, perfect_tacs


class Paths(NamedTuple):
    """By replicate and year of the procedure."""

    B_over_BMSY: np.ndarray
    F_over_FMSY: np.ndarray
    catch: np.ndarray  # as reported
    tac: np.ndarray
    is_green: np.ndarray
    has_failed: np.ndarray  # by replicate and decision

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Manager:
    """A procedure at work."""

    procedure: Procedure
    rule: Rule | None  # None if it reads no data. Perfect information alone is shown the truth
    multiplier: float
    real: StockData
    projection: ProjectionSettings  # for its interim years
    settings: EvaluationSettings

    def _known(self, elapsed: int) -> int:
        """Return how many of the years since the last real catch have their data in.

        The real data are never withheld.
        """
        return max(elapsed - self.settings.data_lag, 0)

    def _opening_tacs(self, truth: Truth) -> list[Tensor]:
        """Return the TACs from the last real catch through the interim years.

        One without a TAC counts as the last catch known.
        """
        count, interim = truth.count, self.projection.interim_years
        tacs = [np.full(count, tac) for tac in (self.real.catch[-1], *self.projection.interim_catches)]
        if not self.projection.interim_catches:
            tacs += list(truth.reported_catch(self._known(interim)).T)
        return tacs + tacs[-1:] * (interim + 1 - len(tacs))

    def _shown(self, catch: Tensor, later: Values, tacs: list[Tensor]) -> list[Observations]:
        """Return what a procedure is shown, by replicate.

        `tacs` has those of the years so far, from the last real catch.
        """
        known = catch.shape[1]
        year = int(self.real.years[-1]) + len(tacs)
        data = (self.real.continued(own, some_draws(later, place)) for place, own in enumerate(catch))
        return [
            Observations(year, own[-1], stock, own[known + 1 :])
            for own, stock in zip(np.transpose(tacs).tolist(), data, strict=True)
        ]

    def _advised(self, truth: Truth, tacs: list[Tensor]) -> Tensor:
        """Return the TACs by replicate, and NaN where the rule failed."""
        if isinstance(self.procedure, PerfectInformation):
            return self.multiplier * perfect_tacs(self.procedure, truth.state)
        if isinstance(self.procedure, ConstantCatch):
            return np.full(len(tacs[-1]), self.multiplier * self.procedure.tac)
        assert self.rule
        known = self._known(elapsed := len(tacs) - 1)
        later = truth.observations(known, self.real)
        shown = self._shown(truth.reported_catch(known), later, tacs)
        advised = self.multiplier * np.array(list(map(self.rule, shown)), dtype=float)
        return np.where(self._is_stale(later[INDEX], elapsed), tacs[-1], advised)

    def _is_stale(self, index: Tensor, elapsed: int) -> Tensor:
        """Return whether a rule that builds on its last TAC would only apply the same values again."""
        if not isinstance(self.procedure, IndexRatio) or elapsed == self.projection.interim_years:
            return False
        is_new = self.real.indices.is_new(self.real.years[-1] + 1, index)[
            :, self._known(elapsed - self.settings.interval) :
        ]
        return ~(is_new & np.isin(self.real.indices.series, self.procedure.series)).any(axis=(1, 2))

    def _limited(self, tac: Tensor, last: Tensor) -> Tensor:
        """Return the TAC within the limit on its change.

        A closed fishery could never open by a share of its last TAC, so it is free of the limit.
        """
        if not (most := self.settings.max_change) or not self.procedure.has_limited_change:
            return tac
        return np.where(last > 0, np.clip(tac, (1 - most) * last, (1 + most) * last), tac)

    def manage(self, truth: Truth) -> Paths:
        tacs = self._opening_tacs(truth)
        failures = []
        for year in range(self.settings.years):
            tac = tacs[-1]
            if year % self.settings.interval == 0:
                advised = self._advised(truth, tacs)
                failures.append(np.isnan(advised))
                tac = np.where(failures[-1], tac, self._limited(advised, tac))
            tacs.append(tac)
            truth.fish(tac)
        future = truth.future()
        own = np.transpose(tacs[-self.settings.years :])
        return Paths(
            future.b_ratio, future.f_ratio, future.catch, own, future.is_green, np.transpose(failures)
        )


def simulate(model: OperatingModel, manager: Manager, chance: Chance) -> Paths:
    """Return the paths in the order of the replicates."""
    replicates, truths = zip(*model.truths(manager.settings, chance), strict=True)
    order = np.argsort(np.concatenate(replicates))
    return Paths(*(values[order] for values in Paths.joined(list(map(manager.manage, truths)))))
