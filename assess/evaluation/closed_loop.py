"""The loop itself: gather the data, set the TAC, fish, and again."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from assess.models.common.arrays import Tensor
from assess.models.common.stock_data import StockData
from assess.scenario.evaluation_settings import EvaluationSettings, PerfectInformation, Procedure

from .chance import Chance
from .harvest_rules import Rule, perfect_tacs
from .observations import Observations
from .operating_model import OperatingModel, Truth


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
    rule: Rule | None  # None for perfect information, which alone is shown the truth
    multiplier: float
    real: StockData
    opening_tacs: list[float]  # from the last catch to the year before its first
    settings: EvaluationSettings

    def _advised(self, truth: Truth, tacs: list[Tensor]) -> Tensor:
        """By replicate, and NaN where the rule failed. `tacs` has those of the years so far, from the last catch."""
        if isinstance(self.procedure, PerfectInformation):
            return perfect_tacs(self.procedure, truth.outlook)
        assert self.rule
        elapsed = len(tacs) - 1
        known = max(elapsed - self.settings.data_lag, 0)  # the real data are never withheld
        year, by_replicate = int(self.real.years[-1]) + elapsed + 1, np.transpose(tacs).tolist()
        seen = (
            Observations(year, own[-1], self.real.continued(catch, index), own[known + 1 :])
            for own, catch, index in zip(by_replicate, *truth.reported(known, self.real.series), strict=True)
        )
        return np.array([self.rule(each) for each in seen], dtype=float)

    def _limited(self, tac: Tensor, last: Tensor) -> Tensor:
        """A closed fishery could never open by a share of its last TAC, so it is free of the limit."""
        if not (most := self.settings.max_change) or not self.procedure.has_limited_change:
            return tac
        return np.where(last > 0, np.clip(tac, (1 - most) * last, (1 + most) * last), tac)

    def manage(self, truth: Truth) -> Paths:
        count, failures = len(truth.outlook.depletion), []
        tacs = [np.full(count, tac) for tac in self.opening_tacs]
        for year in range(self.settings.years):
            tac = tacs[-1]
            if year % self.settings.interval == 0:
                advised = self.multiplier * self._advised(truth, tacs)
                failures.append(np.isnan(advised))
                tac = np.where(failures[-1], tac, self._limited(advised, tac))
            tacs.append(tac)
            truth.fish(tac)
        future, own = truth.future(), np.transpose(tacs[-self.settings.years :])
        return Paths(
            future.b_ratio, future.f_ratio, future.catch, own, future.is_green, np.transpose(failures)
        )


def simulate(model: OperatingModel, manager: Manager, chance: Chance) -> Paths:
    """In the order of the replicates."""
    replicates, truths = zip(*model.truths(manager.settings, chance), strict=True)
    order = np.argsort(np.concatenate(replicates))
    return Paths(*(values[order] for values in Paths.joined(list(map(manager.manage, truths)))))
