"""Columns of times, and which values each one dates."""

import re
from dataclasses import replace

from assess.errors import InputError, Unsettled

from .numbers import is_missing
from .table import TIME_WORD, YEAR, Table, as_year, is_decimal_time, plain, without_units
from .validation import show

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
