"""Columns of times: which values each one dates, and when in its year each value was taken."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.errors import InputError, Unsettled

from ..files.numbers import is_missing, readings
from ..files.table import DATE, TIME_WORD, YEAR, Table, as_year, is_decimal_time, plain, without_units, words
from ..validation import show
from .vocabulary import FILLERS

SEASONS_APART = 'Make each season a series of its own, or use model = "continuous_time"'
STOCK_WORDS = {"stock", "species"}


def _stem(name: str) -> str:
    """What timeI shares with obsI, and year.index1 with index1."""
    rest = TIME_WORD.sub("", without_units(name).casefold())
    return "" if plain(name) in YEAR else plain(rest).removeprefix("obs")


def is_named_for_an_index(time: str) -> bool:
    return bool(re.fullmatch(r"(of)?(t|i|index|survey|cpue|cruise|obs)?\d*", _stem(time)))


def own_time(table: Table, column: str) -> str:
    """The times that are named after a column, or else the plain year of its own part of the table."""
    times, place = table.time_columns, table.columns.index
    for stem in (_stem(column), _stem(column).rstrip("0123456789")):
        if stem and (namesakes := [time for time in times if _stem(time) == stem]):
            return namesakes[0]
    plain_years = [time for time in times if not _stem(time).strip("0123456789")]
    if len(plain_years) > 1 and table.columns[0] not in times and table.columns[-1] in plain_years:
        return next(time for time in plain_years if place(time) >= place(column))  # each follows its values
    return ([time for time in plain_years if place(time) < place(column)] or [table.year_column])[-1]


def paired_times(table: Table) -> set[str]:
    """The columns of times that date some other column."""
    return {own_time(table, column) for column in table.columns if column not in table.time_columns}


def agrees(table: Table, time: str) -> bool:
    """Whether each of a column's times lies in the year of its row."""
    pairs = zip(table.text(time), table.text(table.year_column), strict=True)
    return all(is_missing(cell) or as_year(cell) == as_year(year) for cell, year in pairs)


def dated(table: Table, columns: list[str], notices: list[str], time: str = "") -> Table:
    """The rows that belong to these columns, under their own years. Tables side by side differ in length."""
    time, *others = [time] if time else dict.fromkeys(own_time(table, column) for column in columns)
    if any(not agrees(table, each) for each in (time, *others)):
        if others:
            raise Unsettled(
                f'{table.name}: "{time}" and "{others[0]}" hold different years. Put the fleets under one of them.'
            )
        notices.append(f'{table.name}: the years of "{columns[0]}" are those in "{time}".')
        table = replace(table, dated_by=time)
    notices += replace(table, dated_by=time).time_notices()
    own = zip(*map(table.text, [table.year_column, *columns]), strict=True)
    return table.where([not all(map(is_missing, cells)) for cells in own])


def index_times(table: Table, indices: list[str], is_listed: bool, notices: list[str]) -> dict[str, str]:
    """The column that dates each index. Years that differ from their rows' are never passed over in silence."""
    times = {name: own_time(table, name) for name in indices}
    undated = [name for name in indices if times[name] == table.year_column]
    claimed = paired_times(table) if plain(table.year_column) != "timec" else set(times.values())
    for time in (c for c in table.time_columns if undated and c not in claimed and not agrees(table, c)):
        differs = f'{table.name}: "{time}" holds other years than "{table.year_column}"'
        if is_named_for_an_index(time) and len(undated) == 1 and times[undated[0]] == table.year_column:
            times[undated[0]] = time
        elif is_listed and not is_named_for_an_index(time):
            notices.append(f"{differs}, and is not used.")
        else:
            raise InputError(
                f'{differs}. If they are the years of a series, name the column "year" followed by that series\' '
                "name, with one such column for each series. If not, remove the column."
            )
    return times


def choose_one(table: Table, column: str, names: list[str]) -> Unsettled:
    key = column if column.isascii() and column.isidentifier() else show(column)
    return Unsettled(
        f'{table.name} has {len(names)} names in "{column}". Choose one under [data], as in: '
        f"where = {{ {key} = {show(names[0])} }}"
    )


def refuse_several_stocks(table: Table) -> None:
    for column in table.mentioning(STOCK_WORDS):
        names = list(dict.fromkeys(table.filled(column)))
        if len(names) > 1 and 2 * len(names) <= len(table.rows):
            raise choose_one(table, column, names)


def _refuse_several_parts(table: Table) -> None:
    """Such as areas or strata, each with its own row for a year."""
    years = table.text(table.year_column)
    for column in table.columns if 4 * len(set(years)) <= 3 * len(years) else ():
        cells = table.text(column)
        is_label = cells[0][:1].isalpha() and 2 * len(set(cells)) <= len(cells)
        if is_label and len(set(zip(cells, years, strict=True))) == len(years):
            raise choose_one(table, column, list(dict.fromkeys(cells)))


def unique_years(table: Table, of: str = "", cure: str = "Keep one row for each year") -> list[int]:
    """The table's years, none of them repeated."""
    first_seen, cells = dict[int, int](), table.text(table.year_column)
    for row, year in enumerate(table.years().tolist()):
        if (earlier := first_seen.setdefault(year, row)) == row:
            continue
        refuse_several_stocks(table)
        _refuse_several_parts(table)
        if cells[row] != cells[earlier] and any(map(is_decimal_time, (cells[row], cells[earlier]))):
            seasons = SEASONS_APART if of else "Give one row for each whole year"
            raise table.error(row, f"{cells[earlier]} and {cells[row]}{of} both count as {year}. {seasons}.")
        raise table.error(
            row, f"the year {year}{of} is repeated from {table.line} {table.rows[earlier][0]}. {cure}."
        )
    return list(first_seen)


