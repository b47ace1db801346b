"""The age-structured production model of the SEDAR 13 and SEDAR 34 shark assessments."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .age_fishing import Fishery
from .age_options import AgeOptions
from .errors import CATCHABILITY
from .interface import Parameter, PopulationModel
from .priors import Priors, log_sd_of, lognormal
from .stock import StockData

if TYPE_CHECKING:
    import pymc as pm

# Wide, so that effort follows the catches and does not stand in for an index.
EFFORT = {
    "effort_sd": Parameter("SD of the yearly innovation in log effort", 1.0),
    "effort_rho": Parameter("lag-1 correlation of log effort", 0.8, upper=1, may_be_zero=True),
}


def _typical_r0(data: StockData, options: AgeOptions) -> float:
    """The unfished stock of which the largest catch would be an eighth, as for the other models' K."""
    fishery = Fishery(options)
    per_recruit = fishery.available(options.biology.unfished) / [
        len(fleet.season) for fleet in fishery.fleets
    ]
    return 8 * float((np.transpose(list(data.fleets.values())) / per_recruit).sum(axis=1).max())


def parameters(data: StockData, options: AgeOptions) -> dict[str, Parameter]:
    least = 1.001 / options.biology.unfished_pups  # with less, the stock could not replace itself
    like_yearlings = lognormal(max(float(np.exp(-options.biology.mortality[0])), least), log_sd_of(0.3))
    return {
        "R0": Parameter("unfished number of recruits", lognormal(_typical_r0(data, options), 1.5)),
        "pup_survival": Parameter(
            "survival of pups at low density",
            replace(like_yearlings, lower=least, upper=1.0),
            lower=least,
            upper=1,
        ),
        "index_cv": Parameter("overall CV of the indices", lognormal(1 if options.uses_errors else 0.5, 1)),
        **(EFFORT if options.catch_cv else {}),
        "q": CATCHABILITY,
    }


def age_structured(
    data: StockData, priors: Priors, options: AgeOptions, *, anchor_q: bool = False
) -> "pm.Model":
    """Unfished in the first year, with recruits that follow the Beverton-Holt curve exactly."""
    from .age_graph import add_age_structure
    from .graph import stock_model

    with stock_model(data) as model:
        add_age_structure(data, priors, options, anchor_q)
    return model


AGE_STRUCTURED = PopulationModel(
    name="age_structured",
    title="Age-structured production model",
    options=AgeOptions,
    parameters=parameters,
    build=age_structured,
    measure="SSF",
    is_quick=False,
    skewed="R0",
)
