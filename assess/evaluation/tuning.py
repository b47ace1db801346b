"""The multiplier at which a procedure just meets the objectives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

UPWARDS, DOWNWARDS = (1.25, 2, 4, 16), (0.8, 0.5, 0.2, 0.0)  # tried in turn, from 1
CLOSE = 0.005  # as a probability
# As shares of the multiplier: how well it must be known, and how well if the probability jumps over that margin.
FINE, FINEST = 0.03, 0.001
MOST_STEPS = 16


class Tuned(NamedTuple):
    multiplier: float
    problem: str = ""  # why it does not just meet the objectives


def tune(slack: Callable[[float], float]) -> Tuned:
    """`slack` falls as the multiplier grows, and is below zero where an objective is missed.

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
