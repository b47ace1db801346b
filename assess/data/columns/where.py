"""[data] where: the rows of one stock, area or run, from tables that hold several."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted, suggest

from ..files.table import Table, words
from ..validation import show, toml_key

STOCK_WORDS = {"stock", "species"}
POPULATIONS = STOCK_WORDS | {"area", "region", "zone", "division", "population"}


def choose_one(table: Table, column: str, names: list[str]) -> Unsettled:
    return Unsettled(
        f'{table.name} has {len(names)} names in "{column}". Choose one under [data], as in: '
        f"where = {{ {toml_key(column)} = {show(names[0])} }}"
    )


def refuse_several_stocks(table: Table, columns: Collection[str]) -> None:
    for column in (column for column in table.mentioning(STOCK_WORDS) if column in columns):
        names = list({name.casefold(): name for name in table.filled(column)}.values())
        if len(names) > 1 and 2 * len(names) <= len(table.rows):
            raise choose_one(table, column, names)


def column_named(table: Table, name: str) -> str | None:
    """Find a column in any letter case, since two files seldom agree on that."""
    return next((column for column in table.columns if column.casefold() == name.casefold()), None)


def require_columns(tables: Sequence[Table], where: Mapping[str, str]) -> None:
    columns = list(dict.fromkeys(name for table in tables for name in (*table.columns, *table.column_labels)))
    for name in (name for name in where if name.casefold() not in map(str.casefold, columns)):
        files = " or ".join(dict.fromkeys(table.name for table in tables))
        raise InputError(f'[data] where: there is no column "{name}" in {files}. {suggest(name, columns)}')


def _of_label(table: Table, name: str, wanted: str, notices: list[str]) -> Table:
    """Filter a table where it is the columns that have labels, as each stock's do in a Stock SMART workbook."""
    row = next((row for row in table.column_labels if row.casefold() == name.casefold()), None)
    if not (row and table.labelled):
        return table
    if wanted not in (labels := sorted(set(table.column_labels[row].values()))):
        raise InputError(f'[data] where: {table.name} has no {name} "{wanted}". {suggest(wanted, labels)}')
    notices.append(f'{table.name}: using the series whose {name} is "{wanted}".')
    return table.labelled(row, wanted)


def filtered(table: Table, where: Mapping[str, str], notices: list[str]) -> Table:
    """Return the table filtered by those of the columns that this table has."""
    for name, wanted in where.items():
        table = _of_label(table, name, wanted, notices)
    for name, wanted in where.items():
        if not (column := column_named(table, name)):
            continue
        cells = table.names(column)
        wanted = next((cell for cell in cells if cell.casefold() == wanted.casefold()), wanted)
        if wanted not in cells:
            raise InputError(
                f'[data] where: no row of {table.name} has {name} "{wanted}". {suggest(wanted, sorted(set(cells)))}'
            )
        table.refuse_a_slip(column, [wanted])
        table = replace(table.where([cell == wanted for cell in cells]), filters=(*table.filters, column))
        notices.append(
            f'{table.name}: using the {len(table.rows)} of {len(cells)} rows whose {name} is "{wanted}".'
        )
    for row, labels in table.column_labels.items():
        if STOCK_WORDS & set(words(row)) and len(names := list(dict.fromkeys(labels.values()))) > 1:
            raise choose_one(table, row, names)
    return _without_strays(table)


def _without_strays(table: Table) -> Table:
    """Drop the columns that filtering left empty.

    A column without a name may have had its few cells in other stocks' rows.
    """
    kept = [name for name in table.columns if name not in table.faults or table.filled(name)]
    return table if kept == table.columns else table.only(kept)


def _is_about_indices(table: Table, name: str, for_indices: Table) -> bool:
    """Return whether a column of a yearly catch table is a flag beside the indices, or a label that they lack."""
    column = column_named(table, name)
    theirs = column_named(for_indices, name)
    years = table.filled(table.year_column or table.columns[0])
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
