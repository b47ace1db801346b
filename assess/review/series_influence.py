"""Does the status hang on one series? This is also the net for a column that should never have been an index."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.checks.priority import ONE_SERIES
from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Check, Findings
from assess.models.common.wording import UNCLEAR, number, quoted

LEAST_CHANGE = 0.25  # in a probability. A status that was near even may cross a half for next to nothing
MATERIAL = 0.25  # a relative change in a median ratio, or in the TAC
EVENTS = {"p_overfished": "being overfished", "p_overfishing": "overfishing"}
RATIOS = {"B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy"}


class Without(NamedTuple):
    """The stock without one series."""

    draws: Values | None  # None if no sound fit could be had
    method: str
    tac_change: float = np.nan  # as a share of the TAC or the recent catch, whichever is larger


def _status(draws: Values | None, threshold: float) -> dict[str, float]:
    if draws is None:
        return dict.fromkeys([*RATIOS, *EVENTS], np.nan)
    return {name: np.median(draws[name]) for name in RATIOS} | {
        "p_overfished": np.mean(draws["B_over_BMSY"] < threshold),
        "p_overfishing": np.mean(draws["F_over_FMSY"] > 1),
    }


def to_first_order(draws: Values, misfit: Tensor, threshold: float) -> Without | None:
    """Return the stock without a series of this `misfit`, or None if the change is large enough to need a fit.

    Leaving the series out moves each log ratio by its covariance with the misfit.
    """
    shifts = {name: np.cov(misfit, np.log(np.maximum(draws[name], 1e-300)))[0, 1] for name in RATIOS}
    moved = {name: draws[name] * np.exp(shift) for name, shift in shifts.items()}
    before, after = _status(draws, threshold), _status(moved, threshold)
    is_slight = all(abs(after[event] - before[event]) < LEAST_CHANGE / 3 for event in EVENTS)
    is_slight &= max(map(abs, shifts.values())) < MATERIAL / 2
    return Without(moved, "first order") if is_slight else None


def _flipped(row: Mapping[str, float], whole: Mapping[str, float]) -> list[str]:
    """Return the probabilities that move across a half, and out of the range that the headline calls unclear."""
    crossed = (event for event in EVENTS if (row[event] > 0.5) != (whole[event] > 0.5))
    return [
        e
        for e in crossed
        if not UNCLEAR[0] <= row[e] <= UNCLEAR[1] and abs(row[e] - whole[e]) >= LEAST_CHANGE
    ]


def _moved(row: Mapping[str, float], whole: Mapping[str, float]) -> list[str]:
    """Return the material changes. A ratio's is at least that share of a half, as a low one is low either way."""
    changes = [
        f"{title} goes from {number(whole[name], 2)} to {number(row[name], 2)}"
        for name, title in RATIOS.items()
        if abs(row[name] - whole[name]) > MATERIAL * max(whole[name], 0.5)
    ]
    return changes + (
        [f"the TAC changes by {row['tac_change']:+.0%}"] if abs(row["tac_change"]) > MATERIAL else []
    )


def _told(row: Mapping[str, Any], whole: Mapping[str, float]) -> str:
    changes = [
        f"the probability of {EVENTS[event]} goes from {whole[event]:.0%} to {row[event]:.0%}"
        for event in _flipped(row, whole)
    ]
    changes += _moved(row, whole) * row["moves"]
    return f'Without "{row["series"]}", {", and ".join(changes)}.'


def series_influence(
    draws: Values, without: Mapping[str, Without], threshold: float, are_listed: bool
) -> Findings:
    """Return the table and the checks of the fits without each series.

    Unless the series `are_listed` by the user, any material change is told, and not only one of the status.
    """
    whole = _status(draws, threshold)
    rows: list[dict[str, Any]] = []
    for name, each in without.items():
        row: dict[str, Any] = {"series": name, **_status(each.draws, threshold), "method": each.method}
        row |= {"flips": bool(_flipped(row, whole)), "tac_change": each.tac_change}
        rows.append(row | {"moves": not are_listed and bool(_moved(row, whole))})
    deciding = [_told(row, whole) for row in rows if row["flips"] or row["moves"]]
    proviso = "That is sound only if such a series measures abundance, and not effort, dates or errors."
    listing = "" if are_listed else "list it in [data] series, and "
    remedy = f"If it does, {listing}show a run without it, using [data] drop_series."
    checks = [Check.at_most(ONE_SERIES, len(deciding), 0, " ".join([*deciding, proviso]), remedy, "warn")]
    if unknown := [name for name, each in without.items() if each.draws is None]:
        finding = f"The stock could not be fitted without {quoted(unknown)}, so the status may depend on that series."
        remedy = "Try a run with [data] drop_series."
        checks.append(Check.at_most("Fits without a series", len(unknown), 0, finding, remedy, "warn"))
    return Findings({"series_influence": pd.DataFrame(rows)}, tuple(checks))
