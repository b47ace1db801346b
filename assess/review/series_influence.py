"""Does the status hang on one series? This is also the net for a column that should never have been an index."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.checks.order import ONE_SERIES
from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Check, Findings
from assess.models.common.wording import UNCLEAR, quoted

LEAST_CHANGE = 0.25  # in a probability. A status that was near even may cross a half for next to nothing
EVENTS = {"p_overfished": "being overfished", "p_overfishing": "overfishing"}
RATIOS = ("B_over_BMSY", "F_over_FMSY")
# A series has little say if it has less than this share of the weight, and its log likelihood varies less than this.
SMALL_SHARE, SMALL_SD = 0.25, 2.0


class Without(NamedTuple):
    """The stock without one series."""

    draws: Values | None  # None if no sound fit could be had
    method: str


def _status(draws: Values | None, threshold: float) -> dict[str, float]:
    if draws is None:
        return dict.fromkeys([*RATIOS, *EVENTS], np.nan)
    return {name: np.median(draws[name]) for name in RATIOS} | {
        "p_overfished": np.mean(draws["B_over_BMSY"] < threshold),
        "p_overfishing": np.mean(draws["F_over_FMSY"] > 1),
    }


def _shares_its_variance(variance: Tensor, own: Tensor) -> bool:
    """A noisy series then weakens the others too."""
    changes = variance - variance[0]
    first = changes[:, own][:, :1]
    return bool(first.any() and np.isclose(changes[:, ~own], first, rtol=1e-6, atol=0).all(axis=0).any())


def without_a_minor_series(
    draws: Values, residual: Tensor, variance: Tensor, own: Tensor, threshold: float
) -> Without | None:
    """To first order, for a series whose q is free. None unless it has so little say that no fit is needed.

    `residual` and `variance` are by draw and observation. Leaving a series out moves each log ratio by its covariance
    with that series' misfit.
    """
    if _shares_its_variance(variance, own):
        return None
    precision = np.mean(1 / variance, axis=0)
    weights = precision[own]
    centred = residual[:, own] - (residual[:, own] @ weights / weights.sum())[:, None]
    misfit = 0.5 * centred**2 @ weights
    if not (weights.sum() < SMALL_SHARE * precision.sum() and misfit.std() < SMALL_SD):
        return None
    shifts = {name: np.cov(misfit, np.log(np.maximum(draws[name], 1e-300)))[0, 1] for name in RATIOS}
    moved = {name: draws[name] * np.exp(shift) for name, shift in shifts.items()}
    before, after = _status(draws, threshold), _status(moved, threshold)
    is_slight = all(abs(after[event] - before[event]) < LEAST_CHANGE / 3 for event in EVENTS)
    return Without(moved, "first order") if is_slight else None


def _flipped(row: Mapping[str, float], whole: Mapping[str, float]) -> list[str]:
    """Across a half, and out of the range that the headline calls unclear."""
    crossed = (event for event in EVENTS if (row[event] > 0.5) != (whole[event] > 0.5))
    return [
        e
        for e in crossed
        if not UNCLEAR[0] <= row[e] <= UNCLEAR[1] and abs(row[e] - whole[e]) >= LEAST_CHANGE
    ]


def _told(row: Mapping[str, float], whole: Mapping[str, float]) -> str:
    changes = (
        f"of {EVENTS[event]} goes from {whole[event]:.0%} to {row[event]:.0%}"
        for event in _flipped(row, whole)
    )
    return f'Without "{row["series"]}", the probability {", and that ".join(changes)}.'


def series_influence(draws: Values, without: Mapping[str, Without], threshold: float) -> Findings:
    whole = _status(draws, threshold)
    rows: list[dict[str, Any]] = [
        {"series": name, **_status(each.draws, threshold), "method": each.method}
        for name, each in without.items()
    ]
    table = pd.DataFrame(rows).assign(flips=[bool(_flipped(row, whole)) for row in rows])
    sentences = [_told(row, whole) for row in rows if _flipped(row, whole)]
    if sentences:
        sentences.append(
            "Make sure that such a series measures abundance, and does not hold effort, dates or errors. "
            "If it does measure abundance, also show a run without it, using [data] drop_series."
        )
    checks = [Check.at_most(ONE_SERIES, table["flips"].sum(), 0, " ".join(sentences), "warn")]
    if unknown := [name for name, each in without.items() if each.draws is None]:
        remedy = (
            f"The stock could not be fitted without {quoted(unknown)}, so the status may depend on that series. "
            "Try a run with [data] drop_series."
        )
        checks.append(Check.at_most("Fits without a series", len(unknown), 0, remedy, "warn"))
    return Findings({"series_influence": table}, tuple(checks))
