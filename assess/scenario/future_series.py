"""Which series go on in a closed loop, and how one run's future values join another's past."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.stock_data import StockData
from assess.models.common.wording import number, quoted

from .run import Run

LAPSE = 3  # years without a value, up to the last catch, after which a yearly series has ended
FAR_AHEAD = 10_000  # years
OVERLAP = 3  # the last years that two runs' versions of a series have in common


def future_years(data: StockData) -> dict[str, range]:
    """For each series that has not ended, the years in which it goes on, as often as it lately did."""
    found, last_catch = {}, int(data.years[-1])
    for name in data.series:
        years = np.unique(data.index_years[data.is_of([name])])
        step = int(min(np.diff(years)[-3:], default=1))
        if last_catch - years[-1] < max(LAPSE, step):
            steps = max((last_catch - years[-1]) // step, 0) + 1
            found[name] = range(years[-1] + steps * step, last_catch + FAR_AHEAD, step)
    return found


def _by_year(data: StockData, name: str) -> pd.Series:
    own = data.is_of([name])
    return pd.Series(np.log(data.index[own])).groupby(data.index_years[own]).mean()


def joining_factors(seen: StockData, truth: StockData) -> dict[str, float]:
    """For each series that both have, what carries the truth's values on from the seen without a step."""
    factors = {}
    for name in (name for name in future_years(truth) if name in seen.series):
        gaps = (_by_year(seen, name) - _by_year(truth, name)).dropna()
        if gaps.empty or (name in seen.effort) != (name in truth.effort):
            raise InputError(
                f'[evaluation] cannot join the future of "{name}" in one run to its past in another, as they have no '
                "year in common, or only one has it as effort. Drop it from one of them."
            )
        factors[name] = float(np.exp(gaps.iloc[-OVERLAP:].mean()))
    return factors


def series_notices(run: Run) -> Iterator[str]:
    going_on = future_years(data := run.data_in_use)
    each = [
        f'"{name}"' + f" (every {years.step} years)" * (years.step > 1) for name, years in going_on.items()
    ]
    if each:
        yield f"Future index values are simulated for {', '.join(each)}."
    else:
        yield f"The run {run.name} has no series that goes on, so a refit of it learns nothing but the catches."
    if ended := [name for name in data.series if name not in going_on]:
        yield f"These series have no recent value, and are taken to have ended: {quoted(ended)}."


def joining_notices(seen: Run, truth: Run) -> Iterator[str]:
    ours, theirs = seen.data_in_use, truth.data_in_use
    if lacking := [name for name in future_years(ours) if name not in future_years(theirs)]:
        yield f"The run {truth.name} does not fit {quoted(lacking)}, and so simulates no future values of that."
    for name, factor in joining_factors(ours, theirs).items():
        if not np.isclose(factor, 1):
            yield (
                f'The future of "{name}" in the run {truth.name} is multiplied by {number(factor)}, so that it '
                f"carries on from its past in {seen.name}, which the procedures see."
            )
