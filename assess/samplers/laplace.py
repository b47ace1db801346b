"""The Laplace approximation: a normal curve at the mode, in the unconstrained coordinates."""

import numpy as np

from .flat import FlatModel
from .functions import Points
from .mode import Mode

OVERDRAW = 4


def normal_draws(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> tuple[Points, float]:
    """Draws at which the model has a density, and the share that were discarded for having none."""
    points = rng.multivariate_normal(mode.point, mode.covariance, OVERDRAW * count, method="eigh")
    viable = np.isfinite(flat.logp_and_gradient(points)[0])
    if not viable.any():
        raise flat.no_viable_draw(len(points))
    return np.resize(points[viable], (count, points.shape[1])), 1 - float(viable.mean())
