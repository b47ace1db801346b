"""The options as arrays by age: the biology, the selectivities, and what an animal counts for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.arrays import Tensor
from .dynamics import Biology, seasons_from
from .options import AgeOptions, Gear, Units


def _logistic(x: Tensor, half: float, nearly_all: float) -> Tensor:
    return 0.5 * (1 + np.tanh(np.log(19) / 2 * (x - half) / (nearly_all - half)))


@dataclass(frozen=True)
class Schedules:
    options: AgeOptions

    @cached_property
    def ages(self) -> Tensor:
        first, last = self.options.ages or (1, len(next(iter(self.options.life_table.values()), ())))
        return np.arange(first, last + 1)

    @cached_property
    def lengths(self) -> Tensor:
        """The lengths at the start of each age. None if nothing gives them."""
        if growth := self.options.growth:
            return growth.linf * -np.expm1(-growth.k * np.maximum(self.ages - growth.t0, 0))
        given = (values for key, values in self.options.life_table.items() if key.casefold() == "length")
        return next(map(np.array, given), None)

    @cached_property
    def life(self) -> dict[str, Tensor]:
        """The life table, with what the curves in the options add to it or replace."""
        options = self.options
        columns = {key: np.array(v) for key, v in self.options.life_table.items()}
        if options.M:
            columns["M"] = np.full(len(self.ages), options.M)
        if options.maturity:
            columns["maturity"] = self._curve(options.maturity)
        if relation := options.length_weight:
            columns["weight"] = relation.a * self.lengths**relation.b
        return columns

    @property
    def has_pups(self) -> bool:
        """Whether the life table gives pups. If not, the stock is measured by its spawning biomass."""
        return "pups" in self.options.life_table

    @cached_property
    def biology(self) -> Biology:
        output = self.life["maturity"] * self.life["pups" if self.has_pups else "weight"]
        return Biology(self.life["M"], output, self.options.pupping_month)

    @property
    def seasons(self) -> list[range]:
        """The year, cut wherever a fleet starts or stops and at pupping."""
        cuts = (cut for fleet in self.options.fleets.values() for cut in fleet.cuts)
        return seasons_from([self.options.pupping_month, *cuts])

    def column(self, name: str) -> Tensor:
        return {key.casefold(): values for key, values in self.life.items()}.get(name.casefold())

    def _curve(self, points: Mapping[str, float]) -> Tensor:
        x, key = (self.lengths, "l") if "l50" in points else (self.ages, "a")
        falling = _logistic(x, points["fall50"], points["fall95"]) if "fall50" in points else 0
        return _logistic(x, points[f"{key}50"], points[f"{key}95"]) * (1 - falling)

    def unscaled(self, gear: Gear) -> Tensor:
        if isinstance(gear.selectivity, dict):
            return self._curve(gear.selectivity)
        return self.column(gear.selectivity) if isinstance(gear.selectivity, str) else gear.selectivity

    def selected(self, gear: Gear) -> Tensor:
        """Return a gear's selectivity by age, with a largest value of 1."""
        return np.divide(curve := self.unscaled(gear), max(np.max(curve), 1e-300))

    def counted_as(self, units: Units) -> Tensor:
        """Return what one animal of each age counts for."""
        return self.life["weight"] if units == "weight" else np.ones(len(self.ages))

    def table(self) -> pd.DataFrame:
        """Return the schedules for the report."""
        shown = ("M", "maturity", "pups") if self.has_pups else ("M", "maturity")
        curves = {("life table", key): self.life[key] for key in shown}
        if not self.has_pups:
            curves["weight", "weight"] = self.life["weight"]
        if self.lengths is not None:
            curves["length", "length"] = self.lengths
        for kind, gears in (("fleets", self.options.fleets), ("indices", self.options.series)):
            curves |= {
                (f"selectivity of the {kind}", name): self.selected(gear) for name, gear in gears.items()
            }
        rows = [
            (*label, *row) for label, values in curves.items() for row in zip(self.ages, values, strict=True)
        ]
        return pd.DataFrame(rows, columns=["kind", "name", "age", "value"])
