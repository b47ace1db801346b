"""The CVs and standard errors of the indices."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.priors import log_sd_of
from assess.models.common.wording import quoted

from ..columns.times import dated, unique_years
from ..columns.vocabulary import LOGS, stem, terms
from ..files.numbers import MISSING_CODES
from ..files.table import Table, plain, words

LARGE, ABSURD = 1.5, 2.0  # for a series' median log SE; a CV of 8%, written as 8, gives 2.04
ERRORS_GO = (
    "To weight by errors, head them cv or se_log after their series' name, "
    "or name them in [data] series_columns."
)


def errors_in(table: Table, column: str, are_cvs: bool | None = None) -> np.ndarray:
    """As SDs of the log. The column's name says whether they are percentages and, by default, whether they are CVs."""
    are_cvs = "cv" in terms(column) if are_cvs is None else are_cvs
    errors = table.numbers(column)
    errors[np.isin(errors, MISSING_CODES)] = np.nan
    for row in np.flatnonzero(errors < 0)[:1]:
        raise table.error(row, f'"{column}" is {errors[row]:g}. A CV or standard error cannot be negative.')
    errors /= 100 if "%" in column or "percent" in words(column) else 1
    return log_sd_of(errors) if are_cvs else errors


def error_column(table: Table, columns: Sequence[str]) -> str | None:
    """The CVs, or else the standard errors of the log. A plain "se" is one too, but any other could be in any unit."""
    said = {column: set(terms(column)) for column in columns}
    cvs = [column for column in columns if "cv" in said[column] and not said[column] & LOGS]
    of_logs = [
        c for c in columns if said[c] & LOGS and said[c] & {"se", "sd", "sigma", "dev", "err", "error"}
    ]
    found = cvs or of_logs or [column for column in columns if plain(column) == "se"]
    found = [column for column in found if plain(column) == "cv"] or found
    if len(found) > 1:
        raise InputError(f"{table.name}: each of {quoted(found)} could be the errors. Rename all but one.")
    return found[0] if found else None


def said_of_errors(table: Table, name: str, column: str) -> str:
    return f'{table.name}: the errors of "{name}" are those in "{column}".'


def _by_name(names: list[str], columns: list[str]) -> list[str] | None:
    """As they are, or with a word such as se added."""
    stems = (lambda name: " ".join(stem(name, set())), lambda name: " ".join(stem(name)))
    for key in (str.casefold, *stems):
        found = {key(column): column for column in columns}
        keys = list(map(key, names))
        are_distinct = len(found) == len(columns) and len(set(keys)) == len(keys)
        if are_distinct and all(keys) and set(keys) <= set(found):
            return [found[each] for each in keys]
    return None


def _matched(table: Table, names: list[str], chosen: list[str], notices: list[str]) -> dict[str, str]:
    """Each series' column of errors, by name or, as in JABBA, by position. Only those chosen need one."""
    labels = (*table.time_columns, *table.remark_columns, *table.filters)
    columns = [column for column in table.columns if column not in labels]
    if named := _by_name(names, columns):
        return dict(zip(names, named, strict=True))
    same = {column.casefold(): column for column in columns}
    pairs = dict(zip(names, columns, strict=False))
    if len(columns) == len(names) and all(same.get(n.casefold(), c) == c for n, c in pairs.items()):
        listed = ", ".join(f'"{column}" to "{name}"' for name, column in pairs.items())
        notices.append(
            f"{table.name}: its columns are not named as the series, so they were matched by position: {listed}."
        )
        return pairs
    if named := _by_name(chosen, columns):
        return dict(zip(chosen, named, strict=True))
    raise InputError(
        f"{table.name} has the columns {quoted(columns)}. Name them as the series: {quoted(chosen)}."
    )


def with_standard_errors(
    frame: pd.DataFrame, names: list[str], chosen: list[str], table: Table, notices: list[str]
) -> pd.DataFrame:
    """`table` is a wide one of log-scale errors."""
    if frame["log_se"].notna().any():
        raise InputError(
            f"{table.name}: the index table has errors of its own. Remove those, or [data] standard_errors."
        )
    columns = _matched(table, names, chosen, notices)
    errors: dict[tuple[str, int], float] = {}
    for name, column in columns.items():
        with nullcontext() if name in chosen else suppress(InputError):
            own = dated(table, [column], notices)
            errors |= dict(
                zip(((name, year) for year in unique_years(own)), errors_in(own, column), strict=True)
            )
    observations = zip(frame["series"], frame["year"], strict=True)
    return frame.assign(log_se=[errors.get(each, np.nan) for each in observations])


def scale_notices(indices: pd.DataFrame, source: str) -> list[str]:
    """A percentage, or an error in the index's own units, would leave its series no weight."""
    typical = indices.groupby("series", sort=False)["log_se"].median()
    rule = "A CV must be a fraction, not a percentage, and a standard error must be that of the log index."
    if (typical > ABSURD).any():
        raise InputError(
            f"{source}: the errors of {quoted(typical.index[typical > ABSURD])} are too large. {rule}"
        )
    large = quoted(typical.index[typical > LARGE])
    return [f"{source}: most errors of {large} are above {LARGE} on the log scale. {rule}"] if large else []
