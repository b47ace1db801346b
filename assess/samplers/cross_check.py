"""A user's model may hold anything, so its machine code is held against PyTensor before it is trusted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor

from .fallback import one_by_one, with_switches
from .functions import Points, Shapes, native_function, unflatten

SPREADS = (0, 0.3, 1, 1)  # of the trial points around the model's centre


def _by_pytensor(shapes: Shapes, outputs: Sequence[Any], points: Points) -> list[np.ndarray]:
    """In plain Python, which needs no compiling."""
    inputs, mode = list(shapes), pytensor.Mode("py", None)
    function = pytensor.function(inputs, with_switches(outputs, inputs), mode=mode, on_unused_input="ignore")
    return one_by_one(function, unflatten(points, list(shapes.values())))


def agrees_with_pytensor(shapes: Shapes, outputs: Sequence[Any], centre: np.ndarray) -> bool:
    """Where there is no density, NaN and minus infinity are as one. Raises Unsupported as tracing does."""
    noise = np.random.default_rng(0).standard_normal((len(SPREADS), len(centre)))
    points = centre + np.array(SPREADS)[:, None] * noise
    ours = native_function(shapes, outputs)(points)
    return all(
        np.allclose(np.fmax(own, -np.inf), np.fmax(other, -np.inf), rtol=1e-6, atol=1e-6)
        for own, other in zip(ours, _by_pytensor(shapes, outputs, points), strict=True)
    )
