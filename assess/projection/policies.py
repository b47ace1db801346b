"""Catch policies."""

from dataclasses import dataclass

import numpy as np

from assess.models.common.arrays import Tensor, Values
from assess.models.common.population import Outlook, Year
from assess.scenario.projection_settings import HockeyStick, ProjectionSettings


@dataclass(frozen=True)
class Policy:
    """A fixed TAC, a fixed F, or a control rule."""

    label: str
    tac: float | None = None
    harvest_rate: Tensor = None
    rule: HockeyStick | None = None

    def apply(self, outlook: Outlook, draws: Values) -> tuple[Year, Outlook]:
        if rule := self.rule:
            b_ratio = outlook.depletion * draws["K"] / draws["B_MSY"]
            return outlook.at_rate(
                np.interp(b_ratio, [rule.limit, rule.trigger], [0, rule.target]) * draws["F_MSY"]
            )
        return outlook.at_rate(self.harvest_rate) if self.tac is None else outlook.under_tac(self.tac)


def policies(settings: ProjectionSettings, last_catch: float) -> list[Policy]:
    fixed = [Policy(f"TAC {tac:.10g}", tac) for tac in settings.tacs]
    fixed += [
        Policy(f"{times:.10g} x last catch", times * last_catch) for times in settings.catch_multipliers
    ]
    rates = [Policy(f"F = {rate:.10g}", harvest_rate=rate) for rate in sorted(settings.harvest_rates)]
    rules = [Policy("Hockey stick", rule=settings.hockey_stick)] if settings.hockey_stick else []
    return list(dict.fromkeys([*sorted(fixed, key=lambda policy: policy.tac or 0), *rates, *rules]))
