"""The path of B/K under process error, as one PyMC variable."""

from typing import Any

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, Values, pm, pt
from ..common.draws import autocorrelated
from ..common.laws import Law
from .dynamics import QUIET_SD, Dynamics, expected_path, simulate
from .path_coordinates import RandomWalkSteps


def process_errors(dynamics: Dynamics, p: Values, path: Tensor, catch: Tensor, years: int) -> Tensor:
    following = expected_path(dynamics, path, catch / p["K"], p, years)
    return pt.log(path) - pt.log(pt.concatenate([p["initial_depletion"][None], following[:-1]]))


def latent_depletion(
    dynamics: Dynamics, p: Values, catch: Tensor, process_sd: Tensor, name: str, dim: str, quiet: int
) -> Tensor:
    """Add B/K along `dim`. It has the true process density, so prior prediction follows the dynamics.

    The first `quiet` years have only slight errors, which are independent.
    """
    names = ["initial_depletion", *(name for name in p if name != "initial_depletion")]
    years, fresh = len(pm.modelcontext(None).coords[dim]), quiet + 1  # the errors that follow no other

    def logp(path: Tensor, catch: Tensor, sd: Tensor, *values: Tensor) -> Tensor:
        p = dict(zip(names, values, strict=True))
        errors = process_errors(dynamics, p, path, catch, years)
        if "rho" in p:
            errors = pt.concatenate([errors[:fresh], errors[fresh:] - p["rho"] * errors[quiet:-1]])
            sd = sd * pt.concatenate([pt.ones(fresh), pt.full((years - fresh,), pt.sqrt(1 - p["rho"] ** 2))])
        if quiet:
            sd = pt.switch(np.arange(years) < quiet, QUIET_SD, sd)
        return -(0.5 * (errors / sd) ** 2 + pt.log(path) + pt.log(sd) + LOG_SQRT_2PI).sum()

    def random(catch: Any, sd: Any, *values: Any, rng: np.random.Generator, size: Any) -> Any:
        p = dict(zip(names, values, strict=True))
        shapes = (value.shape for name, value in p.items() if name != "relative_r")
        draws = np.broadcast_shapes(
            size or (), catch.shape[:-1], sd.shape, p.get("relative_r", catch).shape[:-1], *shapes
        )
        log_noise = sd[..., None] * rng.standard_normal((*draws, years - quiet))
        if "rho" in p:
            log_noise = np.moveaxis(autocorrelated(np.moveaxis(log_noise, -1, 0), p["rho"]), 0, -1)
        log_noise = np.concatenate([QUIET_SD * rng.standard_normal((*draws, quiet)), log_noise], axis=-1)
        return simulate(dynamics, catch / p["K"][..., None], p, log_noise)

    law = Law("population", logp, random, lambda catch, sd, initial, *_: pt.full((years,), initial))
    parameters = [catch, process_sd, *(p[name] for name in names)]
    signature = f"(t),(),{','.join('(t)' if name == 'relative_r' else '()' for name in names)}->(t)"
    return law.variable(name, parameters, dim, signature, default_transform=RandomWalkSteps())
