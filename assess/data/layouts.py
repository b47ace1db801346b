"""Tables whose columns have fixed meanings: those of CMSY, SPiCT and Stock Synthesis, and catches in long form."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import quoted, year_list

from .columns.seasons import season_column
from .columns.times import refuse_several_stocks
from .columns.vocabulary import AMOUNTS, CATCH, terms
from .files.numbers import readings
from .files.table import Table, as_year, plain

# SPiCT's relative weights, "stdevfac". Each multiplies the SD of an observation's error.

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


# The layouts.

FLEET = {"fleet", "gear", "sector", "fishery", "country", "flag"}
SPICT_DATA_FILE = ("timestart", "timeend", "fleet", "obs")
SPICT_CATCH, SPICT_EFFORT = 1, 999  # its fleet numbers; those between are indices


def _is_cmsy(table: Table) -> bool:
    """CT and BT could also be two gears, or two states."""
    names = {plain(column) for column in table.columns if column != table.year_column}
    return {"stock", "ct", "bt"} <= names or (names == {"ct", "bt"} and "ct" in table.columns)


def known_fleets(table: Table) -> list[str]:
    return table.matching({"ct"} if _is_cmsy(table) else {"obsc"})


def known_series(table: Table) -> list[str]:
    return table.matching({"bt"}) if _is_cmsy(table) else []


def spict_columns(table: Table) -> list[str]:
    found = [table.matching({name}) for name in SPICT_DATA_FILE]
    return [columns[0] for columns in found] if all(found) else []


def _spict_fleets(table: Table, column: str) -> np.ndarray:
    numbers = table.numbers(column)
    for row in np.flatnonzero(~np.isin(numbers, range(SPICT_CATCH, SPICT_EFFORT + 1)))[:1]:
        raise table.error(row, "the fleet must be 1 for catch, 2 to 998 for an index, or 999 for effort.")
    return numbers


def _whole(cell: str) -> str:
    """A spreadsheet may write a fleet's number as 2.0."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)


def numbers_fleets(table: Table, column: str) -> bool:
    """Whether it holds a few small whole numbers, each over a stretch of years or each once in a year."""
    cells, years = list(map(_whole, table.text(column))), table.text(table.year_column)
    if not all(cell.removeprefix("-").isdecimal() and len(cell) < 5 for cell in cells):
        return False
    in_order = [int(cell) for _, cell in sorted(zip(years, cells, strict=True))]
    steps = int(np.count_nonzero(np.diff(in_order)))
    return 1 < len(set(cells)) <= len(cells) / 2 and (len(set(years)) < len(years) or steps <= len(cells) / 4)


def _as_stock_synthesis_reads(table: Table, fleet: str, notices: list[str]) -> Table:
    """There a negative year or fleet marks a row that is not fitted, or the catch before the first year."""
    cells = zip(table.text(table.year_column), table.text(fleet), strict=True)
    is_data = [not any(cell[:1] == "-" and _whole(cell)[1:].isdecimal() for cell in pair) for pair in cells]
    if count := is_data.count(False):
        first = table.rows[is_data.index(False)][0]
        notices.append(
            f"{table.name}: left out for a negative year or fleet, which Stock Synthesis does not count as a year's "
            f"data: row {first}{f' and {count - 1} more' * (count > 1)}."
        )
    return table.where(is_data) if count else table


def _fleet_name(cell: str) -> str:
    return f"fleet {_whole(cell)}" if readings(cell) else cell


def _catch_by_fleet(table: Table, fleets: list[str], value: str, notices: list[str]) -> Table:
    """From a row for each year and fleet to a column for each fleet."""
    refuse_several_stocks(table)
    table.years(), table.numbers(value)  # so that an error names the row of the file
    keys = [table.year_column, *filter(None, [season_column(table)])]
    names = [", ".join(map(_fleet_name, cells)) for cells in zip(*map(table.labels, fleets), strict=True)]
    rows, found = dict[tuple[str, ...], int](), dict[tuple[tuple[str, ...], str], str]()
    for row, (name, cell, *when) in enumerate(
        zip(names, table.text(value), *map(table.text, keys), strict=True)
    ):
        if not name.strip(", "):
            raise table.error(row, "the fleet has no name. Write the name in every row.")
        if (key := tuple(when), name) in found:
            raise table.error(row, f'"{name}" has a second row for {" ".join(when)}. Add the two into one.')
        if not table.style.parse(cell) >= 0 and table.filled(value):
            raise table.error(
                row, f'the catch of "{name}" is {cell or "missing"}. Give it, or 0 if there was none.'
            )
        rows.setdefault(key, table.rows[row][0])
        found[key, name] = cell
    names = list(dict.fromkeys(names))
    notices.append(
        f'{table.name}: "{value}" is the catch of each of {quoted(names)}, and these are added up.'
    )
    for name in names:
        fished = {as_year(key[0]) for key in rows if (key, name) in found}
        if lacking := {as_year(key[0]) or 0 for key in rows} - fished:
            notices.append(
                f'{table.name} has no row of "{name}" for {year_list(lacking)}, which counts as no catch.'
            )
    if unused := [column for column in table.columns if column not in (*keys, *fleets, value)]:
        notices.append(f"{table.name}: not counted as catch: {quoted(unused)}.")
    grid = [
        (number, [*key, *(found.get((key, name), "0") for name in names)]) for key, number in rows.items()
    ]
    return replace(table, columns=[*keys, *names], rows=grid, filters=())


