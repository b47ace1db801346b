"""The Tweedie distribution: a Poisson number of gamma weights, with a variance of phi x mean^p.

Its log density is (y mean^(1-p)/(1-p) - mean^(2-p)/(2-p))/phi plus, above zero, the log of a series in y, phi and p
(Dunn and Smyth, 2005). The series is the costly part, but it is smooth in log y and has no mean in it. So its sum over
the tows is taken by quadrature.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ...common.arrays import Tensor, namespace, pt
from .families import Family, Summed, Theta, gammaln
from .linear import Vector, two_points

TERMS, REACH = 61, 6.5  # they make a bell, and reach this many of its SDs to each side
BIN_WIDTH = 0.15  # in log y


def natural(theta: Theta) -> tuple[Tensor, Tensor]:
    """phi and p, from the log of the one and the logit of the other less 1."""
    xp = namespace(*theta)
    return xp.exp(theta[0]), 1 + 1 / (1 + xp.exp(-theta[1]))


def _counts_near(peak: Tensor, sd: Tensor) -> tuple[Tensor, Tensor]:
    """Evenly spaced whole numbers from 1 up, along a new last axis; and the space between them.

    Over a wide bell, a sum of every nth term is as good as the whole.
    """
    xp = namespace(peak)
    if xp is np and (highest := np.max(peak + REACH * sd) + 8) < TERMS:
        return np.arange(1, highest), np.ones(1)
    stride = xp.ceil(REACH * sd / (TERMS // 2) + 1e-9)[..., None]
    return xp.maximum(xp.floor(peak)[..., None] - TERMS // 2 * stride, 1) + stride * np.arange(TERMS), stride


def _series_terms(y: Tensor, theta: Theta) -> tuple[Tensor, Tensor]:
    """The numbers of weights that matter, and the log of each one's term."""
    xp, (phi, p) = namespace(y, *theta), natural(theta)
    shape, peak = (2 - p) / (p - 1), y ** (2 - p) / (phi * (2 - p))
    j, stride = _counts_near(peak, xp.sqrt(peak * (p - 1)))
    log_z = shape * xp.log(y / (p - 1)) - xp.log(2 - p) - theta[0] / (p - 1)
    return j, j * log_z[..., None] - gammaln(j + 1) - gammaln(j * shape[..., None]) + xp.log(stride)


class Tweedie(Family):
    name = "tweedie"
    parameters = ("log_dispersion", "logit_power")

    def prepare(self) -> None:
        positive = self.rows.loc[self.y > 0, "response"]
        nodes = two_points(positive, 0 * positive, BIN_WIDTH)
        self.values, self.times = nodes["value"].to_numpy(), nodes["count"].to_numpy()
        self.group, self.log_exposure = self.rows["group"].to_numpy(), np.log(self.exposure)

    def start(self) -> tuple[float, list[float]]:
        rough_phi = max(self.y.var(), 1e-3 * self.y.mean() ** 2) / self.y.mean() ** 1.5
        return super().start()[0], [np.log(rough_phi / 2), 0.0]

    def _summed_series(self, theta: Theta) -> tuple[float, Vector]:
        """And its slopes in log phi and in p."""
        p, (j, terms) = natural(theta)[1], _series_terms(self.values, theta)
        top = terms.max(axis=1)
        shares = np.exp(terms - top[:, None])
        total, shape = shares.sum(axis=1), (2 - p) / (p - 1)
        weighted = shares * j * (self.times / total)[:, None]
        by_shape = np.log(self.values / (p - 1))[:, None] - theta[0] - special.digamma(j * shape)
        count = weighted.sum()
        by_p = count * (1 / (2 - p) - shape / (p - 1)) - (weighted * by_shape).sum() / (p - 1) ** 2
        return self.times @ (top + np.log(total / self.values)), np.array([-count / (p - 1), by_p])

    def summed(self, eta: Vector, theta: Theta) -> Summed:
        (phi, p), log_mean = natural(theta), eta[self.group] + self.log_exposure
        gain, loss = self.y * np.exp((1 - p) * log_mean) / phi, np.exp((2 - p) * log_mean) / phi
        first, second = gain.sum() / (1 - p), loss.sum() / (2 - p)
        by_p = (first - gain @ log_mean) / (1 - p) - (second - loss @ log_mean) / (2 - p)
        series, slopes = self._summed_series(theta)
        by_theta = [second - first + slopes[0], (by_p + slopes[1]) * (p - 1) * (2 - p)]
        return first - second + series, self.total(gain - loss), by_theta

    def log_density(self, y: Tensor, eta: Tensor, theta: Theta) -> Tensor:
        xp, (phi, p) = namespace(y, eta), natural(theta)
        kernel = (y * xp.exp((1 - p) * eta) / (1 - p) - xp.exp((2 - p) * eta) / (2 - p)) / phi
        if xp is np and not np.any(y):
            return kernel
        above_zero = xp.where(y > 0, y, 1)
        logsumexp: Callable[..., Tensor] = special.logsumexp if xp is np else pt.logsumexp
        return kernel + (y > 0) * (
            logsumexp(_series_terms(above_zero, theta)[1], axis=-1) - xp.log(above_zero)
        )

    def variance(self, mean: Tensor, theta: Theta) -> Tensor:
        phi, p = natural(theta)
        return phi * mean**p

    def _compound(self, eta: Tensor, theta: Theta) -> tuple[Tensor, Tensor, Tensor]:
        """The expected number of weights, and the shape and the scale of each."""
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

    def random(self, eta: Tensor, theta: Theta, rng: np.random.Generator, size: Any) -> Tensor:
        expected, shape, scale = self._compound(eta, theta)
        return rng.gamma(rng.poisson(np.minimum(expected, 1e18), size) * shape, scale)
