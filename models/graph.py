"""The PyMC building blocks of the population models. Importing this imports PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .arrays import Tensor, Values
from .catchability import log_catchability
from .errors import IndexOptions
from .latent import latent_depletion
from .laws import Law, variable
from .population import expected_path, status
from .prior_variables import LOG_SQRT_2PI, numbers, parameter
from .priors import Priors
from .stock import Dynamics, StockData


def stock_model(data: StockData) -> pm.Model:
    pairs = zip(data.series_of, data.year_of, strict=True)
    observations = [f"{data.series[series]} {data.years[year]}" for series, year in pairs]
    return pm.Model(coords={"year": data.years, "series": data.series, "observation": observations})


def parameters(priors: Priors, *names: str) -> dict[str, Tensor]:
    """K starts high: a middling one often collapses under the catches, and plain `pm.sample` could not begin."""
    return {name: parameter(name, priors[name], start=2 if name == "K" else 0) for name in names}


def catches(data: StockData, priors: Priors) -> Tensor:
    """The catch in each year. The years before the record starts share one unknown, C0."""
    catch = numbers(np.nan_to_num(data.catch))
    if "C0" in priors:
        catch = catch + numbers(np.isnan(data.catch)) * parameter("C0", priors["C0"])
    for number, part in enumerate(data.uncertain, 1):
        log_error = pt.dot(numbers(part.log_root), pm.Normal(f"catch_error_{number}", dims="year"))
        catch = catch + numbers(part.mean) * pt.expm1(log_error - numbers((part.log_root**2).sum(axis=1) / 2))
    return pm.Deterministic("total_catch", catch, dims="year") if data.uncertain else catch


def record_population(
    dynamics: Dynamics, p: Values, depletion: Tensor, following: Tensor, catch: Tensor
) -> None:
    """Name the trajectories and management quantities that every population model reports."""
    biomass = pm.Deterministic("biomass", depletion * p["K"], dims="year")
    pm.Deterministic("F", catch / biomass, dims="year")
    for name, value in status(dynamics, p, depletion, following, catch[-1]).items():
        pm.Deterministic(name, value)


def latent_population(dynamics: Dynamics, data: StockData, p: Values, priors: Priors) -> Tensor:
    """Add a population with process error to the model, and return its log biomass by year."""
    catch = catches(data, priors)
    process_sd = pm.Deterministic(
        "process_sd", pt.sqrt(parameter("process_variance", priors["process_variance"]))
    )
    depletion = latent_depletion(dynamics, catch, process_sd, p)
    following = expected_path(dynamics, depletion, catch / p["K"], p, len(data.years))[-1]
    record_population(dynamics, p, depletion, following, catch)
    return pt.log(depletion) + pt.log(p["K"])


def observe_indices(
    log_abundance: Tensor, data: StockData, priors: Priors, options: IndexOptions, anchor_q: bool
) -> None:
    """Add lognormal indices, given the log of the abundance that each observation follows."""
    used = numbers(data.used)
    variance = parameter("observation_variance", priors["observation_variance"], data.active)[data.series_of]
    if options.use_cv or options.added_sd:
        variance = variance + numbers(options.known_variance(data))
    log_q = log_catchability(priors["q"], data, np.log(data.index) - log_abundance, used / variance, anchor_q)
    lognormal_index(data.index, log_q[data.series_of] + log_abundance, variance, used)


def lognormal_index(index: Tensor, log_median: Tensor, variance: Tensor, used: Tensor) -> None:
    """The observed variable `index`. An observation that is not `used` has a log likelihood of zero."""

    def logp(value: Tensor, log_median: Tensor, variance: Tensor, used: Tensor) -> Tensor:
        y = pt.log(value)
        return (-0.5 * used) * ((y - log_median) ** 2 / variance + pt.log(variance) + 2 * (y + LOG_SQRT_2PI))

    def random(log_median: Any, variance: Any, used: Any, rng: np.random.Generator, size: Any) -> Any:
        return rng.lognormal(log_median, np.sqrt(variance), size)

    law = Law(logp, random, lambda log_median, *_: pt.exp(log_median))
    variable("index", "lognormal", law, [log_median, variance, used], "observation", observed=index)
