"""The [data] table of each kind of scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from assess.models.common.interface import Settings

NonNegative = Annotated[float, Field(ge=0, le=1e100)]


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


class IndexChoice(Files):
    standard_errors: str | None = None
    series: list[str] | None = None
    drop_series: list[str] = []
    where: dict[str, str] = {}
    first_year: int | None = Field(None, title="First year")
    last_year: int | None = Field(None, title="Last year")


class IndexFiles(IndexChoice):
    indices: str


class AnalyticFiles(Files):
    life_table: str | None = None
    indices: str | None = None
    standard_errors: str | None = None
    series: list[str] | None = Field(None, min_length=1, max_length=1)
    where: dict[str, str] = {}
    first_year: int | None = None
    last_year: int | None = None


class DataSettings(IndexChoice):
    """Of a stock."""

    catch: str
    indices: str | None = None  # a stock may have catches alone
    stock_column: str | None = None
    stocks: str | None = None
    life_table: str | None = None
    series_columns: dict[str, SeriesColumns] = {}
    fleets: list[str] | None = None
    estimated_fleets: dict[str, EstimatedFleet] = {}
    drop_fleets: list[str] = []
    scale_catch: NonNegative | dict[str, NonNegative] = 1.0
    fill_catch: dict[str, Literal["mean"] | NonNegative | MeanOf] = {}
    scale_series: bool = False


FILE_KEYS = (
    *("catch", "indices", "life_table", "standard_errors", "stocks"),
    *("tows", "effort", "target_catch", "scenario", "result"),
)
