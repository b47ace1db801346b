"""The options and parameters of every model that follows one total biomass."""

import numpy as np
from pydantic import Field

from .arrays import Tensor, Values
from .feasibility import too_small
from .interface import Concern, ModelOptions, Parameter
from .outlook import BiomassOutlook
from .population import autocorrelated
from .priors import Prior, Priors, log_sd_of, lognormal
from .stock import StockData

# Priors that exist only under some setting, and how to get each.
CONDITIONAL_PRIORS = {
    "C0": "is for years before the first catch. Set [data] first_year to such a year",
    "m": 'is for an estimated shape. Set [options] bmsy_over_k = "estimated"',
    "rho": "is for autocorrelated process error. Set [options] ar1 = true",
    "depletion_in_year": "needs its year. Set [options] depletion_year",
}
# The median and log SD of the initial depletion, for a record that opens with light catches or with heavy ones.
ALMOST_UNFISHED, FISHED = (0.9, float(log_sd_of(0.25))), (0.5, 0.5)
LIGHT_AND_HEAVY = (0.2, 0.4)  # as shares of the largest catch
FAR_ABOVE_K = 1.3  # where JABBA's penalty begins


def _above_k(data: StockData, draws: Values) -> Concern:
    """Good years can lift a stock above K for a while, but hardly this far."""
    depletion = np.median(draws["depletion"], axis=0)
    remedy = (
        f"The biomass reaches {depletion.max():.2g} times the unfished biomass K in {data.years[depletion.argmax()]}, "
        "so K and Bmsy are probably too low, and the status too good. The usual cause is an initial depletion that "
        f"is too high (B/K is {depletion[0]:.2g} in {data.years[0]}): give [priors] initial_depletion a lower range, "
        "or look for a rise in catchability."
    )
    return Concern("Biomass above K", depletion.max(), FAR_ABOVE_K, remedy)


class BiomassOptions(ModelOptions):
    catch_cv: float = Field(0.0, ge=0, le=2)
    depletion_year: int | None = None

    def outlook(self, draws: Values, noise: Tensor, rho: float | None) -> BiomassOutlook:
        return BiomassOutlook.after(self.dynamics(), draws, noise, rho)

    def unfished(self, draws: Values, noise: Tensor) -> BiomassOutlook:
        errors = np.exp(draws.get("process_sd", 0.0) * autocorrelated(noise, draws.get("rho", 0.0)))
        return BiomassOutlook(self.dynamics(), draws, [np.ones_like(draws["K"])], errors)

    def concerns(self, data: StockData, draws: Values) -> list[Concern]:
        """The floor under the stock lets one be fitted that is too small for its catches."""
        is_above = draws["F"] > 1
        remedy = (
            f"In these draws a year's catch, most often that of {data.years[is_above.sum(axis=0).argmax()]}, exceeds "
            "the biomass at the start of the year. Check that catch, and any prior that keeps K small or q large."
        )
        too_productive = (
            "In these draws Fmsy is a catch of more than the whole stock, so F/Fmsy and the advice understate "
            "overfishing: narrow the priors on productivity."
        )
        return [
            Concern("Catch above biomass", is_above.any(axis=1).mean(), 0.05, remedy),
            Concern("Fmsy above 1", (draws["F_MSY"] >= 1).mean(), 0.05, too_productive),
            _above_k(data, draws),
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


def _start_from_catches(data: StockData) -> Prior:
    """A fishery does not open at full strength, so heavy catches at the start mean a stock that was fished before."""
    heaviest = max(data.opening_catch, data.earlier_catch[-10:].sum() / 10) / np.nanmax(data.catch)
    median, log_sd = (
        float(np.interp(heaviest, LIGHT_AND_HEAVY, ends))
        for ends in zip(ALMOST_UNFISHED, FISHED, strict=True)
    )
    return lognormal(median, log_sd)


def scale_parameters(data: StockData, options: BiomassOptions) -> dict[str, Parameter]:
    """The size of the stock and where it stands. The defaults have JABBA's CVs, 1 and 0.25."""
    recorded = data.catch[~np.isnan(data.catch)]
    parameters = {
        "K": Parameter("unfished biomass", lognormal(8 * recorded.max(), np.sqrt(np.log(2)))),
        "initial_depletion": Parameter(
            "B/K in the first year",
            lognormal(*ALMOST_UNFISHED),
            largest_median=3,
            calibrated=_start_from_catches(data),
        ),
    }
    if len(recorded) < len(data.catch):
        parameters["C0"] = Parameter("yearly catch before the record starts", lognormal(recorded.mean(), 1))
    if options.depletion_year is not None:
        parameters["depletion_in_year"] = Parameter(
            f"B/K in {options.depletion_year}", None, largest_median=3
        )
    return parameters
