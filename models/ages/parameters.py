"""The age-structured model's parameters, and their default priors."""

from dataclasses import replace

import numpy as np

from ..common.interface import Parameter
from ..common.observations.catchability import catchability
from ..common.per_recruit import steepness
from ..common.population import STATUS_PRIORS
from ..common.priors import Prior, log_sd_of, lognormal
from ..common.stock_data import StockData
from .fishing import Fishery
from .schedules import Schedules

EFFORT = {
    "effort_sd": Parameter("SD of the yearly innovation in log effort", 1.0),
    "effort_rho": Parameter("lag-1 correlation of log effort", 0.8, upper=1, may_be_zero=True),
}
OPTIONAL = {
    "initial_depletion": Parameter(
        "expected depletion in the first year", None, is_optional=True, largest_median=3
    ),
    "recruitment_sd": Parameter(
        "SD of the log recruitment deviations", None, is_optional=True, may_be_zero=True, largest_median=3
    ),
}
CONDITIONAL_PRIORS = {
    STATUS_PRIORS: "it finds its reference points only after the fit, and has initial_depletion for the first year",
    "pup_survival": "is for a life table with pups. Give steepness in its place",
    **dict.fromkeys(EFFORT, "is for an effort process. Give [options] catch_cv, with effort_process on"),
}


def _typical_r0(fishery: Fishery, data: StockData) -> float:
    """Return the unfished stock of which the largest catch would be an eighth, as for the other models' K."""
    months = [len(fleet.season) for fleet in fishery.fleets]
    per_recruit = fishery.available(fishery.biology.unfished) / months
    return 8 * float((data.by_fleet / per_recruit).sum(axis=1).max())


def _productivity(schedules: Schedules) -> dict[str, Parameter]:
    """Return the parameter of productivity.

    With pups it can be given in either way, and no more of them can survive than are born.
    """
    meaning, biology = "share of R0 that a fifth of the unfished spawners yield", schedules.biology
    if not schedules.has_pups:
        typical = Prior("beta", {"alpha": 6, "beta": 2}, 0.2, 1)
        return {"steepness": Parameter(meaning, typical, lower=0.2, upper=1)}
    least = 1.001 / biology.unfished_pups
    steepest = steepness(biology.unfished_pups)
    like_yearlings = lognormal(max(float(np.exp(-biology.mortality[0])), least), log_sd_of(0.3))
    survival = replace(
        like_yearlings, lower=least, upper=1.0
    )  # with less, the stock could not replace itself
    return {
        "pup_survival": Parameter(
            "survival of pups at low density", survival, lower=least, upper=1, rival="steepness"
        ),
        "steepness": Parameter(meaning, None, 0.2, steepest, is_optional=True, rival="pup_survival"),
    }


def age_parameters(schedules: Schedules, fishery: Fishery, data: StockData) -> dict[str, Parameter]:
    options = schedules.options
    index_cv = lognormal(1 if options.weighting == "cv" else 0.5, 1)
    return {
        "R0": Parameter("unfished number of recruits", lognormal(_typical_r0(fishery, data), 1.5)),
        **_productivity(schedules),
        **OPTIONAL,
        "index_cv": Parameter("overall CV of the indices", index_cv),
        **(EFFORT if options.effort_process and options.catch_cv else {}),
        "q": catchability(data.indices, []),
    }
