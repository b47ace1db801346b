"""Catches and effort at their own times, for a model in continuous time."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.stock_data import overlaps

from ..columns.seasons import SEASON, SEASONS_IN_A_YEAR
from ..columns.times import NAMED_PARTS, fractions
from ..files.table import Table, plain
from ..layouts import catch_weights, spict_columns

type Spans = tuple[np.ndarray, np.ndarray]  # starts and ends, in decimal years

SPANS = ["start", "end", "sd_factor"]
ROUNDING = 0.011  # years, as when a month is written with two decimals
GIVE_LENGTHS = 'Give each catch\'s length in years, in a column called "dtc"'


def _of_numbered_seasons(table: Table, column: str) -> Spans | None:
    """Equal parts of the year. None if they have names, which tell no time."""
    numbers = np.fmin(
        table.glance(column), [NAMED_PARTS.get(cell.casefold(), np.nan) for cell in table.text(column)]
    )
    parts = SEASONS_IN_A_YEAR.get(plain(column)) or np.nan_to_num(numbers).max()
    if not np.isin(numbers, np.arange(1, min(parts, 64) + 1)).all():
        return None
    return table.years() + (numbers - 1) / parts, table.years() + numbers / parts


def whole_years(is_early: np.ndarray, within: np.ndarray) -> np.ndarray:
    """As in SPiCT, rows before the first divided year are for whole years. But not a lone one that starts mid-year."""
    return is_early & ((is_early.sum() > 1) | (within == 0))


def _lengths(table: Table, within: np.ndarray) -> np.ndarray:
    """Each lasts until the next time of year that the table has, or for its whole year."""
    years = table.years()
    is_alone = pd.Series(years).groupby(years).transform("size").to_numpy() == 1
    if is_alone.all():
        return np.ones(len(years))
    is_early = years < years[~is_alone].min()
    is_whole = whole_years(is_early, within)
    for row in np.flatnonzero(is_alone & ~is_early & (years < years.max()))[:1]:
        raise table.error(
            row,
            f"this is the only catch of {years[row]}, and may be for a season or the year. {GIVE_LENGTHS}.",
        )
    starts = np.unique(within[~is_whole])
    following = np.append(starts, starts[0] + 1)[
        np.minimum(np.searchsorted(starts, within + ROUNDING), len(starts))
    ]
    return np.where(is_whole, 1, following - within)


def spans_of(table: Table, is_by_season: bool) -> Spans | None:
    """The start and end of each row's catch, in decimal years. None if the table does not tell them."""
    for column in set(table.matching(SEASON)) & set(table.filters):
        return _of_numbered_seasons(table, column)
    years = table.years()
    if not (is_by_season or plain(table.year_column) in ("timec", "timestart") or table.matching({"dtc"})):
        return years * 1.0, years + 1.0
    within = fractions(table, table.year_column, [])
    for column in table.matching({"timeend"}):
        return years + within, table.numbers(column)
    given = table.matching({"dtc"})
    return years + within, years + within + (table.numbers(given[0]) if given else _lengths(table, within))


def with_spans(table: Table, catch: pd.DataFrame, spans: Spans) -> pd.DataFrame:
    """The rows' catches, indexed by SPANS and in order of time."""
    (start, end), order = spans, np.argsort(spans[0], kind="stable")
    for row in np.flatnonzero(~(end > start))[:1]:
        raise table.error(row, "this catch's interval has no length. Give an end after its start.")
    for place in np.flatnonzero(start[order][1:] < end[order][:-1] - ROUNDING)[:1]:
        other = table.rows[order[place]][0]
        raise table.error(
            order[place + 1],
            f"this catch's interval overlaps that of {table.line} {other}. Keep one catch for each time.",
        )
    index = pd.MultiIndex.from_arrays([start, end, catch_weights(table)], names=SPANS)
    return catch.set_axis(index).iloc[order]


def are_plain_years(rows: pd.DataFrame) -> bool:
    start, end, factor = map(rows.index.get_level_values, SPANS)
    return bool(np.all((start % 1 == 0) & (end == start + 1) & (factor == 1)))


def yearly_totals(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """By fleet, up to the last whole year. A catch is shared among its years by time. NaN where part is unknown."""
    start, end = (rows.index.get_level_values(key).to_numpy() for key in SPANS[:2])
    years = np.arange(int(start[0] + ROUNDING), int(end[-1] + ROUNDING))
    overlap = overlaps(years, years + 1, start, end)
    if not (is_whole := overlap.sum(axis=1) > 1 - 4 * ROUNDING).any():
        raise InputError(
            f"{name}: the catches cover no whole year. Give each season a row, with 0 if nothing was caught."
        )
    totals = np.where(is_whole[:, None], overlap / (end - start) @ rows.to_numpy(), np.nan)
    return pd.DataFrame(totals, pd.Index(years, name="year"), rows.columns).loc[: years[is_whole][-1]]


def within_years(rows: pd.DataFrame, first: int, last: int, name: str, notices: list[str]) -> pd.DataFrame:
    """The columns start, end, catch and sd_factor, of the intervals that lie wholly within these years."""
    table = rows.sum(axis=1).rename("catch").reset_index()[["start", "end", "catch", "sd_factor"]]
    is_within = (table["start"] > first - ROUNDING) & (table["end"] < last + 1 + ROUNDING)
    is_cut = ~is_within & (table["end"] > first + ROUNDING) & (table["start"] < last + 1 - ROUNDING)
    for row in table[is_cut].itertuples():
        notices.append(
            f"{name}: the catch from {row.start:g} to {row.end:g} reaches beyond the model's years, and is left out."
        )
    table = table[is_within].reset_index(drop=True)
    lengths = ", ".join(f"{length:g}" for length in np.unique((table["end"] - table["start"]).round(2)))
    notices.append(
        f"{name}: each of the {len(table)} catches is fitted over its own interval. Their lengths are {lengths} years, "
        f"from {table['start'].min():g} to {table['end'].max():g}."
    )
    return table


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
