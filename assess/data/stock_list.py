"""A table with a row for each stock, which gives its years and priors. CMSY's ID file is one."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from assess.errors import InputError
from assess.models.biomass.learnt_priors import group_named
from assess.models.common.learnt import F_MSY_BY_GROUP
from assess.models.common.wording import quoted, suggest

from .columns.where import column_named
from .files.numbers import is_missing
from .files.table import Table, plain

YEARS = {"first_year": {"firstyear", "startyear"}, "last_year": {"lastyear", "endyear"}}
RANGE_END = re.compile(r"(.+?)[._ ](low|hi|high)", re.IGNORECASE)
PRIORS = {"stb": "initial_depletion", "k": "K", "c0": "C0"}  # any other name is that of its parameter
STATUS_RANGES = ("intb", "endb")  # of B/K, in the year int.yr and in the last year
# FishBase's classes, with CMSY's range of r for each (Froese and others, 2017).
RESILIENCE = {"high": [0.6, 1.5], "medium": [0.2, 0.8], "low": [0.05, 0.5], "very low": [0.015, 0.1]}
INDEX_TYPES = ("cpue", "biomass", "none")
ABSOLUTE_Q = {"dist": "lognormal", "range": [0.9, 1.1]}  # CMSY's, for an index that is a biomass
STATES = ("initialstate", "terminalstate")  # SOFIA's medians of B/K, each with a column of CVs
EVERY_STOCK = "all"
SPECIES = ("species", "scientificname", "englishname", "commonname")  # the first that the table has
# The names of a column that holds an official ratio, or else those of its two parts, as in CMSY's ID file.
OFFICIAL = {
    "B_over_BMSY": ({"boverbmsy", "bbmsy", "officialboverbmsy", "officialbbmsy"}, "lastb", "bmsy"),
    "F_over_FMSY": ({"foverfmsy", "ffmsy", "officialfoverfmsy", "officialffmsy"}, "lastf", "fmsy"),
}
OTHERS = {"group", "resilience", "intyr", "ecreep", "btype", *STATES, *(f"{name}cv" for name in STATES)}


@dataclass(frozen=True)
class Listed:
    """What the table says of one stock, in a scenario's terms."""

    data: dict[str, Any] = field(default_factory=dict)
    priors: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    depletion: dict[int | None, dict[str, Any]] = field(
        default_factory=dict
    )  # priors by year. None is the last
    has_index: bool = True
    notices: list[str] = field(default_factory=list)
    group: str = ""


def _shown_number(row: Table, names: set[str]) -> float:
    """Return a cell's number, or NaN where there is none.

    It is only shown, so a remark in its place does not stop the stock.
    """
    with suppress(InputError):
        value = _number(row, names)
        return np.nan if value is None or value < 0 else value
    return np.nan


def described(table: Table, column: str, stock: str) -> dict[str, Any]:
    """Return the species and any official ratios, for the overview. They play no part in the fit."""
    if len((row := rows_of(table, column, stock)).rows) != 1:
        return {}
    names = (row.labels(own)[0] for kind in SPECIES for own in row.matching({kind}))
    found: dict[str, Any] = {"species": next((name for name in names if not is_missing(name)), "")}
    for name, (ratio, last, at_msy) in OFFICIAL.items():
        from_parts = _shown_number(row, {last}) / (_shown_number(row, {at_msy}) or np.nan)
        value = next((each for each in (_shown_number(row, ratio), from_parts) if each >= 0), None)
        found[f"official_{name}"] = value
    return found


def _word(row: Table, key: str, choices: Collection[str]) -> str | None:
    if not (column := row.find({key}, key)) or is_missing(cell := row.labels(column)[0]):
        return None
    if cell.casefold() not in choices:
        raise row.error(0, f'"{cell}" in the column "{column}" is not known. {suggest(cell, choices)}')
    return cell.casefold()


def _group(row: Table) -> tuple[str, list[str]]:
    """Return the stock's group, and a notice.

    An unknown one is no error, since CMSY's ID file has groups of its own.
    """
    if not (column := row.find({"group"}, "group")) or is_missing(label := row.labels(column)[0]):
        return "", []
    unknown = f'{row.name}: the group "{label}" is not used. {suggest(label, F_MSY_BY_GROUP)}'
    return group_named(label), [unknown] if not group_named(label) else []


def _number(row: Table, names: set[str]) -> float | None:
    column = row.find(names, " or ".join(sorted(names)))
    return None if column is None or np.isnan(value := row.numbers(column)[0]) else float(value)


def _creep(row: Table) -> float | None:
    """Return the yearly rise in catchability, which is given in percent. R writes F or FALSE for none."""
    cells = [row.text(column)[0].casefold() for column in row.matching({"ecreep"})]
    return 0.0 if cells in (["f"], ["false"]) else _number(row, {"ecreep"})


