"""Year classes that are stronger or weaker than the Beverton-Holt curve expects."""

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values, pm, pt
from ..common.draws import yearly_intervals
from ..common.prior_variables import parameter
from ..common.priors import Priors


def varies(priors: Priors) -> bool:
    return priors.get("recruitment_sd", 0.0) != 0


def log_strength(deviation: Tensor, sd: Tensor) -> Tensor:
    """With the bias correction, which makes the curve give the mean recruitment and not the median."""
    return deviation - sd**2 / 2


def year_classes(priors: Priors, years: np.ndarray, ages: int) -> tuple[Tensor, Tensor]:
    """The strengths by age in the first year, and those of the recruits that follow each year.

    The plus group is a sum of many year classes, and starts at its mean.
    """
    sd = parameter("recruitment_sd", priors["recruitment_sd"]) if "recruitment_sd" in priors else 0
    if not varies(priors):
        return 1, None
    pm.modelcontext(None).add_coord("year_class", np.arange(years[0] - ages + 2, years[-1] + 2))
    standard = pm.Normal("recruitment_offset", dims="year_class")
    deviation = pm.Deterministic("recruitment_deviation", sd * standard, dims="year_class")
    strength = pt.exp(log_strength(deviation, sd))
    return pt.concatenate([strength[: ages - 1][::-1], pt.ones(1)]), strength[ages - 1 :]


def recruitment_table(draws: Values, years: np.ndarray) -> pd.DataFrame:
    """By the year in which the recruits enter the stock."""
    deviations = draws["recruitment_deviation"][:, -len(years) - 1 : -1]
    return yearly_intervals({"recruitment": draws["recruitment"], "deviation": deviations}, years)
