"""The table of abundance indices, long or wide, and its standard errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess import limits
from assess.errors import InputError, quoted, suggest, year_list

from .catches import unique_years
from .fleets import CATCH
from .index_errors import CV, LOG_SE, log_errors, refuse_error_columns, scale_notices, with_standard_errors
from .numbers import MISSING_CODES, is_missing, readings
from .table import Table, plain

SERIES = {"series", "survey", "name", "fleet", "seriesname", "indexname", "source"}
RATE = {"per", "rate", "rates", "cpue", "index", "indices"}
VALUE = {"index", "cpue", "value", "obs", "observed", "abundance", "estimate", "indexvalue"}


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
        _observations(part, name, value).assign(log_se=log_errors(part)) for name, part in parts.items()
    )
    return _drop(frame, frame["index"].isna(), f"{table.name}: left out for having no value", notices)


def _read_wide(table: Table, notices: list[str]) -> pd.DataFrame:
    not_index = set(table.mentioning(CATCH | {"effort"})) - set(table.mentioning(RATE))
    others = [column for column in table.columns if column in (*not_index, *table.remark_columns)]
    columns = [column for column in table.columns if column not in (table.year_column, *others)]
    if not columns:
        raise InputError(f"{table.name} has no index column. Add one column for each series.")
    if others:
        notices.append(f"{table.name}: not read as an index: {quoted(others)}.")
    for column in (
        c for c in table.captioned(CATCH | {"effort"}) if c in columns and "/" not in table.captions[c]
    ):
        if column not in table.captioned(RATE):
            raise InputError(
                f'{table.name}: "{column}" is headed "{table.captions[column]}", and may not be an index. '
                "Remove the column, or the heading."
            )
    for column in table.other_year_columns:
        raise InputError(f'{table.name}: "{column}" holds years. Put all the series under one year column.')
    refuse_error_columns(table, columns, notices)
    return pd.concat(_observations(table, column, column) for column in columns).dropna(subset="index")


def _drop(frame: pd.DataFrame, unwanted: pd.Series, reason: str, notices: list[str]) -> pd.DataFrame:
    if unwanted.any():
        notices.append(f"{reason}: {list_observations(frame[unwanted])}.")
    return frame[~unwanted]


def list_observations(frame: pd.DataFrame) -> str:
    return "; ".join(
        f"{name} {year_list(years)}" for name, years in frame.groupby("series", sort=False)["year"]
    )


def require_errors(indices: pd.DataFrame, source: str, otherwise: str) -> list[str]:
    """For a model that weights by the errors: they must be there, and be fractions. Gives any notice."""
    if len(lacking := indices[indices["log_se"].isna()]):
        raise InputError(
            f"[options] weights the indices by their errors, but {source} has no CV or standard error for "
            f"{list_observations(lacking)}. Fill them in, leave the series out, or {otherwise}."
        )
    return scale_notices(indices, source)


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
        frame = with_standard_errors(frame, names, errors, notices)
    # Ordered by name and year, so that the order of a file's rows cannot change a result.
    return frame.sort_values(
        ["series", "year"], key=lambda c: c.str.casefold() if c.name == "series" else c, ignore_index=True
    )
