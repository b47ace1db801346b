"""Exact draws by Hamiltonian Monte Carlo, in coordinates in which Laplace's method makes all about standard normal.

The parameters are their mode plus u times its axes. The states are m(u) + L(u)^-T z, where m is their mode and L the
factor of their precision. Both are interpolated from two points on each axis, so a step needs no Hessian. Each
trajectory is accepted by the model's own density, so a poor interpolation costs time and not accuracy.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..common.functions import Points
from ..common.importance import Vector
from . import banded
from .mode import Mode
from .states import Expansion

REACH = 1.5  # in SDs
NODES = REACH * np.array([-2, -1, 1, 2])
KNOTS = REACH * np.array([-1, 0, 1])
BEND = 1.5  # in SDs, over which each term of the interpolation turns from one straight line to another
MOST_STRETCH, MOST_SKEW = 2.0, 1.8  # of an axis. With more skew it would turn back
SLIGHT = 0.05  # a change in the factor that moves the log density by less than this is left out


def _terms(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms of the interpolation along a new last axis, and their derivatives. All are zero at zero."""
    gaps = u[..., None] - KNOTS
    roots = np.hypot(BEND, gaps)
    terms = np.concatenate([u[..., None], roots - np.hypot(BEND, KNOTS)], axis=-1)
    return terms, np.concatenate([np.ones_like(u)[..., None], gaps / roots], axis=-1)


def _parts(at: Expansion) -> list[np.ndarray]:
    """Return the mode, the log of the factor's diagonal, and the factor over that diagonal."""
    return [at.point + at.step, np.log(at.root[:, 0]), (at.root / at.root[:, :1]).ravel()]


def _along(mode: Mode, axis: Vector) -> tuple[Vector, list[np.ndarray]]:
    """Return an axis's stretch and skew, and the `_parts` at its nodes, by row.

    The two make the density fall on each side about as a normal's would.
    """
    sides = [mode.at.moved(side * axis, 0.5) for side in (-REACH, REACH)]
    falls = np.maximum([mode.at.log_marginal - each.log_marginal for each in sides], 1e-3)
    lengths = np.clip(REACH / np.sqrt(2 * falls), 1 / MOST_STRETCH, MOST_STRETCH)
    down, up = np.minimum(lengths, MOST_SKEW * lengths[::-1])
    bends = _terms(NODES)[0][:, 2]
    shape = np.array([(up + down) / 2, REACH * (up - down) / 2 / bends[2]])
    lengths = shape @ [NODES, bends]
    nodes = [
        sides[length > 0].moved((length - np.sign(length) * REACH) * axis, 0.5) for length in lengths.tolist()
    ]
    return shape, [np.array(part) for part in zip(*map(_parts, nodes), strict=True)]


class Coordinates:
    def __init__(self, mode: Mode) -> None:
        self.space = mode.at.space
        self._point, self._log_diagonal, self._unit = centre = _parts(mode.at)
        shapes, nodes = zip(*(_along(mode, axis) for axis in mode.axes), strict=True)
        self._stretch, self._skew = np.transpose(shapes)
        inverse = np.linalg.inv(_terms(NODES)[0])
        self._points, self._log_diagonals, units = (
            np.vstack([inverse @ (each - own) for each in parts])
            for own, parts in zip(centre, zip(*nodes, strict=True), strict=True)
        )
        self._mixing = self._influential(mode.at.root, units)
        self._units = (self._mixing.T @ units).astype(np.float32)

    def _influential(self, root: banded.Band, units: np.ndarray) -> np.ndarray:
        """Return the combinations of terms that change the factor enough to matter, by column."""
        standard = np.random.default_rng(0).standard_normal(len(root))
        below = self._below(banded.substitute(root, standard, is_transposed=True)[None])[0]
        effects = (units.reshape(-1, *root.shape) * below).sum(axis=2) * root[:, 0]
        combinations, sizes, _ = np.linalg.svd(effects, full_matrices=False)
        return combinations[:, sizes > SLIGHT]

    def _below(self, values: Points) -> np.ndarray:
        """Return each row's values as they would multiply a band."""
        width = self.space.probes.width
        return sliding_window_view(
            np.hstack([values, np.zeros((len(values), width - 1), values.dtype)]), width, axis=1
        )

    def __call__(self, standard: Points) -> tuple[Vector, Points, Points]:
        """Return by row the log density, its gradient, and the point of the state space."""
        count, chains = self.space.count, len(standard)
        terms, slopes = _terms(standard[:, :count])
        features = terms.reshape(chains, -1)
        log_diagonal = self._log_diagonal + features @ self._log_diagonals
        unit = self._unit + (features @ self._mixing).astype(np.float32) @ self._units
        unit = unit.reshape(-1, self.space.probes.width)  # the chains' matrices, along one diagonal
        scale = np.exp(-log_diagonal)
        scaled = standard[:, count:] * scale
        offsets = banded.substitute(unit, scaled.ravel(), is_transposed=True, is_unit=True).reshape(
            chains, -1
        )
        points = self._point + features @ self._points
        points[:, count:] += offsets
        logp, gradient = self.space(points)

        by_scaled = banded.substitute(unit, np.nan_to_num(gradient[:, count:]).ravel(), is_unit=True).reshape(
            chains, -1
        )
        by_unit = by_scaled[..., None].astype(np.float32) * self._below(offsets.astype(np.float32))
        by_features = gradient @ self._points.T - (by_scaled * scaled + 1) @ self._log_diagonals.T
        by_features -= by_unit.reshape(chains, -1) @ self._units.T @ self._mixing.T
        stretch = self._stretch + self._skew * slopes[..., 2]
        by_u = (by_features.reshape(slopes.shape) * slopes).sum(axis=2)
        by_u += self._skew * (1 - slopes[..., 2] ** 2) ** 1.5 / (BEND * stretch)
        log_jacobian = np.log(stretch).sum(axis=1) - log_diagonal.sum(axis=1)
        return logp + log_jacobian, np.hstack([by_u, by_scaled * scale]), points


