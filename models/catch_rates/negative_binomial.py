"""The negative binomial likelihood of many tows, with their zeros replaced by quadrature.

With mean m and dispersion r, a zero has log likelihood -r log(1 + m/r), a smooth function of the log
exposure. Within a cell, the zeros are put in bins of log exposure, and each bin is replaced by the two
weighted points that have its first four moments (Gauss quadrature).
"""

import numpy as np
import pandas as pd
from scipy import special

from ..common.arrays import Tensor, namespace, numbers, pt

BIN_WIDTH = 0.75
# The rule's error is f''''/24 times the mean square of a monic quadratic, which is at most (width^2/8)^2.
# For f = log(1 + e^x), |f''''| <= f, and f changes by at most a factor e^width within a bin.
RELATIVE_ERROR = float(np.exp(BIN_WIDTH) * BIN_WIDTH**4 / 1536)


def _two_points(zeros: pd.DataFrame) -> pd.DataFrame:
    x = np.log(zeros["exposure"])
    bins = [zeros["group"], (x - x.groupby(zeros["group"]).transform("min")) // BIN_WIDTH]
    deviation = x - x.groupby(bins).transform("mean")
    count, mean = x.groupby(bins).size(), x.groupby(bins).mean()
    sd = np.sqrt((deviation**2).groupby(bins).mean())
    skew = ((deviation**3).groupby(bins).mean() / sd**3).where(sd > 1e-9, 0)
    half_gap = np.sqrt(1 + skew**2 / 4)
    nodes = []
    for side in (-1, 1):
        exposure, share = np.exp(mean + sd * (skew / 2 + side * half_gap)), 0.5 - side * skew / 4 / half_gap
        nodes.append(pd.DataFrame({"exposure": exposure, "count": count * share}))
    is_one_value = sd <= 1e-9
    nodes[0].loc[is_one_value, "count"] *= 2
    return pd.concat([nodes[0], nodes[1][~is_one_value]]).droplevel(1).reset_index().assign(response=0.0)


def quadrature_nodes(tows: pd.DataFrame) -> pd.DataFrame:
    """From rows of group, exposure and response to fewer, each with the `count` of tows that it stands for."""
    is_zero = tows["response"] == 0
    positives = tows[~is_zero].groupby(["group", "exposure", "response"]).size().rename("count").reset_index()
    parts = [positives, _two_points(tows[is_zero])] if is_zero.any() else [positives]
    return pd.concat(parts, ignore_index=True).astype({"count": float})


def log_density(response: Tensor, mean: Tensor, dispersion: Tensor) -> Tensor:
    """The gamma function extends it to responses that are not whole numbers."""
    xp = namespace(response, mean, dispersion)
    gammaln, odds = special.gammaln if xp is np else pt.gammaln, mean / dispersion
    ways = gammaln(response + dispersion) - gammaln(dispersion) - gammaln(response + 1)
    return ways + response * xp.log(odds) - (response + dispersion) * xp.log1p(odds)


def summed_log_density(nodes: pd.DataFrame, log_rate: Tensor, log_dispersion: Tensor) -> Tensor:
    """The sum of `log_density` over the nodes, as a graph. `log_rate` is by group. What repeats is worked out once."""

    group = nodes["group"].to_numpy()
    count = nodes["count"].to_numpy()
    exposure = nodes["exposure"].to_numpy()
    caught, positive = count * nodes["response"].to_numpy(), np.flatnonzero(nodes["response"] > 0)
    r, log_odds = pt.exp(log_dispersion), log_rate - log_dispersion
    log_terms = pt.log1p(pt.exp(log_odds)[group] * numbers(exposure))
    times_seen = nodes.iloc[positive].groupby("response")["count"].sum()
    values, times = times_seen.index.to_numpy(dtype=float), times_seen.to_numpy()
    ways = (numbers(times) * (pt.gammaln(numbers(values) + r) - pt.gammaln(r))).sum()
    of_catch = (numbers(caught[positive]) * (log_odds[group[positive]] - log_terms[positive])).sum()
    constant = caught @ np.log(exposure) - times @ special.gammaln(values + 1)
    return ways + of_catch - r * (numbers(count) * log_terms).sum() + numbers(constant)


def rough_log_dispersion(nodes: pd.DataFrame, mean: Tensor) -> float:
    """The best of a coarse grid, for pilot fits."""
    grid = np.arange(-8, 6, 0.25)
    response, count = nodes["response"].to_numpy(), nodes["count"].to_numpy()
    return float(grid[np.argmax([count @ log_density(response, mean, np.exp(value)) for value in grid])])


def scoring(nodes: pd.DataFrame, log_rate: Tensor, dispersion: float) -> tuple[Tensor, Tensor]:
    """Each group's score and Fisher information for its log rate."""
    mean = np.exp(log_rate)[nodes["group"]] * nodes["exposure"].to_numpy()
    weight = nodes["count"].to_numpy() / (1 + mean / dispersion)
    score, information = weight * (nodes["response"].to_numpy() - mean), weight * mean
    return np.bincount(nodes["group"], score), np.bincount(nodes["group"], information)
