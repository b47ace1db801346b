"""The posterior mode in the unconstrained coordinates, and the curvature there."""

from dataclasses import dataclass

import numpy as np

from .charted import Space
from .functions import BatchFunction
from .starts import climb, summits

STEP = 1e-5
NEWTON_STEPS = 15


@dataclass(frozen=True)
class Mode:
    point: np.ndarray
    covariance: np.ndarray  # the inverse Hessian, with unit variance where it does not curve down
    distance: float  # from `point` to the top of the fitted parabola, in SDs; infinite if it has no top


def invert_peak(hessian: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, float]:
    """The covariance and distance of a `Mode`, from the Hessian of minus the log density."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    is_peak = curvatures > 1e-10
    covariance = (axes / np.where(is_peak, curvatures, 1)) @ axes.T
    return covariance, float(np.sqrt(gradient @ covariance @ gradient)) if is_peak.all() else np.inf


def curvature_at(density: BatchFunction, point: np.ndarray, free: slice = slice(None)) -> Mode:
    """The parabola through `point`, in the `free` parameters."""
    shifts = STEP * np.eye(len(point))[free]
    with np.errstate(all="ignore"):
        hessian = (density(point - shifts)[1] - density(point + shifts)[1])[:, free] / (2 * STEP)
    return Mode(point, *invert_peak((hessian + hessian.T) / 2, density(point[None])[1][0, free]))


def find_mode(flat: Space, rng: np.random.Generator) -> Mode:
    """Many short climbs, a longer one from the best, and Newton's method to finish."""
    density = flat.logp_and_gradient
    mode = curvature_at(density, climb(density, summits(flat, density, rng)[0], steps=500)[1])
    for _ in range(NEWTON_STEPS):
        step = mode.covariance @ density(mode.point[None])[1][0]
        trials = mode.point + np.append(0, 0.5 ** np.arange(12))[:, None] * step
        best = np.argmax(np.nan_to_num(density(trials)[0], nan=-np.inf))
        if mode.distance < 1e-4 or not best:
            break
        mode = curvature_at(density, trials[best])
    return mode
