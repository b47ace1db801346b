"""Catch policies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from assess.models.common.arrays import Tensor, Values
from assess.models.common.population import Outlook, Year
from assess.scenario.projection_settings import HockeyStick, ProjectionSettings

type Rule = Callable[[Tensor], Tensor]  # from B/B_MSY to F/F_MSY


@dataclass(frozen=True)
class Policy:
    """A fixed TAC, a fixed F, or a control rule."""

    label: str
    tac: float | None = None
    harvest_rate: Tensor = None
    rule: Rule | None = None
    first_tac: float | None = None  # in place of the rule, in its first year

    def apply(self, outlook: Outlook, draws: Values) -> tuple[Year, Outlook]:
        if self.rule:
            return outlook.at_rate(
                self.rule(outlook.depletion * draws["K"] / draws["B_MSY"]) * draws["F_MSY"]
            )
        return outlook.at_rate(self.harvest_rate) if self.tac is None else outlook.under_tac(self.tac)

    def yearly(self, years: int) -> list["Policy"]:
        first = self if self.first_tac is None else Policy("", self.first_tac)
        return [first, *[self] * (years - 1)]


def interim_policies(settings: ProjectionSettings, draws: Values) -> list[Policy]:
    """For each year before a policy takes effect. A model may know of a later F than the last year's."""
    unchanged = [Policy("", harvest_rate=draws.get("F_next", draws["F"][:, -1]))] * settings.interim_years
    return [Policy("", tac=catch) for catch in settings.interim_catches] or unchanged


def hockey_stick(stick: HockeyStick) -> Policy:
    return Policy(
        "Hockey stick", rule=lambda b: np.interp(b, [stick.limit, stick.trigger], [0, stick.target])
    )


def multiple_label(times: float, of: str) -> str:
    return "Advice" if (times, of) == (1, "advice") else f"{times:.10g} x {of}"


def multiples(settings: Mapping[str, Any], of: str) -> dict[str, float]:
    """By label, from a run's saved [projection]. `of` is "advice" or "last catch"."""
    key = {"advice": "advice_multipliers", "last catch": "catch_multipliers"}[of]
    return {multiple_label(times, of): times for times in settings.get(key, ())}


def policies(settings: ProjectionSettings, last_catch: float, advice: float = np.nan) -> list[Policy]:
    """Those that follow the advised TAC come last, and are left out if there is none."""
    around = [
        Policy(multiple_label(times, "advice"), times * advice)
        for times in sorted(settings.advice_multipliers)
        if advice > 0
    ]
    fixed = [Policy(f"TAC {tac:.10g}", tac) for tac in settings.tacs]
    fixed += [
        Policy(multiple_label(times, "last catch"), times * last_catch)
        for times in settings.catch_multipliers
    ]
    rates = [Policy(f"F = {rate:.10g}", harvest_rate=rate) for rate in sorted(settings.harvest_rates)]
    rules = [hockey_stick(settings.hockey_stick)] if settings.hockey_stick else []
    return list(dict.fromkeys([*sorted(fixed, key=lambda policy: policy.tac or 0), *rates, *rules, *around]))
