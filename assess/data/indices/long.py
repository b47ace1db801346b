"""A long table of indices: a row for each series and year."""

from collections import Counter

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import quoted

from ..columns.times import times_of_year, timing_column
from ..columns.vocabulary import ERROR_WORDS, SPREADS, names_a_result, names_an_index, stem, terms
from ..files.numbers import readings
from ..files.table import Table, plain
from ..layouts import numbers_fleets
from .errors import error_column, errors_in
from .not_abundance import AS_EFFORT, Catch, judge_declared
from .series import Choice, Series, dropped, each_series, observations, require_known, yearly_means

SERIES = {"series", "survey", "name", "fleet", "seriesname", "indexname", "source"}
VALUE = {"index", "cpue", "value", "obs", "observed", "abundance", "estimate", "indexvalue"}


def _is_of_errors(column: str) -> bool:
    return bool(set(terms(column)) & (ERROR_WORDS | SPREADS))


def _value_columns(table: Table) -> list[str]:
    named = [column for column in table.columns if names_a_result(column) and not _is_of_errors(column)]
    return table.matching({"index"}) or table.matching(VALUE) or named


def _error_column(table: Table) -> str | None:
    return error_column(table, [column for column in table.columns if not stem(column)])


def _holds_names(table: Table, column: str) -> bool:
    """In a wide table, a column called Survey holds an index, even if a cell of it is not a number."""
    cells, years = table.filled(column), table.text(table.year_column)
    repeats, values = len(set(years)) < len(years), set(_value_columns(table)) - {column}
    others = set(table.columns) - {column, *values}
    is_wide = not values or any(names_an_index(other) and not _is_of_errors(other) for other in others)
    is_one = len(set(cells)) == 1 and not table.matching(VALUE)
    if not repeats and (is_wide or is_one):
        return False
    if 2 * sum(not readings(cell) for cell in cells) > len(cells):
        return True
    return (repeats and 2 * len(set(cells)) <= len(cells) + 1) or numbers_fleets(table, column)


def series_column(table: Table, listed: list[str] | None) -> str | None:
    named = table.matching({"series"}) or [c for c in table.matching(SERIES) if _holds_names(table, c)]
    if listed and set(listed) <= set(table.columns):
        named = [column for column in named if set(listed) <= set(table.text(column))]
    elif listed:
        named = [column for column in named if set(listed) & set(table.text(column))] or named
    return table.find({plain(column) for column in named}, "series")


def _series_names(table: Table, column: str) -> list[str]:
    names, spelling = table.labels(column), dict[str, str]()
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, "the series has no name. Write the name in every row.")
        if spelling.setdefault(name.casefold(), name) != name:
            raise table.error(row, f'"{name}" is also spelt "{spelling[name.casefold()]}". Use one spelling.')
    table.refuse_a_slip(column, [name for name, count in Counter(names).items() if count > 1])
    return names


def _without_impostors(
    table: Table, frame: pd.DataFrame, choice: Choice, catch: Catch | None, notices: list[str]
) -> pd.DataFrame:
    by_year = yearly_means(frame).dropna(axis=1, how="all")
    indices = (name for name in by_year if choice.takes(name) and name not in choice.effort)
    found = {name: each for name in indices if (each := judge_declared(name, by_year, catch))}
    for name, verdict in found.items():
        said = f'{table.name}: the series "{name}" {verdict.reason}'
        if (choice.listed and verdict.cure) or (not choice.listed and len(found) == by_year.shape[1]):
            cure = AS_EFFORT if verdict.cure == AS_EFFORT else "Give a catch rate or a survey in its place."
            raise InputError(f"{said}, and is not an index. {cure}")
        notices.append(
            f"{said}, {'but is fitted as [data] series lists it' if choice.listed else 'and was left out'}."
            + f" {AS_EFFORT}" * (verdict.cure == AS_EFFORT)
        )
    return frame if choice.listed else frame[~frame["series"].isin(found)]


def read_long(
    table: Table, series: str | None, choice: Choice, catch: Catch | None, notices: list[str]
) -> Series:
    if (value := table.find({plain(column) for column in _value_columns(table)}, "index")) is None:
        raise InputError(
            f'{table.name} names its series in "{series}" but has no "index" column. Give its values that name.'
        )
    names = _series_names(table, series) if series else [value] * len(table.rows)
    require_known(table, choice, list(dict.fromkeys(names)))
    beside, errors = timing_column(table, value, [value]), _error_column(table)
    known = {"run", "no_catch", table.year_column, series, value, errors, beside}
    if unused := [column for column in table.columns if column not in known]:
        notices.append(f"{table.name}: columns not used: {quoted(unused)}.")
    notices += table.time_notices()

    def read(name: str) -> pd.DataFrame:
        part = table.where([other == name for other in names])
        timing = times_of_year(
            part, value, [table.year_column, beside], notices if choice.takes(name) else []
        )
        return observations(part, name, value, timing, choice.by_interval).assign(
            log_se=errors_in(part, errors) if errors else np.nan
        )

    frame = each_series(dict.fromkeys(names), read, choice)
    frame = _without_impostors(table, frame, choice, catch, notices)
    frame = dropped(frame, frame["index"].isna(), f"{table.name}: left out for having no value", notices)
    for name in (
        name for name in [*(choice.listed or []), *choice.effort] if name not in set(frame["series"])
    ):
        raise InputError(f'{table.name}: "{name}" has no values. Fill them in, or fit another series.')
    return frame, [
        name for name in dict.fromkeys(names) if name in set(frame["series"]) or not choice.takes(name)
    ]


def is_single(table: Table, choice: Choice) -> bool:
    """One series and its errors: a long table that needs no column of names."""
    values, errors = table.matching(VALUE), table.matching({"cv", "se"})
    others = set(table.columns) - {table.year_column, *values, *errors, *table.filters}
    return len(values) == len(errors) == 1 and not others and set(choice.listed or values) == set(values)
