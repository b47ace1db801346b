"""Columns of times, and which values each one dates."""

from dataclasses import replace

from assess.errors import Unsettled
from assess.settings import show

from .numbers import is_missing
from .table import TIME_WORDS, Table, as_year, is_decimal_time, without_units, words

STOCK_WORDS = {"stock", "species"}


def _stem(name: str) -> list[str]:
    """What timeI shares with obsI, and year.index1 with index1."""
    return [word for word in words(without_units(name)) if word not in TIME_WORDS | {"obs"}]


def own_time(table: Table, column: str) -> str:
    """The times that are named after a column, or else the nearest plain year on its left."""
    times, place = table.time_columns, table.columns.index
    namesakes = [time for time in times if _stem(time) and _stem(time) == _stem(column)]
    on_left = [time for time in times if place(time) < place(column) and all(map(str.isdigit, _stem(time)))]
    return (namesakes or on_left or [table.year_column])[-1]


def paired_times(table: Table) -> set[str]:
    """The columns of times that date some other column."""
    return {own_time(table, column) for column in table.columns if column not in table.time_columns}


def agrees(table: Table, time: str) -> bool:
    """Whether each of a column's times lies in the year of its row."""
    pairs = zip(table.text(time), table.text(table.year_column), strict=True)
    return all(is_missing(cell) or as_year(cell) == as_year(year) for cell, year in pairs)


def dated(table: Table, columns: list[str], notices: list[str]) -> Table:
    """The rows that belong to these columns, under their own years. Tables side by side differ in length."""
    time, *others = dict.fromkeys(own_time(table, column) for column in columns)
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


def refuse_several_stocks(table: Table) -> None:
    for column in table.mentioning(STOCK_WORDS):
        names = list(dict.fromkeys(table.filled(column)))
        if len(names) > 1 and 2 * len(names) <= len(table.rows):
            key = column if column.isascii() and column.isidentifier() else show(column)
            raise Unsettled(
                f'{table.name} has {len(names)} names in "{column}". Choose one under [data], as in: '
                f"where = {{ {key} = {show(names[0])} }}"
            )


def unique_years(table: Table, of: str = "", cure: str = "Keep one row for each year") -> list[int]:
    """The table's years, none of them repeated."""
    first_seen, cells = dict[int, int](), table.text(table.year_column)
    for row, year in enumerate(table.years().tolist()):
        if (earlier := first_seen.setdefault(year, row)) == row:
            continue
        refuse_several_stocks(table)
        if cells[row] != cells[earlier] and any(map(is_decimal_time, (cells[row], cells[earlier]))):
            seasons = "Make each season a series of its own" if of else "Give one row for each whole year"
            raise table.error(row, f"{cells[earlier]} and {cells[row]}{of} both count as {year}. {seasons}.")
        raise table.error(row, f"the year {year}{of} is repeated from row {table.rows[earlier][0]}. {cure}.")
    return list(first_seen)
