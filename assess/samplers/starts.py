"""Where optimisers and chains start. A stock model has poor local modes in which the stock has collapsed."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

from .charted import Charted, Space
from .functions import BatchFunction, Points

CANDIDATES = 400
CLIMBERS = 10  # in a chart. Other coordinates start further from the data, and get twice as many
HELD_CLIMB, SHORT_CLIMB = 15, 45  # steps, with K held and then free
NEGLIGIBLE = 25  # a mode this far below the best, in log density


def _scattered(flat: Space, density: BatchFunction, rng: np.random.Generator) -> Points:
    climbers = CLIMBERS if isinstance(flat, Charted) else 2 * CLIMBERS
    for reach in (2, 5, 10):
        points = flat.centre + rng.uniform(-reach, reach, (CANDIDATES, len(flat.centre)))
        points[:, 0] += 0.75 * (points[:, 0] - flat.centre[0])  # modes differ most in K
        if isinstance(flat, Charted):
            points = flat.centred(points)
        logp, gradient = density(points)
        if not len(viable := np.flatnonzero(np.isfinite(logp) & np.isfinite(gradient).all(axis=1))):
            continue
        # The best overall tend to share a mode, so take the best in each band of K, the first parameter.
        # The bands are narrowest for a small stock, where the catches bite and the modes crowd together.
        edges = (len(viable) * np.linspace(0, 1, climbers + 1) ** 2).astype(int)
        bands = np.split(viable[np.argsort(points[viable, 0])], edges[1:-1])
        return points[[band[np.argmax(logp[band])] for band in bands if len(band)]]
    raise flat.no_viable_draw(3 * CANDIDATES)


def climb(density: BatchFunction, start: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
    wall = 1e3 - density(start[None])[0][0]  # a line search cannot back away from an infinite value

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        [logp], [gradient] = density(point[None])
        is_finite = np.isfinite(logp) and np.isfinite(gradient).all()
        return (-logp, -gradient) if is_finite else (wall, np.zeros_like(point))

    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxcor": 20, "maxiter": steps}
    )
    return -float(found.fun), found.x


def _settled_at_its_k(density: BatchFunction, start: np.ndarray) -> np.ndarray:
    """From a poor start, the quickest gain is always a larger stock, which would leave any small mode behind."""

    def held(points: Points) -> list[np.ndarray]:
        logp, gradient = density(points)
        return [logp, gradient * (np.arange(len(start)) > 0)]

    return climb(held, start, HELD_CLIMB)[1]


def summits(
    flat: Space,
    density: BatchFunction,
    rng: np.random.Generator,
    also: Iterable[np.ndarray] = (),
) -> Points:
    """Climb from the best of a wide scatter and from `also`, and keep the ends that matter, highest first."""
    also = [start for start in also if np.isfinite(density(start[None])[0][0])]
    scattered = [_settled_at_its_k(density, start) for start in _scattered(flat, density, rng)]
    ends = [climb(density, start, SHORT_CLIMB) for start in [*scattered, *also]]
    ends.sort(key=lambda end: -end[0])
    return np.array([point for height, point in ends if height > ends[0][0] - NEGLIGIBLE])
