"""[data] where: the rows of one stock, area or run, from tables that hold several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest

from .table import Table
from .times import STOCK_WORDS

POPULATIONS = STOCK_WORDS | {"area", "region", "zone", "division", "population"}


def column_named(table: Table, name: str) -> str | None:
    """In any letter case, since two files seldom agree on that."""
    return next((column for column in table.columns if column.casefold() == name.casefold()), None)


def require_columns(tables: Sequence[Table], where: Mapping[str, str]) -> None:
    columns = list(dict.fromkeys(column for table in tables for column in table.columns))
    for name in (name for name in where if not any(column_named(table, name) for table in tables)):
        files = " or ".join(dict.fromkeys(table.name for table in tables))
        raise InputError(f'[data] where: there is no column "{name}" in {files}. {suggest(name, columns)}')


def filtered(table: Table, where: Mapping[str, str], notices: list[str]) -> Table:
    """By those of the columns that this table has."""
    for name, wanted in where.items():
        if not (column := column_named(table, name)):
            continue
        cells = table.labels(column)
        if wanted not in cells:
            raise InputError(
                f'[data] where: no row of {table.name} has {name} "{wanted}". {suggest(wanted, sorted(set(cells)))}'
            )
        table.refuse_a_slip(column, [wanted])
        table = replace(table.where([cell == wanted for cell in cells]), filters=(*table.filters, column))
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


def _is_about_indices(table: Table, name: str, for_indices: Table) -> bool:
    """In a catch table with one row a year: a flag beside the indices, or a label such as "all" that they lack."""
    column, theirs, years = (
        column_named(table, name),
        column_named(for_indices, name),
        table.filled(table.year_column),
    )
    if not (column and theirs) or len(set(years)) < len(years) or column in table.mentioning(STOCK_WORDS):
        return False
    is_flag = table.rows == for_indices.rows and column not in table.mentioning(POPULATIONS)
    return is_flag or not set(table.text(column)) & set(for_indices.text(theirs))


def filtered_catch(
    table: Table, where: Mapping[str, str], for_indices: Table | None, notices: list[str]
) -> Table:
    spared = [name for name in where if for_indices and _is_about_indices(table, name, for_indices)]
    if spared:
        notices.append(
            f"{table.name} has one row a year, so its catches were not filtered by {quoted(spared)}."
        )
    labels = tuple(filter(None, (column_named(table, name) for name in spared)))
    return filtered(
        replace(table, filters=labels), {k: v for k, v in where.items() if k not in spared}, notices
    )
