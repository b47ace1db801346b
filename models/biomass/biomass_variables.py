"""The PyMC variables that every model of one total biomass has."""

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.prior_variables import LogPrior, parameter
from ..common.priors import Prior, Priors, log_sd_of
from ..common.stock_data import StockData
from .dynamics import Dynamics, expected_path, status


def population_parameters(priors: Priors, dynamics: Dynamics) -> dict[str, Tensor]:
    """K starts high: a middling one often collapses under the catches, and plain `pm.sample` could not begin."""
    names = ["K", *dynamics.parameters, "initial_depletion", *(["rho"] * ("rho" in priors))]
    return {name: parameter(name, priors[name], start=2 if name == "K" else 0) for name in names}


def yearly_catch(data: StockData, priors: Priors, catch_cv: float) -> Tensor:
    """The catch in each year. The years before the record starts share one unknown, C0."""
    catch = numbers(np.nan_to_num(data.catch))
    if catch_cv:
        recorded = np.nan_to_num(data.catch - sum(part.mean for part in data.uncertain))
        log_sd = numbers(log_sd_of(catch_cv))
        catch = catch + numbers(recorded) * pt.expm1(log_sd * pm.Normal("catch_error", dims="year"))
    if "C0" in priors:
        catch = catch + numbers(np.isnan(data.catch)) * parameter("C0", priors["C0"])
    for number, part in enumerate(data.uncertain, 1):
        log_error = pt.dot(numbers(part.log_root), pm.Normal(f"catch_error_{number}", dims="year"))
        catch = catch + numbers(part.mean) * pt.expm1(log_error - numbers((part.log_root**2).sum(axis=1) / 2))
    return pm.Deterministic("total_catch", catch, dims="year") if data.uncertain or catch_cv else catch


def record_status(
    dynamics: Dynamics, p: Values, depletion: Tensor, catch: Tensor, following: Tensor = None
) -> None:
    """Name the trajectories and the management quantities. `following` is the B/K expected after the last catch."""
    if following is None:
        years = len(pm.modelcontext(None).coords["year"])
        following = expected_path(dynamics, depletion, catch / p["K"], p, years)[-1]
    biomass = pm.Deterministic("biomass", depletion * p["K"], dims="year")
    pm.Deterministic("F", catch / biomass, dims="year")
    for name, value in status(dynamics, p, depletion, following, catch[-1]).items():
        pm.Deterministic(name, value)


def depletion_prior(depletion: Tensor, data: StockData, priors: Priors, year: int | None) -> None:
    """Outside knowledge of one year's B/K. It weighs the trajectories as an observation would."""
    if year is not None and isinstance(prior := priors["depletion_in_year"], Prior):
        value = pm.Deterministic("depletion_in_year", depletion[year - data.years[0]])
        is_known = numbers(year <= data.last_seen)
        pm.Potential("depletion_density", is_known * LogPrior(prior).density(pt.log(value)))
