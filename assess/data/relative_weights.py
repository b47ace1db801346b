"""SPiCT's relative weights, "stdevfac". Each multiplies the SD of an observation's error."""

import numpy as np
import pandas as pd

from .table import Table, plain

WEIGHTS = "stdevfac"


def _factors(table: Table, column: str) -> np.ndarray:
    factors = table.numbers(column)
    for row in np.flatnonzero(~(factors > 0))[:1]:
        raise table.error(
            row,
            f'"{column}" multiplies the SD of this value\'s error, so give a number above zero, such as 1.',
        )
    return factors


def catch_weights(table: Table) -> np.ndarray:
    """For each row."""
    own = table.matching({f"{WEIGHTS}c"})
    return _factors(table, own[0]) if own else np.ones(len(table.rows))


def weight_columns(table: Table, is_long: bool) -> dict[str, str | None]:
    """Each with its series, as stdevfacI2 has obsI2. In a long table one column has them all, and no series."""
    if is_long:
        return dict.fromkeys(table.matching({WEIGHTS}))
    named = (column for column in table.columns if plain(column).startswith(WEIGHTS))
    owners = {column: table.matching({plain(column).replace(WEIGHTS, "obs")}) for column in named}
    return {column: found[0] for column, found in owners.items() if found}


def with_weights(indices: pd.DataFrame, table: Table, columns: dict[str, str | None]) -> pd.DataFrame:
    """`indices` were read from `table`, and know their rows."""
    indices = indices.copy()
    for column, series in columns.items():
        is_own = indices["used"] & (indices["index"] > 0) & (series is None or indices["series"] == series)
        indices.loc[is_own, "sd_factor"] = _factors(table.numbered(indices.loc[is_own, "row"]), column)
    return indices
