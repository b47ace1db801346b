"""Laplace's method with independent random effects integrated out, not maximised, as ADMB and TMB do."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .flat import FlatModel
from .functions import Points
from .importance import Vector, effective_size
from .mode import invert_peak

INNER_STEP = 1e-3
SLOPE_STEP = 1e-3
CURVATURE_STEP = 0.02
ROWS = 500  # at a time


@dataclass(frozen=True)
class Conditional:
    """For each row of the other parameters: the random effects' mode and curvature, and the marginal density."""

    points: Points
    curvature: Points
    log_density: Vector


class MarginalModel:
    """`random` names a variable whose elements are independent of each other, given the rest."""

    def __init__(self, flat: FlatModel, random: str | None) -> None:
        sizes = [int(np.prod(shape)) for shape in flat.shapes.values()]
        self.flat, self.is_random = flat, np.repeat([rv.name == random for rv in flat.model.free_RVs], sizes)
        self._start = flat.centre.copy()

    def _solve(self, fixed: Points) -> Conditional:
        density, random = self.flat.logp_and_gradient, self.is_random
        points = np.tile(self._start, (len(fixed), 1))
        points[:, ~random] = fixed
        curvature = np.ones((len(fixed), 0))
        for _ in range(50 if random.any() else 0):
            # The Hessian is diagonal, so one shift of all the effects gives the whole of it.
            above, below = (density(points + side * INNER_STEP * random)[1][:, random] for side in (1, -1))
            curvature = (below - above) / (2 * INNER_STEP)
            step = np.clip((above + below) / 2 / curvature, -2, 2)
            points[:, random] += step
            if not np.abs(step).max() > 1e-7:
                break
        return Conditional(
            points, curvature, density(points)[0] - np.log(curvature / (2 * np.pi)).sum(axis=1) / 2
        )

    def conditional(self, fixed: Points) -> Conditional:
        with np.errstate(all="ignore"):
            parts = [self._solve(fixed[start : start + ROWS]) for start in range(0, len(fixed), ROWS)]
        return Conditional(
            *(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True))
        )

    def _cost(self, fixed: Vector) -> tuple[float, Vector]:
        here = self.conditional(fixed[None])
        if not np.isfinite(here.log_density[0]):
            return 1e100, np.zeros_like(fixed)
        self._start, shifts = here.points[0], SLOPE_STEP * np.eye(len(fixed))
        above, below = np.split(
            self.conditional(np.concatenate([fixed + shifts, fixed - shifts])).log_density, 2
        )
        return -here.log_density[0], (below - above) / (2 * SLOPE_STEP)

    def mode(self) -> Vector:
        start = self.flat.centre[~self.is_random]
        return minimize(
            self._cost,
            start,
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 1e-14, "gtol": 1e-4, "maxcor": 30},
        ).x

    def slope(self, point: Vector) -> float:
        """The steepest, in coordinates that are of about unit scale."""
        cost, gradient = self._cost(point)
        return float(np.abs(gradient).max()) if cost < 1e100 else np.inf

    def covariance(self, mode: Vector) -> tuple[Points, float]:
        """The inverse Hessian, and the distance from `mode` to the top of that parabola, in SDs."""
        shifts, (i, j) = CURVATURE_STEP * np.eye(len(mode)), np.triu_indices(len(mode))
        rows = mode + np.concatenate(
            [np.zeros((1, len(mode))), shifts, -shifts, shifts[i] + shifts[j], -shifts[i] - shifts[j]]
        )
        cost = -self.conditional(rows).log_density
        single, double = (
            part.reshape(2, -1).sum(axis=0) for part in np.split(cost[1:] - cost[0], [2 * len(mode)])
        )
        hessian = np.zeros((len(mode), len(mode)))
        hessian[i, j] = hessian[j, i] = (double - single[i] - single[j]) / (2 * CURVATURE_STEP**2)
        return invert_peak(hessian, self._cost(mode)[1])

    def draws(
        self, mode: Vector, covariance: Points, pairs: int, rng: np.random.Generator
    ) -> tuple[Points, float]:
        """Mirrored pairs, whose mean is exactly the mode; and the share of them that importance weights would leave."""
        normal = rng.standard_normal((pairs, len(mode)))
        normal = np.concatenate([normal, -normal])
        found = self.conditional(mode + normal @ np.linalg.cholesky(covariance).T)
        found.points[:, self.is_random] += rng.standard_normal(found.curvature.shape) / np.sqrt(
            found.curvature
        )
        log_weights = np.nan_to_num(found.log_density + (normal**2).sum(axis=1) / 2, nan=-np.inf)
        return found.points, effective_size(np.exp(log_weights - log_weights.max())) / len(normal)
