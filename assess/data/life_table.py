"""A life table: a row for each age from the recruits to the plus group."""

from collections.abc import Sequence

import numpy as np

from assess.errors import InputError
from assess.models.common.per_recruit import COLUMNS

from .files.table import AGE, Table


def _ages(table: Table, has_pups: bool) -> list[float]:
    cells = [cell.rstrip("+") for cell in table.labels(table.find(AGE, "age") or "")]
    ages = [
        float(cell.replace(",", ".")) if cell.replace(",", "").replace(".", "", 1).isdecimal() else -1
        for cell in cells
    ]
    first = 0 if 0 in ages and not has_pups else 1
    if sorted(ages) != list(range(first, first + len(ages))) or len(ages) < 3:
        raise InputError(
            f"{table.name} needs one row for each age from 1 to the plus group, and three at least. "
            + (
                "Age 0 is not a row: its survival is the prior pup_survival."
                if has_pups
                else "It may start at 0."
            )
        )
    return ages


def _column(table: Table, column: str, name: str) -> np.ndarray:
    values = table.numbers(column)
    may_be_zero = name not in ("M", "weight")
    highest = {"maturity": 1, "M": 5}.get(name, np.inf)
    for row in np.flatnonzero(~((values >= 0 if may_be_zero else values > 0) & (values <= highest))):
        wanted = "zero or more" if may_be_zero else "a number above zero"
        wanted += f", up to {highest}" if highest < np.inf else ""
        raise table.error(int(row), f'{column} is "{table.text(column)[row]}". Give {wanted}.')
    return values


def read_life_table(table: Table, notices: list[str], needed: Sequence[str] = ()) -> dict[str, list[float]]:
    """Return the known columns under their usual names, and any others, which may be selectivities, under their own.

    A table that starts at 0 has its `age` too.
    """
    found = {name: table.find(aliases, name) for name, aliases in COLUMNS.items()}
    for name in (name for name in needed if found[name] is None):
        raise InputError(f'{table.name} has no column "{name}". It needs age, {", ".join(needed)}.')
    ages = _ages(table, has_pups=found["pups"] is not None)
    names = {column: name for name, column in found.items()}
    order = np.argsort(ages)
    remarks = list(filter(table.holds_words, table.columns))
    notices += [f'{table.name}: the column "{column}" holds words and is not used.' for column in remarks]
    passed_over = [*table.matching(AGE), *(column for column in remarks if column not in names)]
    columns = {names.get(column, column): column for column in table.columns if column not in passed_over}
    life = {name: _column(table, column, name)[order].tolist() for name, column in columns.items()}
    return life | ({"age": sorted(ages)} if 0 in ages else {})
