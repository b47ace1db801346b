"""The [options] that the models of one total biomass share."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ..common.interface import Settings
from ..common.observations.indices import Groups

CatchCv = Annotated[float, Field(ge=0, le=2)]
TimeOfYear = Annotated[float, Field(ge=0, le=1)]
YearlyCreep = Annotated[float, Field(ge=-0.5, le=0.5)]  # a fraction: 2% is 0.02


class BiomassOptions(Settings):
    """Where a setting may be a table of series, a bare value holds for all of them."""

    use_cv: bool = False  # it is on by default if errors come with the indices
    catch_cv: CatchCv | dict[str, CatchCv] = 0.0  # each of a table's holds from its year on
    depletion_year: int | None = None
    depletion_bounds: list[float] | None = None
    timing: TimeOfYear | dict[str, TimeOfYear] = {}
    effort_series: list[str] = []
    q_creep: YearlyCreep | dict[str, YearlyCreep] = {}
    q_break: int | dict[str, int | list[int]] = {}

    @field_validator("catch_cv")
    @classmethod
    def _by_year(cls, value: Any) -> Any:
        if isinstance(value, dict) and not (value and all(year.isdecimal() for year in value)):
            raise ValueError("Give the year from which each CV holds, as in { 1950 = 0.3, 1990 = 0.1 }")
        return value

    @field_validator("depletion_bounds")
    @classmethod
    def _ordered(cls, value: Any) -> Any:
        if value is not None and not (len(value) == 2 and 0 < value[0] < value[1] and value[0] < 1):
            raise ValueError("Give a lower and an upper B/K, as in [0.02, 1.3]")
        return value


class LatentOptions(BiomassOptions):
    """For the models with process error."""

    added_sd: float = Field(0.0, ge=0, le=10)
    shared_q: Groups = []
    shared_variance: Groups = []
    ar1: bool = Field(False, title="Autocorrelated process error")
    q_walk: list[str] | Literal["all"] = []
    student_t: float | None = Field(None, gt=2, le=1000)  # the degrees of freedom
    process_error_from: int | Literal["first_index"] | None = None

    @field_validator("shared_q", "shared_variance", mode="before")
    @classmethod
    def _groups(cls, value: Any) -> Any:
        groups = value if isinstance(value, list) else [None]
        if value == "all" or all(isinstance(group, list) and len(group) > 1 for group in groups):
            return value
        raise ValueError('Give "all", or groups of two or more series, as in [["early", "late"]]')
