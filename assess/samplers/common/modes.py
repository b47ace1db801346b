"""Where optimisers and chains start, the posterior's mode, and any other modes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .functions import BatchFunction, Points
from .importance import Vector
from .reparameterised import Reparameterised, Space

# Where optimisers and chains start. A stock model has poor local modes in which the stock has collapsed.

CANDIDATES = 400
STARTS = 10  # in a reparameterisation. Other coordinates start further from the data, and get twice as many
HELD_STEPS, FEW_STEPS = 15, 45  # steps, with K held and then free
NEGLIGIBLE = 25  # a mode this far below the best, in log density


def _scattered(flat: Space, density: BatchFunction, rng: np.random.Generator) -> Points:
    starts = STARTS if isinstance(flat, Reparameterised) else 2 * STARTS
    for reach in (2, 5, 10):
        points = flat.centre + rng.uniform(-reach, reach, (CANDIDATES, len(flat.centre)))
        points[:, 0] += 0.75 * (points[:, 0] - flat.centre[0])  # modes differ most in K
        if isinstance(flat, Reparameterised):
            points = flat.centred(points)
        logp, gradient = density(points)
        if not len(viable := np.flatnonzero(np.isfinite(logp) & np.isfinite(gradient).all(axis=1))):
            continue
        # The best overall tend to share a mode, so take the best in each band of K, the first parameter.
        # The bands are narrowest for a small stock, where the catches bite and the modes crowd together.
        edges = (len(viable) * np.linspace(0, 1, starts + 1) ** 2).astype(int)
        bands = np.split(viable[np.argsort(points[viable, 0])], edges[1:-1])
        return points[[band[np.argmax(logp[band])] for band in bands if len(band)]]
    raise flat.no_viable_draw(3 * CANDIDATES)


def maximise(density: BatchFunction, start: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
    worst = 1e3 - density(start[None])[0][0]  # a line search cannot back away from an infinite value

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        [logp], [gradient] = density(point[None])
        is_finite = np.isfinite(logp) and np.isfinite(gradient).all()
        return (-logp, -gradient) if is_finite else (worst, np.zeros_like(point))

    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-14, "maxcor": 20, "maxiter": steps}
    )
    return -float(found.fun), found.x


def _settled_at_its_k(density: BatchFunction, start: np.ndarray) -> np.ndarray:
    """Maximise with the stock's size held.

    From a poor start, the quickest gain is always a larger stock, which would leave any small mode behind.
    """

    def held(points: Points) -> list[np.ndarray]:
        logp, gradient = density(points)
        return [logp, gradient * (np.arange(len(start)) > 0)]

    return maximise(held, start, HELD_STEPS)[1]


def local_modes(
    flat: Space,
    density: BatchFunction,
    rng: np.random.Generator,
    also: Iterable[np.ndarray] = (),
) -> Points:
    """Maximise from the best of a wide scatter and from `also`, and keep the ends that matter, highest first."""
    also = [start for start in also if np.isfinite(density(start[None])[0][0])]
    scattered = [_settled_at_its_k(density, start) for start in _scattered(flat, density, rng)]
    ends = [maximise(density, start, FEW_STEPS) for start in [*scattered, *also]]
    ends.sort(key=lambda end: -end[0])
    return np.array([point for logp, point in ends if logp > ends[0][0] - NEGLIGIBLE])


# The posterior mode in the unconstrained coordinates, and the curvature there.

STEP = 1e-5
NEWTON_STEPS = 15


@dataclass(frozen=True)
class Mode:
    point: np.ndarray
    covariance: np.ndarray  # the inverse Hessian, with unit variance where it does not curve down
    distance: float  # from `point` to the fitted parabola's maximum, in SDs; infinite if it has none


def invert_curvature(hessian: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the covariance and distance of a `Mode`, from the Hessian of minus the log density."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    is_concave = curvatures > 1e-10
    covariance = (axes / np.where(is_concave, curvatures, 1)) @ axes.T
    return covariance, float(np.sqrt(gradient @ covariance @ gradient)) if is_concave.all() else np.inf


def curvature_at(density: BatchFunction, point: np.ndarray, free: slice = slice(None)) -> Mode:
    """Return the parabola through `point`, in the `free` parameters."""
    shifts = STEP * np.eye(len(point))[free]
    with np.errstate(all="ignore"):
        hessian = (density(point - shifts)[1] - density(point + shifts)[1])[:, free] / (2 * STEP)
    return Mode(point, *invert_curvature((hessian + hessian.T) / 2, density(point[None])[1][0, free]))


def find_mode(flat: Space, rng: np.random.Generator) -> Mode:
    """Return the mode, by many short searches, a longer one from the best, and Newton's method to finish."""
    density = flat.logp_and_gradient
    mode = curvature_at(density, maximise(density, local_modes(flat, density, rng)[0], steps=500)[1])
    for _ in range(NEWTON_STEPS):
        step = mode.covariance @ density(mode.point[None])[1][0]
        trials = mode.point + np.append(0, 0.5 ** np.arange(12))[:, None] * step
        best = np.argmax(np.nan_to_num(density(trials)[0], nan=-np.inf))
        if mode.distance < 1e-4 or not best:
            break
        mode = curvature_at(density, trials[best])
    return mode


