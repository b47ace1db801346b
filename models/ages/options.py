"""The age-structured model's [options]: its biology, and how each fleet and index samples the ages."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator

from ..common.interface import Settings
from ..common.per_recruit import COLUMNS

Month = Annotated[int, Field(ge=1, le=12)]
Units = Literal["numbers", "weight"]
Positive = Annotated[float, Field(gt=0)]
FEWEST_AGES, MOST_AGES = 3, 200
RISES = (("a50", "a95"), ("l50", "l95"))  # by age, and by length
FALL = ("fall50", "fall95")


def _logistic_keys(curve: Any, may_fall: bool) -> Any:
    if not isinstance(curve, dict):
        return curve
    if set(curve) not in [{*rise, *fall} for rise in RISES for fall in ((), FALL if may_fall else ())]:
        dome = ", and for a dome also fall50 and fall95" * may_fall
        raise ValueError(f"A curve takes a50 and a95 by age, or l50 and l95 by length{dome}")
    for half, most in (pair for pair in (*RISES, FALL) if pair[0] in curve):
        if all(isinstance(curve[key], int | float) for key in (half, most)) and curve[most] <= curve[half]:
            raise ValueError(f"{most} must be above {half}")
    return curve


class Growth(Settings):
    """Von Bertalanffy's: length = linf (1 - exp(-k (age - t0)))."""

    linf: Positive
    k: Positive
    t0: float = 0.0


class LengthWeight(Settings):
    """weight = a length^b."""

    a: Positive
    b: float = Field(gt=0, le=5)


class Gear(Settings):
    selectivity: str | list[float] | dict[str, float]  # a column of the life table, values by age, or a curve
    months: list[Month] = Field([1, 12], min_length=2, max_length=2)  # the first and the last

    @field_validator("selectivity", mode="before")
    @classmethod
    def _is_a_curve(cls, value: Any) -> Any:
        return _logistic_keys(value, may_fall=True)

    @property
    def season(self) -> set[int]:
        """The months in which it operates. It may run over the new year."""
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

    def in_weight_by_default(self) -> Self:
        return self if "units" in self.model_fields_set else self.model_copy(update={"units": "weight"})


class AgeOptions(Settings):
    life_table: dict[str, list[float]] = {}
    ages: list[int] | None = Field(None, min_length=2, max_length=2)  # of the recruits, and the plus group
    M: float | None = Field(None, gt=0, le=5)
    maturity: dict[str, float] | None = None
    growth: Growth | None = None
    length_weight: LengthWeight | None = None
    pupping_month: Month = 1
    fleets: dict[str, Fleet] = {}
    series: dict[str, Index] = {}
    catch_units: Units = "numbers"
    maximise: Units | None = None
    use_cv: bool = False  # it only sets the default `weighting`
    weighting: Literal["equal", "cv", "rank"] = "equal"
    catch_cv: float = Field(0.0, ge=0, le=2)
    effort_process: bool = False
    modern_year: int | None = None
    historic_catch_cv: float | None = Field(None, gt=0, le=2)

    @field_validator("maturity", mode="before")
    @classmethod
    def _is_a_curve(cls, value: Any) -> Any:
        return _logistic_keys(value, may_fall=False)

    @field_validator("ages")
    @classmethod
    def _from_recruits(cls, ages: list[int] | None) -> list[int] | None:
        if ages and (ages[0] not in (0, 1) or not FEWEST_AGES <= ages[1] - ages[0] + 1 <= MOST_AGES):
            raise ValueError(
                "Recruits enter in the year after spawning, so start at 0 or 1, and let the selectivity leave out "
                f"the young. End at the plus group, with {FEWEST_AGES} to {MOST_AGES} ages in all"
            )
        return ages

    @field_validator("life_table")
    @classmethod
    def _usual_names(cls, table: dict[str, list[float]]) -> dict[str, list[float]]:
        usual = {alias: name for name, aliases in COLUMNS.items() for alias in aliases}
        return {usual.get(key.casefold().replace("_", ""), key): values for key, values in table.items()}
