"""Where optimisers and chains start. A stock model has poor local modes in which the stock has collapsed."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from .flat import FlatModel
from .functions import BatchFunction, Points

CANDIDATES = 400
CLIMBERS = 10
SHORT_CLIMB = 60  # steps
NEGLIGIBLE = 25  # a mode this far below the best, in log density


def _scattered(flat: FlatModel, density: BatchFunction, rng: np.random.Generator) -> Points:
    for reach in (2, 5, 10):
        points = flat.centre + rng.uniform(-reach, reach, (CANDIDATES, len(flat.centre)))
        logp, gradient = density(points)
        if len(viable := np.flatnonzero(np.isfinite(logp) & np.isfinite(gradient).all(axis=1))):
            return points[viable[np.argsort(-logp[viable])[:CLIMBERS]]]
    raise flat.no_viable_draw(3 * CANDIDATES)


def climb(
    density: BatchFunction, start: NDArray[np.float64], steps: int
) -> tuple[float, NDArray[np.float64]]:
    wall = 1e3 - density(start[None])[0][0]  # a line search cannot back away from an infinite value

    def cost(point: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        [logp], [gradient] = density(point[None])
        is_finite = np.isfinite(logp) and np.isfinite(gradient).all()
        return (-logp, -gradient) if is_finite else (wall, np.zeros_like(point))

    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxcor": 20, "maxiter": steps}
    )
    return -float(found.fun), found.x


def summits(flat: FlatModel, density: BatchFunction, rng: np.random.Generator) -> Points:
    """Climb from the best of a wide scatter, and keep the ends that are not negligible, highest first."""
    ends = sorted(
        (climb(density, start, SHORT_CLIMB) for start in _scattered(flat, density, rng)),
        key=lambda end: -end[0],
    )
    return np.array([point for height, point in ends if height > ends[0][0] - NEGLIGIBLE])
