"""The time that each catch or effort covers, and the catches of whole years."""

import numpy as np
import pandas as pd

from assess.models.common.stock_data import overlaps
from assess.models.common.wording import year_list

from .columns.roles import Layout
from .columns.times import fractions, holds_years, numbered_parts
from .files.table import TOTAL, Table, plain

type Spans = tuple[np.ndarray, np.ndarray]  # starts and ends, in decimal years

SPANS = ["start", "end", "sd_factor"]
ROUNDING = 0.011  # years, as when a month is written with two decimals


def sd_factors(table: Table, column: str | None) -> np.ndarray:
    """Return what each row's SD is multiplied by."""
    factors = table.numbers(column) if column else np.ones(len(table.rows))
    table.refuse(~(factors > 0), f'"{column}" multiplies the SD of an error, so give a number above zero.')
    return factors


def _given_spans(table: Table, column: str, start: np.ndarray) -> Spans:
    """Return the intervals that a column gives. The column has each interval's length in years, or else its end."""
    end = table.numbers(column) + (0 if holds_years(table, column) else start)
    table.refuse(~(end > start), "this interval has no length. Give an end after its start.")
    return start, end


def _of_seasons(table: Table, column: str) -> Spans:
    """Return intervals that are equal parts of the year.

    Seasons with names are taken in the order in which they first appear.
    """
    numbers, parts = numbered_parts(table, column)
    is_total = (plain(cell) in {*TOTAL, "annual", "year", "0"} for cell in table.text(column))
    table.refuse(is_total, "this season seems to be the total of its year. Remove such rows.")
    if not parts and not np.isin(numbers, range(1, 54)).all():
        numbers = pd.factorize(np.array(table.text(column)))[0] + 1
    parts = parts or int(numbers.max())
    is_a_part = np.isin(numbers, range(1, parts + 1))
    table.refuse(~is_a_part, f'"{column}" must be one of the {parts} parts of a year. Correct it.')
    return table.years() + (numbers - 1) / parts, table.years() + numbers / parts