def _long_catches(table: Table, notices: list[str]) -> Table | None:
    values = [
        c for c in table.mentioning(CATCH) if set(terms(plain(c) if "(" in c else c)) <= CATCH | AMOUNTS
    ]
    named = [column for column in table.mentioning(FLEET) if column not in (*values, *table.filters)]
    labels = [c for c in named if plain(c) in FLEET or not any(map(readings, table.filled(c)))]
    if len(values) != 1 or not labels:
        return None
    table = _as_stock_synthesis_reads(table, labels[0], notices)
    when = list(zip(*map(table.text, filter(None, [table.year_column, season_column(table)])), strict=True))
    fleets = [column for column in labels if len(set(table.text(column))) > 1]
    return (
        _catch_by_fleet(table, fleets, values[0], notices) if fleets and len(set(when)) < len(when) else table
    )


def catch_rows(table: Table, notices: list[str], by_interval: bool) -> Table:
    """With a column for each fleet. Most tables have that already, and stay as they are."""
    if not (columns := spict_columns(table)):
        return table.catches or _long_catches(table, notices) or table
    start, end, fleet, value = columns
    own = table.where(list(_spict_fleets(table, fleet) == SPICT_CATCH))
    if not own.rows:
        raise InputError(f"{table.name} has no row of fleet 1, which is the catch. Add them.")
    if by_interval:
        weights = own.matching({WEIGHTS})[:1]
        names = [start, "catch", end, *["stdevfacC"] * len(weights)]
        return replace(own.only([start, value, end, *weights]), columns=names, filters=(*own.filters, end))
    lengths = own.numbers(end) - own.numbers(start)
    for row in np.flatnonzero(~((lengths > 0) & (lengths < 1.01)))[:1]:
        raise own.error(
            row, f"this catch is for {lengths[row]:g} years. Give a row for each year, or each season."
        )
    kept = [start, value] if (lengths > 0.99).all() else [start, value, end]
    return replace(own.only(kept), columns=[start, "catch", *kept[2:]], filters=(*own.filters, *kept[2:]))


def _indices_by_fleet(table: Table, notices: list[str]) -> Table:
    """In the tables of Stock Synthesis the values are "obs", and "index" or "fleet" says whose they are."""
    fleet = next(iter(table.matching({"fleet"}) or table.matching({"index"})), None)
    if not (fleet and table.matching({"obs"})):
        return table
    own = _as_stock_synthesis_reads(table, fleet, notices)
    if plain(fleet) == "fleet" or not (numbers_fleets(own, fleet) or fleet in own.remark_columns):
        return own
    place = own.columns.index(fleet)
    rows = [
        (number, [*cells[:place], _fleet_name(cells[place]), *cells[place + 1 :]])
        for number, cells in own.rows
    ]
    return replace(own, columns=[*own.columns[:place], "series", *own.columns[place + 1 :]], rows=rows)


def index_rows(table: Table, effort: Collection[str], notices: list[str]) -> Table:
    """Another program's indices, as a long table. As in SPiCT, an interval stands for its midpoint."""
    if not (columns := spict_columns(table)):
        return _indices_by_fleet(table, notices)
    start, end, fleet, value = columns
    fleets, times = _spict_fleets(table, fleet), (table.numbers(start) + table.numbers(end)) / 2
    if SPICT_EFFORT in fleets and not effort:
        notices.append(
            f"{table.name}: fleet {SPICT_EFFORT} is effort, and was left out. To fit it, set [options] "
            f'effort_series = ["fleet {SPICT_EFFORT}"].'
        )
    mark = table.style.mark or "."
    rows = [
        (number, [f"fleet {code:g}", f"{time:.10g}".replace(".", mark), cell])
        for (number, _), code, time, cell in zip(table.rows, fleets, times, table.text(value), strict=True)
        if SPICT_CATCH < code < SPICT_EFFORT or f"fleet {code:g}" in effort
    ]
    if not rows:
        raise InputError(f"{table.name} has no index. Add rows with a fleet number from 2 to 998.")
    return replace(table, columns=["series", "time", value], rows=rows)
