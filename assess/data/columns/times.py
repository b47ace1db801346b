"""The times of a table's values: each one's year, and when in that year it was taken."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.errors import InputError

from ..files.numbers import is_missing, readings
from ..files.table import Table, as_year, is_date, words
from .roles import Layout
from .vocabulary import PARTS
from .where import choose_one

MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {name[:length]: n for n, name in enumerate(MONTHS.split(), 1) for length in (3, 9)}
QUARTER_NUMBERS = {f"q{number}": number for number in range(1, 5)}
DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")


def holds_years(table: Table, column: str) -> bool:
    """Return whether most of its cells are years, decimal years or dates."""
    cells = table.filled(column)
    return 2 * sum(1800 < (as_year(cell) or 0) < 2200 for cell in cells) > len(cells)


def year_column(layout: Layout, column: str) -> str:
    """Return the column that dates another. Of tables side by side, each has the years on its own side."""
    table, place = layout.table, layout.table.columns.index
    for time in layout.columns("time"):
        if layout.roles[time].of == column and holds_years(table, time):
            return time
    years = layout.columns("year")
    if table.columns[0] not in years and table.columns[-1] in years:
        return next(year for year in years if place(year) >= place(column))
    return ([year for year in years if place(year) < place(column)] or years or [""])[-1]


def dated(layout: Layout, columns: list[str]) -> Layout:
    """Return the rows that belong to these columns, under their own years. Tables side by side differ in length."""
    table = layout.table
    first, *others = dict.fromkeys(year_column(layout, column) for column in columns)
    for other in (other for other in others if table.text(other) != table.text(first)):
        raise InputError(
            f'{table.name}: "{first}" and "{other}" hold different years. Put the fleets under one of them.'
        )
    own = zip(*map(table.text, filter(None, [first, *columns])), strict=True)
    layout = replace(layout, table=replace(table, year_column=first))
    return layout.where(not all(map(is_missing, cells)) for cells in own)


def _of_dates(table: Table, column: str) -> np.ndarray:
    cells = table.text(column)
    pairs = np.array([found.groups() for cell in cells if (found := DAY_AND_MONTH.match(cell))], dtype=int)
    is_mixed = len(pairs) < len(table.filled(column))
    if len(pairs) and (is_mixed or (pairs.max() <= 12 and (pairs[:, 0] != pairs[:, 1]).any())):
        raise InputError(
            f'{table.name}: the day and the month cannot be told apart in the dates of "{column}", such as '
            f"{next(filter(DAY_AND_MONTH.match, cells))}. Write them all as in 1990-07-31."
        )
    is_day_first = bool(len(pairs)) and pairs[:, 1].max() <= 12
    dates = pd.to_datetime(cells, format="mixed", dayfirst=is_day_first, errors="coerce", utc=True)
    return ((dates.day_of_year - 1) / (365 + dates.is_leap_year)).to_numpy(dtype=float)


def fractions(table: Table, column: str) -> np.ndarray:
    """Return the part of the year that has passed, from years, decimal years or dates. NaN where a cell is empty."""
    cells = table.text(column)
    if any(not readings(cell) and is_date(cell) for cell in cells):
        return _of_dates(table, column)
    years = np.array([as_year(cell) or np.nan for cell in cells])
    times = np.array([min(readings(cell).values(), key=abs, default=0) for cell in cells])
    return np.maximum(times - years, 0).round(6)


def numbered_parts(table: Table, column: str) -> tuple[np.ndarray, int]:
    """Return each row's month, quarter or season as a number, and how many a year has. Zero if that is not said."""
    cells = [cell.casefold() for cell in table.text(column)]
    parts = next((PARTS[word] for word in words(column) if word in PARTS), 0)
    for numbers, count in ((MONTH_NUMBERS, 12), (QUARTER_NUMBERS, 4)):
        if set(cells) & set(numbers):
            return np.fmin(table.glance(column), [numbers.get(cell, np.nan) for cell in cells]), count
    return table.glance(column), parts


def times_of_year(table: Table, column: str) -> np.ndarray:
    """Return fractions of the year, and NaN where a cell gives none. A month or a quarter stands for its middle."""
    if column == table.year_column or holds_years(table, column):
        return fractions(table, column)
    numbers, parts = numbered_parts(table, column)
    if parts:
        return np.where(np.isin(numbers, range(1, parts + 1)), (numbers - 0.5) / parts, np.nan)
    return np.where((numbers >= 0) & (numbers <= 1), numbers, np.nan)


def refuse_repeats(table: Table, times: list[object], of: str, cure: str) -> None:
    """Refuse a second row for one of the `times`. If a column such as an area tells them apart, offer to choose."""
    first_seen = dict[object, int]()
    for row, time in enumerate(times):
        if (earlier := first_seen.setdefault(time, row)) == row:
            continue
        for column in (
            filter(table.holds_words, table.columns) if 4 * len(set(times)) <= 3 * len(times) else ()
        ):
            if len(set(zip(table.text(column), times, strict=True))) == len(times):
                raise choose_one(table, column, list(dict.fromkeys(table.text(column))))
        year = table.years()[row]
        place = f"{table.line} {table.rows[earlier][0]}"
        raise table.error(row, f"the year {year}{of} is repeated from {place}. {cure}.")
