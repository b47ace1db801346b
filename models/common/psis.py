"""Pareto-smoothed importance sampling for leave-one-out prediction (Vehtari and others, 2017)."""

import numpy as np
from scipy.special import logsumexp

from .arrays import Tensor

MAX_PARETO_K = 0.7
FEWEST_DRAWS = 25  # that have a tail to smooth


def left_out(log_likelihood: Tensor, least_range: float = 1e-9) -> tuple[Tensor, Tensor]:
    """Each row's log density given the others, and its Pareto k. A row within `least_range` is not smoothed."""
    from arviz_stats.base import array_stats

    log_weights = -log_likelihood - logsumexp(-log_likelihood, axis=1, keepdims=True)
    shapes = np.zeros(len(log_likelihood))
    if log_likelihood.shape[1] < FEWEST_DRAWS:
        shapes[:] = np.inf
    elif (uneven := np.ptp(log_likelihood, axis=1) > least_range).any():
        # ArviZ takes the log likelihood here, and negates it itself. A hopeless tail shows as a high k.
        with np.errstate(all="ignore"):
            log_weights[uneven], shapes[uneven] = array_stats.psislw(log_likelihood[uneven])
    return logsumexp(log_weights + log_likelihood, axis=1), shapes
