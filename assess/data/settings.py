"""The [data] table of a stock scenario."""

from typing import Annotated, Literal

from pydantic import Field

from assess.settings import Settings

NonNegative = Annotated[float, Field(ge=0)]


class MeanOf(Settings):
    mean_of: list[int] = Field(min_length=2, max_length=2)  # the first and last year


class DataSettings(Settings):
    catch: str
    indices: str
    standard_errors: str | None = None
    fleets: list[str] | None = None
    drop_fleets: list[str] = []
    scale_catch: NonNegative | dict[str, NonNegative] = 1.0
    fill_catch: dict[str, Literal["mean"] | NonNegative | MeanOf] = {}
    series: list[str] | None = None
    drop_series: list[str] = []
    scale_series: bool = False
    where: dict[str, str] = {}
    first_year: int | None = None
    last_year: int | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
