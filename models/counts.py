"""A negative binomial regression on factors, with an optional random effect. Importing this imports PyMC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from . import linear_variables as variables
from . import negative_binomial
from .arrays import Tensor
from .laws import Law, variable
from .linear import Design, Normals, Vector
from .prior_variables import numbers


@dataclass(frozen=True)
class Pilot:
    centre: Vector
    root: Any
    log_dispersion: float
    log_rate: Vector  # by group, with the random effects
    score: Vector
    information: Vector


def _pilot(design: Design, groups: pd.DataFrame, nodes: pd.DataFrame, effect_variance: float) -> Pilot:
    """A few rounds of penalised quasi-likelihood, treating each group as having its own random effect."""
    count = nodes["count"].to_numpy()
    log_rate = np.full(len(groups), np.log((count @ nodes["response"]) / (count @ nodes["exposure"])))
    for _ in range(8):
        mean = np.exp(log_rate)[nodes["group"]] * nodes["exposure"].to_numpy()
        log_dispersion = negative_binomial.rough_log_dispersion(nodes, mean)
        score, information = negative_binomial.scoring(nodes, log_rate, np.exp(log_dispersion))
        working, weight = log_rate + score / information, information / (1 + information * effect_variance)
        centre, root = design.pilot(groups, log_rate, lambda fixed, z=working, w=weight: (w * (z - fixed), w))  # type: ignore[misc]
        fixed = design.predictor(centre, groups)
        log_rate += np.clip(fixed + effect_variance * weight * (working - fixed) - log_rate, -1.5, 1.5)
    return Pilot(
        centre,
        root,
        log_dispersion,
        log_rate,
        *negative_binomial.scoring(nodes, log_rate, np.exp(log_dispersion)),
    )


def _observe_each(tows: pd.DataFrame, log_rate: Tensor, log_dispersion: Tensor) -> None:
    def random(mean: Any, dispersion: Any, rng: np.random.Generator, size: Any) -> Any:
        return rng.poisson(np.minimum(rng.gamma(dispersion, mean / dispersion, size), 1e18))

    pm.modelcontext(None).add_coord("tow", np.arange(len(tows)))
    mean = pt.exp(log_rate)[tows["group"].to_numpy()] * numbers(tows["exposure"])
    law = Law(negative_binomial.log_density, random, lambda mean, _: mean)
    variable(
        "catch",
        "negative_binomial",
        law,
        [mean, pt.exp(log_dispersion)],
        "tow",
        observed=tows["response"].to_numpy(),
    )


def count_regression(
    design: Design,
    groups: pd.DataFrame,
    tows: pd.DataFrame,
    priors: Normals,
    cell_of: NDArray[np.int64] | None,
    each_tow: bool,
) -> None:
    """Add the regression to the model in context.

    `tows` has exposure, response and the `group`: a row of `groups`. `cell_of` gives each group's random effect.
    With `each_tow` the tows are an observed variable; without, their likelihood is a far cheaper potential.
    """
    nodes = negative_binomial.quadrature_nodes(tows)
    pilot = _pilot(design, groups, nodes, 0 if cell_of is None else 0.4)
    log_rate = design.predictor(variables.coefficients("effect", design, pilot.centre, pilot.root), groups)
    spread = min(2 / np.sqrt((tows["response"] > 0).sum()), 1)
    log_dispersion = variables.scalar(
        "log_dispersion", priors["log_dispersion"], pilot.log_dispersion, spread
    )
    if cell_of is not None:
        prior = priors["log_cell_precision"]
        log_precision = variables.scalar("log_cell_precision", prior, prior.mean, min(prior.sd, 0.3))
        pm.Deterministic("cell_sd", pt.exp(-log_precision / 2))
        slopes = (
            numbers(pilot.score + pilot.information * pilot.log_rate) - numbers(pilot.information) * log_rate
        )
        pull = pt.zeros(cell_of.max() + 1)[cell_of].inc(slopes)
        information = np.bincount(cell_of, pilot.information)
        log_rate = (
            log_rate
            + variables.random_effects("cell_effect", "cell", log_precision, information, pull)[cell_of]
        )
    if each_tow:
        _observe_each(tows, log_rate, log_dispersion)
    else:
        pm.Potential("tows", negative_binomial.summed_log_density(nodes, log_rate, log_dispersion))
