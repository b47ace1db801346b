"""The series of indices and effort, from tables whose columns have their roles."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.errors import InputError, NoIndex, Unsettled
from assess.models.common.observations.indices import OPTIONAL
from assess.models.common.priors import log_sd_of
from assess.models.common.wording import quoted, suggest, year_list

from . import limits
from .columns.propose import doubt_about_series
from .columns.roles import ERRORS, SERIES, Layout, question
from .columns.sums import copies
from .columns.times import dated, refuse_repeats, times_of_year
from .columns.vocabulary import is_percentage
from .files.numbers import MISSING_CODES
from .intervals import sd_factors, with_effort_intervals
from .validation import show, toml_key

# Columns of the observations that few stocks need, and their values in the others.
COLUMNS = {"series": str, "year": int, "index": float, "log_se": float, "timing": float, "used": bool}
LARGE, ABSURD = 1.5, 2.0  # for a series' median log SE; a CV of 8%, written as 8, gives 2.04


class Indices(NamedTuple):
    values: pd.DataFrame  # the COLUMNS and the OPTIONAL ones, in order of name and time
    source: str = ""  # the names of their files
    effort: tuple[str, ...] = ()
    error_problem: str = ""  # why the errors cannot be used as they stand


@cache
def no_indices() -> Indices:
    return Indices(
        pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in COLUMNS.items()}).assign(**OPTIONAL)
    )


def list_observations(frame: pd.DataFrame) -> str:
    return "; ".join(
        f"{name} {year_list(years)}" for name, years in frame.groupby("series", sort=False)["year"]
    )


class Series(NamedTuple):
    """Where one series stands in its table."""

    name: str
    layout: Layout  # with its rows alone
    column: str

    def beside(self, *kinds: str) -> str | None:
        return self.layout.beside([self.name, self.column], *kinds)


def _series_in(layout: Layout) -> Iterator[Series]:
    columns = layout.columns(*SERIES)
    label = layout.beside((), "series")
    names = layout.row_names("series") if label else []
    if max(len(set(names)), 1) * len(columns) > limits.SERIES:
        raise InputError(f"{layout.table.name} has over {limits.SERIES} series. Check its layout.")
    for column in columns:
        if not label:
            yield Series(column, layout, column)
        for name in dict.fromkeys(names):
            own = layout.where(other == name for other in names)
            yield Series(name if len(columns) == 1 else f"{name} {column}", own, column)


def _every_series(layouts: Sequence[Layout]) -> list[Series]:
    """Return the series of all the files.

    Where two files use one name, as for "index", each gets its file's name in front.
    """
    found = [series for layout in layouts for series in _series_in(layout)]
    counts = Counter(series.name.casefold() for series in found)
    for place, (name, layout, _) in enumerate(found):
        if counts[name.casefold()] > 1:
            file, _, sheet = layout.table.name.partition("#")
            found[place] = found[place]._replace(name=f"{sheet or PurePath(file).stem} {name}")
    if len({series.name.casefold() for series in found}) < len(found):
        raise InputError(
            "[data] indices names two files that have the same name and the same series. Rename one."
        )
    return found


def _values(series: Series, by_interval: bool, is_effort: bool) -> tuple[pd.DataFrame, Layout]:
    """Return the observations without their errors, and the rows that they stand in."""
    name, column = series.name, series.column
    layout = dated(series.layout, [column])
    table = layout.table.styled_by([column])
    values = table.numbers(column)
    is_given = ~np.isnan(values) & ~np.isin(values, MISSING_CODES)
    if layout.roles[column].kind == "log_index":
        is_given |= values == -1
        values = np.exp(values)
    layout = layout.where(is_given)
    table = table.where(list(is_given))
    values = values[is_given]
    cure = "It cannot be negative or infinite: leave it empty if unknown."
    table.refuse(
        ~(values >= 0) | np.isinf(values), lambda row: f'the index "{name}" is {values[row]:g}. {cure}'
    )
    years = table.years()
    time = series.beside("time") or table.year_column
    timing, cure = times_of_year(table, time), "Write a fraction from 0 to 1, a date or a decimal year."
    table.refuse(np.isnan(timing), f'"{time}" gives no time within this year. {cure}')
    cure = "Keep one row for each year"
    if len(set(zip(years, timing, strict=True))) == len(years):
        cure = 'Make each season a series of its own, or use model = "continuous_time"'
    refuse_repeats(table, list((years + timing).round(6) if by_interval else years), f' of "{name}"', cure)
    frame = pd.DataFrame({"series": name, "year": years, "index": values, "timing": timing, **OPTIONAL})
    frame.loc[values > 0, "sd_factor"] = sd_factors(table.where(list(values > 0)), series.beside("weight"))
    if is_effort and by_interval and len(frame):
        frame = with_effort_intervals(frame, table, series.beside("duration"))
    return frame, layout


def _errors_in(layout: Layout, column: str) -> np.ndarray:
    """Return a column's errors as they are written, but for percentages, which the column's name must declare."""
    table, errors = layout.table, layout.table.numbers(column)
    errors[np.isin(errors, MISSING_CODES)] = np.nan
    table.refuse(errors < 0, f'"{column}" is negative, which a CV or a standard error cannot be.')
    return errors / (100 if is_percentage(column) else 1)


def _log_se(series: Series, values: pd.DataFrame, others: Sequence[Layout]) -> np.ndarray:
    """Return a series' log SEs, from a column in the series' own rows, or else from one in another table that is
    declared to be its own.
    """
    layout, column = series.layout, series.beside(*ERRORS)
    is_effort_beside_indices = layout.columns("index") and series.column in layout.columns("effort")
    if column and not layout.roles[column].of and is_effort_beside_indices:
        column = None  # errors that name no series are those of the indices
    for other in () if column else others:
        for own in (own for own in other.columns(*ERRORS) if other.roles[own].of == series.name):
            layout, column = dated(other, [own]), own
    if not column or layout.roles[column].doubt:
        return np.full(len(values), np.nan)
    errors = _errors_in(layout, column)
    if layout is not series.layout:
        refuse_repeats(
            layout.table, list(layout.table.years()), f' of "{column}"', "Keep one row for each year"
        )
        errors = values["year"].map(pd.Series(errors, layout.table.years())).to_numpy(dtype=float)
    kind = layout.roles[column].kind
    if kind == "se":
        errors = errors / values["index"].where(values["index"] > 0).to_numpy()
    return errors if kind == "log_se" else log_sd_of(errors)


def _spelt(key: str, names: Collection[str], known: Sequence[str], layouts: Sequence[Layout]) -> list[str]:
    """Return the names in the letter case of the files. A column that is not a series may be named too."""
    spellings = {name.casefold(): name for layout in layouts for name in layout.roles}
    spellings |= {name.casefold(): name for name in known}
    for name in (name for name in names if name.casefold() not in spellings):
        files = " or ".join(dict.fromkeys(layout.table.name for layout in layouts))
        raise InputError(f'{key}: {files} has no series "{name}". {suggest(name, known)}')
    return [name if name in known else spellings[name.casefold()] for name in names]


def _refuse_impostors(found: Sequence[Series], frame: pd.DataFrame, source: str) -> None:
    """Refuse series that are no indices.

    The series of long tables and of separate files were not judged with the columns.
    """
    names = [series.name for series in found]
    labelled = [series for series in found if series.layout.columns("series")]
    labelled = [series for series in labelled if not series.layout.table.conventions]  # no program's own
    doubts = {series.name: reason for series in labelled if (reason := doubt_about_series(series.name))}
    if labelled or len({series.layout.table.name for series in found}) > 1:
        by_year = frame.groupby(["year", "series"])["index"].mean().unstack().reindex(columns=names)
        repeated = copies({name: by_year[name].to_numpy() for name in names}, sorted(names))
        doubts |= {name: f'repeats "{kept}"' for name, kept in repeated.items()}
    spreads = frame[frame["series"].isin([series.name for series in labelled])].groupby("series")["index"]
    doubts |= {name: "never changes" for name, own in spreads if len(own) > 2 and own.nunique() == 1}
    if doubts:
        said = "; ".join(f'"{name}" {reason}' for name, reason in doubts.items())
        sure = [name for name in names if name not in doubts] or names
        raise Unsettled(
            f"{source}: {said}. List the indices under [data], as in: series = {show(sure)}"
            "\nTo fit effort as effort, name it in [options] effort_series."
        )


def read_indices(
    layouts: Sequence[Layout],
    data: Mapping[str, Any],
    effort: Collection[str],
    by_interval: bool,
    notices: list[str],
) -> Indices:
    """Return every series, with its zeros still in. One that is not chosen stays as unused, if it can be read."""
    own = [layout for layout in layouts if "indices" in layout.keys]
    found = _every_series(own)
    source = " and ".join(dict.fromkeys(layout.table.name for layout in own))
    names = [series.name for series in found]
    if not names:
        said = "; ".join(
            f'"{name}" {role.reason}' for layout in own for name, role in layout.roles.items() if role.reason
        )
        raise NoIndex(
            f"{source} has no index column{f': {said}' if said else ''}. Add one for each series, or give one the role "
            '"index" or "effort" in [data] columns.'
        )
    listed, dropped = (
        _spelt(f"[data] {key}", data.get(key, ()), names, own) for key in ("series", "drop_series")
    )
    owners = [role.of for each in layouts for role in each.roles.values() if role.of]
    _spelt("[data] columns", owners, names, layouts)
    effort = _spelt("[options] effort_series", effort, names, own)
    effort = [
        each.name for each in found if each.name in effort or each.layout.roles[each.column].kind == "effort"
    ]
    frames = [no_indices().values]
    chosen = list[Series]()
    problem = question(layouts, "errors")
    for series in found:
        is_used = series.name not in dropped and (not listed or series.name in (*listed, *effort))
        try:
            values, rows = _values(series, by_interval, series.name in effort)
        except InputError:
            if is_used:
                raise
            continue
        try:
            values["log_se"] = _log_se(series._replace(layout=rows), values, layouts)
        except InputError as error:
            problem = str(error) if is_used else problem
        frames.append(values.assign(used=is_used))
        if is_used:
            chosen.append(series)
    frame = pd.concat(frames).astype(COLUMNS)
    if not listed:
        _refuse_impostors([series for series in chosen if series.name not in effort], frame, source)
    if empty := [series.name for series in chosen if series.name not in set(frame["series"])]:
        if len(empty) == len(chosen) or set(empty) & {*listed, *effort}:
            raise NoIndex(f"{source}: {quoted(empty)} has no values. Fill them in, or fit another series.")
        notices.append(f"{source}: left out for having no values: {quoted(empty)}.")
    if unwanted := [name for name in names if name not in [series.name for series in chosen]]:
        notices.append(f"{source}: not among the series chosen, and left out: {quoted(unwanted)}.")
    # In a fixed order, with effort last, so that the order of a file's rows and columns cannot change a result.
    order = frame.assign(is_effort=frame["series"].isin(effort), name=frame["series"].str.casefold())
    frame = order.sort_values(["is_effort", "name", "year", "timing"], ignore_index=True)[frame.columns]
    return Indices(frame, source, tuple(name for name in effort if name in set(frame["series"])), problem)


# Zeros.


def zero_rules(
    layouts: Sequence[Layout], given: str | Mapping[str, str], names: Sequence[str]
) -> dict[str, str]:
    """Return what a zero means in each series: what [data] zeros says, or else what its file's program does."""
    if isinstance(given, str):
        return dict.fromkeys(names, given)
    own = [layout for layout in layouts if "indices" in layout.keys]
    rules = {
        each.name: rule for each in _every_series(own) if (rule := each.layout.table.conventions.get("zeros"))
    }
    return rules | dict(zip(_spelt("[data] zeros", given, names, own), given.values(), strict=True))


