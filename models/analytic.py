"""The analytic reference points and overfished test of Brooks, Powers and Cortés (2010), as used in SEDAR 34."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from .arrays import Tensor, Values
from .demography import PUP_SURVIVAL
from .interface import Parameter, Strict
from .life_table import pups_per_recruit, steepness


class AnalyticOptions(Strict):
    # The overfished threshold is the greater of this and 1 - M.
    least_threshold: float = Field(0.5, ge=0, le=1)


def inputs(has_life_table: bool, has_index: bool) -> dict[str, Parameter]:
    biology = {
        "alpha": Parameter("maximum lifetime reproductive rate", None),
        "M": Parameter("natural mortality", None, largest_median=5),
    }
    if has_life_table:
        biology = {
            "pup_survival": PUP_SURVIVAL,
            "M_multiplier": Parameter("factor on M at every age", 1.0),
            "pups_multiplier": Parameter("factor on the pups at every age", 1.0),
        }
    return {
        **biology,
        "initial_depletion": Parameter("depletion in the index's first year", None, largest_median=1.5),
        **({} if has_index else {"index_ratio": Parameter("last index value over the first", None)}),
    }


def from_life_table(table: Mapping[str, Tensor], p: Values) -> Values:
    mortality = p["M_multiplier"][:, None] * np.asarray(table["M"])
    pups = pups_per_recruit(mortality, np.multiply(table["maturity"], np.asarray(table["pups"])))
    return {"alpha": p["pup_survival"] * p["pups_multiplier"] * pups, "M": mortality.mean(axis=1)}


def analytic_status(p: Values, options: AnalyticOptions) -> Values:
    """MER is maximum excess recruitment. The stock is overfished where `status_ratio` is below 1."""
    depletion_mer = 1 / (np.sqrt(p["alpha"]) + 1)  # (sqrt(alpha) - 1) / (alpha - 1)
    depletion = p["initial_depletion"] * p["index_ratio"]
    ratio = depletion / (np.maximum(1 - p["M"], options.least_threshold) * depletion_mer)
    return {
        "status_ratio": ratio,
        "critical_depletion": p["initial_depletion"] / ratio,
        "current_depletion": depletion,
        "depletion_MER": depletion_mer,
        "SPR_MER": p["alpha"] ** -0.5,
        "steepness": steepness(p["alpha"]),
    }