PARTS = {"month": 12, "mes": 12, "mois": 12, "monat": 12, "quarter": 4}  # each stands for its middle
FRACTIONS = {"time", "timing", "frac"}
ABOUT_TIME = {*PARTS, *FRACTIONS, *FILLERS, "year", "date"}
MONTHS = "january february march april may june july august september october november december"
NAMED_PARTS = {name[:length]: n for n, name in enumerate(MONTHS.split(), 1) for length in (3, 9)}
NAMED_PARTS |= {f"q{number}": number for number in range(1, 5)}
DATE_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y")


def _of_dates(table: Table, column: str, notices: list[str]) -> np.ndarray:
    cells = (
        pd.Series(table.text(column))
        .str.split(r"[ T](?=\d\d?:)")
        .str[0]
        .str.replace(r"[/.]", "-", regex=True)
    )
    dates = (pd.to_datetime(cells, format=form, errors="coerce") for form in DATE_FORMATS)
    whole = [each for each in dates if each.count() == len(table.filled(column))]
    if not whole or not whole[0].equals(whole[-1]):
        notices.append(
            f'{table.name}: the day and the month of the dates in "{column}" cannot be told apart, so only their '
            "years are used. Write them as in 1990-07-31, or set [options] timing."
        )
        return np.zeros(len(cells))
    return ((whole[0].dt.day_of_year - 1) / (365 + whole[0].dt.is_leap_year)).to_numpy(dtype=float)


def fractions(table: Table, column: str, notices: list[str]) -> np.ndarray:
    """Of a column of years, decimal times or dates. NaN where a cell is empty."""
    if any(DATE.fullmatch(cell) and not readings(cell) for cell in table.text(column)):
        return _of_dates(table, column, notices)
    found = np.zeros(len(table.rows))
    for row, cell in enumerate(table.text(column)):
        if is_missing(cell):
            found[row] = np.nan
        elif (year := as_year(cell)) and is_decimal_time(cell):
            found[row] = max(min(abs(value) for value in readings(cell).values()) - year, 0)
    return found.round(6)


def as_timing(table: Table, column: str, notices: list[str]) -> np.ndarray | None:
    """None unless the column holds times of year: decimal years, dates, fractions, months or quarters."""
    if column in table.time_columns:
        is_finer = any(map(is_decimal_time, table.filled(column)))
        return fractions(table, column, notices) if is_finer and agrees(table, column) else None
    said, named = (
        set(words(column)),
        [NAMED_PARTS.get(cell.casefold(), np.nan) for cell in table.text(column)],
    )
    values = np.fmin(table.glance(column), named)
    known = values[~np.isnan(values)]
    if not len(known) or len(known) < len(table.filled(column)):
        return None
    for parts in (PARTS[word] for word in said & set(PARTS)):
        return (values - 0.5) / parts if np.isin(known, range(1, parts + 1)).all() else None
    return values if said & FRACTIONS and ((known >= 0) & (known <= 1)).all() else None


def _whose(column: str, series: Collection[str]) -> list[str]:
    """The series that a column is named after. A column that names none is for the only one, if there is one."""
    rest = [word for word in words(column) if word not in ABOUT_TIME]
    named = [name for name in series if rest and [w for w in words(name) if w not in FILLERS] == rest]
    return named or (list(series) if len(series) == 1 and set(rest) <= {"survey", "index", "i"} else [])


def timing_column(table: Table, name: str, series: Collection[str]) -> str | None:
    """The column beside one of a table's `series` that holds its times of year."""
    beside = (c for c in table.columns if c not in (*series, *table.filters, own_time(table, name)))
    found = [c for c in beside if _whose(c, series) == [name] and as_timing(table, c, []) is not None]
    return found[0] if found else None


def unclaimed_times(table: Table, series: Collection[str]) -> list[str]:
    """Notices of the columns that hold times of year, but do not say whose."""
    others = (c for c in table.columns if c not in (*series, *table.filters, *paired_times(table)))
    return [
        f'{table.name}: the times of year in "{column}" are not used, as it is not clear whose they are. '
        "Put the name of a series in its heading, or set [options] timing."
        for column in others
        if not _whose(column, series) and as_timing(table, column, []) is not None
    ]


def times_of_year(table: Table, name: str, columns: Iterable[str | None], notices: list[str]) -> np.ndarray:
    """For each row of the values in the column `name`, from the first of the `columns` that gives times of year."""
    for column in filter(None, columns):
        if (found := as_timing(table, column, notices)) is None:
            continue
        for row in np.flatnonzero(np.isnan(found) & (table.glance(name) > 0))[:1]:
            raise table.error(
                row, f'"{name}" has a value, but its time in "{column}" is missing. Fill it in.'
            )
        if column != table.year_column and np.nansum(found):
            notices.append(f'{table.name}: the times of year of "{name}" are those in "{column}".')
        return np.nan_to_num(found)
    return np.zeros(len(table.rows))
