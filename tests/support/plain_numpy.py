"""The models written out with loops and SciPy, sharing no code with the product."""

import numpy as np
from scipy import stats


def log_lognormal(x, median, log_sd):
    return stats.lognorm.logpdf(x, log_sd, scale=median)


def schaefer_next(path, t, harvest, p):
    return max(path[t] + p["r"] * path[t] * (1 - path[t]) - harvest, 1e-4)


def state_space_log_density(p, data, known_variance, next_depletion=schaefer_next):
    """The process and observation terms, without the priors on the parameters."""
    path, sigma = p["depletion"], np.sqrt(p["process_variance"])
    total = log_lognormal(path[0], p["initial_depletion"], sigma)
    for t in range(len(path) - 1):
        total += log_lognormal(path[t + 1], next_depletion(path, t, data.catch[t] / p["K"], p), sigma)
    for value, j, t, known in zip(data.index, data.series_of, data.year_of, known_variance, strict=True):
        total += log_lognormal(
            value, p["q"][j] * p["K"] * path[t], np.sqrt(p["observation_variance"][j] + known)
        )
    return total


def central_difference(function, x, step):
    """Richardson's rule: the error falls with the fourth power of the step."""
    columns = []
    for shift in np.eye(len(x)) * step:
        near = function(x + shift) - function(x - shift)
        far = function(x + 2 * shift) - function(x - 2 * shift)
        columns.append((8 * near - far) / (12 * step))
    return np.array(columns).T
