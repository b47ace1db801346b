"""The path of B/K under process error, as one PyMC variable."""

from typing import Any

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, Values, pm, pt
from ..common.laws import Law
from .dynamics import Dynamics, autocorrelated, expected_path, simulate
from .path_coordinates import RandomWalkSteps


def latent_depletion(dynamics: Dynamics, p: Values, catch: Tensor, process_sd: Tensor) -> Tensor:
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

    law = Law("population", logp, random, lambda catch, sd, initial, *_: pt.full((years,), initial))
    parameters = [catch, process_sd, *(p[name] for name in names)]
    signature = f"(t),(){',()' * len(names)}->(t)"
    return law.variable("depletion", parameters, "year", signature, default_transform=RandomWalkSteps())
