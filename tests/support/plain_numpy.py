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
    for value, j, t, known in zip(
        data.indices.values, data.indices.series_of, data.indices.year_of, known_variance, strict=True
    ):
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


def bsp_log_likelihood(K, r, initial, catch, data, weighting):
    """Vectorised over draws, up to a constant. Also gives B/K by year, through the year after the last catch."""
    path = [initial]
    for taken in catch:
        path.append(np.maximum(path[-1] + r * path[-1] * (1 - path[-1]) - taken / K, 1e-12))
    path = np.array(path)
    log_biomass, total, squares = np.log(path * K), 0, 0
    for j in range(len(data.indices.series)):
        mine = data.indices.series_of == j
        n, cv2 = mine.sum(), np.expm1(data.indices.log_se[mine, None] ** 2)
        ratio = np.log(data.indices.values[mine, None]) - log_biomass[data.indices.year_of[mine]]
        e = ratio - np.average(ratio, axis=0, weights=1 / cv2[:, 0] if weighting == "inverse_cv" else None)
        ss = (e**2).sum(axis=0)
        squares += ss
        if weighting == "series":
            total -= n / 2 * np.log(ss / n)
        elif weighting == "inverse_cv":
            variance = cv2 / cv2.mean() * ss / n
            total -= (e**2 / variance + np.log(variance)).sum(axis=0) / 2
    total = {"fixed": -squares / 2, "common": -len(data.indices.values) / 2 * np.log(squares)}.get(
        weighting, total
    )
    return np.where(path.min(axis=0) > 1e-4, total, -np.inf), path
