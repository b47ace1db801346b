"""The path of B/K under process error, as one PyMC variable."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from .arrays import Tensor, Values
from .interface import Dynamics
from .laws import Law, variable
from .population import autocorrelated, expected_path, simulate
from .prior_variables import LOG_SQRT_2PI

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
