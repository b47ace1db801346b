"""The posterior mode in the unconstrained coordinates, and the curvature there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .flat import FlatModel
from .starts import summits

STEP = 1e-5


@dataclass(frozen=True)
class Mode:
    point: NDArray[np.float64]
    covariance: NDArray[np.float64]  # the inverse Hessian, with unit variance where it does not curve down
    distance: float  # from `point` to the top of the fitted parabola, in SDs; infinite if it has no top


def invert_peak(
    hessian: NDArray[np.float64], gradient: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    """The covariance and distance of a `Mode`, from the Hessian of minus the log density."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    is_peak = curvatures > 1e-10
    covariance = (axes / np.where(is_peak, curvatures, 1)) @ axes.T
    return covariance, float(np.sqrt(gradient @ covariance @ gradient)) if is_peak.all() else np.inf


def find_mode(flat: FlatModel, rng: np.random.Generator) -> Mode:
    density = flat.logp_and_gradient
    point = summits(flat, density, rng, steps=3000)[0]
    shifts = STEP * np.eye(len(point))
    with np.errstate(all="ignore"):
        hessian = (density(point - shifts)[1] - density(point + shifts)[1]) / (2 * STEP)
    return Mode(point, *invert_peak((hessian + hessian.T) / 2, density(point[None])[1][0]))
