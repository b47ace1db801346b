"""The table of abundance indices, long or wide, and its standard errors."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from assess import limits
from assess.errors import InputError, quoted, suggest, year_list

from . import layouts, wide
from .copies import copies
from .impostors import Catch, judge_declared
from .index_errors import error_column, log_errors, scale_notices, with_standard_errors
from .numbers import MISSING_CODES, readings
from .table import Table, plain
from .times import dated, index_times, refuse_several_stocks, unique_years
from .vocabulary import ABUNDANCE, CV, LOG_SE
from .where import filtered

type Series = tuple[pd.DataFrame, list[str]]  # the observations, and the names in the order of the file

SERIES = {"series", "survey", "name", "fleet", "seriesname", "indexname", "source"}
VALUE = {"index", "cpue", "value", "obs", "observed", "abundance", "estimate", "indexvalue"}
GIVE_ERRORS = "Those in a wide table are not read: give them in [data] standard_errors or in the long layout"


@dataclass(frozen=True)
class Choice:
    """What [data] says of the series."""

    listed: list[str] | None = None
    dropped: Sequence[str] = ()
    where: Mapping[str, str] = field(default_factory=dict)

    def takes(self, name: str) -> bool:
        return name not in self.dropped and (self.listed is None or name in self.listed)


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


def _holds_names(table: Table, column: str) -> bool:
    """In a wide table, a column called Survey holds an index, even if a cell of it is not a number."""
    cells, years = table.filled(column), table.text(table.year_column)
    repeats = len(set(years)) < len(years)
    values = set(table.matching(VALUE)) - {column}
    is_wide = not values or set(table.mentioning(ABUNDANCE)) - {column, *values}
    if not repeats and is_wide:
        return False
    if 2 * sum(not readings(cell) for cell in cells) > len(cells):
        return True
    return repeats and 2 * len(set(cells)) <= len(cells) + 1  # numbered series


def _series_column(table: Table, listed: list[str] | None) -> str | None:
    named = table.matching({"series"}) or [c for c in table.matching(SERIES) if _holds_names(table, c)]
    if listed and set(listed) <= set(table.columns):
        named = [column for column in named if set(listed) <= set(table.text(column))]
    elif listed:
        named = [column for column in named if set(listed) & set(table.text(column))] or named
    return table.find({plain(column) for column in named}, "series")


def _observations(table: Table, series: str, column: str) -> pd.DataFrame:
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) & ~np.isin(values, MISSING_CODES))[:1]:
        raise table.error(
            row, f'the index "{series}" is {values[row]:g}. It cannot be negative: leave it empty if unknown.'
        )
    years, rows = unique_years(table, f' of "{series}"'), [number for number, _ in table.rows]
    return pd.DataFrame({"series": series, "year": years, "index": values, "log_se": np.nan, "row": rows})


def _each_series(names: Iterable[str], read: Callable[[str], pd.DataFrame], choice: Choice) -> pd.DataFrame:
    """A series that was not chosen is kept if it can be read, so that runs with and without it are alike."""
    frames = []
    for name in names:
        try:
            frames.append(read(name))
        except InputError:
            if choice.takes(name):
                raise
    return pd.concat(frames) if frames else pd.DataFrame(columns=["series", "year", "index", "log_se", "row"])


def _series_names(table: Table, column: str) -> list[str]:
    names, spelling = table.labels(column), dict[str, str]()
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, "the series has no name. Write the name in every row.")
        if spelling.setdefault(name.casefold(), name) != name:
            raise table.error(row, f'"{name}" is also spelt "{spelling[name.casefold()]}". Use one spelling.')
    table.refuse_a_slip(column, [name for name, count in Counter(names).items() if count > 1])
    return names


def _require_known(table: Table, choice: Choice, known: Sequence[str]) -> None:
    if len(known) > limits.SERIES:
        raise InputError(f"{table.name} has over {limits.SERIES} series. Check its layout.")
    for key, names in (("series", choice.listed or []), ("drop_series", choice.dropped)):
        for name in (name for name in names if name not in known):
            raise InputError(f'[data] {key}: {table.name} has no series "{name}". {suggest(name, known)}')


def _without_impostors(
    table: Table, frame: pd.DataFrame, choice: Choice, catch: Catch | None, notices: list[str]
) -> pd.DataFrame:
    by_year = frame.pivot(index="year", columns="series", values="index").dropna(axis=1, how="all")
    found = {
        name: each for name in filter(choice.takes, by_year) if (each := judge_declared(name, by_year, catch))
    }
    for name, verdict in found.items():
        said = f'{table.name}: the series "{name}" {verdict.reason}'
        if (choice.listed and verdict.cure) or (not choice.listed and len(found) == by_year.shape[1]):
            raise InputError(f"{said}, and is not an index. Give a catch rate or a survey in its place.")
        notices.append(
            f"{said}, {'but is fitted as [data] series lists it' if choice.listed else 'and was left out'}."
        )
    return frame if choice.listed else frame[~frame["series"].isin(found)]


def _read_long(
    table: Table, series: str | None, choice: Choice, catch: Catch | None, notices: list[str]
) -> Series:
    if (value := table.find({"index"}, "index") or table.find(VALUE, "index")) is None:
        raise InputError(
            f'{table.name} names its series in "{series}" but has no "index" column. Give its values that name.'
        )
    names = _series_names(table, series) if series else [value] * len(table.rows)
    _require_known(table, choice, list(dict.fromkeys(names)))
    known = {"run", "no_catch", table.year_column, series, value, error_column(table)}
    if unused := [column for column in table.columns if column not in known]:
        notices.append(f"{table.name}: columns not used: {quoted(unused)}.")
    notices += table.time_notices()

    def read(name: str) -> pd.DataFrame:
        part = table.where([other == name for other in names])
        return _observations(part, name, value).assign(log_se=log_errors(part))

    frame = _each_series(dict.fromkeys(names), read, choice)
    frame = _without_impostors(table, frame, choice, catch, notices)
    frame = _drop(frame, frame["index"].isna(), f"{table.name}: left out for having no value", notices)
    for name in (name for name in choice.listed or [] if name not in set(frame["series"])):
        raise InputError(f'{table.name}: "{name}" has no values. Fill them in, or fit another series.')
    return frame, [
        name for name in dict.fromkeys(names) if name in set(frame["series"]) or not choice.takes(name)
    ]


def _read_wide(table: Table, choice: Choice, catch: Catch | None, notices: list[str]) -> Series:
    _require_known(table, Choice(None, choice.dropped), [c for c in table.columns if c != table.year_column])
    listed = choice.listed or []
    table = table.styled_by(listed)
    found = wide.verdicts(table, catch)
    if listed:
        names = wide.listed_columns(table, found, listed, notices)
    else:
        names = wide.unlisted_columns(table, found, choice.dropped, notices)
    times = index_times(table, list(filter(choice.takes, names)), bool(listed), notices)

    def read(name: str) -> pd.DataFrame:
        own = dated(table, [name], notices if choice.takes(name) else [], times.get(name, ""))
        return _observations(own, name, name)

    frame = _each_series(names, read, choice).dropna(subset="index")
    empty = [name for name in names if not table.filled(name)]
    for name in (name for name in empty if name in listed or empty == names):
        raise InputError(f'{table.name}: "{name}" has no values. Fill them in, or fit another series.')
    if empty:
        notices.append(f"{table.name}: left out for having no values: {quoted(empty)}.")
    return frame, names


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
        where = "Fill them in" if len(lacking) < len(indices) else GIVE_ERRORS
        raise InputError(
            f"[options] weights the indices by their errors, but {source} has no CV or standard error for "
            f"{list_observations(lacking)}. {where}, leave the series out, or {otherwise}."
        )
    return scale_notices(indices, source)


def _is_single(table: Table, choice: Choice) -> bool:
    """One series and its errors: a long table that needs no column of names."""
    values, errors = table.matching(VALUE), table.matching(CV | LOG_SE)
    others = set(table.columns) - {table.year_column, *values, *errors, *table.filters}
    return len(values) == len(errors) == 1 and not others and set(choice.listed or values) == set(values)


def _in_use(
    frame: pd.DataFrame, name: str, known: list[str], choice: Choice, notices: list[str]
) -> pd.Series:
    if unwanted := [series for series in known if not choice.takes(series)]:
        notices.append(f"{name}: not among the series chosen, and left out: {quoted(unwanted)}.")
    chosen = ~frame["series"].isin(unwanted)
    return chosen & ~frame["series"].isin(copies(frame[chosen], name, choice.listed is not None, notices))


def read_indices(
    table: Table, errors: Table | None, choice: Choice, notices: list[str], catch: Catch | None = None
) -> pd.DataFrame:
    """Columns: series, year, index, log_se, the row of the file, and used. Zeros are still in."""
    table = _own_output(layouts.index_rows(filtered(table, choice.where, notices), notices), notices)
    if known := layouts.known_series(table):
        refuse_several_stocks(table)
        choice = replace(choice, listed=choice.listed or known)
    series = _series_column(table, choice.listed)
    if series or _is_single(table, choice):
        frame, names = _read_long(table, series, choice, catch, notices)
    else:
        frame, names = _read_wide(table, choice, catch, notices)
    frame = _drop(
        frame, frame["index"] < 0, f"{table.name}: a code such as -1 or -999 was read as missing", notices
    )
    if errors:
        errors = filtered(errors, choice.where, notices)
        frame = with_standard_errors(frame, names, list(filter(choice.takes, names)), errors, notices)
    # Ordered by name and year, so that the order of a file's rows cannot change a result.
    frame = frame.sort_values(
        ["series", "year"], key=lambda c: c.str.casefold() if c.name == "series" else c, ignore_index=True
    )
    return frame.assign(used=_in_use(frame, table.name, names, choice, notices))
