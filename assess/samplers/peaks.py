"""The separate peaks of a posterior: which of them chains should start from, and whether the chains missed any."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .functions import BatchFunction, Points
from .importance import Vector
from .mode import curvature_at
from .starts import climb

LONG_CLIMB = 500  # steps
VALLEY = 1.0  # in log density. Chains cross a shallower one freely
SLIGHT = 7  # a peak whose log mass is this far below the largest
LEAPS, WIDE = 1000, 3.0  # in the search that does not climb; and their SD, in about those of the priors
LEAST_SHARE = 0.005  # of the posterior, for one leap to stand for
MOST_FOLLOWED = 3  # leaps


@dataclass(frozen=True)
class Peaks:
    density: BatchFunction
    centre: Vector
    is_ghost: Callable[[Points], np.ndarray]  # whether each point is of a stock that cannot have been

    def _are_one(self, top: Vector, other: Vector) -> bool:
        heights = self.density(np.linspace(top, other, 12))[0]
        return bool(heights.min() > min(heights[0], heights[-1]) - VALLEY)

    def _distinct(self, tops: Iterable[Vector]) -> list[Vector]:
        found: list[Vector] = []
        for top in tops:
            if not any(self._are_one(top, other) for other in found):
                found.append(top)
        return found

    def _top(self, start: Vector) -> Vector:
        return climb(self.density, start, LONG_CLIMB)[1]

    def _log_mass(self, top: Vector) -> float:
        """By Laplace's method."""
        spread = curvature_at(self.density, top).covariance
        return self.density(top[None])[0][0] + 0.5 * np.linalg.slogdet(spread)[1]

    def with_mass(self, summits: Points) -> Points:
        """One point for each peak that may matter, the largest first."""
        if len(tops := self._distinct(summits)) == 1:
            return np.array(tops)
        found = np.array(self._distinct(map(self._top, tops)))
        if not (is_ghost := self.is_ghost(found)).all():
            found = found[~is_ghost]
        masses = np.array([self._log_mass(top) for top in found])
        order = np.argsort(-masses)
        return found[order[masses[order] >= masses.max() - SLIGHT]]

    def _leaps(self, draws: Points, rng: np.random.Generator) -> Points:
        """Places beyond the draws that have mass, found by importance weights and not by climbing.

        Each leap gives one coordinate of a draw a new value from a wide normal, and moves the others as they go with it
        among the draws. Half are in the first, the stock's size. The weight is the share of the posterior that a leap
        stands for.
        """
        size, covariance = draws.shape[1], np.atleast_2d(np.cov(draws, rowvar=False))
        which = np.where(np.arange(LEAPS) % 2, rng.integers(size, size=LEAPS), 0)
        before, wide = draws[rng.integers(len(draws), size=LEAPS)], rng.standard_normal(LEAPS)
        old, new = before[np.arange(LEAPS), which], self.centre[which] + WIDE * wide
        is_far = (new < draws.min(axis=0)[which]) | (new > draws.max(axis=0)[which])
        before, old, new, wide, which = (each[is_far] for each in (before, old, new, wide, which))
        with np.errstate(all="ignore"):
            sd = np.sqrt(np.diag(covariance))[which]
            after = before + covariance[which] * ((new - old) / sd**2)[:, None]
            of_normals = 0.5 * (wide**2 - ((old - draws.mean(axis=0)[which]) / sd) ** 2) + np.log(WIDE / sd)
            tries = LEAPS / 2 * ((which == 0) + 1 / size)
            shares = np.exp(self.density(after)[0] - self.density(before)[0] + of_normals) / tries
        best = np.argsort(-np.nan_to_num(shares))[:MOST_FOLLOWED]
        return after[best[shares[best] > LEAST_SHARE]]

    def missed(self, peaks: Points, chains: np.ndarray, rng: np.random.Generator) -> Points:
        """Those of the `peaks`, and any others with mass, that no chain came near."""
        draws = chains.reshape(-1, chains.shape[-1])
        low, high = draws.min(axis=0), draws.max(axis=0)

        def beyond(places: Iterable[Vector]) -> list[Vector]:
            return [place for place in places if np.any((place < low) | (place > high))]

        if not (tops := beyond(map(self._top, beyond([*peaks, *self._leaps(draws, rng)])))):
            return draws[:0]
        # The top of a funnel lies beyond all its draws, but they climb to it.
        reached = [self._top(end) for end in chains[:, -1]]
        tops = [top for top in self._distinct(tops) if not any(self._are_one(top, each) for each in reached)]
        return np.array(tops)[~self.is_ghost(np.array(tops))] if tops else draws[:0]
