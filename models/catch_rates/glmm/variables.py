"""A regression's PyMC variables, each with a transform that makes it about standard. This module imports PyMC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ...common.arrays import Tensor, numbers
from .coordinates import Block, blocks_around
from .families import Family
from .linear import Design, Matrix, Vector
from .marginal_fit import MarginalFit
from .mixed_model import MixedModel


class Affine(Transform):
    """value = shift + axes @ (scale x the sampled values). `position` gives the shift and scale from a prior's SD."""

    name = "affine"
    is_standard = True

    def __init__(self, position: Callable[[Tensor], tuple[Tensor, Tensor]], axes: Matrix = None) -> None:
        self.position, self.axes = position, axes

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        shift, scale = self.position(inputs[-1])
        return shift + (scale * value if self.axes is None else numbers(self.axes) @ (scale * value))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        shift, scale = self.position(inputs[-1])
        return (
            value - shift if self.axes is None else (value - shift) @ numbers(np.linalg.inv(self.axes).T)
        ) / scale

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        of_axes = 0 if self.axes is None else np.linalg.slogdet(self.axes)[1] / len(self.axes)
        return pt.log(self.position(inputs[-1])[1]) + numbers(of_axes) + pt.zeros_like(value)


def _normal(name: str, mean: Any, sd: Any, **settings: Any) -> Tensor:
    """Add a normal variable. Wherever the SD is infinite, it is flat."""
    if np.all(is_proper := np.isfinite(sd)):
        return pm.Normal(name, numbers(mean), numbers(sd), **settings)
    variable = pm.Flat(name, **settings)
    if np.any(is_proper):
        standardised = (variable - numbers(mean)) * numbers(1 / sd)
        pm.Potential(f"{name}_prior", -0.5 * (standardised**2).sum())
    return variable


def coefficients(name: str, design: Design, centre: Vector, root: Matrix, shift: Tensor = None) -> Tensor:
    """Add a design's coefficients along a dim of their own, sampled around a `shift` or else around the centre."""
    pm.modelcontext(None).add_coord(f"{name}_term", design.labels)
    transform = Affine(lambda _: (numbers(centre) if shift is None else shift, numbers(1)), root)
    return _normal(name, design.mean, design.sd, dims=f"{name}_term", default_transform=transform)


def _add_theta(part: MixedModel, fit: MarginalFit, is_coupled: bool) -> tuple[list[Tensor], list[Tensor]]:
    """Add the family's parameters and the spreads. Return them, and the values that they are sampled as."""
    model = pm.modelcontext(None)
    theta = []
    standard = list[Tensor]()
    root = np.linalg.cholesky(fit.covariance) if is_coupled else np.diag(np.sqrt(np.diag(fit.covariance)))
    for place, (name, prior) in enumerate(part.theta_priors.items()):
        centre = fit.mode.theta[place]
        shifts = (numbers(root[place, at]) * each for at, each in enumerate(standard) if is_coupled)
        position = sum(shifts, numbers(centre)), numbers(root[place, place])
        transform = Affine(lambda _, position=position: position)  # type: ignore[misc]
        theta.append(_normal(name, prior.mean, prior.sd, default_transform=transform))
        standard.append(model.rvs_to_values[theta[-1]])
    return theta, standard


def _add_penalised(part: MixedModel, block: Block, log_precision: Tensor, earlier: Tensor) -> Tensor:
    """Add zero-mean normal effects, which are centred where their data are rich and not elsewhere."""
    [term] = (term for term, _, place in part.penalised if place == block.place)

    def position(sd: Tensor) -> tuple[Tensor, Tensor]:
        mean, scale = block.conditional(sd**-2, earlier)
        return block.rotated(mean), scale

    pm.modelcontext(None).add_coord(part.dim(term), term.levels)
    sd = pm.Deterministic(part.prefixed(f"{term.name}_sd"), pt.exp(-log_precision / 2))
    return pm.Normal(
        part.variable(term), 0, sd, dims=part.dim(term), default_transform=Affine(position, block.axes)
    )


def add_effects(part: MixedModel, fit: MarginalFit, is_coupled: bool) -> tuple[Tensor, list[Tensor]]:
    """Add a mixed model's parameters, and return the eta of each group and the family's theta.

    If the transforms are coupled, each follows the variables before it. PyMC's own samplers cannot take that.
    """
    centre, added = fit.mode.centre, list[Tensor]()
    theta, standard = _add_theta(part, fit, is_coupled)
    for block in blocks_around(part, fit):
        earlier = (
            pt.concatenate(added) - numbers(centre[: block.place.start]) if is_coupled and added else None
        )
        if block.power:
            added.append(_add_penalised(part, block, block.power * theta[block.at], earlier))
            continue
        shift = block.rotated(block.conditional(numbers(0), earlier)[0])
        if is_coupled and standard:
            shift = shift + numbers(block.drift) @ pt.stack(standard)
        added.append(coefficients(part.name, part.design.fixed, centre[block.place], block.axes, shift))
    return part.design.predictor(pt.concatenate(added), part.groups), theta[: len(part.family.parameters)]


def observe(name: str, dim: str, family: Family, eta: Tensor, theta: list[Tensor]) -> None:
    """Add every tow as an observed variable, from the eta of each group."""
    model = pm.modelcontext(None)
    model.add_coord(dim, np.arange(len(family.y)))
    of_tows = eta[family.rows["group"].to_numpy()] + numbers(np.log(family.exposure))
    if family.is_in_pymc:
        model.register_rv(family.distribution(of_tows, theta), name, observed=family.y, dims=(dim,))
        return

    def dist(eta: Tensor, *rest: Tensor) -> Tensor:
        *theta, size = rest
        return family.distribution(eta, theta, size).astype("float64")

    def logp(value: Tensor, eta: Tensor, *theta: Tensor) -> Tensor:
        return family.log_density(value, eta, theta)

    pm.CustomDist(
        name,
        of_tows,
        *theta,
        dist=dist,
        logp=logp,
        observed=family.y,
        dims=dim,
        class_name=type(family).__name__,
    )
