"""A start for SMC that covers all that NUTS has found, so that each mode comes to have its true share."""

import numpy as np
from scipy.special import logsumexp, softmax

from .functions import Points
from .importance import StudentT, Vector
from .mode import curvature_at
from .nuts import Nuts

WIDEN = 1.3


class FromChains:
    """An even mixture of a t for each chain, and one for each mode that the chains missed."""

    def __init__(self, nuts: Nuts, chains: np.ndarray, missed: Points) -> None:
        self.flat, self._nuts = nuts.flat, nuts
        self._density = nuts.chart or nuts.flat.logp_and_gradient
        self._counts: list[int] = []  # threads can append to a list, but not add to a number
        self._parts = [StudentT.fitted_to(chain, np.zeros(len(chain)), WIDEN) for chain in chains]
        self._parts += [StudentT(top, WIDEN * curvature_at(self._density, top).covariance) for top in missed]

    @property
    def gradients(self) -> int:
        return sum(self._counts)

    def _counted(self, points: Points) -> list[np.ndarray]:
        self._counts.append(len(points))
        return self._density(points)

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        counts = rng.multinomial(count, np.full(len(self._parts), 1 / len(self._parts)))
        parts = [part.draw(own, rng) for part, own in zip(self._parts, counts, strict=True)]
        return rng.permutation(np.concatenate(parts))

    def _log_parts(self, points: Points) -> np.ndarray:
        return np.array([part.logpdf(points) for part in self._parts]) - np.log(len(self._parts))

    def terms(self, points: Points) -> tuple[Vector, Vector]:
        mixture = logsumexp(self._log_parts(points), axis=0)
        return mixture, self._counted(points)[0] - mixture

    def gradient(self, points: Points, beta: float) -> Points:
        posterior = self._counted(points)[1]
        if beta == 1:
            return posterior
        shares = softmax(self._log_parts(points), axis=0)[..., None]
        mixture = (shares * [part.gradient(points) for part in self._parts]).sum(axis=0)
        return beta * posterior + (1 - beta) * mixture

    def to_model(self, points: np.ndarray) -> np.ndarray:
        return self._nuts.to_model(points)