def with_zeros_settled(indices: Indices, rules: Mapping[str, str], notices: list[str]) -> pd.DataFrame:
    """Return the values without the missing zeros. A real one takes its series' smallest value as its limit."""
    if (frame := indices.values)["index"].all():
        return frame.reset_index(drop=True)
    is_zero = frame["index"] == 0
    rule = frame["series"].map(rules)
    is_of_stock = ~frame["series"].isin(indices.effort) & (~is_zero).groupby(frame["series"]).transform("any")
    has_begun = (~is_zero).groupby(frame["series"]).cummax()
    if len(open_zeros := frame[is_zero & is_of_stock & has_begun & frame["used"] & rule.isna()]):
        example = toml_key(open_zeros["series"].iloc[0])
        raise Unsettled(
            f"{indices.source} has index values of zero: {list_observations(open_zeros)}. Say what they mean, with one "
            "of these lines under [data]:\n"
            'zeros = "missing"  # there was no survey, so they are left out\n'
            'zeros = "real"  # nothing was found, so they are fitted as lying below the smallest value seen\n'
            f'Each series may have its own, as in zeros.{example} = "real".'
        )
    is_real = is_zero & is_of_stock & (rule == "real")
    for chosen, fate in (
        (is_real, "fitted as lying below their series' smallest value"),
        (is_zero & ~is_real, "left out"),
    ):
        if len(told := frame[chosen & frame["used"]]):
            notices.append(f"{indices.source}: these zeros are {fate}: {list_observations(told)}.")
    frame = frame.assign(is_zero=is_real)
    limit = ["index", "log_se", "sd_factor"]
    smallest = frame[~is_zero].sort_values("index").drop_duplicates("series").set_index("series")
    frame.loc[is_real, limit] = smallest.loc[frame.loc[is_real, "series"], limit].to_numpy()
    return frame[~is_zero | is_real].reset_index(drop=True)


