"""The random numbers of some replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np


@dataclass(frozen=True)
class Chance:
    """Each purpose in each replicate has a stream of its own, so every procedure and operating model meets the same."""

    seed: int
    replicates: Sequence[int]
    is_tuning: bool = False  # if so, none is a replicate of the evaluation itself

    def draw(self, purpose: str, how: Callable[[np.random.Generator], np.ndarray | float]) -> np.ndarray:
        """With the replicates along the last axis."""
        key = [crc32(purpose.encode()), self.is_tuning]
        return np.stack([how(np.random.default_rng([self.seed, *key, i])) for i in self.replicates], axis=-1)

    def uniform(self, purpose: str) -> np.ndarray:
        return self.draw(purpose, lambda rng: rng.random())

    def normal(self, purpose: str, years: int) -> np.ndarray:
        return self.draw(purpose, lambda rng: rng.standard_normal(years))
