"""The coordinates that a model is sampled in. They make sampling quicker, and never change the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .arrays import Tensor, Values, pt

BEND = 0.3  # of `Stretched`; the ESS is about the same from 0.1 to 1


@dataclass(frozen=True)
class Boundary:
    """Tells the samplers about a potential that is zero inside a boundary and minus infinity outside it."""

    penalty: Tensor  # zero inside too, and falling smoothly outside
    remedy: str  # what to say when no draw lies inside


@dataclass(frozen=True)
class Chart:
    """Tells the samplers of other coordinates for a vector variable, which leave the posterior as it is.

    `to_value` takes the values of the `inputs`, as many new coordinates as the variable has, and `extra` more.
    It gives the variable on its usual unconstrained scale, and what must be added to the log density.
    Charts whose `to_value` are equal share their machine code.
    """

    inputs: Values  # expressions in the model's other variables
    extra: int
    to_value: Callable[[Values, Any, Any], tuple[list[Tensor], Tensor]]
    is_preferred: bool  # to the usual coordinates, for a first attempt


class Coordinates:
    """A PyMC transform, with `backward`, `forward` and `log_jac_det`, that can be defined without importing PyMC."""

    ndim_supp = 0


class Standardise(Coordinates):
    """Between a bounded positive parameter and an unbounded number of about unit scale."""

    name = "standard"

    def __init__(self, prior: Any) -> None:
        self.prior = prior  # a LogPrior

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, spread = inputs[-2:]
        return pt.exp(self.prior.soft_clip(centre + spread * value, spread))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, spread = inputs[-2:]
        return (self.prior.unclip(pt.log(value), spread) - centre) / spread

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        centre, spread = inputs[-2:]
        x = centre + spread * value
        return self.prior.soft_clip(x, spread) + self.prior.log_slope(x, spread) + pt.log(spread)


class Stretched(Standardise):
    """For a flat prior. Towards a bound its tail on that scale is exponential, and this makes it about normal."""

    def _stretch(self, value: Tensor) -> Tensor:
        return value * pt.sqrt(1 + BEND * value**2)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return super().backward(self._stretch(value), *inputs)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        x = super().forward(value, *inputs)
        return x * pt.sqrt(2 / (1 + pt.sqrt(1 + 4 * BEND * x**2)))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        slope = (1 + 2 * BEND * value**2) / pt.sqrt(1 + BEND * value**2)
        return super().log_jac_det(self._stretch(value), *inputs) + pt.log(slope)