# Errors.


def require_errors(indices: pd.DataFrame, source: str, problem: str, otherwise: str) -> list[str]:
    """Refuse errors that cannot weight a fit, and return any notices. A whole series may do without them."""
    if problem:
        raise Unsettled(f"{problem}\nTo fit without the errors, {otherwise}.")
    has_errors = indices["log_se"].notna()
    is_weighted = has_errors.groupby(indices["series"]).transform("any")
    if not has_errors.any() or (is_weighted & ~has_errors).any():
        lacking = indices[~has_errors & (is_weighted | ~has_errors.any())]
        cure = (
            "Fill them in" if has_errors.any() else "Give them in a column cv, or in [data] standard_errors"
        )
        raise InputError(
            f"The indices are weighted by their errors, but {source} has no CV or standard error for "
            f"{list_observations(lacking)}. {cure}, or {otherwise}."
        )
    typical = indices.groupby("series", sort=False)["log_se"].median()
    rule = (
        'A CV must be a fraction, not a percentage, and an SE in the units of its index needs the role "se".'
    )
    if (typical > ABSURD).any():
        raise InputError(
            f"{source}: the errors of {quoted(typical.index[typical > ABSURD])} are too large. {rule}"
        )
    large, bare = quoted(typical.index[typical > LARGE]), quoted(typical.index[typical.isna()])
    notices = (
        [f"{source}: most errors of {large} are above {LARGE} on the log scale. {rule}"] if large else []
    )
    return notices + (
        [f"{source} has no errors for {bare}, so all of that error is estimated."] if bare else []
    )
