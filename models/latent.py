"""The path of B/K under process error, as one PyMC variable."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from .arrays import Tensor, Values
from .errors import IndexOptions
from .filtered_path import FilteredPath
from .interface import Chart, Dynamics
from .laws import Law, variable
from .population import autocorrelated, expected_path, simulate
from .prior_variables import LOG_SQRT_2PI, numbers
from .priors import Priors
from .stock import StockData

WIDEST_STEP = 0.25


def step_size(process_sd: Tensor) -> Tensor:
    """About the process SD. Once that is large, the indices limit the yearly changes more than it does."""
    return (process_sd**-2 + WIDEST_STEP**-2)[..., None] ** -0.5


class RandomWalkSteps(Transform):
    """Between a path and its yearly changes in log B/K, in units of the process SD.

    The changes are nearly independent of each other and of the process SD, which NUTS needs. Sampling
    the process errors themselves would do that too, but chains then stick where the stock has collapsed.
    """

    name = "steps"
    ndim_supp = 1

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, _, _, sd, initial, *_ = inputs
        return pt.exp(pt.log(initial)[..., None] + step_size(sd) * pt.cumsum(value, axis=-1))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, _, _, sd, initial, *_ = inputs
        walk = (pt.log(value) - pt.log(initial)[..., None]) / step_size(sd)
        return walk[..., 1:].inc(-walk[..., :-1])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        sd = inputs[3]
        return (pt.log(self.backward(value, *inputs)) + pt.log(step_size(sd))).sum(axis=-1)


def latent_depletion(dynamics: Dynamics, catch: Tensor, process_sd: Tensor, p: Values) -> Tensor:
    """Add `depletion` by year. It has the true process density, so prior prediction follows the dynamics."""
    names = ["initial_depletion", *(name for name in p if name != "initial_depletion")]
    years = len(pm.modelcontext(None).coords["year"])

    def logp(path: Tensor, catch: Tensor, sd: Tensor, *values: Tensor) -> Tensor:
        p = dict(zip(names, values, strict=True))
        following = expected_path(dynamics, path, catch / p["K"], p, years)
        errors = pt.log(path) - pt.log(pt.concatenate([p["initial_depletion"][None], following[:-1]]))
        if "rho" in p:
            errors = pt.concatenate([errors[:1], errors[1:] - p["rho"] * errors[:-1]])
            sd = sd * pt.concatenate([pt.ones(1), pt.full((years - 1,), pt.sqrt(1 - p["rho"] ** 2))])
        return -(0.5 * (errors / sd) ** 2 + pt.log(path) + pt.log(sd) + LOG_SQRT_2PI).sum()

    def random(catch: Any, sd: Any, *values: Any, rng: np.random.Generator, size: Any) -> Any:
        p = dict(zip(names, values, strict=True))
        draws = np.broadcast_shapes(
            size or (), catch.shape[:-1], sd.shape, *(value.shape for value in values)
        )
        log_noise = sd[..., None] * rng.standard_normal((*draws, years))
        if "rho" in p:
            log_noise = np.moveaxis(autocorrelated(np.moveaxis(log_noise, -1, 0), p["rho"]), 0, -1)
        return simulate(dynamics, catch / p["K"][..., None], p, log_noise)

    law = Law(logp, random, lambda catch, sd, initial, *_: pt.full((years,), initial))
    parameters = [catch, process_sd, *(p[name] for name in names)]
    signature = f"(t),(){',()' * len(names)}->(t)"
    return variable(
        "depletion", "population", law, parameters, "year", signature, default_transform=RandomWalkSteps()
    )


def offer_filtered_path(data: StockData, priors: Priors, options: IndexOptions, variance: Tensor) -> None:
    """Give `depletion` its second coordinates. `variance` is that of each log index."""
    model, dynamics = pm.modelcontext(None), options.dynamics()
    catch, sd = model["depletion"].owner.op.dist_params(model["depletion"].owner)[:2]
    rho = model["rho"] if "rho" in priors else 0.0
    merged, _ = replace(data, used=data.used & options.follows_biomass(data)).grouped(options.shared_q)
    log_index = np.log(data.index)
    typical = np.bincount(merged.series_of, merged.used * log_index) / np.maximum(merged.counts, 1)
    inputs = {
        **{name: model[name] for name in ("initial_depletion", *dynamics.parameters)},
        "harvest": catch / model["K"],
        "rho": pt.as_tensor(rho),
        "first_variance": sd**2,
        "shock_variance": sd**2 * (1 - rho**2),
        "step_size": step_size(sd)[0],
        "log_index": numbers(log_index - typical[merged.series_of] + np.log(0.5)),  # so levels are near zero
        "weight": numbers(merged.used) / variance,
        "is_empty": numbers(merged.counts == 0),
    }
    model["depletion"].tag.chart = Chart(
        inputs,
        len(merged.series),
        FilteredPath(dynamics, merged.series_of.tolist(), data.year_of.tolist()),
        is_preferred=options.prefers_chart(priors),
    )
