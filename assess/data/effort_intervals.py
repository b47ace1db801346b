"""The time that each effort is for, in a model in continuous time."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from .catch_intervals import ROUNDING, Spans, whole_years
from .layouts import spict_columns
from .table import Table


def _parts_of_years(rows: pd.DataFrame) -> Spans:
    """Years with several values are cut into equal parts, as far apart as the values are. The first may be whole."""
    years, timing = rows["year"].to_numpy(), rows["timing"].to_numpy()
    gaps = rows.groupby("year")["timing"].diff().dropna()
    if gaps.empty:
        return years * 1.0, years + 1.0
    is_early = years < rows["year"][gaps.index[0]]
    parts = np.where(whole_years(is_early, timing), 1, max(round(1 / gaps.median()), 2))
    start = years + np.minimum(np.floor((timing + ROUNDING) * parts), parts - 1) / parts
    return start, start + 1 / parts


def _spans(rows: pd.DataFrame, table: Table) -> Spans:
    """`table` has just these rows. SPiCT's timeE is the start of an effort, and dte its length."""
    if columns := spict_columns(table):
        return table.numbers(columns[0]), table.numbers(columns[1])
    start, end = _parts_of_years(rows)
    if not table.matching({"timee", "dte"}):
        return start, end
    given = (rows["year"] + rows["timing"]).to_numpy()
    lengths = table.matching({"dte"})
    return given, given + (table.numbers(lengths[0]) if lengths else end - start)


def with_intervals(indices: pd.DataFrame, table: Table, effort: Collection[str]) -> pd.DataFrame:
    """An effort that is not for a calendar year gets its `duration`, and the year and timing of its start."""
    indices = indices.copy()
    for _, rows in indices[indices["series"].isin(effort)].groupby("series"):
        start, end = _spans(rows, own := table.numbered(rows["row"]))
        for row in np.flatnonzero(~(end > start))[:1]:
            raise own.error(row, "this effort's interval has no length. Give an end after its start.")
        if (start % 1).any() or (end != start + 1).any():
            years = np.floor(start + ROUNDING).astype(int)
            indices.loc[rows.index, "year"] = years
            indices.loc[rows.index, ["timing", "duration"]] = np.c_[np.maximum(start - years, 0), end - start]
    return indices
