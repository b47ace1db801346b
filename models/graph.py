"""The PyMC building blocks of the population models. Importing this imports PyMC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .arrays import Tensor, Values
from .biomass import BiomassOptions
from .catchability import even_fit, log_catchability, weighted_fit
from .errors import Groups, IndexOptions
from .interface import Dynamics
from .latent import latent_depletion, offer_filtered_path
from .laws import Law, variable
from .population import expected_path, status
from .prior_variables import LOG_SQRT_2PI, LogPrior, numbers, parameter
from .priors import Prior, Priors, log_sd_of
from .stock import StockData


def stock_model(data: StockData) -> pm.Model:
    pairs = zip(data.series_of, data.year_of, strict=True)
    observations = [f"{data.series[series]} {data.years[year]}" for series, year in pairs]
    return pm.Model(coords={"year": data.years, "series": data.series, "observation": observations})


def parameters(priors: Priors, dynamics: Dynamics) -> dict[str, Tensor]:
    """K starts high: a middling one often collapses under the catches, and plain `pm.sample` could not begin."""
    names = ["K", *dynamics.parameters, "initial_depletion", *(["rho"] * ("rho" in priors))]
    return {name: parameter(name, priors[name], start=2 if name == "K" else 0) for name in names}


def catches(data: StockData, priors: Priors, options: BiomassOptions) -> Tensor:
    """The catch in each year. The years before the record starts share one unknown, C0."""
    catch = numbers(np.nan_to_num(data.catch))
    if options.catch_cv:
        recorded = np.nan_to_num(data.catch - sum(part.mean for part in data.uncertain))
        log_sd = numbers(log_sd_of(options.catch_cv))
        catch = catch + numbers(recorded) * pt.expm1(log_sd * pm.Normal("catch_error", dims="year"))
    if "C0" in priors:
        catch = catch + numbers(np.isnan(data.catch)) * parameter("C0", priors["C0"])
    for number, part in enumerate(data.uncertain, 1):
        log_error = pt.dot(numbers(part.log_root), pm.Normal(f"catch_error_{number}", dims="year"))
        catch = catch + numbers(part.mean) * pt.expm1(log_error - numbers((part.log_root**2).sum(axis=1) / 2))
    return (
        pm.Deterministic("total_catch", catch, dims="year") if data.uncertain or options.catch_cv else catch
    )


def record_population(
    dynamics: Dynamics, p: Values, depletion: Tensor, following: Tensor, catch: Tensor
) -> None:
    """Name the trajectories and management quantities that every population model reports."""
    biomass = pm.Deterministic("biomass", depletion * p["K"], dims="year")
    pm.Deterministic("F", catch / biomass, dims="year")
    for name, value in status(dynamics, p, depletion, following, catch[-1]).items():
        pm.Deterministic(name, value)


def depletion_prior(depletion: Tensor, data: StockData, priors: Priors, options: BiomassOptions) -> None:
    """Outside knowledge of one year's B/K. It weighs the trajectories as an observation would."""
    if options.depletion_year is not None and isinstance(prior := priors["depletion_in_year"], Prior):
        value = pm.Deterministic("depletion_in_year", depletion[options.depletion_year - data.years[0]])
        is_known = numbers(options.depletion_year <= data.last_seen)
        pm.Potential("depletion_density", is_known * LogPrior(prior).density(pt.log(value)))


def latent_population(data: StockData, priors: Priors, options: BiomassOptions) -> tuple[Values, Tensor]:
    """Add a population with process error to the model. Returns its parameters, and its log biomass by year."""
    dynamics = options.dynamics()
    p, catch = parameters(priors, dynamics), catches(data, priors, options)
    process_sd = pm.Deterministic(
        "process_sd", pt.sqrt(parameter("process_variance", priors["process_variance"]))
    )
    depletion = latent_depletion(dynamics, catch, process_sd, p)
    following = expected_path(dynamics, depletion, catch / p["K"], p, len(data.years))[-1]
    record_population(dynamics, p, depletion, following, catch)
    depletion_prior(depletion, data, priors, options)
    return p, pt.log(depletion) + pt.log(p["K"])


def _by_series(
    name: str, data: StockData, groups: Groups, add: Callable[[StockData, str, str], Any]
) -> Tensor:
    """A parameter of each series. `add` takes the data, a name and a dim, and puts one in the model."""
    model = pm.modelcontext(None)
    if not groups:
        add(data, name, "series")
        return model[name]
    merged, place = data.grouped(groups)
    model.add_coord(f"{name}_group", merged.series)
    add(merged, f"shared_{name}", f"{name}_group")
    return pm.Deterministic(name, model[f"shared_{name}"][place], dims="series")


def observe_indices(
    log_abundance: Tensor, data: StockData, priors: Priors, options: IndexOptions, anchor_q: bool
) -> None:
    """Add lognormal indices, given the log of the abundance that each observation follows."""

    def add_variance(data: StockData, name: str, dim: str) -> None:
        parameter(name, priors["observation_variance"], data.active, dim=dim)

    def add_q(data: StockData, name: str, dim: str) -> None:
        is_even = not (has_known_errors or options.shared_q)
        fit = even_fit(data, log_ratio, by_series) if is_even else weighted_fit(data, log_ratio, variance)
        log_catchability(priors["q"], data, fit, anchor_q, name, dim)

    log_ratio, has_known_errors = np.log(data.index) - log_abundance, options.use_cv or options.added_sd
    by_series = _by_series("observation_variance", data, options.shared_variance, add_variance)
    variance = by_series[data.series_of]
    if has_known_errors:
        variance = variance + numbers(options.known_variance(data))
    log_q = pt.log(_by_series("q", data, options.shared_q, add_q))
    lognormal_index(data.index, log_q[data.series_of] + log_abundance, variance, numbers(data.used))
    offer_filtered_path(data, priors, options, variance)


def lognormal_index(index: Tensor, log_median: Tensor, variance: Tensor, used: Tensor) -> None:
    """The observed variable `index`. An observation that is not `used` has a log likelihood of zero."""

    def logp(value: Tensor, log_median: Tensor, variance: Tensor, used: Tensor) -> Tensor:
        y = pt.log(value)
        return (-0.5 * used) * ((y - log_median) ** 2 / variance + pt.log(variance) + 2 * (y + LOG_SQRT_2PI))

    def random(log_median: Any, variance: Any, used: Any, rng: np.random.Generator, size: Any) -> Any:
        return rng.lognormal(log_median, np.sqrt(variance), size)

    law = Law(logp, random, lambda log_median, *_: pt.exp(log_median))
    variable("index", "lognormal", law, [log_median, variance, used], "observation", observed=index)