def _year(row: Table, names: set[str]) -> int | None:
    if (value := _number(row, names)) is not None and not value.is_integer():
        raise row.error(0, f'{value:g} in the column "{row.matching(names)[0]}" is not a year. Correct it.')
    return None if value is None else int(value)


def _ranges(row: Table) -> dict[str, list[float]]:
    """Return the priors from each pair of columns such as r.low and r.hi."""
    ends = dict[str, dict[bool, float]]()
    for column in row.columns:
        if (match := RANGE_END.fullmatch(column)) and not np.isnan(value := row.numbers(column)[0]):
            ends.setdefault(match[1].casefold(), {})[match[2].casefold() == "low"] = float(value)
    for name, pair in ends.items():
        if len(pair) < 2 or not 0 < pair[True] < pair[False]:
            raise row.error(
                0, f'the range of "{name}" needs a low end above zero, and a higher high end. Correct it.'
            )
    return {name: [pair[True], pair[False]] for name, pair in ends.items()}


def _depletion(row: Table, ranges: dict[str, list[float]]) -> dict[int | None, dict[str, Any]]:
    """Return the priors on the depletion.

    Normal priors, since a lognormal would put most of a range such as 0.01 to 0.4 near its low end.
    """
    year = _year(row, {"intyr"})
    if "intb" in ranges and year is None:
        raise row.error(0, 'the range of "intb" needs its year. Give it in the column "int.yr".')
    years = {"intb": year, "endb": None}
    return {years[name]: {"dist": "normal", "range": ranges[name]} for name in years if name in ranges}


def _state(row: Table, name: str) -> dict[str, Any] | None:
    median, cv = _number(row, {name}), _number(row, {f"{name}cv"})
    if median is not None and not (median > 0 and cv and cv > 0):
        raise row.error(0, f'"{row.matching({name})[0]}" and its CV must both be above zero. Give both.')
    return None if median is None else {"dist": "lognormal", "median": median, "cv": cv}


def rows_of(table: Table, column: str, stock: str) -> Table:
    cells = table.labels(column_named(table, column) or column)
    return table.where([cell.casefold() == stock.casefold() for cell in cells])


def listed(table: Table, column: str, stock: str) -> Listed:
    """Return the settings of a stock. A stock without a row of its own takes the row called All, if there is one."""
    row = rows_of(table, column, stock)
    if not row.rows:
        row = rows_of(table, column, EVERY_STOCK)
    if not row.rows:
        return Listed(
            notices=[f'{table.name} has no row for "{stock}", so it takes the scenario\'s own settings.']
        )
    if len(row.rows) > 1:
        raise row.error(1, f'"{stock}" is repeated from row {row.rows[0][0]}. Keep one row for each stock.')
    ranges = _ranges(row)
    notices = [*table.notices, *_unused(table, column_named(table, column) or column)]
    if (resilience := _word(row, "resilience", RESILIENCE)) and "r" not in ranges:
        ranges["r"] = RESILIENCE[resilience]
        notices.append(
            f'{table.name} gives no range for r, so that of the resilience "{resilience}" is used.'
        )
    priors = {
        PRIORS.get(name, name): {"dist": "lognormal", "range": ends}
        for name, ends in ranges.items()
        if name not in STATUS_RANGES
    }
    first, last = (_state(row, name) for name in STATES)
    priors = ({"initial_depletion": first} if first else {}) | priors
    kind = _word(row, "btype", INDEX_TYPES)
    creep = _creep(row)
    creep = 0.0 if kind == "biomass" else creep  # CMSY corrects only catch rates
    group, of_group = ("", []) if "r" in ranges else _group(row)
    return Listed(
        {key: year for key, names in YEARS.items() if (year := _year(row, names)) is not None},
        priors | ({"q": ABSOLUTE_Q} if kind == "biomass" else {}),
        {} if creep is None else {"q_creep": creep / 100},
        ({None: last} if last else {}) | _depletion(row, ranges),
        kind != "none",
        notices + of_group,
        group,
    )


def _unused(table: Table, column: str) -> list[str]:
    known = OTHERS.union(SPECIES, *YEARS.values())
    present = set(map(plain, table.columns))
    for ratio, *parts in OFFICIAL.values():
        known |= ratio.union(parts if present.issuperset(parts) else ())
    others = [
        c for c in table.columns if c != column and plain(c) not in known and not RANGE_END.fullmatch(c)
    ]
    return [f"{table.name}: columns not used: {quoted(others)}."] if others else []


def stock_names(table: Table, column: str) -> list[str]:
    """Return the stocks' names in the order of the file."""
    if not (own := column_named(table, column)):
        raise InputError(
            f'[data] stock_column: {table.name} has no column "{column}". {suggest(column, table.columns)}'
        )
    names = table.names(own)
    if "" in names:
        raise table.error(names.index(""), "the stock has no name. Write the name in every row.")
    return list(dict.fromkeys(names))
