"""The posterior mode in the unconstrained coordinates, and the curvature there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from .flat import FlatModel
from .functions import BatchFunction

STARTS = 6
STEP = 1e-5


@dataclass(frozen=True)
class Mode:
    point: NDArray[np.float64]
    covariance: NDArray[np.float64]  # the inverse Hessian, with unit variance where it does not curve down
    distance: float  # from `point` to the top of the fitted parabola, in SDs; infinite if it has no top


def _climb(density: BatchFunction, start: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    wall = 1e3 - density(start[None])[0][0]  # a line search cannot back away from an infinite value

    def cost(point: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        [logp], [gradient] = density(point[None])
        return (-logp, -gradient) if np.isfinite(logp + gradient.sum()) else (wall, np.zeros_like(point))

    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxcor": 30, "maxiter": 3000}
    )
    return float(found.fun), found.x


def find_mode(flat: FlatModel, rng: np.random.Generator) -> Mode:
    density = flat.logp_and_gradient
    starts = flat.starting_points(lambda points: density(points)[0], rng)[:STARTS]
    _, point = min((_climb(density, start) for start in starts), key=lambda found: found[0])
    shifts = STEP * np.eye(len(point))
    with np.errstate(all="ignore"):
        hessian = (density(point - shifts)[1] - density(point + shifts)[1]) / (2 * STEP)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2)
    is_peak = curvatures > 1e-10
    covariance = (axes / np.where(is_peak, curvatures, 1)) @ axes.T
    [gradient] = density(point[None])[1]
    return Mode(
        point, covariance, float(np.sqrt(gradient @ covariance @ gradient)) if is_peak.all() else np.inf
    )
