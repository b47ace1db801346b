"""The options as arrays by age: the biology, the selectivities, and what an animal counts for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.arrays import Tensor
from .age_dynamics import Biology, stretches
from .age_options import AgeOptions, Gear, Units

REQUIRED_COLUMNS = ("M", "maturity", "pups")


def _logistic(ages: Tensor, half: float, nearly_all: float) -> Tensor:
    return 0.5 * (1 + np.tanh(np.log(19) / 2 * (ages - half) / (nearly_all - half)))


@dataclass(frozen=True)
class Schedules:
    options: AgeOptions

    @cached_property
    def biology(self) -> Biology:
        mortality, maturity, pups = (np.array(self.options.life_table[key]) for key in REQUIRED_COLUMNS)
        return Biology(mortality, maturity * pups, self.options.pupping_month)

    @property
    def ages(self) -> Tensor:
        return np.arange(1, len(self.options.life_table["M"]) + 1)

    @property
    def seasons(self) -> list[range]:
        """The year, cut wherever a fleet starts or stops and at pupping."""
        return stretches(
            [
                self.options.pupping_month,
                *(cut for fleet in self.options.fleets.values() for cut in fleet.cuts),
            ]
        )

    def column(self, name: str) -> list[float] | None:
        return {key.casefold(): values for key, values in self.options.life_table.items()}.get(
            name.casefold()
        )

    def selected(self, gear: Gear) -> Tensor:
        """By age, with a largest value of 1."""
        curve: Tensor = (
            self.column(gear.selectivity) if isinstance(gear.selectivity, str) else gear.selectivity
        )
        if isinstance(curve, dict):
            falling = _logistic(self.ages, curve["fall50"], curve["fall95"]) if "fall50" in curve else 0
            curve = _logistic(self.ages, curve["a50"], curve["a95"]) * (1 - falling)
        return np.divide(curve, max(np.max(curve), 1e-300))

    def counted_as(self, units: Units) -> Tensor:
        """What one animal of each age counts for."""
        return np.array(self.options.life_table["weight"]) if units == "weight" else np.ones(len(self.ages))

    def table(self) -> pd.DataFrame:
        """For the report."""
        curves = {("life table", key): self.options.life_table[key] for key in REQUIRED_COLUMNS}
        for kind, gears in (("fleets", self.options.fleets), ("indices", self.options.series)):
            curves |= {
                (f"selectivity of the {kind}", name): self.selected(gear) for name, gear in gears.items()
            }
        rows = [
            (*label, age, value) for label, values in curves.items() for age, value in enumerate(values, 1)
        ]
        return pd.DataFrame(rows, columns=["kind", "name", "age", "value"])
