"""The [data] table of each kind of scenario."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from assess.models.common.interface import Settings

from . import limits

NonNegative = Annotated[float, Field(ge=0, le=1e100)]
Zeros = Literal["missing", "real"]


class MeanOf(Settings):
    mean_of: list[int] = Field(min_length=2, max_length=2)  # the first and last year


class EstimatedFleet(Settings):
    """A bycatch scenario to fit first, or one of its saved runs."""

    scenario: str | None = None
    run: str = "base"
    result: str | None = None
    units_per_catch: float = Field(gt=0)  # the stock's units in one unit of the tows' catch

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.scenario is None) == (self.result is None):
            raise ValueError("Give either scenario, a bycatch scenario file, or result, a saved run of one")
        return self


class SeriesColumns(Settings):
    """The columns that go with a series, whatever their headings."""

    cv: str | None = None
    se: str | None = None  # of the log
    time: str | None = None

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if self.cv and self.se:
            raise ValueError("Give either cv or se")
        return self


class Files(Settings):
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class TowFiles(Files):
    tows: str


class BycatchFiles(TowFiles):
    effort: str | None = None
    target_catch: str | None = None


class IndexSource(Files):
    standard_errors: str | None = None
    columns: dict[str, str | dict[str, str]] = {}  # roles by column, or by file and then column
    series: list[str] | None = None
    zeros: Zeros | dict[str, Zeros] = Field({}, title="Zeros in the indices")
    where: dict[str, str] = {}
    first_year: int | None = Field(None, title="First year")
    last_year: int | None = Field(None, title="Last year")


class IndexFiles(IndexSource):
    indices: str | list[str]
    drop_series: list[str] = []


class AnalyticFiles(IndexSource):
    life_table: str | None = None
    indices: str | None = None
    series: list[str] | None = Field(None, min_length=1, max_length=1)


class DataSettings(IndexSource):
    """Of a stock."""

    catch: str = ""
    indices: str | list[str] | None = None  # a stock may have catches alone
    folder: str | None = None  # of Lowestoft files, in place of those two
    configuration: str | None = None  # SAM's, in that folder
    at_age: str | list[str] | None = None  # with `surveys`, the same data as tidy tables
    surveys: str | None = None
    series_ages: dict[str, str] = {}
    weights: dict[str, str] = {}  # the files that weigh observations at age, by series
    drop_series: list[str] = []
    stock_column: str | None = None
    stocks: str | None = None
    life_table: str | None = None
    observations: dict[str, str] = {}  # the files of the sets other than the indices, by name
    series_columns: dict[str, SeriesColumns] = {}
    fleets: list[str] | None = None
    estimated_fleets: dict[str, EstimatedFleet] = {}
    drop_fleets: list[str] = []
    scale_catch: NonNegative | dict[str, NonNegative] = 1.0
    fill_catch: NonNegative | dict[str, Literal["mean"] | NonNegative | MeanOf] = {}
    later_catches: list[NonNegative] = Field(
        [], max_length=limits.HORIZON, title="Catches assumed for later years"
    )
    scale_series: bool = False

    @property
    def is_by_age(self) -> bool:
        return self.folder is not None or bool(self.at_age or self.surveys)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True))
        if not self.is_by_age and not self.catch:
            raise ValueError('It needs "catch", or for data by age "folder" or "at_age". Add one')
        if self.folder is None and self.is_by_age and not (self.at_age and self.surveys):
            raise ValueError('"at_age" and "surveys" go together. Add the other')
        if self.is_by_age:
            source = "at_age" if self.folder is None else "folder"
            idle = given - {*OF_ANY_STOCK, *BY_AGE["either"], *BY_AGE[source]}
        else:
            source = "catch"
            idle = given & {key for keys in BY_AGE.values() for key in keys}
        for key in sorted(idle):
            raise ValueError(f'"{key}" has no use beside "{source}". Remove one of them')
        return self


OF_ANY_STOCK = ("decimal", "encoding", "series", "drop_series", "first_year", "last_year")
BY_AGE = {
    "folder": ("folder", "configuration"),
    "at_age": ("at_age", "surveys"),
    "either": ("series_ages", "weights"),
}

FILE_KEYS = (
    *("catch", "indices", "life_table", "standard_errors", "stocks", "folder", "at_age", "surveys"),
    *("tows", "effort", "target_catch", "scenario", "result"),
)


def as_list(files: str | list[str] | None) -> list[str]:
    """Return the names that a key such as `indices` gives, which may be none, one or several."""
    return list(filter(None, files if isinstance(files, list) else [files]))


def named_files(data: Mapping[str, Any]) -> list[str]:
    """Return every file that a [data] table names, as it is written, whether or not the table is valid."""
    fleets = data.get("estimated_fleets")
    tables = [data, *(fleets.values() if isinstance(fleets, dict) else ())]
    values = (table.get(key) for table in tables if isinstance(table, Mapping) for key in FILE_KEYS)
    by_name = (data.get(key) for key in ("observations", "weights"))
    of_sets = (file for table in by_name if isinstance(table, Mapping) for file in table.values())
    return [name for value in (*values, *of_sets) for name in as_list(value) if isinstance(name, str)]


def file_name(path: str) -> str:
    """Return it without its folders, whichever slash they have."""
    return PureWindowsPath(path).name
