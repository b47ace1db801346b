"""Pareto-smoothed importance sampling (Vehtari and others, 2024), by ArviZ, which is slow to import."""

from contextlib import suppress

import numpy as np
from scipy.special import log_softmax, logsumexp

from .arrays import Tensor

MAX_PARETO_K = 0.7
FEWEST_DRAWS = 25  # that have a tail to smooth


def smoothed(log_weights: Tensor, efficiency: float = 1.0) -> tuple[Tensor, Tensor]:
    """Return each row's normalised log weights, and its Pareto k.

    A tail that cannot be fitted is left, and its k is infinite.

    `efficiency` is the effective sample size over the number of draws.
    """
    from arviz_stats.base import array_stats

    weights = log_softmax(log_weights, axis=1)
    shapes = np.full(len(log_weights), np.inf)
    for place, row in enumerate(log_weights):
        with (
            suppress(ValueError),
            np.errstate(all="ignore"),
        ):  # ArviZ refuses a tail that is short or all tied
            weights[place], shapes[place] = array_stats.psislw(-row, efficiency)  # it takes log likelihoods
    return weights, np.where(np.isnan(shapes), np.inf, shapes)


def left_out(log_likelihood: Tensor, least_range: float = 1e-9) -> tuple[Tensor, Tensor]:
    """Return each row's log density given the others, and its Pareto k. A row within `least_range` is not smoothed."""
    log_weights = log_softmax(-log_likelihood, axis=1)
    shapes = np.zeros(len(log_likelihood))
    uneven = np.ptp(log_likelihood, axis=1) > least_range
    log_weights[uneven], shapes[uneven] = smoothed(log_weights[uneven])
    return logsumexp(log_weights + log_likelihood, axis=1), shapes


def pareto_k(log_weights: Tensor) -> float:
    """Return Pareto's k of millions of weights. Only the largest bear on it, so the rest are not sorted."""
    viable = log_weights[log_weights > -np.inf]
    if len(viable) < FEWEST_DRAWS:
        return np.inf
    viable.partition(start := max(len(viable) - int(16 * np.sqrt(len(viable))), 0))
    largest = np.sort(viable[start:])
    if largest[-1] - largest[-int(min(len(viable) / 5, 3 * np.sqrt(len(viable))))] < 1e-9:
        return 0.0  # the largest weights are equal, so there is no tail
    # With their share as the efficiency, ArviZ takes as long a tail as it would of all.
    return float(smoothed(largest[None], len(largest) / len(viable))[1][0])
