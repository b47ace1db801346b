"""A start for SMC that covers all that NUTS has found, so that each mode comes to have its true share."""

import numpy as np

from .functions import Points
from .importance import Mixture, StudentT, Vector
from .mode import curvature_at
from .nuts import Nuts

WIDEN = 1.3


class FromChains:
    """An even mixture of a t for each chain, and one for each mode that the chains missed."""

    def __init__(self, nuts: Nuts, chains: np.ndarray, missed: Points) -> None:
        self.flat, self._nuts = nuts.flat, nuts
        self._density = nuts.chart or nuts.flat.logp_and_gradient
        self._counts: list[int] = []  # threads can append to a list, but not add to a number
        parts = [StudentT.fitted_to(chain, np.zeros(len(chain)), WIDEN) for chain in chains]
        parts += [StudentT(top, WIDEN * curvature_at(self._density, top).covariance) for top in missed]
        self.mixture = Mixture(parts)

    @property
    def gradients(self) -> int:
        return sum(self._counts)

    def _counted(self, points: Points) -> list[np.ndarray]:
        self._counts.append(len(points))
        return self._density(points)

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        return self.mixture.draw(count, rng)

    def terms(self, points: Points) -> tuple[Vector, Vector]:
        first = self.mixture.logpdf(points)
        return first, self._counted(points)[0] - first

    def gradient(self, points: Points, beta: float) -> Points:
        posterior = self._counted(points)[1]
        return posterior if beta == 1 else beta * posterior + (1 - beta) * self.mixture.gradient(points)

    def to_model(self, points: np.ndarray) -> np.ndarray:
        return self._nuts.to_model(points)
