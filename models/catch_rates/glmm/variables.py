"""A regression's variables for PyMC, sampled in coordinates in which a first fit makes them about standard."""

from typing import Any

import numpy as np

from ...common.arrays import LOG_SQRT_2PI, Tensor, numbers, pm, pt
from ...common.coordinates import Coordinates
from ...common.laws import Law
from ...common.priors import Normal
from .families import Family
from .linear import Design, Vector
from .marginal_fit import MarginalFit
from .mixed_model import MixedModel


class Shifted(Coordinates):
    """value = centre + spread x the sampled number. They are the variable's last two parameters."""

    name = "shifted"

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-2] + inputs[-1] * value

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (value - inputs[-2]) / inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(inputs[-1]) + pt.zeros_like(value)


class Whitened(Coordinates):
    """value = centre + root @ the sampled vector, for a triangular root."""

    name = "whitened"
    ndim_supp = 1

    def __init__(self, centre: Vector, root: Any) -> None:
        self.centre = numbers(centre)
        self.root = numbers(root.T)
        self.inverse = numbers(np.linalg.inv(root).T)
        self.log_volume = numbers(np.log(np.diag(root)).sum())

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.centre + pt.dot(value, self.root)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.dot(value - self.centre, self.inverse)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.log_volume


def _normal_law(mean: Any, sd: Any, typical: Any) -> Law:
    constant = np.where(np.isfinite(sd), np.log(sd) + LOG_SQRT_2PI, 0)

    def logp(value: Tensor, *_: Tensor) -> Tensor:
        return -0.5 * ((value - numbers(mean)) * numbers(1 / sd)) ** 2 - numbers(constant)

    def random(*_: Any, rng: np.random.Generator, size: Any) -> Any:
        if not np.all(np.isfinite(sd)):
            raise NotImplementedError("a flat prior has no draws")
        return rng.normal(mean, sd, size)

    return Law("normal", logp, random, lambda *_: numbers(typical))


def scalar(name: str, prior: Normal, centre: float, spread: float) -> Tensor:
    law = _normal_law(prior.mean, np.float64(prior.sd), centre)
    return law.variable(name, [numbers(centre), numbers(spread)], None, default_transform=Shifted())


def coefficients(name: str, design: Design, centre: Vector, root: Any) -> Tensor:
    """Add a design's coefficients, along a dim of their own."""
    pm.modelcontext(None).add_coord(f"{name}_term", design.labels)
    law = _normal_law(design.mean, design.sd, centre)
    return law.variable(name, [numbers(centre)], f"{name}_term", default_transform=Whitened(centre, root))


def _penalised(name: str, dim: str, log_precision: Tensor, information: Vector, pull: Vector) -> Tensor:
    """Zero-mean normal effects, sampled about their likely values: centred where data are rich, and not elsewhere.

    Each effect's likelihood is taken to have the given `information`, and the slope `pull` at zero.
    """

    def logp(value: Tensor, log_precision: Tensor, *_: Tensor) -> Tensor:
        return (0.5 * log_precision - LOG_SQRT_2PI) - 0.5 * pt.exp(log_precision) * value**2

    def random(log_precision: Any, *_: Any, rng: np.random.Generator, size: Any) -> Any:
        return rng.normal(0, np.exp(-log_precision / 2), size)

    precision = pt.exp(log_precision) + numbers(information)
    law = Law("normal", logp, random, lambda log_precision, centre, spread: centre)
    return law.variable(
        name, [log_precision, numbers(pull) / precision, precision**-0.5], dim, default_transform=Shifted()
    )


def add_effects(part: MixedModel, fit: MarginalFit) -> tuple[Tensor, list[Tensor]]:
    """Add a mixed model's parameters. Gives the eta of each group, and the family's theta."""
    peak, design, model = fit.peak, part.design, pm.modelcontext(None)
    in_head = np.flatnonzero(design.is_fixed)
    root = np.linalg.cholesky(peak.curvature.covariance[np.ix_(in_head, in_head)])
    variables = {part.name: coefficients(part.name, design.fixed, peak.coefficients[in_head], root)}
    scales = zip(part.theta_priors.items(), peak.theta, np.sqrt(np.diag(fit.covariance)), strict=True)
    theta = {name: scalar(name, prior, centre, spread) for (name, prior), centre, spread in scales}
    precision = 1 / peak.curvature.variances
    information = np.maximum(precision - part.precisions(peak.theta), 0)
    for term, spread, place in part.penalised:
        log_precision, name = spread.power * theta[part.prefixed(spread.parameter)], part.variable(term)
        pm.Deterministic(part.prefixed(f"{term.name}_sd"), pt.exp(-log_precision / 2))
        model.add_coord(part.dim(term), term.levels)
        pull = (precision * peak.centre)[place]
        variables[name] = _penalised(name, part.dim(term), log_precision, information[place], pull)
    ordered = [variables[name] for name in dict.fromkeys(map(part.variable, design.terms))]
    return design.predictor(pt.concatenate(ordered), part.groups), [
        theta[name] for name in part.family.parameters
    ]


def observe(name: str, dim: str, family: Family, eta: Tensor, theta: list[Tensor]) -> None:
    """Every tow, from the eta of each group."""

    def logp(value: Tensor, eta: Tensor, *theta: Tensor) -> Tensor:
        return family.log_density(value, eta, theta)

    def random(eta: Any, *theta: Any, rng: np.random.Generator, size: Any) -> Any:
        return family.random(eta, theta, rng, size)

    pm.modelcontext(None).add_coord(dim, np.arange(len(family.y)))
    of_tows = eta[family.rows["group"].to_numpy()] + numbers(np.log(family.exposure))
    law = Law(family.name, logp, random, lambda eta, *_: pt.exp(eta))
    law.variable(name, [of_tows, *theta], dim, observed=family.y)
