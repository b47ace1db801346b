"""The table of abundance indices, long or wide, and its standard errors."""

from dataclasses import replace

import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import quoted, year_list

from . import layouts
from .copies import copies
from .impostors import Catch
from .index_errors import scale_notices, with_standard_errors
from .long import is_single, read_long, series_column
from .series import Choice, dropped, list_observations
from .table import Table
from .times import refuse_several_stocks
from .where import filtered
from .wide import read_wide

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
