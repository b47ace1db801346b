"""The path of B/K under process error, as one PyMC variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, Values, distributions, pm, pt
from ..common.draws import autocorrelated
from .dynamics import QUIET_SD, Dynamics, expected_path, simulate


def process_errors(dynamics: Dynamics, p: Values, path: Tensor, catch: Tensor, years: int) -> Tensor:
    following = expected_path(dynamics, path, catch / p["K"], p, years)
    return pt.log(path) - pt.log(pt.concatenate([p["initial_depletion"][None], following[:-1]]))


@dataclass(frozen=True)
class Population:
    """Each year's B/K is lognormal around the step from the year before."""

    dynamics: Dynamics
    names: tuple[str, ...]  # of the parameters that follow the catch and the process SD
    years: int
    quiet: int  # the number of first years whose errors are slight and independent

    @property
    def signature(self) -> str:
        return f"(t),(),{','.join('(t)' if name == 'relative_r' else '()' for name in self.names)}->(t)"

    def logp(self, path: Tensor, *parameters: Tensor) -> Tensor:
        catch, sd, *values = parameters
        p = dict(zip(self.names, values, strict=True))
        errors = process_errors(self.dynamics, p, path, catch, self.years)
        if "rho" in p:
            fresh = self.quiet + 1  # the errors that follow no other
            errors = pt.concatenate([errors[:fresh], errors[fresh:] - p["rho"] * errors[self.quiet : -1]])
            sd = sd * pt.concatenate(
                [pt.ones(fresh), pt.full((self.years - fresh,), pt.sqrt(1 - p["rho"] ** 2))]
            )
        if self.quiet:
            sd = pt.switch(np.arange(self.years) < self.quiet, QUIET_SD, sd)
        return -(0.5 * (errors / sd) ** 2 + pt.log(path) + pt.log(sd) + LOG_SQRT_2PI).sum()

    def random(self, *parameters: Any, rng: np.random.Generator, size: Any) -> Any:
        catch, sd, *values = parameters
        p = dict(zip(self.names, values, strict=True))
        shapes = (value.shape[:-1] if name == "relative_r" else value.shape for name, value in p.items())
        draws = np.broadcast_shapes(size or (), catch.shape[:-1], sd.shape, *shapes)
        log_noise = sd[..., None] * rng.standard_normal((*draws, self.years - self.quiet))
        if "rho" in p:
            log_noise = np.moveaxis(autocorrelated(np.moveaxis(log_noise, -1, 0), p["rho"]), 0, -1)
        log_noise = np.concatenate([QUIET_SD * rng.standard_normal((*draws, self.quiet)), log_noise], axis=-1)
        return simulate(self.dynamics, catch / p["K"][..., None], p, log_noise)

    def support_point(self, rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        return pt.full((self.years,), parameters[2])


def latent_depletion(
    dynamics: Dynamics, p: Values, catch: Tensor, process_sd: Tensor, name: str, dim: str, quiet: int
) -> Tensor:
    """Add B/K along `dim`. It has the true process density, so prior prediction follows the dynamics."""
    from .steps_transform import RandomWalkSteps  # imports PyMC

    names = ("initial_depletion", *(name for name in p if name != "initial_depletion"))
    process = Population(dynamics, names, len(pm.modelcontext(None).coords[dim]), quiet)
    parameters = [catch, process_sd, *(p[name] for name in names)]
    return distributions.add_process(name, process, parameters, dim, default_transform=RandomWalkSteps())