TURNS = (
    1.5,
    2.1,
)  # the range of a trajectory's length, in radians. After a quarter turn a normal draw is new
FIRST_STEP = 0.4
MOST_STEPS = 200
DIVERGENT = 1000  # an error in the energy


@dataclass
class Chains:
    """They take their steps together. Each is exact for a standard normal (Shahbaba and others, 2014)."""

    coordinates: Coordinates
    position: Points
    rng: np.random.Generator
    step: float = FIRST_STEP
    _here: tuple[Vector, Points, Points] = field(init=False)

    def __post_init__(self) -> None:
        self._here = self.coordinates(self.position)

    @np.errstate(all="ignore")
    def advance(self) -> tuple[Points, dict[str, Vector]]:
        """Return the chains' next points, and the statistics of their trajectories."""
        rng, position, (logp, gradient, points) = self.rng, self.position, self._here
        turn = rng.uniform(*TURNS)
        steps = min(int(turn / self.step + rng.random()) + 1, MOST_STEPS)
        angle = turn / steps
        momentum = rng.standard_normal(position.shape)
        energy = (momentum**2).sum(axis=1) / 2 - logp
        is_lost = np.zeros(len(position), dtype=bool)
        for _ in range(steps):
            momentum = momentum + angle / 2 * (gradient + position)
            position, momentum = (
                np.cos(angle) * position + np.sin(angle) * momentum,
                np.cos(angle) * momentum - np.sin(angle) * position,
            )
            logp, gradient, points = self.coordinates(position)
            momentum = momentum + angle / 2 * (gradient + position)
            error = (momentum**2).sum(axis=1) / 2 - logp - energy
            is_lost |= ~(np.abs(error) < DIVERGENT)
            if is_lost.any():  # its numbers must stay finite, since the chains share one matrix
                position[is_lost], momentum[is_lost], gradient[is_lost] = 0, 0, 0
        chance = np.where(is_lost, 0, np.exp(np.minimum(-error, 0)))
        moves = rng.random(len(chance)) < chance
        for old, new in zip((self.position, *self._here), (position, logp, gradient, points), strict=True):
            old[moves] = new[moves]
        statistics = {"diverging": is_lost, "acceptance_rate": chance, "n_steps": np.full(len(chance), steps)}
        return self._here[2].copy(), statistics | {"energy": np.where(moves, energy + error, energy)}

    def tune(self, iterations: int, acceptance: float) -> None:
        """Let the chains leave their starts, and find the size of step that gives this rate of acceptance."""
        sizes = []
        for done in range(iterations):
            chance = self.advance()[1]["acceptance_rate"].mean()
            self.step = min(self.step * np.exp(2 * (chance - acceptance) / np.sqrt(done + 2)), max(TURNS))
            sizes.append(self.step)
        self.step = float(np.exp(np.mean(np.log(sizes[iterations // 2 :]))))
