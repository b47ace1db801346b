"""The files of CMSY and SPiCT, whose columns have fixed meanings."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from assess.errors import InputError

from .table import Table, plain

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


def _spict_columns(table: Table) -> list[str]:
    found = [table.matching({name}) for name in SPICT_DATA_FILE]
    return [columns[0] for columns in found] if all(found) else []


def _spict_fleets(table: Table, column: str) -> np.ndarray:
    numbers = table.numbers(column)
    for row in np.flatnonzero(~np.isin(numbers, range(SPICT_CATCH, SPICT_EFFORT + 1)))[:1]:
        raise table.error(row, "the fleet must be 1 for catch, 2 to 998 for an index, or 999 for effort.")
    return numbers


def catch_rows(table: Table) -> Table:
    """Of a SPiCT data file, the catches as a table of their own. Any other table stays as it is."""
    if not (columns := _spict_columns(table)):
        return table
    start, end, fleet, value = columns
    own = table.where(list(_spict_fleets(table, fleet) == SPICT_CATCH))
    if not own.rows:
        raise InputError(f"{table.name} has no row of fleet 1, which is the catch. Add them.")
    lengths = own.numbers(end) - own.numbers(start)
    for row in np.flatnonzero(~((lengths > 0) & (lengths < 1.01)))[:1]:
        raise own.error(
            row, f"this catch is for {lengths[row]:g} years. Give a row for each year, or each season."
        )
    kept = [start, value] if (lengths > 0.99).all() else [start, value, end]
    rows = [(number, [cells[own.columns.index(column)] for column in kept]) for number, cells in own.rows]
    return replace(own, columns=[start, "catch", *kept[2:]], rows=rows, filters=(*own.filters, *kept[2:]))


def index_rows(table: Table, effort: Collection[str], notices: list[str]) -> Table:
    """Of a SPiCT data file, the indices as a long table. As there, an interval stands for its midpoint."""
    if not (columns := _spict_columns(table)):
        return table
    start, end, fleet, value = columns
    fleets, times = _spict_fleets(table, fleet), (table.numbers(start) + table.numbers(end)) / 2
    if SPICT_EFFORT in fleets and not effort:
        notices.append(
            f"{table.name}: fleet {SPICT_EFFORT} is effort, and was left out. To fit it, set [options] "
            f'effort_series = ["fleet {SPICT_EFFORT}"].'
        )
    if table.matching({"stdevfac"}):
        notices.append(f'{table.name}: "stdevfac" holds relative weights, not CVs, and is not used.')
    mark = table.style.mark or "."
    rows = [
        (number, [f"fleet {code:g}", f"{time:.10g}".replace(".", mark), cell])
        for (number, _), code, time, cell in zip(table.rows, fleets, times, table.text(value), strict=True)
        if SPICT_CATCH < code < SPICT_EFFORT or f"fleet {code:g}" in effort
    ]
    if not rows:
        raise InputError(f"{table.name} has no index. Add rows with a fleet number from 2 to 998.")
    return replace(table, columns=["series", "time", value], rows=rows)
