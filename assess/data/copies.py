"""Series that repeat another, in any unit, and would give the same evidence twice."""

from itertools import combinations

import numpy as np
import pandas as pd

from assess.errors import Unsettled

from .impostors import is_proportional
from .series import yearly_means
from .validation import show
from .vocabulary import names_an_index


def copies(indices: pd.DataFrame, source: str, is_listed: bool, notices: list[str]) -> list[str]:
    """The series to leave out. Of two that agree, the longer is kept, or else the plainer name of an index."""
    by_year = yearly_means(indices)
    series = {name: by_year[name].to_numpy(dtype=float) for name in indices["series"].unique()}
    known = {name: ~np.isnan(values) for name, values in series.items()}
    found, overlaps = list[str](), list[tuple[str, str]]()
    order = {name: (-known[name].sum(), len(name) if names_an_index(name) else np.inf) for name in series}
    for kept, other in combinations(sorted(series, key=order.__getitem__), 2):
        if kept in found or other in found or not is_proportional(series[kept], series[other]):
            continue
        if is_listed:
            notices.append(
                f'{source}: "{other}" repeats "{kept}". Both are fitted, as [data] series lists them.'
            )
        elif known[kept][known[other]].all():
            notices.append(f'{source}: "{other}" repeats "{kept}", and was left out so that it counts once.')
            found.append(other)
        else:
            overlaps.append((kept, other))
    for kept, other in (pair for pair in overlaps if not set(pair) & set(found)):
        rest = [name for name in series if name not in (*found, *(other for _, other in overlaps))]
        raise Unsettled(
            f'{source}: "{other}" repeats "{kept}" in the years that they share, which would count twice. Join '
            f"them into one series, or add this line under [data]: series = {show(rest)}"
        )
    return found
