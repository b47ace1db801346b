"""The CVs and standard errors of the indices: finding them, and telling them from the indices themselves."""

import numpy as np
import pandas as pd

from assess.errors import InputError, quoted
from assess.models.priors import log_sd_of

from .catches import unique_years
from .numbers import MISSING_CODES
from .table import Table, plain, without_units, words

CV = {"cv"}
LOG_SE = {"se", "logse", "selog", "logsd", "sdlog"}
ERROR_WORDS = {"cv", "cvs", "dev", "stdev", "stderr", "err", "error", "errors", "deviation", "variance"}
ERROR_WORDS |= {"lcl", "ucl", "lci", "uci", "lwr", "upr"}
# These may also be part of a series' name, as SE is for the south-east and std for standardised.
LOOSE_WORDS = LOG_SE | {"log", "sd", "std", "var", "sigma", "n", "lower", "upper", "ci"}
VALUE_WORDS = {"index", "cpue", "mean", "estimate", "value"}
LARGE, ABSURD = 1.5, 2.0  # for a series' median log SE; a CV of 8%, written as 8, gives 2.04


def _stem(name: str, common: set[str] = VALUE_WORDS) -> list[str]:
    """What a series' column and that of its errors share."""
    return [word for word in words(without_units(name)) if word not in ERROR_WORDS | LOOSE_WORDS | common]


def _is_loose(name: str) -> bool:
    """Survey (SE) has a loose word, and Survey (n/tow) has none."""
    outside = set(words(without_units(name)))
    inside = set(words(name)) - outside
    return bool(outside & LOOSE_WORDS or (inside and inside <= LOOSE_WORDS - {"n"}))


def refuse_error_columns(table: Table, columns: list[str], notices: list[str]) -> None:
    """In a wide table, where every column would be fitted as an index."""
    stems = [_stem(column) for column in columns if not _is_loose(column)]
    certain = [*table.mentioning(ERROR_WORDS), *table.captioned(ERROR_WORDS), *table.matching(LOOSE_WORDS)]
    certain += [column for column in columns if plain(table.captions.get(column, "")) in LOG_SE]
    for column in columns:
        is_nameless = all(word in LOOSE_WORDS or word.isdigit() for word in words(column))
        if column in certain or (_is_loose(column) and (_stem(column) in stems or is_nameless)):
            raise InputError(
                f'{table.name}: "{column}" looks like an error, a limit or a count, not an index. Use the long layout '
                "(series, year, index, cv), or put the errors in their own file as [data] standard_errors. "
                "If it is an index, rename it."
            )
        if words(column)[-1:] in (["se"], ["sd"]):
            notices.append(f'{table.name}: "{column}" is fitted as an index, not taken for a standard error.')


def _log_errors(table: Table, column: str) -> np.ndarray:
    """The column's name says whether it holds CVs, and whether they are percentages."""
    errors = table.numbers(column)
    errors[np.isin(errors, MISSING_CODES)] = np.nan
    for row in np.flatnonzero(errors < 0)[:1]:
        raise table.error(row, f'"{column}" is {errors[row]:g}. A CV or standard error cannot be negative.')
    errors /= 100 if "%" in column or "percent" in words(column) else 1
    return log_sd_of(errors) if CV & set(words(column)) else errors


def log_errors(table: Table) -> np.ndarray:
    """Of a long table's rows."""
    column = table.find(CV | LOG_SE, "CV or standard error")
    return np.full(len(table.rows), np.nan) if column is None else _log_errors(table, column)


def _by_name(names: list[str], columns: list[str]) -> list[str] | None:
    """As they are, or with a word such as se added."""
    for key in (str.casefold, lambda name: " ".join(_stem(name, set())), lambda name: " ".join(_stem(name))):
        found = {key(column): column for column in columns}
        keys = list(map(key, names))
        if (
            len(found) == len(columns)
            and len(set(keys)) == len(keys)
            and all(keys)
            and set(keys) <= set(found)
        ):
            return [found[each] for each in keys]
    return None


def _matched(table: Table, names: list[str], notices: list[str]) -> list[str]:
    """Each series' column of errors, by name or, as in JABBA, by position."""
    columns = [column for column in table.columns if column not in (table.year_column, *table.remark_columns)]
    if named := _by_name(names, columns):
        return named
    same = {column.casefold(): column for column in columns}
    pairs = list(zip(names, columns, strict=False))
    if len(columns) != len(names) or any(
        same.get(name.casefold(), column) != column for name, column in pairs
    ):
        raise InputError(
            f"{table.name} has the columns {quoted(columns)}. Name them as the series: {quoted(names)}."
        )
    listed = ", ".join(f'"{column}" to "{name}"' for name, column in pairs)
    notices.append(
        f"{table.name}: the names differ from the indices', so they were matched by position: {listed}."
    )
    return columns


def with_standard_errors(
    frame: pd.DataFrame, names: list[str], table: Table, notices: list[str]
) -> pd.DataFrame:
    """`table` is a wide one of log-scale errors."""
    if frame["log_se"].notna().any():
        raise InputError(
            f"{table.name}: the index table has errors of its own. Remove those, or [data] standard_errors."
        )
    columns, years = _matched(table, names, notices), unique_years(table)
    errors = {
        name: dict(zip(years, _log_errors(table, column), strict=True))
        for name, column in zip(names, columns, strict=True)
    }
    observations = zip(frame["series"], frame["year"], strict=True)
    return frame.assign(log_se=[errors[name].get(year, np.nan) for name, year in observations])


def scale_notices(indices: pd.DataFrame, source: str) -> list[str]:
    """A percentage, or an error in the index's own units, would leave its series no weight."""
    typical = indices.groupby("series", sort=False)["log_se"].median()
    rule = "A CV must be a fraction, not a percentage, and a standard error be that of the log index."
    if (typical > ABSURD).any():
        raise InputError(
            f"{source}: the errors of {quoted(typical.index[typical > ABSURD])} are too large. {rule}"
        )
    large = quoted(typical.index[typical > LARGE])
    return [f"{source}: most errors of {large} are above {LARGE} on the log scale. {rule}"] if large else []
