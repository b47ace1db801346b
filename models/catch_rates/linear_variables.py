"""Normal variables, sampled in coordinates in which a pilot fit makes them about standard."""

from typing import Any

import numpy as np

from ..common.arrays import LOG_SQRT_2PI, Tensor, numbers, pm, pt
from ..common.coordinates import Coordinates
from ..common.laws import Law
from ..common.priors import Normal
from .linear import Design, Vector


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


def random_effects(name: str, dim: str, log_precision: Tensor, information: Tensor, pull: Tensor) -> Tensor:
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
        name, [log_precision, pull / precision, precision**-0.5], dim, default_transform=Shifted()
    )
