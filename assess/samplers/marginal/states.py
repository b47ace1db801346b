"""Laplace's method for states that lie in order of time, and so have a banded Hessian.

That takes one gradient for each of its diagonals, whatever the number of years. Every higher derivative here is a
difference of gradients, so nothing is compiled but what NUTS would use.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from assess.errors import InputError
from assess.models.common.arrays import LOG_SQRT_2PI
from assess.models.common.interface import States

from ..common.flat import FlatModel
from ..common.functions import Points
from ..common.importance import Vector
from . import banded

SHIFT, WIDE_SHIFT = 2.0**-22, 2.0**-13  # for a first and for a second difference of gradients
MOST_NEWTON_STEPS = 200
DAMPING = np.append(0, np.geomspace(1e-2, 1e8, 11))  # added to the diagonal until the Hessian can be factored


class NoMode(RuntimeError):
    pass


def _places(flat: FlatModel, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return where the other parameters, and the states by time, lie in the model's vector."""
    ends = np.cumsum(list(map(prod, flat.shapes.values())))
    places = {
        rv.name: np.arange(end - prod(shape), end).reshape(shape[0] if shape else 1, -1)
        for rv, end, shape in zip(flat.model.free_RVs, ends, flat.shapes.values(), strict=True)
    }
    if places.keys() <= set(names) or not places.keys() >= set(names):
        raise InputError('This method needs all the states, and another free parameter. Use method = "nuts".')
    states = np.hstack([places[name] for name in names]).ravel()
    return np.setdiff1d(np.arange(ends[-1]), states), states


class StateSpace:
    """A model's density at points that hold its parameters first, and then its states in order of time."""

    def __init__(self, flat: FlatModel, declared: States) -> None:
        parameters, states = _places(flat, declared.names)
        self.count = len(parameters)
        self._density = flat.logp_and_gradient
        self._order = np.concatenate([parameters, states])
        self._model_order = np.argsort(self._order)
        self.probes = banded.Probes(len(states), min(declared.bandwidth + 1, len(states)))

    def from_model(self, points: np.ndarray) -> np.ndarray:
        return points[..., self._order]

    def to_model(self, points: np.ndarray) -> np.ndarray:
        return points[..., self._model_order]

    def __call__(self, points: Points) -> tuple[Vector, Points]:
        """Return the log density and its gradient, by row."""
        logp, gradient = self._density(self.to_model(points))
        return logp, self.from_model(gradient)

    def of_states(self, steps: np.ndarray) -> np.ndarray:
        """Return steps of the states as steps of whole points."""
        return np.concatenate([np.zeros((*steps.shape[:-1], self.count)), steps], axis=-1)

    def expanded(self, point: Vector, side: int = 1) -> "Expansion":
        """Return the density to second order in the states. Raises NoMode where it is not finite."""
        logp, gradients = self(np.vstack([point, point + self.of_states(side * SHIFT * self.probes.vectors)]))
        band = self.probes.band((gradients[0] - gradients[1:])[:, self.count :] / (side * SHIFT))
        for damping in DAMPING if np.isfinite(logp[0] + band.sum()) else ():
            if (root := banded.cholesky(band + damping * np.eye(1, band.shape[1]))) is not None:
                return Expansion(self, point, logp[0], gradients[0], root, not damping)
        raise NoMode("The model has no finite density at these values.")

    def at_mode(self, point: Vector, distance: float) -> "Expansion":
        """Return the same at the states' mode, to within a distance in SDs. The point has a guess at the states."""
        for _ in range(MOST_NEWTON_STEPS):
            found = self.expanded(point)
            if found.distance < distance:
                return found
            point = found.improved()
        raise NoMode("The states have no mode at these values.")


@dataclass(frozen=True, eq=False)
class Expansion:
    space: StateSpace
    point: Vector
    logp: float
    gradient: Vector
    root: banded.Band  # of the states' precision
    is_peak: bool  # whether that is the Hessian itself, which needed no damping

    def _newton(self, gradient: np.ndarray) -> np.ndarray:
        return self.space.of_states(banded.solve(self.root, gradient[..., self.space.count :]))

    @cached_property
    def step(self) -> Vector:
        """Newton's, to the states' mode."""
        return self._newton(self.gradient)

    @property
    def distance(self) -> float:
        """The length of that step, in SDs."""
        return float(np.sqrt(max(self.gradient @ self.step, 0)))

    def improved(self, point: Vector | None = None, steps: int = 3) -> Vector:
        """Return a point with better states, by a few of Newton's steps that all use this Hessian."""
        logp, gradient = (
            (self.logp, self.gradient) if point is None else (each[0] for each in self.space(point[None]))
        )
        point, length = self.point if point is None else point, 1.0
        while steps and length > 1e-6:
            step = self._newton(gradient)
            [trial], [trial_gradient] = self.space((point + length * step)[None])
            if trial > logp or abs(gradient @ step) < 1e-8:  # in which case rounding decides
                point, logp, gradient, steps = point + length * step, trial, trial_gradient, steps - 1
            else:
                length /= 3
        return point

    @property
    def log_marginal(self) -> float:
        """The log density of the parameters, by Laplace's method."""
        return (
            self.logp + self.distance**2 / 2 + len(self.root) * LOG_SQRT_2PI - np.log(self.root[:, 0]).sum()
        )

    def _along(self, steps: Points) -> Points:
        """Return the Hessian times each row."""
        size = SHIFT / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1e-300)
        return (self.space(self.point + size * steps)[1] - self.gradient) / size

    @cached_property
    def marginal_gradient(self) -> Vector:
        """Its gradient. That of the log determinant is the trace of the states' covariance times the Hessian's own."""
        space, probes = self.space, self.space.probes
        partners = probes.partners(banded.inverse_band(self.root))
        size = WIDE_SHIFT / np.abs(partners).max(axis=1, keepdims=True)
        one, other = space.of_states(WIDE_SHIFT * probes.vectors), space.of_states(size * partners)
        corners = space(self.point + np.vstack([one + other, -one - other, one - other, other - one]))[1]
        alike, unlike = corners.reshape(2, 2, *one.shape).sum(axis=1)
        gradient = self.gradient + ((alike - unlike) / size).sum(axis=0) / (8 * WIDE_SHIFT)
        return (gradient + self._along(self._newton(gradient)[None])[0])[: space.count]

    def following(self, changes: Points) -> Points:
        """Return changes of the parameters as steps of whole points, in which the mode follows to first order."""
        steps = np.pad(changes, ((0, 0), (0, len(self.root))))
        return steps + self._newton(self._along(steps))

    def moved(self, change: Vector, distance: float) -> "Expansion":
        """Return the expansion at the mode for other parameters. Raises NoMode if there is none."""
        [step] = self.following(change[None])
        guesses = self.point + np.array([step, np.pad(change, (0, len(self.root)))])
        guess = guesses[np.argmax(np.nan_to_num(self.space(guesses)[0], nan=-np.inf))]
        return self.space.at_mode(self.improved(guess, steps=2), distance)

    @property
    def is_banded(self) -> bool:
        """Whether the band holds all of the Hessian, as the model declares."""
        standard = np.random.default_rng(0).standard_normal(len(self.root))
        step = self.space.of_states(banded.substitute(self.root, standard, is_transposed=True))
        product = self._along(step[None])[0, self.space.count :]
        return bool(np.abs(banded.substitute(self.root, product) + standard).max() < 0.05)
