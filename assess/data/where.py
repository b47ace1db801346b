"""[data] where: the rows of one stock, area or run, from tables that hold several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from assess.errors import InputError, quoted, suggest

from .table import Table, as_year
from .times import STOCK_WORDS


def require_columns(tables: Sequence[Table], where: Mapping[str, str]) -> None:
    columns = list(dict.fromkeys(column for table in tables for column in table.columns))
    for name in (name for name in where if name not in columns):
        files = " or ".join(dict.fromkeys(table.name for table in tables))
        raise InputError(f'[data] where: there is no column "{name}" in {files}. {suggest(name, columns)}')


def filtered(table: Table, where: Mapping[str, str], notices: list[str]) -> Table:
    """By those of the columns that this table has."""
    for name, wanted in ((name, wanted) for name, wanted in where.items() if name in table.columns):
        cells = table.labels(name)
        if wanted not in cells:
            raise InputError(
                f'[data] where: no row of {table.name} has {name} "{wanted}". {suggest(wanted, sorted(set(cells)))}'
            )
        table = replace(table.where([cell == wanted for cell in cells]), filters=(*table.filters, name))
        notices.append(
            f'{table.name}: using the {len(table.rows)} of {len(cells)} rows whose {name} is "{wanted}".'
        )
    return _without_strays(table)


def _without_strays(table: Table) -> Table:
    """A column without a name may have had its few cells in other stocks' rows."""
    kept = [i for i, name in enumerate(table.columns) if name not in table.faults or table.filled(name)]
    if len(kept) == len(table.columns):
        return table
    rows = [(number, [cells[i] for i in kept]) for number, cells in table.rows]
    return replace(table, columns=[table.columns[i] for i in kept], rows=rows)


def filtered_catch(table: Table, where: Mapping[str, str], for_indices: Table, notices: list[str]) -> Table:
    """A table with one row a year is one record already. A flag such as `use` there is about the indices."""
    years = [as_year(cell) for cell in table.filled(table.year_column)]
    spared = [
        name
        for name in where
        if len(set(years)) == len(years)
        and name in table.columns
        and name in for_indices.columns
        and name not in table.mentioning(STOCK_WORDS)
        and set(table.text(name)) != {where[name]}
    ]
    if spared:
        notices.append(
            f"{table.name} has one row a year, so its catches were not chosen by {quoted(spared)}."
        )
    applied = {name: wanted for name, wanted in where.items() if name not in spared}
    return filtered(replace(table, filters=tuple(spared)), applied, notices)
