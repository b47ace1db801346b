"""The PyMC variables that every model of one total biomass has."""

from collections.abc import Mapping

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.prior_variables import parameter
from ..common.priors import Priors, log_sd_of
from ..common.stock_data import StockData
from .dynamics import Dynamics, expected_path, status


def population_parameters(priors: Priors, dynamics: Dynamics) -> dict[str, Tensor]:
    """Add K, the parameters of the step, the initial depletion and any rho, and return them by name."""
    names = ["K", *dynamics.parameters, "initial_depletion", *(["rho"] if "rho" in priors else [])]
    return {name: parameter(name, priors[name]) for name in names}


def _by_year(values: float | Mapping[str, float], years: np.ndarray) -> Tensor:
    """Return a value for each year. Each of a table's values holds from its year on."""
    if not isinstance(values, Mapping):
        return values
    starts, levels = zip(*sorted((int(year), value) for year, value in values.items()), strict=True)
    return np.array(levels)[np.maximum(np.searchsorted(starts, years, side="right") - 1, 0)]


def continued(catch: Tensor, years: int) -> Tensor:
    """Return the values with the last catch, or the like, repeated for a stock that is followed beyond its catches."""
    return pt.concatenate([catch, *[catch[-1:]] * years]) if years else catch


def yearly_catch(data: StockData, priors: Priors, catch_cv: float | Mapping[str, float]) -> Tensor:
    """Return the catch in each year. The years before the record starts share one unknown, C0."""
    catch = numbers(np.nan_to_num(data.catch))
    if catch_cv:
        recorded = np.nan_to_num(data.catch - sum(part.mean for part in data.uncertain))
        log_sd = numbers(log_sd_of(_by_year(catch_cv, data.years)))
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
    """Name the trajectories and the management quantities. `following` is B/K in the year after the last catch."""
    if following is None:
        years = len(pm.modelcontext(None).coords["year"])
        following = expected_path(dynamics, depletion, catch / p["K"], p, years)[-1]
    biomass = pm.Deterministic("biomass", depletion * p["K"], dims="year")
    pm.Deterministic("F", catch / biomass, dims="year")
    for name, value in status(dynamics, p, depletion, following, catch[-1]).items():
        pm.Deterministic(name, value)
