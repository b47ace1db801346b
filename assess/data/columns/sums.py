"""Columns that repeat or add up others, and so would count twice."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np

MOST_FOR_SUBSETS = 12
MOST_ROWS = 0.8  # a sum with a slip or two in it is still a sum

type Columns = Mapping[str, np.ndarray]


def are_proportional(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether they agree in some unit, to within rounding, over five or more rows in which they vary."""
    pair = np.array([first, second], dtype=float)
    logs = np.log(pair[:, (pair > 0).all(axis=0)])
    return logs.shape[1] >= 5 and np.std(logs[0] - logs[1]) < min(0.01, 0.05 * logs[0].std() - 1e-9)


def copies(series: Columns, preferred: Sequence[str]) -> dict[str, str]:
    """Return each series that repeats another, with that other. The longer is kept, or else the `preferred`."""
    found = dict[str, str]()
    for kept, other in combinations(sorted(preferred, key=lambda name: np.isnan(series[name]).sum()), 2):
        if kept not in found and other not in found and are_proportional(series[kept], series[other]):
            found[other] = kept
    return found


def equals_rounded(sums: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return where the two agree to within what the rounding of the `values` could explain."""
    digits = next((digits for digits in range(4) if np.allclose(values, values.round(digits), 0, 1e-9)), 12)
    return np.abs(sums - values) <= np.clip(10.0**-digits * (1 + 1e-9), 0.005 * values, 0.15 * values)


@cache
def _subsets(count: int) -> np.ndarray:
    """Yield the subsets, smallest first. Among many columns, only neighbours and pairs are tried."""
    if count <= MOST_FOR_SUBSETS:
        chosen = [each for size in range(1, count + 1) for each in combinations(range(count), size)]
    else:
        spans = (tuple(range(*ends)) for ends in combinations(range(count + 1), 2))
        chosen = sorted({*spans, *combinations(range(count), 2)}, key=lambda each: (len(each), each))
    masks = np.zeros((len(chosen), count), dtype=bool)
    for mask, places in zip(masks, chosen, strict=True):
        mask[list(places)] = True
    return masks


def parts_of(name: str, catches: Columns) -> list[str]:
    """Return the other columns that add up to this one in most years, if any do."""
    is_caught = catches[name] > 0
    values = catches[name][is_caught]
    if len(set(values)) < 4:  # so few could agree by chance, or be a round guess that two fleets share
        return []
    others = {other: own[is_caught] for other, own in catches.items() if other != name}
    others = {
        other: own
        for other, own in others.items()
        if own.any() and np.mean(own <= 1.15 * values) >= MOST_ROWS
    }
    if not others:
        return []
    masks = _subsets(len(others))
    sums = masks @ np.array(list(others.values()))
    is_single = masks.sum(axis=1, keepdims=True) == 1
    shares = np.where(is_single, sums == values, equals_rounded(sums, values)).mean(axis=1)
    return list(np.array(list(others))[masks[shares.argmax()]]) if shares.max() >= MOST_ROWS else []
