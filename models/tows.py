"""What the models of tows and sets share. A table of tows has year, the factors, exposure and response."""

from collections.abc import Sequence

import pandas as pd
from pydantic import field_validator

from .interface import Strict

# Names that the model's own tables and priors use.
RESERVED = {"year", "exposure", "response", "group", "count", "run", "intercept", "trend", "tows", "cell"}
RESERVED |= {"effort", "effort_sd", "gear", "gear_sd", "rate", "se"}


class TowOptions(Strict):
    response: str = "catch"
    exposure: str | None = None  # without one, each row counts as one unit, such as a trip
    factors: list[str] = []
    bins: dict[str, list[float]] = {}  # the break points that make a number into a factor

    @field_validator("factors")
    @classmethod
    def _distinct(cls, names: list[str]) -> list[str]:
        if len({name.casefold() for name in names}) < len(names):
            raise ValueError("A factor is listed twice. Remove one")
        if taken := [name for name in names if name.casefold() in RESERVED or name.startswith("log_")]:
            raise ValueError(
                f'"{taken[0]}" cannot name a factor. The year is one already; rename any other column'
            )
        return names


def grouped(tows: pd.DataFrame, factors: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each combination of year and factors that has tows, and the tows with the `group` they are in."""
    by = tows.groupby(["year", *factors], observed=True)
    return by.size().rename("tows").reset_index(), tows[["exposure", "response"]].assign(group=by.ngroup())
