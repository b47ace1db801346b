"""Catch policies."""

from dataclasses import dataclass

from assess.models.arrays import Tensor
from assess.scenario.schema import ProjectionSettings


@dataclass(frozen=True)
class Policy:
    """A fixed TAC, or a fixed harvest fraction F."""

    label: str
    tac: float | None = None
    harvest_rate: float | None = None

    def wanted_catch(self, biomass: Tensor) -> Tensor:
        return self.tac if self.harvest_rate is None else self.harvest_rate * biomass


def policies(settings: ProjectionSettings, last_catch: float) -> list[Policy]:
    fixed = [Policy(f"TAC {tac:.10g}", tac) for tac in settings.tacs]
    fixed += [
        Policy(f"{times:.10g} x last catch", times * last_catch) for times in settings.catch_multipliers
    ]
    rates = [Policy(f"F = {rate:.10g}", harvest_rate=rate) for rate in sorted(settings.harvest_rates)]
    return list(dict.fromkeys([*sorted(fixed, key=lambda policy: policy.tac or 0), *rates]))
