"""The options and parameters of every model that follows one total biomass."""

import numpy as np
from pydantic import Field

from .arrays import Tensor, Values
from .feasibility import too_small
from .interface import Concern, ModelOptions, Parameter
from .outlook import BiomassOutlook
from .priors import Prior, Priors, log_sd_of, lognormal
from .stock import StockData

# Priors that exist only under some setting, and how to get each.
CONDITIONAL_PRIORS = {
    "C0": "is for years before the first catch. Set [data] first_year to such a year",
    "m": 'is for an estimated shape. Set [options] bmsy_over_k = "estimated"',
    "rho": "is for autocorrelated process error. Set [options] ar1 = true",
    "depletion_in_year": "needs its year. Set [options] depletion_year",
}


class BiomassOptions(ModelOptions):
    catch_cv: float = Field(0.0, ge=0, le=2)
    depletion_year: int | None = None

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> BiomassOutlook:
        return BiomassOutlook.after(self.dynamics(), draws, noise, rho)

    def concerns(self, data: StockData, draws: Values) -> list[Concern]:
        """The floor under the stock lets one be fitted that is too small for its catches."""
        remedy = "Check the units and the priors on K and q: in these draws a year's catch exceeds the stock."
        too_productive = (
            "In these draws Fmsy is a catch of more than the whole stock, so F/Fmsy and the advice understate "
            "overfishing: narrow the priors on productivity."
        )
        return [
            Concern("Catch above biomass", (draws["F"] > 1).any(axis=1).mean(), 0.05, remedy),
            Concern("Fmsy above 1", (draws["F_MSY"] >= 1).mean(), 0.05, too_productive),
        ]

    def notices(self, data: StockData) -> list[str]:
        return ["[data] life_table is not used, as this model has no ages."] if data.life_table else []

    def infeasibility(self, data: StockData, priors: Priors) -> str | None:
        return too_small(self.dynamics(), data, priors)

    def objection(self, data: StockData, priors: Priors) -> str | None:
        if self.depletion_year is None:
            return None
        if self.depletion_year not in data.years:
            return (
                f"depletion_year is {self.depletion_year}. Choose from {data.years[0]} to {data.years[-1]}."
            )
        prior = priors["depletion_in_year"]
        if not isinstance(prior, Prior) or prior.lower > 0 or prior.upper < np.inf:
            return (
                "depletion_year needs a prior without limits in [priors] depletion_in_year, since a sampler "
                "cannot hold a year's biomass to them. Give a lognormal one with a 95% range."
            )
        return None


def scale_parameters(data: StockData, options: BiomassOptions) -> dict[str, Parameter]:
    """The size of the stock and where it stands. The defaults have JABBA's CVs, 1 and 0.25."""
    recorded = data.catch[~np.isnan(data.catch)]
    parameters = {
        "K": Parameter("unfished biomass", lognormal(8 * recorded.max(), np.sqrt(np.log(2)))),
        "initial_depletion": Parameter(
            "B/K in the first year", lognormal(0.9, log_sd_of(0.25)), largest_median=3
        ),
    }
    if len(recorded) < len(data.catch):
        parameters["C0"] = Parameter("yearly catch before the record starts", lognormal(recorded.mean(), 1))
    if options.depletion_year is not None:
        parameters["depletion_in_year"] = Parameter(
            f"B/K in {options.depletion_year}", None, largest_median=3
        )
    return parameters
