"""Coordinates in which Laplace's method makes the parameters and the states about standard normal.

The parameters are their mode plus u times its axes. The states are m(u) + L(u)^-T z, where m is their mode and L the
factor of their precision. Both are interpolated from four points on each axis, so a step needs no Hessian. The
density in them is the model's own, with its exact Jacobian, so a poor interpolation costs time and not accuracy.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from ..common.functions import Points
from ..common.importance import Vector
from . import banded
from .mode import Mode
from .states import Expansion, NoMode

REACH = 1.5  # in SDs
NODES = REACH * np.array([-2, -1, 1, 2])
KNOTS = REACH * np.array([-1, 0, 1])
BEND = 1.5  # in SDs, over which each term of the interpolation turns from one straight line to another
MOST_STRETCH, MOST_SKEW = 2.0, 1.8  # of an axis. With more skew it would turn back
NEARLY_NORMAL = 0.08  # a log stretch that is not worth making
TOO_WIDE = 2.5  # times the variance that is expected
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


def _moved(at: Expansion, change: Vector) -> Expansion:
    """Return the expansion for other parameters. Where the states have no mode, they keep the one that they had."""
    try:
        return at.moved(change, 0.5) if change.any() else at
    except NoMode:
        return replace(at, point=at.point + np.pad(change, (0, len(at.root))))


def _along(mode: Mode, axis: Vector, lengths: Vector | None) -> tuple[Vector, list[np.ndarray]]:
    """Return an axis's stretch and skew, and the `_parts` at its nodes, by row.

    `lengths` are the posterior's reach on each side, over a normal's. Without them, the density's own falls are used.
    """
    sides = [_moved(mode.at, side * axis) for side in (-REACH, REACH)]
    if lengths is None:
        falls = [mode.at.log_marginal - each.log_marginal for each in sides]
        lengths = REACH / np.sqrt(2 * np.maximum(falls, 1e-3))
    lengths = np.clip(lengths, 1 / MOST_STRETCH, MOST_STRETCH)
    if np.abs(np.log(lengths)).max() < NEARLY_NORMAL:  # the two sides then serve as nodes
        lengths = np.ones(2)
    down, up = np.minimum(lengths, MOST_SKEW * lengths[::-1])
    bends = _terms(NODES)[0][:, 2]
    shape = np.array([(up + down) / 2, REACH * (up - down) / 2 / bends[2]])
    places = (shape @ [NODES, bends]).tolist()
    nodes = [_moved(sides[place > 0], (place - np.sign(place) * REACH) * axis) for place in places]
    return shape, [np.array(part) for part in zip(*map(_parts, nodes), strict=True)]


class Coordinates:
    def __init__(self, mode: Mode, lengths: Points | None = None) -> None:
        self.mode, self.space = mode, mode.at.space
        self._point, self._log_diagonal, self._unit = centre = _parts(mode.at)
        pairs = zip(mode.axes, [None] * len(mode.axes) if lengths is None else lengths, strict=True)
        shapes, nodes = zip(*(_along(mode, *pair) for pair in pairs), strict=True)
        self._stretch, self._skew = np.transpose(shapes)
        inverse = np.linalg.inv(_terms(NODES)[0])
        self._points, self._log_diagonals, units = (
            np.vstack([inverse @ (each - own) for each in parts])
            for own, parts in zip(centre, zip(*nodes, strict=True), strict=True)
        )
        self._mixing = self._influential(mode.at.root, units)
        self._units = (self._mixing.T @ units).astype(np.float32)

    def widened(self, parameters: Points) -> "Coordinates | None":
        """Return coordinates around some draws, if they are much wider in any direction than these expect."""
        mode, count = self.mode, self.space.count
        centre = np.median(parameters, axis=0)
        standard = (parameters - centre) @ np.linalg.inv(mode.axes)
        variances, directions = np.linalg.eigh(standard.T @ standard / len(standard))
        is_wide = variances > TOO_WIDE * (1 + np.sqrt(count / len(standard))) ** 2
        if not is_wide.any():
            return None
        covariance = mode.axes.T @ (directions * np.where(is_wide, variances, 1) @ directions.T) @ mode.axes
        mode = Mode(_moved(mode.at, centre - mode.at.point[:count]), covariance)
        ends = np.quantile((parameters - centre) @ np.linalg.inv(mode.axes), ndtr([-REACH, REACH]), axis=0)
        return Coordinates(mode, np.abs(ends.T) / REACH)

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
