"""How a population is observed: lognormal indices, and the catchability of each series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import LOG_SQRT_2PI, Tensor, namespace, numbers, pm, pt
from .interface import Parameter
from .laws import Law
from .prior_variables import LogPrior, partly_fixed
from .priors import Prior
from .stock_data import Groups, StockData

# The distribution of a log index around its expected value: normal, or Student's t to allow for outliers.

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

    def log_cdf(self, z: Tensor) -> Tensor:
        if namespace(z) is np:
            return np.log(special.stdtr(self.df, z)) if self.df else special.log_ndtr(z)
        return pm.logcdf(pm.StudentT.dist(self.df) if self.df else pm.Normal.dist(), z)

    def log_likelihood(self, residual: Tensor, variance: Tensor, is_zero: np.ndarray) -> Tensor:
        """Return the density of each log index or, for a real zero, the log probability of lying below its limit."""
        found = self.log_density(residual, variance)
        found[..., is_zero] = self.log_cdf((residual / np.sqrt(variance))[..., is_zero])
        return found

    def below(self, z: Tensor, level: Tensor) -> Tensor:
        """Return a quantile of the errors that lie below `z`."""
        if self.df:
            return special.stdtrit(self.df, level * self.cdf(z))
        return special.ndtri_exp(np.log(level) + self.log_cdf(z))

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


# Catchability.
#
# Given the biomass, the likelihood of log q is a normal curve with a known centre and spread. Sampling
# the offset from that centre, in spreads, removes the correlation between q and K. Under a flat prior on
# log q the offset is exactly standard normal, which is the same as integrating q out.

# Variables that serve only to sample the parameters of the series.
OF_SERIES = (
    *("q_offset", "shared_q", "shared_observation_variance"),
    *("free_q", "free_shared_q", "free_observation_variance", "free_shared_observation_variance"),
)


def catchability(data: StockData, shared: Groups) -> Parameter:
    groups = data.groups_in_use(shared)
    return Parameter("catchability of each series", Prior("flat_log"), may_be_improper=True, groups=groups)


def stock_model(data: StockData) -> "pm.Model":
    return pm.Model(coords={"year": data.years, "series": data.series, "observation": data.observations})


def lognormal_index(
    index: Tensor,
    log_median: Tensor,
    variance: Tensor,
    used: ArrayLike,
    noise: Noise = NORMAL,
    is_zero: ArrayLike = False,
) -> None:
    """Add the observed variable `index`. An observation that is not `used` has a log likelihood of zero.

    One that `is_zero` is censored: it is known only to lie below its value in `index`.
    """
    zeros = np.flatnonzero(is_zero)

    def logp(value: Tensor, log_median: Tensor, variance: Tensor, used: Tensor) -> Tensor:
        y = pt.log(value)
        if noise.df:
            found = used * (noise.log_density(y - log_median, variance) - y)
        else:
            found = (-0.5 * used) * (
                (y - log_median) ** 2 / variance + pt.log(variance) + 2 * (y + LOG_SQRT_2PI)
            )
        if not len(zeros):
            return found
        z = ((y - log_median) / pt.sqrt(variance))[..., zeros]
        return found[..., zeros].set(used[..., zeros] * noise.log_cdf(z))

    def random(log_median: Any, variance: Any, used: Any, rng: np.random.Generator, size: Any) -> Any:
        shape = np.broadcast_shapes(size or (), log_median.shape, variance.shape)
        return np.exp(log_median + np.sqrt(variance) * noise.draw(rng, shape))

    law = Law("log_t" if noise.df else "lognormal", logp, random, lambda log_median, *_: pt.exp(log_median))
    law.variable("index", [log_median, variance, numbers(used)], "observation", observed=index)


def sum_by_series(values: Tensor, data: StockData) -> Tensor:
    return pt.zeros(len(data.series))[data.series_of].inc(values)


def weighted_fit(data: StockData, log_ratio: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """The centre and spread of each log q's likelihood, given each log(index/abundance) and its variance."""
    weight = numbers(data.used) / variance
    precision = sum_by_series(weight, data) + numbers(data.counts == 0)
    return sum_by_series(weight * log_ratio, data) / precision, precision**-0.5


def even_fit(data: StockData, log_ratio: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """The same for one variance in each series, which is far less work."""
    counts = numbers(np.maximum(data.counts, 1))
    return sum_by_series(numbers(data.used) * log_ratio, data) / counts, pt.sqrt(variance / counts)


def log_catchability(
    prior: Prior | float | list[Prior | float],
    data: StockData,
    fit: tuple[Tensor, Tensor],
    anchor: bool,
    name: str = "q",
    dim: str = "series",
) -> Tensor:
    """Add `q` to the model, given the centre and spread of its likelihood.

    With `anchor`, or an improper prior, the free variable is the standard normal `q_offset`, and a
    potential makes up the difference from q's prior. The posterior is the same, but draws from the
    model's prior then have a q that suits the data, which is what SMC and importance sampling need.
    """
    each, (best, spread) = prior if isinstance(prior, list) else [prior] * len(data.series), fit
    is_fitted = [has and isinstance(one, Prior) for has, one in zip(data.active, each, strict=True)]
    logs = {}

    def add(name: str, priors: list[Prior]) -> Tensor:
        log_prior = LogPrior(priors, data.active, dim)
        centre = log_prior.soft_clip(best, spread)
        if log_prior.is_proper and not anchor:
            return log_prior.variable(name, centre, spread)
        offset = pm.Normal("q_offset", dims=dim)
        unclipped = centre + spread * offset
        logs[name] = log_q = log_prior.soft_clip(unclipped, spread)
        slope, mask = log_prior.log_slope(unclipped, spread), numbers(is_fitted)
        density = log_prior.density(log_q) + slope + pt.log(spread)
        potential = pm.Potential("q_density", mask * (density + 0.5 * offset**2 + LOG_SQRT_2PI), dims=dim)
        potential.tag.log_jacobian = mask * (slope + pt.log(spread))  # which a profile leaves out
        return pm.Deterministic(name, pt.exp(log_q), dims=dim)

    q = partly_fixed(name, each, dim, add)
    return logs.get(name, pt.log(q))
