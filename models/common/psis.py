"""Pareto-smoothed importance sampling (Vehtari and others, 2024), for many rows at once. It agrees with ArviZ's."""

import numpy as np
from scipy.special import logsumexp, softmax

from .arrays import Tensor

MAX_PARETO_K = 0.7
FEWEST_DRAWS = 25  # that have a tail to smooth
AT_A_TIME = 64  # rows


def tail_length(draws: int, efficiency: float = 1.0) -> int:
    """`efficiency` is the effective sample size over the number of draws."""
    return int(min(draws / 5, 3 * np.sqrt(draws / efficiency)))


def pareto_fit(excess: Tensor) -> tuple[Tensor, Tensor]:
    """The shape and scale for each row of sorted excesses, by Zhang and Stephens (2009). NaN if most are tied."""
    count = excess.shape[1]
    nodes, quartile = 30 + int(np.sqrt(count)), excess[:, [int(count / 4 - 0.5)]]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, :, None] * excess[:, None]).mean(axis=2)
    weights = softmax(count * (np.log(-grid / shapes) - shapes - 1), axis=1)
    theta = np.where(quartile > excess[:, :1], (weights * grid).sum(axis=1, keepdims=True), np.nan)
    shape = np.log1p(-theta * excess).mean(axis=1)
    return (count * shape + 5) / (count + 10), -shape / theta[:, 0]  # a weak prior pulls the shape to a half


def smoothed(log_weights: Tensor, efficiency: float = 1.0) -> tuple[Tensor, Tensor]:
    """Each row's normalised log weights, with the largest replaced by the fit's quantiles; and its Pareto k."""
    length = tail_length(log_weights.shape[1], efficiency)
    log_weights = log_weights - log_weights.max(axis=1, keepdims=True)
    places = np.argsort(log_weights, axis=1)[:, -length - 1 :]
    edge, tail = np.hsplit(np.take_along_axis(log_weights, places, axis=1), [1])
    with np.errstate(all="ignore"):
        shape, scale = (each[:, None] for each in pareto_fit(np.exp(tail) - np.exp(edge)))
        survival = 1 - (np.arange(length) + 0.5) / length
        fitted = np.minimum(np.log(np.exp(edge) + scale * np.expm1(-shape * np.log(survival)) / shape), 0)
    np.put_along_axis(log_weights, places[:, 1:], np.where(np.isfinite(shape), fitted, tail), axis=1)
    return log_weights - logsumexp(log_weights, axis=1, keepdims=True), shape[:, 0]


def left_out(log_likelihood: Tensor, least_range: float = 1e-9) -> tuple[Tensor, Tensor]:
    """Each row's log density given the others, and its Pareto k. A row within `least_range` is not smoothed."""
    log_weights = -log_likelihood - logsumexp(-log_likelihood, axis=1, keepdims=True)
    shapes = np.zeros(len(log_likelihood))
    if log_likelihood.shape[1] < FEWEST_DRAWS:
        shapes[:] = np.inf
    else:
        uneven = np.flatnonzero(np.ptp(log_likelihood, axis=1) > least_range)
        for start in range(0, len(uneven), AT_A_TIME):
            rows = uneven[start : start + AT_A_TIME]
            log_weights[rows], shapes[rows] = smoothed(log_weights[rows])
    # A tail that cannot be fitted is not to be trusted.
    return logsumexp(log_weights + log_likelihood, axis=1), np.where(np.isnan(shapes), np.inf, shapes)
