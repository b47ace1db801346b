"""The statistics by which procedures are judged, and the multiplier at which one just meets the objectives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.models.common.draws import yearly_intervals
from assess.scenario.evaluation_settings import EvaluationSettings

from .closed_loop import Paths

SHORT_TERM, LONG_TERM = 5, 10  # the first years, and the last
SINGLE_PATHS = 3
QUANTITIES = ("B_over_BMSY", "F_over_FMSY", "catch", "tac")


def _variability(catch: np.ndarray) -> np.ndarray:
    """Return the mean change from one year to the next, over the mean catch."""
    change, mean = np.abs(np.diff(catch)).mean(axis=1), catch.mean(axis=1)
    return np.divide(change, mean, out=np.zeros_like(mean), where=mean > 0)


def statistics(paths: Paths, settings: EvaluationSettings) -> pd.DataFrame:
    """Return the statistics of performance.

    Each is a mean over the replicates, which are independent. By statistic: its `value` and `mc_error`.
    """
    each = pd.DataFrame(
        {
            "p_green": paths.is_green.mean(axis=1),
            "p_below_limit": (paths.B_over_BMSY < settings.limit).any(axis=1).astype(float),
            "mean_catch": paths.catch.mean(axis=1),
            "catch_variability": _variability(paths.catch),
            "final_B_over_BMSY": paths.B_over_BMSY[:, -1],
            "short_term_catch": paths.catch[:, :SHORT_TERM].mean(axis=1),
            "long_term_catch": paths.catch[:, -LONG_TERM:].mean(axis=1),
            "p_failed_refit": paths.has_failed.mean(axis=1),
        }
    )
    found = {"value": each.mean(skipna=False), "mc_error": each.sem(skipna=False)}
    return pd.DataFrame(found).rename_axis("statistic")


def slack(values: pd.Series, settings: EvaluationSettings) -> pd.Series:
    """Return how far each objective is exceeded, from the values by statistic.

    It is below zero if that one is missed.
    """
    return pd.Series(
        {
            "p_green": values["p_green"] - settings.min_p_green,
            "p_below_limit": settings.max_p_below_limit - values["p_below_limit"],
        }
    ).round(12)


def fans(paths: Paths, first_year: int) -> pd.DataFrame:
    """Return by quantity and year the intervals, and the paths of the first few replicates."""
    quantities = {name: getattr(paths, name) for name in QUANTITIES}
    singles = np.hstack([values[:SINGLE_PATHS] for values in quantities.values()])
    table = yearly_intervals(quantities, first_year + np.arange(paths.tac.shape[1]))
    return table.assign(**{f"replicate_{number}": path for number, path in enumerate(singles, 1)})


UPWARDS, DOWNWARDS = (1.25, 2, 4, 16), (0.8, 0.5, 0.2, 0.0)  # tried in turn, from 1
CLOSE = 0.005  # as a probability
# As shares of the multiplier: how well it must be known, and how well if the probability jumps over that margin.
FINE, FINEST = 0.03, 0.001
MOST_STEPS = 16


class Tuned(NamedTuple):
    multiplier: float
    problem: str = ""  # why it does not just meet the objectives


def tune(slack: Callable[[float], float]) -> Tuned:
    """Find the largest multiplier that meets the objectives.

    `slack` falls as the multiplier grows, and is below zero where an objective is missed.

    Each value may take thousands of assessments, so the search interpolates.
    """
    tried = {1.0: slack(1.0)}
    is_met = tried[1.0] >= 0
    for multiplier in UPWARDS if is_met else DOWNWARDS:
        tried[multiplier] = slack(multiplier)
        if (tried[multiplier] >= 0) != is_met:
            break
    else:
        if is_met:
            return Tuned(1.0, f"It meets the objectives even at {UPWARDS[-1]} times its TAC")
        return Tuned(1.0, "It misses the objectives even with a multiplier of zero")
    low, high = sorted(list(tried)[-2:])
    for _ in range(MOST_STEPS):
        if high - low <= (FINE if tried[low] <= CLOSE else FINEST) * high:
            break
        share = np.clip((tried[low] - CLOSE / 2) / (tried[low] - tried[high]), 0.15, 0.85)
        if list(tried.values()).count(tried[low]) > 1:  # it is flat, as a risk of zero is
            share = 0.5
        middle = float(f"{low + share * (high - low):.4g}")
        tried[middle] = slack(middle)
        low, high = (middle, high) if tried[middle] >= 0 else (low, middle)
    return Tuned(low)
