"""[data] series_columns: the errors and times of a series, in columns that the scenario names."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import suggest

from ..columns.times import as_timing
from ..files.table import Table
from ..settings import SeriesColumns
from .errors import errors_in

type Named = Mapping[str, SeriesColumns]


def without_named(table: Table, named: Named) -> Table:
    """So that none of them is taken for a series."""
    taken = [column for own in named.values() for column in own.model_dump(exclude_none=True).values()]
    for column in (column for column in taken if column not in table.columns):
        raise InputError(
            f'[data] series_columns: {table.name} has no column "{column}". {suggest(column, table.columns)}'
        )
    return table.only([column for column in table.columns if column not in taken]) if taken else table


def _times(table: Table, column: str, notices: list[str]) -> np.ndarray:
    found = as_timing(table, column, notices)
    times = table.numbers(column) if found is None else found
    for row in np.flatnonzero(~((times >= 0) & (times <= 1)))[:1]:
        raise table.error(
            row,
            f'"{column}" gives no time within this year. Write a fraction from 0 to 1, a date or a decimal year.',
        )
    return times


def with_named(indices: pd.DataFrame, table: Table, named: Named, notices: list[str]) -> pd.DataFrame:
    """`indices` were read from `table`, and know their rows."""
    indices, series = indices.copy(), indices["series"].unique()
    for name, own in named.items():
        if not (is_own := indices["series"] == name).any():
            raise InputError(
                f'[data] series_columns has "{name}", which is not a series. {suggest(name, series)}'
            )
        by_number = dict(table.rows)
        part = replace(table, rows=[(number, by_number[number]) for number in indices.loc[is_own, "row"]])
        if errors := own.cv or own.se:
            indices.loc[is_own, "log_se"] = errors_in(part, errors, are_cvs=bool(own.cv))
        if own.time:
            indices.loc[is_own, "timing"] = _times(part, own.time, notices)
    return indices
