"""The table of abundance indices, long or wide, with its standard errors and without its repeats."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted, year_list

from .. import layouts
from ..columns.times import refuse_several_stocks
from ..columns.vocabulary import names_an_index
from ..columns.where import filtered
from ..files.table import Table
from ..validation import show
from .errors import scale_notices, with_standard_errors
from .long import is_single, read_long, series_column
from .not_abundance import Catch, is_proportional
from .series import Choice, dropped, list_observations, yearly_means
from .wide import read_wide

# Series that repeat another, in any unit, and would give the same evidence twice.


def copies(indices: pd.DataFrame, source: str, is_listed: bool, notices: list[str]) -> list[str]:
    """The series to leave out. Of two that agree, the longer is kept, or else the plainer name of an index."""
    by_year = yearly_means(indices)
    series = {name: by_year[name].to_numpy(dtype=float) for name in indices["series"].unique()}
    known = {name: ~np.isnan(values) for name, values in series.items()}
    found, overlaps = list[str](), list[tuple[str, str]]()
    order = {name: (-known[name].sum(), len(name) if names_an_index(name) else np.inf) for name in series}
    for kept, other in combinations(sorted(series, key=order.__getitem__), 2):
        if kept in found or other in found or not is_proportional(series[kept], series[other]):
            continue
        if is_listed:
            notices.append(
                f'{source}: "{other}" repeats "{kept}". Both are fitted, as [data] series lists them.'
            )
        elif known[kept][known[other]].all():
            notices.append(f'{source}: "{other}" repeats "{kept}", and was left out so that it counts once.')
            found.append(other)
        else:
            overlaps.append((kept, other))
    for kept, other in (pair for pair in overlaps if not set(pair) & set(found)):
        rest = [name for name in series if name not in (*found, *(other for _, other in overlaps))]
        raise Unsettled(
            f'{source}: "{other}" repeats "{kept}" in the years that they share, which would count twice. Join '
            f"them into one series, or add this line under [data]: series = {show(rest)}"
        )
    return found


# The table as a whole.

GIVE_ERRORS = "Give them in a column called cv or se_log, or in [data] standard_errors or series_columns"


def _own_output(table: Table, notices: list[str]) -> Table:
    """In an index.csv of ours, the runs share their data, and a year without a catch is only its prior."""
    if not {"run", "no_catch"} <= set(table.columns):
        return table
    if len(runs := set(table.text("run"))) > 1:
        if "base" not in runs:
            raise InputError(
                f'{table.name} holds several runs. Choose one in [data], as in where.run = "{min(runs)}".'
            )
        table = filtered(table, {"run": "base"}, notices)
    empty = [cell.casefold() == "true" for cell in table.text("no_catch")]
    if any(empty):
        notices.append(
            f"{table.name}: left out, as nothing was caught: {year_list(table.where(empty).years())}."
        )
    return table.where([not is_empty for is_empty in empty])


def require_errors(indices: pd.DataFrame, source: str, otherwise: str) -> list[str]:
    """For a model that weights by the errors: they must be there, and be fractions. Gives any notice."""
    if len(lacking := indices[indices["log_se"].isna()]):
        where = "Fill them in" if len(lacking) < len(indices) else GIVE_ERRORS
        raise InputError(
            f"[options] weights the indices by their errors, but {source} has no CV or standard error for "
            f"{list_observations(lacking)}. {where}, leave the series out, or {otherwise}."
        )
    return scale_notices(indices, source)


def _in_use(
    frame: pd.DataFrame, name: str, known: list[str], choice: Choice, catch: Catch | None, notices: list[str]
) -> pd.Series:
    if unwanted := [series for series in known if not choice.takes(series)]:
        notices.append(f"{name}: not among the series chosen, and left out: {quoted(unwanted)}.")
    chosen = ~frame["series"].isin(unwanted)
    if catch and choice.effort:  # effort would repeat the catch rate that was made from it
        rates = frame["year"].map(catch.by_fleet.sum(axis=1)) / frame["index"].where(frame["index"] > 0)
        frame = frame.assign(index=rates.where(frame["series"].isin(choice.effort), frame["index"]))
    return chosen & ~frame["series"].isin(copies(frame[chosen], name, choice.listed is not None, notices))


def read_indices(
    table: Table, errors: Table | None, choice: Choice, notices: list[str], catch: Catch | None = None
) -> pd.DataFrame:
    """Columns: series, year, index, log_se, timing, the row of the file, and used. Zeros are still in."""
    choice = replace(
        choice,
        listed=choice.listed and table.spelt(choice.listed),
        dropped=table.spelt(choice.dropped),
        has_errors=errors is not None,
    )
    table = _own_output(
        layouts.index_rows(filtered(table, choice.where, notices), choice.effort, notices), notices
    )
    if known := layouts.known_series(table):
        refuse_several_stocks(table)
        choice = replace(choice, listed=choice.listed or known)
    series = series_column(table, choice.listed)
    if series or is_single(table, choice):
        frame, names = read_long(table, series, choice, catch, notices)
    else:
        frame, names = read_wide(table, choice, catch, notices)
    frame = dropped(
        frame, frame["index"] < 0, f"{table.name}: a code such as -1 or -999 was read as missing", notices
    )
    if errors:
        errors = filtered(errors, choice.where, notices)
        frame = with_standard_errors(frame, names, list(filter(choice.takes, names)), errors, notices)
    # Ordered by name and year, so that the order of a file's rows cannot change a result.
    frame = frame.sort_values(
        ["series", "year", "timing"],
        key=lambda c: c.str.casefold() if c.name == "series" else c,
        ignore_index=True,
    )
    return frame.assign(used=_in_use(frame, table.name, names, choice, catch, notices))
