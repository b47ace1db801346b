"""The distributions of a catch. The Tweedie has a file of its own.

`eta` is the linear predictor, plus the log of the exposure where it is that of one tow. `theta` holds the family's
own parameters, on the real line.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...common.arrays import LOG_SQRT_2PI, Tensor, like, namespace, pm, pt
from .linear import Vector, quadrature_nodes

type Theta = Sequence[Tensor] | Vector


def gammaln(x: Tensor) -> Tensor:
    return special.gammaln(x) if namespace(x) is np else pt.gammaln(x)


class Family:
    """`rows` have the exposure, the response and the `group` whose eta they share."""

    name: str
    parameters: Sequence[str] = ()
    is_count = False

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self.total = partial(np.bincount, rows["group"].to_numpy())
        self.y, self.exposure = rows["response"].to_numpy(), rows["exposure"].to_numpy()
        self.n = self.total(np.ones(len(rows)))

    def start(self) -> tuple[float, list[float]]:
        """Return a guess at eta and at theta."""
        return np.log(self.y.sum() / self.exposure.sum()), [0.0] * len(self.parameters)

    def saturated(self) -> Vector:
        """Return the eta that suits each row best."""
        return np.log(np.maximum(self.y, 1e-100) / self.exposure)

    @cached_property
    def _nodes(self) -> tuple[Any, Vector, Vector, Vector]:
        """The group, catch, log exposure and count of a few weighted rows that stand for them all."""
        if len(self.n) == len(self.y):
            order = np.argsort(self.rows["group"].to_numpy())
            return slice(None), self.y[order], np.log(self.exposure[order]), self.n
        nodes = quadrature_nodes(self.rows)
        group, y, exposure, count = (
            nodes[name].to_numpy() for name in ("group", "response", "exposure", "count")
        )
        return group, y, np.log(exposure), count

    @cached_property
    def _catches(self) -> tuple[Vector, Vector]:
        """The catches that occur, and how often each does."""
        return np.unique(self.y, return_counts=True)

    def _kernels(self, eta: Tensor, theta: Theta) -> Tensor:
        group, y, log_exposure, count = self._nodes
        if namespace(eta) is pt and not isinstance(group, slice):
            group = pt.constant(group)  # PyTensor would look at each of an array's entries
        return like(eta, count) * self.kernel(like(eta, y), eta[group] + like(eta, log_exposure), theta)

    def by_group(self, eta: Vector, theta: Theta) -> Vector:
        """Return the part of each group's log likelihood that depends on its eta."""
        group = self._nodes[0]
        kernels = self._kernels(eta, theta)
        return kernels if isinstance(group, slice) else np.bincount(group, kernels)

    def log_likelihood(self, eta: Tensor, theta: Theta) -> Tensor:
        """Return the sum of `log_density` over the rows, from the eta of each group."""
        values, times = (like(eta, each) for each in self._catches)
        return self._kernels(eta, theta).sum() + (times * self.normaliser(values, theta)).sum()

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        """Return the terms of the log density that hold eta. Like the next two, it serves draws and graphs alike."""
        raise NotImplementedError

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        """Return the other terms."""
        raise NotImplementedError

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return self.kernel(y, eta, theta) + self.normaliser(y, theta)

    def mean(self, eta: Tensor, theta: Theta) -> Tensor:
        return np.exp(eta)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        raise NotImplementedError

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        raise NotImplementedError

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        """Return the catch as a PyMC variable."""
        raise NotImplementedError

    @property
    def is_in_pymc(self) -> bool:
        """Whether PyMC knows the density of these catches. It does not for a fraction of an animal."""
        return not (self.is_count and (self.y % 1).any())


class Binomial(Family):
    """Whether anything was caught. eta is the log odds."""

    name = "binomial"

    def start(self) -> tuple[float, list[float]]:
        return special.logit((self.y.sum() + 0.5) / (len(self.y) + 1)), []

    def saturated(self) -> Vector:
        return 100 * (self.y - 0.5)

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return y * eta - namespace(eta).logaddexp(0, eta)

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        return 0 * y

    @staticmethod
    def chance(eta: Tensor, variance: Tensor) -> Tensor:
        """Return the chance of a catch, averaged over normal effects of that `variance`."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(15 if np.any(variance) else 1)
        chances = (
            w * special.expit(eta + x * np.sqrt(variance)) for x, w in zip(nodes, weights, strict=True)
        )
        return sum(chances) / weights.sum()

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        return pm.Bernoulli.dist(logit_p=eta, size=size)


class Poisson(Family):
    name = "poisson"
    is_count = True

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return y * eta - namespace(eta).exp(eta)

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        return -gammaln(y + 1)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return special.gammaincc(y + 1, np.exp(eta))

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        return pm.Poisson.dist(pt.exp(eta), size=size)


class Gamma(Family):
    """theta is the log of the shape."""

    name = "gamma"
    parameters = ("log_dispersion",)

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        return -xp.exp(theta[0]) * (eta + y * xp.exp(-eta))

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, theta[0])
        shape = xp.exp(theta[0])
        return shape * (theta[0] + xp.log(y)) - gammaln(shape) - xp.log(y)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean**2 * np.exp(-theta[0])

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return special.gammainc(np.exp(theta[0]), y * np.exp(theta[0] - eta))

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        return pm.Gamma.dist(pt.exp(theta[0]), pt.exp(theta[0] - eta), size=size)


class Lognormal(Family):
    """eta is the log of the median, and theta that of the precision."""

    name = "lognormal"
    parameters = ("log_dispersion",)

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        return -xp.exp(theta[0]) * (xp.log(y) - eta) ** 2 / 2

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        return theta[0] / 2 - LOG_SQRT_2PI - namespace(y).log(y)

    def mean(self, eta: Tensor, theta: Theta) -> Tensor:
        return np.exp(eta + np.exp(-theta[0]) / 2)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean**2 * np.expm1(np.exp(-theta[0]))

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        with np.errstate(divide="ignore"):
            return special.ndtr((np.log(y) - eta) * np.exp(theta[0] / 2))

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        return pm.LogNormal.dist(eta, pt.exp(-theta[0] / 2), size=size)


class NegativeBinomial(Family):
    """theta is the log of r. The gamma function extends it to catches that are not whole numbers."""

    name = "negative_binomial"
    parameters = ("log_dispersion",)
    is_count = True

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        log_odds = eta - theta[0]
        return y * log_odds - (y + xp.exp(theta[0])) * xp.log1p(xp.exp(log_odds))

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        r = namespace(theta[0]).exp(theta[0])
        return gammaln(y + r) - gammaln(r) - gammaln(y + 1)

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        return mean + mean**2 * np.exp(-theta[0])

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        return special.betainc(np.exp(theta[0]), y + 1, special.expit(theta[0] - eta))

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        return pm.NegativeBinomial.dist(pt.exp(eta), pt.exp(theta[0]), size=size)
