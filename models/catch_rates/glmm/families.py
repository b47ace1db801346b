"""The distributions of a catch. The Tweedie has a file of its own.

`eta` is the linear predictor, plus the log of the exposure where it is that of one tow. `theta` holds the family's
own parameters, on the real line.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...common.arrays import LOG_SQRT_2PI, Tensor, namespace, pt
from .linear import Vector, quadrature_nodes

type Theta = Sequence[Tensor] | Vector
type Summed = tuple[float, Vector, list[float]]  # a log likelihood, and its slopes in each eta and in theta


def gammaln(x: Tensor) -> Tensor:
    return special.gammaln(x) if namespace(x) is np else pt.gammaln(x)


class Family:
    """`rows` have the exposure, the response and the `group` whose eta they share."""

    name: str
    parameters: Sequence[str] = ()
    is_count = False

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, self.total = rows, partial(np.bincount, rows["group"].to_numpy())
        self.y, self.exposure = rows["response"].to_numpy(), rows["exposure"].to_numpy()
        self.n = self.total(np.ones(len(rows)))
        self.prepare()

    def prepare(self) -> None:
        """Work out once what `summed` needs."""

    def start(self) -> tuple[float, list[float]]:
        """A guess at eta and at theta."""
        return np.log(self.y.sum() / self.exposure.sum()), [0.0] * len(self.parameters)

    def saturated(self) -> Vector:
        """The eta that suits each row best."""
        return np.log(np.maximum(self.y, 1e-100) / self.exposure)

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        """The sum of `log_density` over the rows, from the eta of each group."""
        raise NotImplementedError

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        """For draws or for a graph."""
        raise NotImplementedError

    def mean(self, eta: Tensor, theta: Theta) -> Tensor:
        return np.exp(eta)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        raise NotImplementedError

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        raise NotImplementedError

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        raise NotImplementedError


class Binomial(Family):
    """Whether anything was caught. eta is the log odds."""

    name = "binomial"

    def prepare(self) -> None:
        self.successes = self.total(self.y)

    def start(self) -> tuple[float, list[float]]:
        return special.logit((self.y.sum() + 0.5) / (len(self.y) + 1)), []

    def saturated(self) -> Vector:
        return 100 * (self.y - 0.5)

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        return self.successes @ eta - self.n @ softplus, self.successes - self.n * np.exp(eta - softplus), []

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return y * eta - namespace(eta).logaddexp(0, eta)

    @staticmethod
    def chance(eta: Tensor, variance: Tensor) -> Tensor:
        """Averaged over normal effects of that `variance`."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(15 if np.any(variance) else 1)
        chances = (
            w * special.expit(eta + x * np.sqrt(variance)) for x, w in zip(nodes, weights, strict=True)
        )
        return sum(chances) / weights.sum()

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        return rng.binomial(1, special.expit(eta), size)


class Poisson(Family):
    name = "poisson"
    is_count = True

    def prepare(self) -> None:
        self.caught, self.fished = self.total(self.y), self.total(self.exposure)
        self.constant = self.y @ np.log(self.exposure) - special.gammaln(self.y + 1).sum()

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        expected = self.fished * np.exp(eta)
        return self.caught @ eta - expected.sum() + self.constant, self.caught - expected, []

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return y * eta - namespace(eta).exp(eta) - gammaln(y + 1)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return special.gammaincc(y + 1, np.exp(eta))

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        return rng.poisson(np.exp(eta), size)


