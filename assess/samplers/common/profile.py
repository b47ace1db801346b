"""The mode of the posterior at each value on a grid of the first parameter, which is the size of the stock."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .flat import FlatModel
from .functions import BatchFunction, Points
from .importance import Vector
from .modes import maximise

type Maximum = tuple[float, Vector]  # its log density and its place

EVEN_NODES, FURTHER_NODES = 17, 8
DEPTH = 6.0  # below the highest mode, in log density: nobody looks closely beyond it
TAILS = [0.002, 0.998]
MARGIN = 0.2  # beyond the tails, as a share of the distance between them
STEPS, RESTARTS = 1000, 5
# These set the errors' sizes. With them free, the mode would lie at no process error or at no observation error.
HELD = ("variance", "_sd", "_cv", "rho")


def on_log_scales(flat: FlatModel) -> Any:
    """Return the density of the parameters' logs, which owes nothing to the coordinates that they are sampled in."""
    model = flat.model
    logs = [pt.log(rv).sum() for rv in model.free_RVs if model.rvs_to_transforms[rv]]
    jacobians = [
        -term.tag.log_jacobian.sum() for term in model.potentials if hasattr(term.tag, "log_jacobian")
    ]
    corrections = flat.terms.of_values([*logs, *jacobians])
    return sum(corrections, flat.terms.natural_prior + flat.terms.softened_likelihood)


def _conditional_mode(density: BatchFunction, start: Vector, is_free: Vector) -> Maximum:
    def of_the_free(points: Points) -> list[np.ndarray]:
        value, gradient = density(points)
        return [value, np.where(is_free, gradient, 0)]

    logp = -np.inf
    for _ in range(RESTARTS):
        before, (logp, start) = logp, maximise(of_the_free, start, STEPS)
        if logp - before < 1e-4:
            break
    return logp, start


def _in_the_steepest_gap(modes: Mapping[float, Maximum]) -> float:
    """Return where the grid needs a further value.

    A long tail stretches an even grid, and leaves it coarse where the curve turns.
    """
    values = np.sort(list(modes))
    log_densities = np.array([modes[value][0] for value in values])
    rises = np.abs(np.diff(np.maximum(log_densities, log_densities.max() - DEPTH)))
    gap = np.argmax(rises * np.diff(values))
    return float(values[gap : gap + 2].mean())


def profile(flat: FlatModel, draws: Points) -> tuple[Vector, Points]:
    """Return the log densities and the places of the modes, over the range of the `draws` and a little more."""
    density = flat.compiler.gradient(flat.shapes, on_log_scales(flat))
    sizes = [prod(shape) for shape in flat.shapes.values()]
    is_free = np.repeat(
        [not rv.name.rstrip("_0123456789").endswith(HELD) for rv in flat.model.free_RVs], sizes
    )
    is_free[0] = False
    middle = np.median(draws, axis=0)
    modes = dict[float, Maximum]()

    def add(value: float) -> None:
        """Add the mode at one value.

        Search from the mode above, since a large stock can always supply the catches, and from the nearest draw.
        """
        above = sorted(each for each in modes if each > value)[:1]
        starts = [draws[np.argmin(np.abs(draws[:, 0] - value))], *(modes[each][1] for each in above)]
        middle[0] = value
        found = (_conditional_mode(density, np.where(is_free, start, middle), is_free) for start in starts)
        modes[value] = max(found, key=lambda mode: mode[0])

    low, high = np.quantile(draws[:, 0], TAILS)
    for value in np.linspace(high + MARGIN * (high - low), low - MARGIN * (high - low), EVEN_NODES):
        add(value)
    for _ in range(FURTHER_NODES):
        add(_in_the_steepest_gap(modes))
    log_densities, places = zip(*(modes[value] for value in sorted(modes)), strict=True)
    return np.array(log_densities), np.array(places)
