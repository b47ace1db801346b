"""The age-structured model's options: its life table, and how each fleet and index samples the ages."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from .age_dynamics import Biology, CombinedFleet, stretches
from .age_outlook import HIGHEST_F, AgeOutlook, reference_points
from .arrays import Tensor, Values
from .interface import Concern, ModelOptions, Strict
from .life_table import COLUMNS
from .priors import Priors
from .stock import StockData

Month = Annotated[int, Field(ge=1, le=12)]
Units = Literal["numbers", "weight"]
REQUIRED_COLUMNS = ("M", "maturity", "pups")
CURVE_KEYS = ({"a50", "a95"}, {"a50", "a95", "fall50", "fall95"})


def _logistic(ages: Tensor, half: float, nearly_all: float) -> Tensor:
    return 0.5 * (1 + np.tanh(np.log(19) / 2 * (ages - half) / (nearly_all - half)))


class Gear(Strict):
    selectivity: str | list[float] | dict[str, float]  # a column of the life table, values by age, or a curve
    months: list[Month] = Field([1, 12], min_length=2, max_length=2)  # the first and the last

    @field_validator("selectivity", mode="before")
    @classmethod
    def _is_a_curve(cls, value: Any) -> Any:
        if isinstance(value, dict) and set(value) not in CURVE_KEYS:
            raise ValueError("A curve takes a50 and a95, and for a dome also fall50 and fall95")
        return value

    @model_validator(mode="after")
    def _rises_then_falls(self) -> Self:
        curve = self.selectivity
        if isinstance(curve, dict) and (
            curve["a95"] <= curve["a50"] or curve.get("fall95", 1) <= curve.get("fall50", 0)
        ):
            raise ValueError("a95 must be above a50, and fall95 above fall50")
        return self

    @property
    def season(self) -> set[int]:
        """It may run over the new year."""
        first, last = self.months
        return {(first - 1 + i) % 12 + 1 for i in range((last - first) % 12 + 1)}

    @property
    def cuts(self) -> list[int]:
        return [self.months[0], self.months[1] + 1] if len(self.season) < 12 else []


class Fleet(Gear):
    historic_effort: Literal["constant", "linear"] = "constant"


class Index(Gear):
    units: Units = "numbers"
    rank: float | None = Field(None, gt=0)
    multiplier: float = Field(1.0, gt=0)


class AgeOptions(ModelOptions):
    most_projected: ClassVar[int] = 2000
    life_table: dict[str, list[float]] = {}
    pupping_month: Month = 1
    fleets: dict[str, Fleet] = {}
    series: dict[str, Index] = {}
    catch_units: Units = "numbers"
    maximise: Units | None = None
    weighting: Literal["equal", "cv", "rank"] = "equal"
    catch_cv: float = Field(0.0, ge=0, le=2)
    modern_year: int | None = None
    historic_catch_cv: float | None = Field(None, gt=0, le=2)

    @field_validator("life_table")
    @classmethod
    def _usual_names(cls, table: dict[str, list[float]]) -> dict[str, list[float]]:
        usual = {alias: name for name, aliases in COLUMNS.items() for alias in aliases}
        return {usual.get(key.casefold().replace("_", ""), key): values for key, values in table.items()}

    def for_data(self, data: StockData) -> Self:
        """The life table comes in, and the fleets that were left out go, so that these options stand alone."""
        fleets = {name: self.fleets[name] for name in data.fleets if name in self.fleets}
        return self.model_copy(
            update={"life_table": {**data.life_table, **self.life_table}, "fleets": fleets}
        )

    @cached_property
    def biology(self) -> Biology:
        mortality, maturity, pups = (np.array(self.life_table[key]) for key in REQUIRED_COLUMNS)
        return Biology(mortality, maturity * pups, self.pupping_month)

    @property
    def ages(self) -> Tensor:
        return np.arange(1, len(self.life_table["M"]) + 1)

    @property
    def seasons(self) -> list[range]:
        """The year, cut wherever a fleet starts or stops and at pupping."""
        return stretches([self.pupping_month, *(cut for fleet in self.fleets.values() for cut in fleet.cuts)])

    @property
    def uses_errors(self) -> bool:
        return self.weighting == "cv"

    @property
    def overfished_threshold(self) -> float:
        return max(1 - float(self.biology.mortality.mean()), 0.5)

    def column(self, name: str) -> list[float] | None:
        return {key.casefold(): values for key, values in self.life_table.items()}.get(name.casefold())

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
        return np.array(self.life_table["weight"]) if units == "weight" else np.ones(len(self.ages))

    def point_weights(self, data: StockData) -> Tensor:
        """What the overall CV is multiplied by, for each observation."""
        indices = [self.series.get(name, Index(selectivity=[])) for name in data.series]
        by_series = np.array(
            [i.multiplier * ((i.rank or 1) if self.weighting == "rank" else 1) for i in indices]
        )
        own = np.sqrt(np.expm1(data.log_se**2)) if self.uses_errors else 1
        return np.where(data.used, by_series[data.series_of] * own, 1)

    def at_age(self) -> dict[tuple[str, str], Tensor]:
        gears: dict[str, Mapping[str, Gear]] = {
            "selectivity of the fleets": self.fleets,
            "selectivity of the indices": self.series,
        }
        curves = {
            (kind, name): self.selected(gear) for kind, named in gears.items() for name, gear in named.items()
        }
        return {("life table", key): self.life_table[key] for key in REQUIRED_COLUMNS} | curves

    def _combined(self, draws: Values) -> CombinedFleet:
        return CombinedFleet(self.biology, self.seasons, draws["fishing_pattern"])

    def derived(self, draws: Values) -> Values:
        value = self.counted_as(self.maximise or self.catch_units)
        return reference_points(self._combined(draws), draws, self.counted_as(self.catch_units), value)

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> AgeOutlook:
        weight = self.counted_as(self.catch_units)
        return AgeOutlook(self._combined(draws), draws, weight, draws["numbers_next"], draws["F_last"])

    def unfished(self, draws: Values, noise: Tensor) -> AgeOutlook:
        numbers = np.broadcast_to(self.biology.unfished, draws["numbers_next"].shape)
        return replace(self.outlook(draws, noise, None), numbers=numbers)

    def concerns(self, data: StockData, draws: Values) -> list[Concern]:
        if self.catch_cv:
            missed = np.abs(draws["total_catch"].sum(axis=1) / data.catch.sum() - 1) > self.catch_cv
        else:
            missed = draws["catch_shortfall"] > 0.01
        untaken = (
            "Check the units, the selectivities and the prior on R0: these draws miss the recorded catches."
        )
        peakless = (
            "Yield keeps rising with F, as when animals breed before they can be caught, so Fmsy is only the end of "
            "its search: do not use F/Fmsy, P* or the TAC, and judge the fishing by SPR."
        )
        return [
            Concern("Catch not taken", missed.mean(), 0.05, untaken),
            Concern("Fmsy without a peak", np.mean(draws["F_MSY"] > 0.99 * HIGHEST_F), 0.05, peakless),
        ]

    def notices(self, data: StockData) -> list[str]:
        strays = [f"fleets.{name}" for name in self.fleets if name not in data.fleets]
        strays += [f"series.{name}" for name in self.series if name not in data.series]
        notices = [
            f"The stock is taken to be unfished in {data.years[0]}, and its recruitment to have no noise."
        ]
        notices += [f"[options] {name} is not used, as this run's data lack it." for name in strays]
        gears = [*self.fleets.values(), *self.series.values()]
        named = {gear.selectivity.casefold() for gear in gears if isinstance(gear.selectivity, str)}
        for key in (key for key in self.life_table if key not in COLUMNS and key.casefold() not in named):
            notices.append(
                f"[options] life_table.{key} is not used: it is no selectivity, nor one of {', '.join(COLUMNS)}."
            )
        if self.weighting != "rank" and any(index.rank for index in self.series.values()):
            notices.append('[options] the ranks are not used, as weighting is not "rank".')
        return notices

    def assumptions(self) -> list[str]:
        given = self.model_fields_set
        defaults = {
            "pupping_month": "the pups are born at the start of January",
            "catch_units": "the catches are in numbers",
            "catch_cv": "the catches are known exactly",
        }
        return [f"No {key} was given. Assumed: {text}." for key, text in defaults.items() if key not in given]

    def shortcoming(self, data: StockData) -> str | None:
        from .age_objections import shortcomings

        return next(shortcomings(self, data), None)

    def infeasibility(self, data: StockData, priors: Priors) -> str | None:
        from .age_objections import too_small

        return too_small(self, data, priors)
