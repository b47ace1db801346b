"""When in its year each value of a series was taken, as a fraction of the year."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from .numbers import is_missing, readings
from .table import DATE, Table, as_year, is_decimal_time, words
from .times import agrees, own_time, paired_times
from .vocabulary import FILLERS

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
