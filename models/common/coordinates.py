"""The coordinates that a model is sampled in. They make sampling quicker, and never change the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .arrays import Tensor, Values


@dataclass(frozen=True)
class Boundary:
    """Tells the samplers about a potential that is zero inside a boundary and minus infinity outside it."""

    penalty: Tensor  # zero inside too, and falling smoothly outside
    remedy: str  # what to say when no draw lies inside


@dataclass(frozen=True)
class Reparameterisation:
    """Tells the samplers of other coordinates for a vector variable, which leave the posterior as it is.

    `to_value` takes the values of the `inputs`, as many new coordinates as the variable has, and `extra` more.
    It gives the variable on its usual unconstrained scale, and what must be added to the log density.
    Those whose `to_value` are equal share their machine code.
    """

    inputs: Values  # expressions in the model's other variables
    extra: int
    to_value: Callable[[Values, Any, Any], tuple[list[Tensor], Tensor]]
    is_preferred: bool  # to the usual coordinates, for a first attempt
