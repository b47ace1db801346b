"""What the models of tows and sets share. A table of tows has year, the factors, exposure and response."""

from collections.abc import Iterator, Sequence

import pandas as pd
from pydantic import field_validator

from ..common.check import Check, Status
from ..common.interface import Frames, Model, Parameter, Peak, Settings
from ..common.priors import Normal

# Names that the model's own tables and priors use.
RESERVED = {"year", "exposure", "response", "group", "count", "run", "intercept", "trend", "tows", "cell"}
RESERVED |= {"effort", "effort_sd", "gear", "gear_sd", "rate", "se"}


class TowOptions(Settings):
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


class Regression[OptionsT: Settings](Model[OptionsT, Frames]):
    """A model whose parameters are effects on the real line."""

    unsound_samplers = dict.fromkeys(("sir", "smc"), "it has too many parameters, with wide or flat priors")


class TowModel[OptionsT: TowOptions](Regression[OptionsT]):
    reads = "tows"
    samplers = {"nuts": {"target_accept": 0.9}, "laplace": {}}
    random_effects = "cell_effect"
    internal = ("cell_effect",)

    @property
    def tows(self) -> pd.DataFrame:
        return self.data["tows"]


def effect_of(name: str, prior: Normal, may_be_flat: bool = False) -> Parameter:
    meanings = {
        "intercept": "common level on the log scale",
        "trend": "yearly slope on the log scale",
        "log_dispersion": "log of the dispersion",
        "log_cell_precision": "log precision of the cell effects",
    }
    return Parameter(meanings.get(name, "effect of each of its levels"), prior, may_be_improper=may_be_flat)


def fraction_notices(tows: pd.DataFrame) -> Iterator[str]:
    if count := int((tows["response"] % 1 != 0).sum()):
        yield (
            f"{count} of the tows' catches are not whole numbers, as when a subsample is raised. They are used as "
            "they are, without rounding: the gamma function extends the likelihood of a count to them."
        )


def mode_check(peak: Peak, needed_for: str, beyond: Status) -> Check:
    remedy = (
        f"The search for the posterior mode did not finish, and the {needed_for} is taken at that mode. "
        "Use fewer factors or narrower priors."
    )
    return Check.at_most("Slope at the mode", peak.slope, 0.01, remedy, beyond)


def grouped(tows: pd.DataFrame, factors: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each combination of year and factors that has tows, and the tows with the `group` they are in."""
    by = tows.groupby(["year", *factors], observed=True)
    return by.size().rename("tows").reset_index(), tows[["exposure", "response"]].assign(group=by.ngroup())
