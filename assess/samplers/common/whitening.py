"""Coordinates in which a posterior is about a standard normal, learnt from all the chains together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .functions import BatchFunction, Points
from .importance import Vector

type PointDensity = Callable[[Vector], tuple[float, Vector]]

MOST_DRAWS = 250  # of each chain


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-30) ** exponent) @ vectors.T


def _within_chains(values: np.ndarray) -> Points:
    """Centre each chain on its own mean.

    Chains that are apart would otherwise stretch the coordinates across the gap.
    """
    return (values - values.mean(axis=1, keepdims=True)).reshape(-1, values.shape[-1])


@dataclass(frozen=True)
class Whitening:
    """A point is `centre + z`, after the part of z at `places` has been multiplied by `root`."""

    centre: Vector
    places: np.ndarray
    root: np.ndarray

    @classmethod
    def of(cls, chains: np.ndarray, density: BatchFunction, places: np.ndarray) -> Self | None:
        """Return the whitening, or None if the chains have not moved, or lie where the density has no gradient.

        The covariance is the geometric mean of the draws' and of the inverse of the gradients', as in nutpie. For a
        normal posterior that is exact from any draws that span it, so a few from a similar posterior will do.
        """
        chains = chains[:, :: -(-chains.shape[1] // MOST_DRAWS)]
        gradients = density(chains.reshape(-1, chains.shape[-1]))[1].reshape(chains.shape)
        with np.errstate(all="ignore"):
            draws, gradients = _within_chains(chains[..., places]), _within_chains(gradients[..., places])
            scale = np.sqrt(draws.std(axis=0) / gradients.std(axis=0))
        if not np.all(np.isfinite(scale) & (scale > 0)):
            return None
        ridge = 0.1 * len(scale) * np.eye(len(scale))
        spread, precision = ((x.T @ x + ridge) / len(x) for x in (draws / scale, gradients * scale))
        half = _power(spread, 0.5)
        covariance = half @ _power(half @ precision @ half, -0.5) @ half
        return cls(chains.mean(axis=(0, 1)), places, scale[:, None] * _power(covariance, 0.5))

    def forward(self, points: Points) -> Points:
        whitened = points - self.centre
        whitened[:, self.places] = np.linalg.solve(self.root, whitened[:, self.places].T).T
        return whitened

    def backward(self, whitened: np.ndarray) -> np.ndarray:
        mixed = whitened.copy()
        mixed[..., self.places] = whitened[..., self.places] @ self.root.T
        return self.centre + mixed

    def of_density(self, density: PointDensity) -> PointDensity:
        """Return a log density and its gradient, as a function of one whitened point."""

        def whitened(point: Vector) -> tuple[float, Vector]:
            value, gradient = density(self.backward(point))
            gradient = gradient.copy()
            gradient[self.places] = gradient[self.places] @ self.root
            return value, gradient

        return whitened
