"""What the models of tows and sets share. A table of tows has year, the predictors, exposure and response."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ...common.interface import Frames, Model, Parameter, Refusals, Settings
from ...common.priors import Normal
from .options import TowOptions


class Regression[OptionsT: Settings](Model[OptionsT, Frames]):
    """A model whose parameters are effects on the real line."""

    refusals = Refusals(
        samplers=dict.fromkeys(("sir", "smc"), "it has too many parameters, with wide or flat priors")
    )


class TowModel[OptionsT: TowOptions](Regression[OptionsT]):
    reads = "tows"
    samplers = {"nuts": {"target_accept": 0.9}, "laplace": {}}

    @property
    def tows(self) -> pd.DataFrame:
        return self.data["tows"]


def effect_of(name: str, prior: Normal, may_be_flat: bool = False, meaning: str = "") -> Parameter:
    meanings = {
        "intercept": "common level on the log scale",
        "trend": "yearly slope on the log scale",
        "log_dispersion": "log of the dispersion",
        "log_cell_precision": "log precision of the cell effects",
        "logit_power": "logit of the Tweedie power less 1",
    }
    meaning = meaning or meanings.get(name, "effect of each of its levels")
    return Parameter(meaning, prior, may_be_improper=may_be_flat)


def fraction_notices(tows: pd.DataFrame) -> Iterator[str]:
    if count := int((tows["response"] % 1 != 0).sum()):
        yield (
            f"{count} of the tows' catches are not whole numbers, as when a subsample is raised. They are used as "
            "they are, without rounding: the gamma function extends the likelihood of a count to them."
        )


def grouped(tows: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each combination of year and `columns` that has tows, and the tows with their `group`."""
    by = tows.groupby(["year", *columns], observed=True)
    return by.size().rename("tows").reset_index(), tows[["exposure", "response"]].assign(group=by.ngroup())
