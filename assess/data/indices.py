"""The table of abundance indices, long or wide, and its standard errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess import limits
from assess.errors import InputError, quoted, suggest, year_list

from .catches import CATCH, unique_years
from .numbers import is_missing, readings
from .table import Table, plain, words

SERIES = {"series", "survey", "name", "fleet", "seriesname", "indexname", "source"}
VALUE = {"index", "cpue", "value", "obs", "observed", "abundance", "estimate", "indexvalue"}
CV = {"cv"}
LOG_SE = {"se", "logse", "selog", "logsd", "sdlog"}
ABOUT_AN_INDEX = CV | LOG_SE | {"log", "sd", "std", "stderr", "error", "var", "variance", "sigma", "n"}
ABOUT_AN_INDEX |= {"lower", "upper", "lcl", "ucl", "lci", "uci", "lwr", "upr", "ci"}
MISSING_CODES = (-1, -9, -99, -999, -9999)


def _filtered(table: Table, where: Mapping[str, str], notices: list[str]) -> Table:
    for name, wanted in where.items():
        if name not in table.columns:
            raise InputError(
                f'[data] where: {table.name} has no column "{name}". {suggest(name, table.columns)}'
            )
        cells = table.text(name)
        if wanted not in cells:
            raise InputError(
                f'[data] where: no row of {table.name} has {name} "{wanted}". {suggest(wanted, sorted(set(cells)))}'
            )
        table = table.where([cell == wanted for cell in cells])
        notices.append(
            f'{table.name}: using the {len(table.rows)} of {len(cells)} rows whose {name} is "{wanted}".'
        )
    return table


def _own_output(table: Table, notices: list[str]) -> Table:
    """In an index.csv of ours, the runs share their data, and a year without a catch is only its prior."""
    if not {"run", "no_catch"} <= set(table.columns):
        return table
    if len(runs := set(table.text("run"))) > 1:
        if "base" not in runs:
            raise InputError(
                f'{table.name} holds several runs. Choose one in [data], as in where.run = "{min(runs)}".'
            )
        table = _filtered(table, {"run": "base"}, notices)
    empty = [cell.casefold() == "true" for cell in table.text("no_catch")]
    if any(empty):
        notices.append(
            f"{table.name}: left out, as nothing was caught: {year_list(table.where(empty).years())}."
        )
    return table.where([not is_empty for is_empty in empty])


def _series_column(table: Table) -> str | None:
    """In a wide table, a column called Survey holds an index, not names."""

    def holds_names(column: str) -> bool:
        return plain(column) == "series" or not all(
            readings(cell) or is_missing(cell) for cell in table.text(column)
        )

    if exact := table.matching({"series"}):
        return exact[0]
    repeats = len(set(table.years())) < len(table.rows)
    named = [column for column in table.matching(SERIES) if repeats or holds_names(column)]
    return table.find({plain(column) for column in named}, "series")


def _log_se(table: Table) -> np.ndarray:
    column = table.find(CV | LOG_SE, "CV or standard error")
    if column is None:
        return np.full(len(table.rows), np.nan)
    errors = _errors(table, column)
    return np.sqrt(np.log1p(errors**2)) if plain(column) in CV else errors


def _errors(table: Table, column: str) -> np.ndarray:
    errors = table.numbers(column)
    errors[np.isin(errors, MISSING_CODES)] = np.nan
    for row in np.flatnonzero(errors < 0)[:1]:
        raise table.error(row, f'"{column}" is {errors[row]:g}. A CV or standard error cannot be negative.')
    return errors


def _observations(table: Table, series: str, column: str) -> pd.DataFrame:
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) & ~np.isin(values, MISSING_CODES))[:1]:
        raise table.error(
            row, f'the index "{series}" is {values[row]:g}. It cannot be negative: leave it empty if unknown.'
        )
    years, rows = unique_years(table, f' of "{series}"'), [number for number, _ in table.rows]
    return pd.DataFrame({"series": series, "year": years, "index": values, "log_se": np.nan, "row": rows})


def _series_names(table: Table, column: str) -> list[str]:
    names, spelling = table.text(column), dict[str, str]()
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, "the series has no name. Write the name in every row.")
        if spelling.setdefault(name.casefold(), name) != name:
            raise table.error(row, f'"{name}" is also spelt "{spelling[name.casefold()]}". Use one spelling.')
    return names


def _read_long(table: Table, series: str | None, value: str, notices: list[str]) -> pd.DataFrame:
    names = _series_names(table, series) if series else [value] * len(table.rows)
    known = {"run", "no_catch", table.year_column, series, value, *table.matching(CV | LOG_SE)}
    if unused := [column for column in table.columns if column not in known]:
        notices.append(f"{table.name}: columns not used: {quoted(unused)}.")
    parts = {
        name: table.where([other == name for other in names])
        for name in list(dict.fromkeys(names))[: limits.SERIES + 1]
    }
    frame = pd.concat(
        _observations(part, name, value).assign(log_se=_log_se(part)) for name, part in parts.items()
    )
    return _drop(frame, frame["index"].isna(), f"{table.name}: left out for having no value", notices)


def _read_wide(table: Table, notices: list[str]) -> pd.DataFrame:
    not_index = set(table.mentioning(CATCH | {"effort"})) - set(
        table.mentioning({"per", "rate", "cpue", "index"})
    )
    others = [column for column in table.columns if column in (*not_index, *table.remark_columns)]
    columns = [column for column in table.columns if column not in (table.year_column, *others)]
    if not columns:
        raise InputError(f"{table.name} has no index column. Add one column for each series.")
    if others:
        notices.append(f"{table.name}: not read as an index: {quoted(others)}.")
    for column in columns:
        stem = [word for word in words(column) if word not in ABOUT_AN_INDEX]
        if stem != words(column) and (not stem or stem in map(words, columns) or "".join(stem).isdigit()):
            raise InputError(
                f'{table.name}: "{column}" looks like an error, a limit or a count, not an index. Use the long layout '
                "(series, year, index, cv), or put the errors in their own file as [data] standard_errors."
            )
    return pd.concat(_observations(table, column, column) for column in columns).dropna(subset="index")


def _with_standard_errors(
    frame: pd.DataFrame, names: list[str], table: Table, notices: list[str]
) -> pd.DataFrame:
    """Match a wide table of log-scale errors by name or, as JABBA does, by position."""
    if frame["log_se"].notna().any():
        raise InputError(
            f"{table.name}: the index table has errors of its own. Remove those, or [data] standard_errors."
        )
    columns = [column for column in table.columns if column not in (table.year_column, *table.remark_columns)]
    by_name = {column.casefold(): column for column in columns}
    if all(name.casefold() in by_name for name in names):
        columns = [by_name[name.casefold()] for name in names]
    elif len(columns) == len(names) and all(
        by_name.get(n.casefold(), c) == c for n, c in zip(names, columns, strict=True)
    ):
        pairs = ", ".join(f'"{column}" to "{name}"' for name, column in zip(names, columns, strict=True))
        notices.append(
            f"{table.name}: the names differ from the indices', so they were matched by position: {pairs}."
        )
    else:
        raise InputError(
            f"{table.name} has the columns {quoted(columns)}. Name them as the series: {quoted(names)}."
        )
    years = unique_years(table)
    errors = {
        name: dict(zip(years, _errors(table, column), strict=True))
        for name, column in zip(names, columns, strict=True)
    }
    return frame.assign(
        log_se=[
            errors[name].get(year, np.nan) for name, year in zip(frame["series"], frame["year"], strict=True)
        ]
    )


def _drop(frame: pd.DataFrame, unwanted: pd.Series, reason: str, notices: list[str]) -> pd.DataFrame:
    if unwanted.any():
        notices.append(f"{reason}: {list_observations(frame[unwanted])}.")
    return frame[~unwanted]


def list_observations(frame: pd.DataFrame) -> str:
    return "; ".join(
        f"{name} {year_list(years)}" for name, years in frame.groupby("series", sort=False)["year"]
    )


def read_indices(
    table: Table, errors: Table | None, where: Mapping[str, str], notices: list[str]
) -> pd.DataFrame:
    """Columns: series, year, index, log_se, and the row of the file. Zeros are still in."""
    table = _own_output(_filtered(table, where, notices), notices)
    series = _series_column(table)
    is_single = (
        len(table.columns) == 3 and len(table.matching(VALUE)) == len(table.matching(CV | LOG_SE)) == 1
    )
    if series or is_single:
        value = table.find(VALUE, "index")
        if value is None:
            raise InputError(
                f'{table.name} has a series column but no "index" column. Rename the column of values.'
            )
        frame = _read_long(table, series, value, notices)
        names = list(frame["series"].unique())
    else:
        frame = _read_wide(table, notices)
        names = [
            column
            for column in table.columns
            if column in set(frame["series"]) or all(map(is_missing, table.text(column)))
        ]
        if empty := [name for name in names if name not in set(frame["series"])]:
            notices.append(f"{table.name}: left out for having no values: {quoted(empty)}.")
    if len(names) > limits.SERIES:
        raise InputError(f"{table.name} has over {limits.SERIES} series. Check its layout.")
    frame = _drop(
        frame, frame["index"] < 0, f"{table.name}: a code such as -1 or -999 was read as missing", notices
    )
    if errors:
        frame = _with_standard_errors(frame, names, errors, notices)
    # Ordered by name and year, so that the order of a file's rows cannot change a result.
    return frame.sort_values(
        ["series", "year"], key=lambda c: c.str.casefold() if c.name == "series" else c, ignore_index=True
    )