# The separate modes of a posterior: which of them chains should start from, and whether the chains missed any.

MANY_STEPS = 500  # steps
VALLEY = 1.0  # in log density. Chains cross a shallower one freely
SLIGHT = 7  # a mode whose log mass is this far below the largest
PROPOSALS, WIDE = 1000, 3.0  # in the search by importance weights; and their SD, in about those of the priors
LEAST_SHARE = 0.005  # of the posterior, for one proposal to stand for
MOST_FOLLOWED = 3  # proposals


@dataclass(frozen=True)
class ModeSearch:
    density: BatchFunction
    centre: Vector
    is_spurious: Callable[[Points], np.ndarray]  # whether each point is of a stock that cannot have been

    def _are_one(self, mode: Vector, other: Vector) -> bool:
        log_densities = self.density(np.linspace(mode, other, 12))[0]
        return bool(log_densities.min() > min(log_densities[0], log_densities[-1]) - VALLEY)

    def _distinct(self, modes: Iterable[Vector]) -> list[Vector]:
        found: list[Vector] = []
        for mode in modes:
            if not any(self._are_one(mode, other) for other in found):
                found.append(mode)
        return found

    def _mode_from(self, start: Vector) -> Vector:
        return maximise(self.density, start, MANY_STEPS)[1]

    def _log_mass(self, mode: Vector) -> float:
        """Return a mode's log mass, by Laplace's method."""
        spread = curvature_at(self.density, mode).covariance
        return self.density(mode[None])[0][0] + 0.5 * np.linalg.slogdet(spread)[1]

    def with_mass(self, candidates: Points, slight: float = SLIGHT) -> Points:
        """Return one point for each mode that may matter, the largest first."""
        if len(modes := self._distinct(candidates)) == 1:
            return np.array(modes)
        found = np.array(self._distinct(map(self._mode_from, modes)))
        if not (is_spurious := self.is_spurious(found)).all():
            found = found[~is_spurious]
        masses = np.array([self._log_mass(mode) for mode in found])
        order = np.argsort(-masses)
        return found[order[masses[order] >= masses.max() - slight]]

    def _proposals(self, draws: Points, rng: np.random.Generator) -> Points:
        """Return places beyond the draws that have mass, found by importance weights and not by maximising.

        Each proposal gives one coordinate of a draw a new value from a wide normal, and moves the others as they go
        with it among the draws. Half are in the first, the stock's size. The weight is the share of the posterior
        that a proposal stands for.
        """
        size = draws.shape[1]
        covariance = np.atleast_2d(np.cov(draws, rowvar=False))
        which = np.where(np.arange(PROPOSALS) % 2, rng.integers(size, size=PROPOSALS), 0)
        before = draws[rng.integers(len(draws), size=PROPOSALS)]
        wide = rng.standard_normal(PROPOSALS)
        old = before[np.arange(PROPOSALS), which]
        new = self.centre[which] + WIDE * wide
        is_far = (new < draws.min(axis=0)[which]) | (new > draws.max(axis=0)[which])
        before, old, new, wide, which = (each[is_far] for each in (before, old, new, wide, which))
        with np.errstate(all="ignore"):
            sd = np.sqrt(np.diag(covariance))[which]
            after = before + covariance[which] * ((new - old) / sd**2)[:, None]
            of_normals = 0.5 * (wide**2 - ((old - draws.mean(axis=0)[which]) / sd) ** 2) + np.log(WIDE / sd)
            tries = PROPOSALS / 2 * ((which == 0) + 1 / size)
            shares = np.exp(self.density(after)[0] - self.density(before)[0] + of_normals) / tries
        best = np.argsort(-np.nan_to_num(shares))[:MOST_FOLLOWED]
        return after[best[shares[best] > LEAST_SHARE]]

    def missed(self, known: Points, chains: np.ndarray, rng: np.random.Generator) -> Points:
        """Return those of the `known` modes, and any others with mass, that no chain came near."""
        draws = chains.reshape(-1, chains.shape[-1])
        low = draws.min(axis=0)
        high = draws.max(axis=0)

        def beyond(places: Iterable[Vector]) -> list[Vector]:
            return [place for place in places if np.any((place < low) | (place > high))]

        if not (modes := beyond(map(self._mode_from, beyond([*known, *self._proposals(draws, rng)])))):
            return draws[:0]
        # The mode of a funnel lies beyond all its draws, but they lead to it.
        reached = [self._mode_from(end) for end in chains[:, -1]]
        modes = [
            mode for mode in self._distinct(modes) if not any(self._are_one(mode, each) for each in reached)
        ]
        return np.array(modes)[~self.is_spurious(np.array(modes))] if modes else draws[:0]
