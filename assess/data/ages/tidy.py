"""Tidy tables at age: a row for each year and age, and a column for each quantity."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.observations.at_age import NO_AGE
from assess.models.common.wording import quoted

from .. import limits
from ..files.numbers import is_missing
from ..files.table import AGE, Table, plain
from .tables import QUANTITIES, SURVEY_COLUMNS, AgeTables, ByAge

# The other headings that a column goes by, beside its own name and that of its Lowestoft file.
ALIASES = {
    "catch": {"catchnumbers", "catchn", "canum"},
    "catch_weight": {"catchwt", "weca"},
    "stock_weight": {"stockwt", "west"},
    "maturity": {"mat", "mature"},
    "M": {"naturalmortality", "natmor"},
    "f_before_spawning": {"harvestspwn", "fprop"},
    "m_before_spawning": {"mspwn", "mprop"},
    "landings": {"landingsn", "landednumbers"},
    "landing_weight": {"landingswt", "landingsweight"},
    "discard_weight": {"discardswt", "discardsweight"},
}
OF_SURVEYS = {
    "series": {"series", "survey", "fleet", "name"},
    "value": {"index", "value"},
    "timing": {"timing", "time"},
    "weight": {"weight"},
    "age": AGE,
}


def _needed(table: Table, aliases: Collection[str], name: str) -> str:
    if not (column := table.find(aliases, name)):
        raise InputError(
            f'{table.name} has no column "{name}". Add it, or rename one of {quoted(table.columns)}.'
        )
    return column


def _ages(table: Table, column: str, may_be_empty: bool = False) -> np.ndarray:
    """Return the ages. A plus group may be written as 10+."""
    cells = [
        cell.removesuffix("+").strip().removesuffix(".0").removesuffix(",0") for cell in table.labels(column)
    ]
    is_empty = np.array([may_be_empty and (is_missing(cell) or cell == "-1") for cell in cells], dtype=bool)
    is_age = np.array(
        [cell.isdecimal() and len(cell) < 4 and int(cell) < limits.AGES for cell in cells], dtype=bool
    )
    table.refuse(
        ~is_age & ~is_empty, lambda row: f'"{cells[row]}" is no age. Give a whole number below {limits.AGES}.'
    )
    return np.array(
        [NO_AGE if empty else int(cell) for cell, empty in zip(cells, is_empty, strict=True)], dtype=int
    )


def _refuse_repeats(table: Table, keys: pd.DataFrame) -> None:
    table.refuse(
        keys.duplicated(), f"this row has the same {' and '.join(keys)} as an earlier one. Keep one."
    )


def _tell_unused(table: Table, used: Collection[str | None], notices: list[str]) -> None:
    if unused := [column for column in table.columns if column not in (*used, table.year_column)]:
        notices.append(f"{table.name}: these columns are not used: {quoted(unused)}.")


def _quantities(table: Table, notices: list[str]) -> dict[str, ByAge]:
    age = _needed(table, AGE, "age")
    keys = pd.DataFrame({"year": table.years(), "age": _ages(table, age)})
    _refuse_repeats(table, keys)
    columns = {
        name: table.find({plain(name), each.file[:2], *ALIASES.get(name, ())}, name)
        for name, each in QUANTITIES.items()
    }
    _tell_unused(table, [age, *columns.values()], notices)

    def by_age(values: Sequence[float] | np.ndarray) -> pd.DataFrame:
        return keys.assign(value=values).pivot(index="year", columns="age", values="value")

    lines = by_age([number for number, _ in table.rows])
    return {
        name: ByAge(by_age(table.numbers(column)), lines, table.name, table.line)
        for name, column in columns.items()
        if column
    }


def _surveys(table: Table, notices: list[str]) -> pd.DataFrame:
    columns = {name: table.find(aliases, name) for name, aliases in OF_SURVEYS.items()}
    series = _needed(table, OF_SURVEYS["series"], "survey")
    timing = table.numbers(_needed(table, OF_SURVEYS["timing"], "timing"))
    values = table.numbers(_needed(table, OF_SURVEYS["value"], "index"))
    weight = table.numbers(columns["weight"]) if columns["weight"] else np.full(len(values), np.nan)
    age = _ages(table, _needed(table, AGE, "age"), may_be_empty=True)
    _tell_unused(table, list(columns.values()), notices)
    if columns["weight"]:
        notices.append(
            f'{table.name}: "{columns["weight"]}" weighs each value in the fit. If it is a fish\'s, rename it.'
        )
    table.refuse_a_slip(series)
    table.refuse(map(is_missing, table.text(series)), "the survey has no name. Give one in every row.")
    table.refuse(
        (values > 0) & ~((timing >= 0) & (timing <= 1)), "give the timing as a fraction of the year, 0 to 1."
    )
    table.refuse(weight <= 0, "a weight must be above zero. To leave a value out, clear its index.")
    found = table.names(series), table.years(), age, np.where(values > 0, values, np.nan), timing, weight
    rows = pd.DataFrame(dict(zip(SURVEY_COLUMNS, found, strict=True)))
    _refuse_repeats(table, rows[["series", "year", "age"]])
    has_ages = (rows["age"] != NO_AGE).groupby(rows["series"]).transform("any")
    table.refuse(
        has_ages & (age == NO_AGE), "the age is missing, though other rows of this survey have one. Give it."
    )
    return rows


def read_tidy(at_age: Sequence[Table], surveys: Table, notices: list[str]) -> AgeTables:
    quantities: dict[str, ByAge] = {}
    for table in at_age:
        own = _quantities(table, notices)
        for name in own.keys() & quantities.keys():
            raise InputError(f'{quantities[name].file} and {table.name} both have "{name}". Keep it in one.')
        quantities |= own
    for name, each in QUANTITIES.items():
        if each.is_needed and name not in quantities:
            raise InputError(
                f'{quoted(table.name for table in at_age)}: no column "{name}", the {each.meaning}. Add it.'
            )
    tables = [*at_age, surveys]
    notices += [notice for table in tables for notice in table.notices]
    checksums: Mapping[str, str] = {table.name: table.sha256 for table in tables if table.sha256}
    return AgeTables(quantities, _surveys(surveys, notices), surveys.name, checksums)
