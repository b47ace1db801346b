"""The distribution of a log index around its expected value: normal, or Student's t to allow for outliers."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .arrays import LOG_SQRT_2PI, Tensor, namespace

BISECTIONS = 9  # after which a straight line between the two ends is right to four digits


@dataclass(frozen=True)
class Noise:
    """In standard form. The observation variance is the square of its scale."""

    df: float | None = None  # the degrees of freedom of a t

    def log_density(self, residual: Tensor, variance: Tensor) -> Tensor:
        xp = namespace(residual, variance)
        if not (df := self.df):
            return -0.5 * (residual**2 / variance + xp.log(variance)) - LOG_SQRT_2PI
        constant = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
        return constant - 0.5 * ((df + 1) * xp.log1p(residual**2 / (variance * df)) + xp.log(variance))

    def cdf(self, z: Tensor) -> Tensor:
        return special.stdtr(self.df, z) if self.df else special.ndtr(z)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Tensor:
        return rng.standard_t(self.df, shape) if self.df else rng.standard_normal(shape)

    def predictive_quantile(self, log_median: Tensor, sd: Tensor, level: float) -> Tensor:
        """Of the mixture over the draws, by bisection: simulation would make ragged bands."""
        reach = special.stdtrit(self.df, 0.999) if self.df else 4
        low, high = (log_median - reach * sd).min(axis=0), (log_median + reach * sd).max(axis=0)
        under, over = np.zeros_like(low), np.ones_like(high)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_below = (share := self.cdf((middle - log_median) / sd).mean(axis=0)) < level
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
            under, over = np.where(is_below, share, under), np.where(is_below, over, share)
        return low + (high - low) * (level - under) / (over - under)


NORMAL = Noise()
