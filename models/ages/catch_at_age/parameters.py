"""The catch-at-age model's parameters, with their default priors or with SAM's flat ones."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from ...common.arrays import Tensor, numbers, pm, pt
from ...common.interface import (
    Parameter,
)
from ...common.prior_variables import flat_around, parameter
from ...common.priors import Prior, Priors, lognormal
from .equations import Equations
from .start import rough_q

PARAMETERS = {
    "recruitment_sd": Parameter("SD of log recruitment", lognormal(0.6, 0.8), largest_median=10),
    "survival_sd": Parameter("SD of log survival", lognormal(0.12, 0.8), largest_median=3),
    "f_sd": Parameter("SD of the yearly steps in log F", lognormal(0.25, 1.0), largest_median=3),
    "f_rho": Parameter(
        "correlation of those steps between ages", Prior("beta", {"alpha": 2, "beta": 1}, 0, 1), upper=1
    ),
    "max_recruitment": Parameter("highest recruitment on the curve", None),
    "ssb_breakpoint": Parameter("SSB at which the curve bends", None),
    "q": Parameter("catchability of the surveys", lognormal(1, 10)),
    "q_power": Parameter("power of the stock that a survey follows", lognormal(1, 0.5), largest_median=5),
    "catch_scale": Parameter("true catch over the reported", lognormal(1, 1), largest_median=50),
    "observation_sd": Parameter("SD of the log catches and surveys", lognormal(0.4, 1.0), largest_median=10),
    "variance_power": Parameter("power of its median that a variance follows, less one", lognormal(0.7, 0.7)),
    "age_rho": Parameter(
        "correlation of the errors at neighbouring ages",
        Prior("beta", {"alpha": 1.5, "beta": 1.5}, 0, 1),
        upper=1,
    ),
}


def _rough_curve(rough: Equations) -> dict[str, float]:
    medians = {"max_recruitment": np.median(rough.numbers[:, 0]), "ssb_breakpoint": np.median(rough.ssb)}
    return {name: float(f"{value:.2g}") for name, value in medians.items()}


def parameters_of(rough: Equations) -> dict[str, Parameter]:
    """Return those that the options call for. `rough` is the stock that a fit starts from."""
    structure, options = rough.structure, rough.structure.options
    names = {"recruitment_sd", *structure.sharing}
    if options.f_correlation != "none" and len(structure.f_states.groups) > 1:
        names.add("f_rho")
    found = {name: each for name, each in PARAMETERS.items() if name in names}
    if options.recruitment != "random_walk":
        for name, median in _rough_curve(rough).items():
            found[name] = replace(PARAMETERS[name], default=lognormal(median, 1.5))
    if not options.sam:
        return found
    flat = {name: Prior("flat" if name.endswith("rho") else "flat_log") for name in found}
    return {name: replace(each, default=flat[name], may_be_improper=True) for name, each in found.items()}


def _unbounding(name: str) -> tuple[Any, Any]:
    """Return the scale on which a parameter is flat under SAM's priors, as a function and its inverse."""
    return {"f_rho": (np.arctanh, pt.tanh), "age_rho": (logit, pt.sigmoid)}.get(name, (np.log, pt.exp))


def _add(rough: Equations, name: str, prior: Prior | float) -> Tensor:
    structure, dim = rough.structure, f"{name}_group"
    active = structure.active(name) if name in structure.sharing else None
    near = rough_q(rough) if name == "q" else None
    if not isinstance(prior, Prior) or prior.is_proper:
        return parameter(name, prior, active, dim, near)
    usual = PARAMETERS[name].default
    typical = usual.quantile(0.5) if isinstance(usual, Prior) else _rough_curve(rough)[name]
    forward, backward = _unbounding(name)
    start = forward(np.broadcast_to(typical if near is None else near, len(active) if active else ()))
    dims = None if active is None else dim
    unbounded = flat_around(f"{name}_0_", start, dims)
    if active is not None:  # a group without data would have no mode
        idle = numbers(~np.array(active))
        pm.Potential(f"{name}_idle", -idle * (unbounded - numbers(start)) ** 2 / 2)
    return pm.Deterministic(name, backward(unbounded), dims=dims)


def add_parameters(rough: Equations, priors: Priors) -> dict[str, Tensor]:
    """Add them to the model in context."""
    found = {name: _add(rough, name, priors[name]) for name in parameters_of(rough)}
    if rough.structure.factor_cells:
        name, dims = "partial_correlation", "age_pair"
        family = pm.Flat if rough.structure.options.sam else pm.Normal
        found[name] = pm.Deterministic(name, pt.tanh(family(f"{name}_0_", dims=dims)), dims=dims)
    return found
