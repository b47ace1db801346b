"""The Tweedie distribution: a Poisson number of gamma weights, with a variance of phi x mean^p.

Its log density is (y mean^(1-p)/(1-p) - mean^(2-p)/(2-p))/phi plus, above zero, the log of a series in y, phi and p
(Dunn and Smyth, 2005). The series is the costly part, but it is smooth in log y and has no mean in it. So its sum over
the tows is taken by quadrature.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...common.arrays import Tensor, namespace, pm, pt
from .families import Family, Theta, gammaln
from .linear import Vector, two_points

TERMS, REACH = 61, 6.5  # they make a bell, and reach this many of its SDs to each side
BIN_WIDTH = 0.15  # in log y


def natural(theta: Theta) -> tuple[Tensor, Tensor]:
    """Return phi and p, from the log of the one and the logit of the other less 1."""
    xp = namespace(*theta)
    return xp.exp(theta[0]), 1 + 1 / (1 + xp.exp(-theta[1]))


def _counts_near(peak: Tensor, sd: Tensor) -> tuple[Tensor, Tensor]:
    """Return evenly spaced whole numbers from 1 up, along a new last axis; and the space between them.

    Over a wide bell, a sum of every nth term is as good as the whole.
    """
    xp = namespace(peak)
    if xp is np and (highest := np.max(peak + REACH * sd) + 8) < TERMS:
        return np.arange(1, highest), np.ones(1)
    stride = xp.ceil(REACH * sd / (TERMS // 2) + 1e-9)[..., None]
    return xp.maximum(xp.floor(peak)[..., None] - TERMS // 2 * stride, 1) + stride * np.arange(TERMS), stride


def _series_terms(y: Tensor, theta: Theta) -> tuple[Tensor, Tensor]:
    """Return the numbers of weights that matter, and the log of each one's term."""
    xp = namespace(y, *theta)
    phi, p = natural(theta)
    shape, peak = (2 - p) / (p - 1), y ** (2 - p) / (phi * (2 - p))
    j, stride = _counts_near(peak, xp.sqrt(peak * (p - 1)))
    log_z = shape * xp.log(y / (p - 1)) - xp.log(2 - p) - theta[0] / (p - 1)
    return j, j * log_z[..., None] - gammaln(j + 1) - gammaln(j * shape[..., None]) + xp.log(stride)


class Tweedie(Family):
    name = "tweedie"
    parameters = ("log_dispersion", "logit_power")
    is_in_pymc = False

    @cached_property
    def _catches(self) -> tuple[Vector, Vector]:
        positive = self.rows.loc[self.y > 0, "response"]
        nodes = two_points(positive, 0 * positive, BIN_WIDTH)
        return nodes["value"].to_numpy(), nodes["count"].to_numpy()

    def start(self) -> tuple[float, list[float]]:
        rough_phi = max(self.y.var(), 1e-3 * self.y.mean() ** 2) / self.y.mean() ** 1.5
        return super().start()[0], [np.log(rough_phi / 2), 0.0]

    def kernel(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, eta)
        phi, p = natural(theta)
        power = xp.exp((1 - p) * eta)
        return power * (y / (1 - p) - xp.exp(eta) / (2 - p)) / phi

    def normaliser(self, y: Tensor, theta: Theta) -> Tensor:
        xp = namespace(y, *theta)
        if xp is np and not np.any(y):
            return 0 * y
        above_zero = xp.where(y > 0, y, 1)
        logsumexp: Callable[..., Tensor] = special.logsumexp if xp is np else pt.logsumexp
        return (y > 0) * (logsumexp(_series_terms(above_zero, theta)[1], axis=-1) - xp.log(above_zero))

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        phi, p = natural(theta)
        return phi * mean**p

    def _compound(self, eta: Tensor, theta: Theta) -> tuple[Tensor, Tensor, Tensor]:
        """Return the expected number of weights, and the shape and the scale of each."""
        phi, p = natural(theta)
        return (
            np.exp((2 - p) * eta) / (phi * (2 - p)),
            (2 - p) / (p - 1),
            phi * (p - 1) * np.exp((p - 1) * eta),
        )

    def cdf(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        expected, shape, scale = self._compound(eta, theta)
        if not np.any(y):
            return np.exp(-expected)
        j, stride = _counts_near(expected, np.sqrt(expected))
        chances = stride * np.exp(j * np.log(expected)[..., None] - expected[..., None] - gammaln(j + 1))
        below = special.gammainc(j * np.asarray(shape)[..., None], (y / scale)[..., None])
        return np.exp(-expected) + (chances * below).sum(axis=-1)

    def distribution(self, eta: Tensor, theta: Theta, size: Any = None) -> Tensor:
        expected, shape, scale = self._compound(eta, theta)
        count = pm.Poisson.dist(expected, size=size)
        return (count > 0) * pm.Gamma.dist(pt.maximum(count, 1) * shape, 1 / scale, size=size)