class Gamma(Family):
    """theta is the log of the shape."""

    name = "gamma"
    parameters = ("log_dispersion",)

    def prepare(self) -> None:
        rate = self.y / self.exposure
        self.rates, self.log_rates, self.log_y = self.total(rate), np.log(rate).sum(), np.log(self.y).sum()

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        shape, count, ratios = np.exp(theta[0]), len(self.y), self.rates * np.exp(-eta)
        kernel = self.log_rates - self.n @ eta - ratios.sum() + count * theta[0]
        value = shape * kernel - count * special.gammaln(shape) - self.log_y
        return value, shape * (ratios - self.n), [shape * (kernel + count * (1 - special.digamma(shape)))]

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        shape, log_ratio = xp.exp(theta[0]), xp.log(y) - eta
        return shape * (theta[0] + log_ratio - xp.exp(log_ratio)) - gammaln(shape) - xp.log(y)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean**2 * np.exp(-theta[0])

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return special.gammainc(np.exp(theta[0]), y * np.exp(theta[0] - eta))

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        return rng.gamma(np.exp(theta[0]), np.exp(eta - theta[0]), size)


class Lognormal(Family):
    """eta is the log of the median, and theta that of the precision."""

    name = "lognormal"
    parameters = ("log_dispersion",)

    def prepare(self) -> None:
        log_rate, self.log_y = np.log(self.y / self.exposure), np.log(self.y).sum()
        self.means = self.total(log_rate) / self.n
        self.squares = ((log_rate - self.means[self.rows["group"]]) ** 2).sum()

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        precision, count, residuals = np.exp(theta[0]), len(self.y), self.means - eta
        misfit = precision * (self.squares + self.n @ residuals**2) / 2
        value = count * (theta[0] / 2 - LOG_SQRT_2PI) - misfit - self.log_y
        return value, precision * self.n * residuals, [count / 2 - misfit]

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        return (theta[0] - xp.exp(theta[0]) * (xp.log(y) - eta) ** 2) / 2 - LOG_SQRT_2PI - xp.log(y)

    def mean(self, eta: Tensor, theta: Theta) -> Tensor:
        return np.exp(eta + np.exp(-theta[0]) / 2)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean**2 * np.expm1(np.exp(-theta[0]))

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        with np.errstate(divide="ignore"):
            return special.ndtr((np.log(y) - eta) * np.exp(theta[0] / 2))

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        return rng.lognormal(eta, np.exp(-theta[0] / 2), size)


class NegativeBinomial(Family):
    """theta is the log of r. The gamma function extends it to catches that are not whole numbers."""

    name = "negative_binomial"
    parameters = ("log_dispersion",)
    is_count = True

    def prepare(self) -> None:
        nodes = quadrature_nodes(self.rows)
        self.group, self.count, self.node_exposure = (
            nodes[name].to_numpy() for name in ("group", "count", "exposure")
        )
        self.node_catch, self.caught = self.count * nodes["response"].to_numpy(), self.total(self.y)
        self.values, self.times = np.unique(self.y[self.y > 0], return_counts=True)
        self.constant = self.y @ np.log(self.exposure) - self.times @ special.gammaln(self.values + 1)

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        r, log_odds = np.exp(theta[0]), eta - theta[0]
        odds = self.node_exposure * np.exp(log_odds).take(self.group)
        logs, weight = np.log1p(odds), self.node_catch + r * self.count
        odds /= 1 + odds  # in place, as fresh arrays take much of the time
        odds *= weight
        score = self.caught - np.bincount(self.group, odds)
        ways = self.times @ (special.gammaln(self.values + r) - special.gammaln(r))
        by_r = self.times @ (special.digamma(self.values + r) - special.digamma(r)) - self.count @ logs
        return ways + self.caught @ log_odds - weight @ logs + self.constant, score, [r * by_r - score.sum()]

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        r, log_odds = xp.exp(theta[0]), eta - theta[0]
        return (
            gammaln(y + r) - gammaln(r) - gammaln(y + 1) + y * log_odds - (y + r) * xp.log1p(xp.exp(log_odds))
        )

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean + mean**2 * np.exp(-theta[0])

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return special.betainc(np.exp(theta[0]), y + 1, special.expit(theta[0] - eta))

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        return rng.poisson(np.minimum(rng.gamma(np.exp(theta[0]), np.exp(eta - theta[0]), size), 1e18))
