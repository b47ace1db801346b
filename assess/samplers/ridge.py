"""The peak of the posterior at each value on a grid of the first parameter, which is the size of the stock."""

from math import prod
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .flat import FlatModel
from .functions import BatchFunction, Points
from .importance import Vector
from .starts import climb

NODES = 25
TAILS = [0.002, 0.998]
MARGIN = 0.2  # beyond the tails, as a share of the distance between them
STEPS, RESTARTS = 1000, 5
# These set the errors' sizes. With them free, the peak would lie at no process error or at no observation error.
HELD = ("variance", "_sd", "_cv", "rho")


def on_log_scales(flat: FlatModel) -> Any:
    """The density of the parameters' logs, which owes nothing to the coordinates that they are sampled in."""
    model = flat.model
    logs = [pt.log(rv).sum() for rv in model.free_RVs if model.rvs_to_transforms[rv]]
    jacobians = [
        -term.tag.log_jacobian.sum() for term in model.potentials if hasattr(term.tag, "log_jacobian")
    ]
    corrections = model.replace_rvs_by_values([*logs, *jacobians])
    return sum(corrections, flat.terms.natural_prior + flat.terms.softened_likelihood)


def _peak(density: BatchFunction, start: Vector, is_free: Vector) -> tuple[float, Vector]:
    def of_the_free(points: Points) -> list[np.ndarray]:
        value, gradient = density(points)
        return [value, np.where(is_free, gradient, 0)]

    height = -np.inf
    for _ in range(RESTARTS):
        before, (height, start) = height, climb(of_the_free, start, STEPS)
        if height - before < 1e-4:
            break
    return height, start


def ridge(flat: FlatModel, draws: Points) -> tuple[Vector, Points]:
    """The heights and the places of the peaks, over the range of the `draws` and a little more."""
    density, sizes = (
        flat.compiler.gradient(flat.shapes, on_log_scales(flat)),
        map(prod, flat.shapes.values()),
    )
    is_free = np.repeat([not rv.name.endswith(HELD) for rv in flat.model.free_RVs], list(sizes))
    is_free[0], middle = False, np.median(draws, axis=0)
    low, high = np.quantile(draws[:, 0], TAILS)
    peaks: list[tuple[float, Vector]] = []
    # Downwards, since a large stock can always supply the catches. The nearest draw guards against a lesser peak.
    for value in np.linspace(high + MARGIN * (high - low), low - MARGIN * (high - low), NODES):
        nearest = draws[np.argmin(np.abs(draws[:, 0] - value))]
        middle[0] = value
        starts = [
            np.where(is_free, start, middle) for start in [nearest, *(place for _, place in peaks[-1:])]
        ]
        peaks.append(max((_peak(density, start, is_free) for start in starts), key=lambda peak: peak[0]))
    heights, places = zip(*peaks[::-1], strict=True)
    return np.array(heights), np.array(places)
