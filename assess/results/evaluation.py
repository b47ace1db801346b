"""What a closed-loop test found, and its tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from assess.evaluation.closed_loop import Paths
from assess.evaluation.performance import Tuned, fans, slack, statistics
from assess.models.common.presentation import Outcome
from assess.scenario.evaluation_plan import Plan
from assess.scenario.evaluation_settings import Assessment, OwnFunction

TABLES = ("performance", "procedures", "operating_models", "tuning", "fans")
KEYS = ["operating_model", "procedure"]
MET, JUST_MET, JUST_MISSED, MISSED = "met", "just met", "just missed", "missed"
IN_TUNING = "met in tuning"


@dataclass(frozen=True)
class Evaluation:
    """Its tables are asked for only once all the paths are in."""

    plan: Plan
    fits: Sequence[Outcome]
    crashed: dict[str, str]  # what crashed, and its error
    unconverged: list[str]
    tuned: dict[str, tuple[Tuned, pd.DataFrame]] = field(default_factory=dict)  # and its statistics
    paths: dict[tuple[str, str], Paths] = field(default_factory=dict)  # by operating model and procedure

    @property
    def is_simulated(self) -> bool:
        """Whether even the data that the runs were fitted to are."""
        return any(run.written.simulated for run in self.plan.runs.values())

    def multiplier(self, name: str) -> float:
        """Return a procedure's multiplier, or NaN if its tuning did not finish."""
        given = self.plan.procedures[name].multiplier
        if isinstance(given, str):
            return self.tuned[name][0].multiplier if name in self.tuned else np.nan
        return given

    def _stacked(self, table: Callable[[Paths], pd.DataFrame]) -> pd.DataFrame:
        parts = {pair: table(paths) for pair, paths in self.paths.items()}
        return pd.concat(parts, names=KEYS).reset_index(KEYS).reset_index(drop=True)

    @cached_property
    def performance(self) -> pd.DataFrame:
        if not self.paths:
            return pd.DataFrame(columns=[*KEYS, "statistic", "value", "mc_error"])
        table = self._stacked(lambda paths: statistics(paths, self.plan.settings).reset_index())
        can_fail = [
            name for name, each in self.plan.procedures.items() if isinstance(each, Assessment | OwnFunction)
        ]
        is_kept = (table["statistic"] != "p_failed_refit") | table["procedure"].isin(can_fail)
        return table[is_kept].reset_index(drop=True)

    def of(self, model: str, name: str) -> pd.DataFrame:
        """Return a procedure's performance by statistic."""
        table = self.performance
        return table[(table["operating_model"] == model) & (table["procedure"] == name)].set_index(
            "statistic"
        )

    def _spare(self, model: str, name: str, errors: float = 0) -> float:
        """Return what the nearer objective has to spare, if each is allowed this many Monte Carlo errors."""
        found = self.of(model, name)
        spare = slack(found["value"], self.plan.settings)
        return (spare + errors * found.loc[spare.index, "mc_error"]).min()

    def _is_confirmed(self, name: str) -> bool:
        """Return whether fresh replicates confirm the tuning.

        Both the tuning and the fresh replicates have an error.
        """
        is_tuned = name in self.tuned and not self.tuned[name][0].problem
        return is_tuned and self._spare(self.plan.tuned_on, name, 2 * np.sqrt(2)) >= 0

    def verdict(self, model: str, name: str) -> str:
        """Return a procedure's verdict on the objectives.

        A tuned procedure lies on their edge, where half of all fresh samples miss them.
        """
        if self._spare(model, name) >= 0:
            return MET if self._spare(model, name, -2) >= 0 else JUST_MET
        if model == self.plan.tuned_on and self._is_confirmed(name):
            return IN_TUNING
        return JUST_MISSED if self._spare(model, name, 2) >= 0 else MISSED

    @cached_property
    def fans(self) -> pd.DataFrame:
        return self._stacked(lambda paths: fans(paths, self.plan.base.first_policy_year))

    @property
    def procedures(self) -> pd.DataFrame:
        rows = [
            (
                name,
                each.rule if isinstance(each.rule, str) else "function",
                self.multiplier(name),
                each.meaning,
            )
            for name, each in self.plan.procedures.items()
        ]
        return pd.DataFrame(rows, columns=["procedure", "rule", "multiplier", "meaning"])

    @property
    def operating_models(self) -> pd.DataFrame:
        rows = [(name, design.meaning) for name, design in self.plan.operating_models.items()]
        table = pd.DataFrame(rows, columns=["operating_model", "meaning"])
        return table.assign(units=self.plan.base.written.units, simulated=self.is_simulated)

    @property
    def tuning(self) -> pd.DataFrame:
        """The evaluation's own replicates played no part in the tuning, and so confirm it."""
        model, rows = self.plan.tuned_on, []
        for name, (tuned, found) in self.tuned.items():
            if (model, name) not in self.paths:
                continue
            row = {"operating_model": model, "procedure": name, "multiplier": tuned.multiplier}
            for key in ("p_green", "p_below_limit"):
                row |= {f"tuning_{key}": found.at[key, "value"], key: self.of(model, name).at[key, "value"]}
            rows.append(row | {"confirmed": self._is_confirmed(name), "problem": tuned.problem})
        return pd.DataFrame(rows)