def _whole_years(is_early: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Return which rows are for whole years.

    As in SPiCT, rows before the first divided year are for whole years. But not a lone one that starts mid-year.
    """
    return is_early & ((is_early.sum() > 1) | (within == 0))


def _lengths(table: Table, within: np.ndarray) -> np.ndarray:
    """Return the intervals' lengths.

    Each lasts until the next time of year that the table has, or for its whole year.
    """
    years = table.years()
    is_alone = pd.Series(within).groupby(years).transform("nunique").to_numpy() == 1
    if is_alone.all():
        return np.ones(len(years))
    is_early = years < years[~is_alone].min()
    is_whole = _whole_years(is_early, within)
    table.refuse(
        is_alone & ~is_early & (years < years.max()),
        'this is the only catch of its year. Give each catch\'s length in years, in a column called "dtc".',
    )
    starts = np.unique(within[~is_whole])
    following = np.append(starts, starts[0] + 1)[
        np.minimum(np.searchsorted(starts, within + ROUNDING), len(starts))
    ]
    return np.where(is_whole, 1, following - within)


def season_column(layout: Layout) -> str | None:
    """Return the column that divides the years of a table of catches. Any other column of times is an index's."""
    table, column = layout.table, layout.beside((), "time")
    is_divided = column and pd.Series(table.text(column)).groupby(table.years()).nunique().max() > 1
    return column if is_divided else None


def catch_spans(layout: Layout, by_interval: bool) -> Spans:
    """Return the start and end of each row's catch. A yearly model takes a catch for a year as that of its own."""
    table, years = layout.table, layout.table.years()
    if column := layout.beside(layout.columns("catch"), "duration"):
        start, end = _given_spans(table, column, years + fractions(table, table.year_column))
    elif column := season_column(layout):
        return _of_seasons(table, column)
    elif (
        pd.Series(table.text(table.year_column)).groupby(years).nunique().max() > 1
        or plain(table.year_column) == "timec"
    ):
        start = years + (within := fractions(table, table.year_column))
        end = start + _lengths(table, within)
    else:
        return years * 1.0, years + 1.0
    if by_interval:
        return start, end
    cure = "Give a row for each year, or each season."
    table.refuse(
        end - start > 1 + ROUNDING, lambda row: f"this catch is for {(end - start)[row]:g} years. {cure}"
    )
    is_yearly = end - start > 1 - ROUNDING
    return np.where(is_yearly, years, start), np.where(is_yearly, years + 1, end)


def are_plain_years(rows: pd.DataFrame) -> bool:
    start, end, factor = map(rows.index.get_level_values, SPANS)
    return bool(np.all((start % 1 == 0) & (end == start + 1) & (factor == 1)))


def _bounds(rows: pd.DataFrame) -> Spans:
    return rows.index.get_level_values("start").to_numpy(), rows.index.get_level_values("end").to_numpy()


def coverage(rows: pd.DataFrame) -> pd.Series:
    """Return the share of each year that the rows cover."""
    start, end = _bounds(rows)
    years = np.arange(int(start.min() + ROUNDING), int(end.max() - ROUNDING) + 1)
    return pd.Series(overlaps(years, years + 1, start, end).sum(axis=1), pd.Index(years, name="year"))


def yearly_totals(rows: pd.DataFrame, is_whole: pd.Series) -> pd.DataFrame:
    """Return the catches by fleet and year. One is shared among its years by time, and a part of a year gives NaN."""
    start, end = _bounds(rows)
    years = is_whole.index.to_numpy()
    shares = overlaps(years, years + 1, start, end) / (end - start)
    totals = pd.DataFrame(shares @ rows.fillna(0).to_numpy(), is_whole.index, rows.columns)
    return totals.mask((shares > ROUNDING) @ rows.isna().to_numpy()).where(is_whole, axis=0)


def years_with_every_season(rows: pd.DataFrame, name: str, notices: list[str]) -> pd.Series:
    """Return which years are whole, in a table that may list only the seasons that were fished."""
    covered = coverage(rows)
    start, end = _bounds(rows)
    usual = len(np.unique((start % 1).round(6))) * (end[0] - start[0])
    if usual < 1 - ROUNDING:
        notices.append(f"{name}: its seasons cover {usual:.0%} of each year. The others count as no catch.")
    is_whole = covered > usual - ROUNDING
    lacking = (~is_whole).iloc[1:-1].sum()
    if lacking < max(3, len(covered) / 4) or not (rows.sum(axis=1) > 0).all():
        return is_whole
    # The first and the last year are whole if their fishing starts as early, or ends as late, as it usually does.
    opens, closes = (pd.Series(start % 1).groupby(start // 1).agg(side) for side in ("min", "max"))
    is_whole[:] = covered > 0
    is_whole.iloc[0] = opens.iloc[0] <= opens.median() + ROUNDING
    is_whole.iloc[-1] = closes.iloc[-1] >= closes.median() - ROUNDING
    years = year_list(covered.index[is_whole & (covered < usual - ROUNDING)])
    notices.append(f"{name} has no row for some seasons of {years}. Those count as no catch.")
    return is_whole


def within_years(rows: pd.DataFrame, first: int, last: int, name: str, notices: list[str]) -> pd.DataFrame:
    """Return the columns start, end, catch and sd_factor, of the intervals that lie wholly within these years."""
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


def _parts_of_years(years: np.ndarray, timing: np.ndarray) -> Spans:
    """Return the intervals of each value.

    Years with several values are cut into equal parts, as far apart as the values are. The first may be whole.
    """
    gaps = pd.Series(timing).sort_values().groupby(pd.Series(years)).diff().dropna()
    if gaps.empty:
        return years * 1.0, years + 1.0
    is_early = years < years[gaps.index].min()
    parts = np.where(_whole_years(is_early, timing), 1, max(round(1 / gaps.median()), 2))
    start = years + np.minimum(np.floor((timing + ROUNDING) * parts), parts - 1) / parts
    return start, start + 1 / parts


def with_effort_intervals(values: pd.DataFrame, table: Table, lengths: str | None) -> pd.DataFrame:
    """Give an effort that is not for a calendar year its `duration`, and the year and timing of its start."""
    years, timing = values["year"].to_numpy(), values["timing"].to_numpy()
    start, end = _given_spans(table, lengths, years + timing) if lengths else _parts_of_years(years, timing)
    if plain(table.year_column) == "timee":  # SPiCT's, which is the start of the interval
        start, end = years + timing, years + timing + end - start
    if not ((start % 1).any() or (end != start + 1).any()):
        return values
    years = np.floor(start + ROUNDING).astype(int)
    return values.assign(year=years, timing=np.maximum(start - years, 0), duration=end - start)
