"""What lets one formula serve both NumPy draws and PyTensor graphs, and keeps PyMC's import until it is needed."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

type Tensor = Any  # a NumPy array or a PyTensor variable
type Values = Mapping[Any, Tensor]

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


class Deferred:
    """A library that takes seconds to import, and so is imported when it is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Pickle by name. PyMC pickles a model's functions for its own samplers, and this goes with them."""
        return Deferred, (self._name,)


if TYPE_CHECKING:
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.logprob import transforms

    distributions: Any
else:
    pm = Deferred("pymc")
    pt = Deferred("pytensor.tensor")
    transforms = Deferred("pymc.logprob.transforms")
    distributions = Deferred(f"{__package__}.distributions")


def namespace(*values: Tensor) -> Any:
    """Return `pytensor.tensor` if any value is symbolic, otherwise `numpy`."""
    return pt if any(hasattr(value, "owner") for value in values) else np


def numbers(values: ArrayLike) -> Tensor:
    """Return data for the graph. Held as float64, they can change without the model being compiled again."""
    constant = pt.constant(np.asarray(values, dtype=float))
    constant.tag.is_data = True
    return constant


def like(other: Tensor, values: ArrayLike) -> Tensor:
    """Return data in the form that suits `other`: for the graph, or as an array."""
    return np.asarray(values) if namespace(other) is np else numbers(values)


def draw_count(draws: Values) -> int:
    return len(next(iter(draws.values())))


def some_draws(draws: Values, chosen: ArrayLike) -> dict[str, Tensor]:
    return {name: values[chosen] for name, values in draws.items()}
