"""A life table: a row for each age from 1 to the plus group."""

import numpy as np

from assess.errors import InputError
from assess.models.common.per_recruit import COLUMNS

from .table import AGE, Table


def _ages(table: Table) -> list[float]:
    cells = [cell.rstrip("+") for cell in table.labels(table.find(AGE, "age") or "")]
    ages = [
        float(cell.replace(",", ".")) if cell.replace(",", "").replace(".", "", 1).isdecimal() else 0
        for cell in cells
    ]
    if sorted(ages) != list(range(1, len(ages) + 1)) or len(ages) < 3:
        raise InputError(
            f"{table.name} needs one row for each age from 1 to the plus group, and three at least. "
            "Age 0 is not a row: its survival is the prior pup_survival."
        )
    return ages


def _column(table: Table, column: str, name: str) -> np.ndarray:
    values = table.numbers(column)
    may_be_zero, highest = name not in ("M", "weight"), {"maturity": 1, "M": 5}.get(name, np.inf)
    for row in np.flatnonzero(~((values >= 0 if may_be_zero else values > 0) & (values <= highest))):
        wanted = "zero or more" if may_be_zero else "a number above zero"
        wanted += f", up to {highest}" if highest < np.inf else ""
        raise table.error(int(row), f'{column} is "{table.text(column)[row]}". Give {wanted}.')
    return values


def read_life_table(table: Table, notices: list[str]) -> dict[str, list[float]]:
    """The known columns under their usual names, and any others, which may be selectivities, under their own."""
    found = {name: table.find(aliases, name) for name, aliases in COLUMNS.items()}
    for name in (name for name, column in found.items() if column is None and name != "weight"):
        raise InputError(f'{table.name} has no column "{name}". It needs age, M, maturity and pups.')
    names, order = {column: name for name, column in found.items()}, np.argsort(_ages(table))
    notices += [
        f'{table.name}: the column "{column}" holds words and is not used.' for column in table.remark_columns
    ]
    passed_over = [*table.matching(AGE), *(column for column in table.remark_columns if column not in names)]
    columns = {names.get(column, column): column for column in table.columns if column not in passed_over}
    return {name: _column(table, column, name)[order].tolist() for name, column in columns.items()}
