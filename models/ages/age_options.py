"""The age-structured model's [options]: its life table, and how each fleet and index samples the ages."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..common.interface import Settings
from ..common.per_recruit import COLUMNS

Month = Annotated[int, Field(ge=1, le=12)]
Units = Literal["numbers", "weight"]
CURVE_KEYS = ({"a50", "a95"}, {"a50", "a95", "fall50", "fall95"})


class Gear(Settings):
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


class AgeOptions(Settings):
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
