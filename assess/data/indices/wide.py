"""A wide table of indices: a column for each series. No column becomes one just by being left over."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from assess.errors import Doubtful, InputError
from assess.models.common.wording import quoted, suggest

from ..columns.seasons import season_column
from ..columns.times import dated, index_times, own_time, times_of_year, timing_column, unclaimed_times
from ..columns.vocabulary import REMARKS, names_a_result, names_an_index, stem
from ..files.numbers import MISSING_CODES, fault_in, is_missing
from ..files.table import Table, as_year, is_decimal_time, without_units, words
from ..validation import show
from .errors import ERRORS_GO, error_column, errors_in, said_of_errors
from .not_abundance import AS_EFFORT, Catch, Column, Verdict, judge, judge_leftover
from .series import Choice, Series, each_series, observations, require_known


def _at_a_glance(table: Table, columns: list[str]) -> pd.DataFrame:
    """The columns by their own years, as far as they are numbers."""
    found = {}
    for column in columns:
        years = [as_year(cell) or 0 for cell in table.text(own_time(table, column))]
        values = pd.Series(table.glance(column), years).replace(list(MISSING_CODES), np.nan).dropna()
        found[column] = values[(values.index > 0) & ~values.index.duplicated()]
    return pd.DataFrame(found, columns=columns, dtype=float).sort_index()


def _evident(table: Table, column: str) -> Verdict | None:
    """What takes no look at the numbers."""
    if column in table.time_columns:
        return Verdict("holds times", cure="Take it out of [data] series.")
    if column in (*table.remark_columns, *table.filters) or set(words(without_units(column))) & REMARKS:
        return Verdict("holds labels or remarks")
    if column in table.twins:
        return Verdict("shares its heading with another column", is_clear=False)
    return None


def _leftovers(found: dict[str, Verdict | None], has_catch: bool) -> tuple[list[str], list[str]]:
    """The sure indices, and the columns that could be indices only for being left over.

    In a table of results, a column must be named as an index. In a bare matrix of series, each is one.
    """
    judged = {name: each for name, each in found.items() if each and not each.is_faint}
    rest, kinds = [name for name in found if name not in judged], {each.kind for each in judged.values()}
    has_catch = has_catch or "catch" in kinds
    if not (has_catch or any(kinds) or any(map(names_a_result, rest))):
        return rest, []
    owners = [stem(name) for name, each in judged.items() if each.kind == "error"]
    sure = (
        list(filter(names_an_index, rest))
        or [name for name in rest if stem(name) and stem(name) in owners]  # errors are those of something
        or rest * (len(rest) == 1 and not has_catch)
    )
    return sure, [name for name in rest if name not in sure]


def _verdicts(table: Table, choice: Choice, catch: Catch | None) -> dict[str, Verdict | None]:
    """For each column but the year and any fleets."""
    fleets = catch.by_fleet.columns if catch and catch.is_beside else ()
    columns = [column for column in table.columns if column not in (table.year_column, *fleets)]
    found = {column: _evident(table, column) for column in columns}
    frame = _at_a_glance(table, [column for column in columns if not found[column]])
    catch = catch and catch._replace(by_fleet=catch.by_fleet.reindex(frame.index))
    with_values = [name for name in frame if not all(map(fault_in, table.filled(name)))]
    found |= {name: judge(Column(name, frame, table.captions.get(name, ""), catch)) for name in with_values}
    undeclared = {name: found[name] for name in with_values if name not in (*choice.dropped, *choice.effort)}
    sure, leftovers = _leftovers(undeclared, len(fleets) > 0)
    return found | {name: judge_leftover(Column(name, frame), sure) for name in leftovers}


def _said(found: dict[str, Verdict]) -> str:
    return "; ".join(f'"{name}" {verdict.reason}' for name, verdict in found.items())


def _cures(found: dict[str, Verdict]) -> str:
    kinds = {verdict.kind for verdict in found.values()}
    return f" {ERRORS_GO}" * ("error" in kinds) + f" {AS_EFFORT}" * ("effort" in kinds)


def _listed_columns(
    table: Table, found: dict[str, Verdict | None], listed: list[str], notices: list[str]
) -> list[str]:
    """The user has settled every doubt, so the other columns need no verdict."""
    for name in listed:
        if name not in found and name in table.columns and name != table.year_column:
            raise InputError(
                f'{table.name}: "{name}" would be both catch and index. Take it out of [data] fleets or series.'
            )
        if name not in found:
            choices = [column for column, verdict in found.items() if not (verdict and verdict.is_clear)]
            raise InputError(f'[data] series: {table.name} has no series "{name}". {suggest(name, choices)}')
        if (verdict := found[name]) and verdict.cure:
            raise InputError(
                f'{table.name}: "{name}" {verdict.reason}, and is not an index. {verdict.cure}'
                + " If it is an index, rename it." * (verdict.reason == "is effort")
            )
        if verdict and verdict.is_clear:
            notices.append(
                f'{table.name}: "{name}" {verdict.reason}. It is fitted, as [data] series lists it.'
            )
    return [name for name, verdict in found.items() if name in listed or not verdict or verdict.is_faint]


def _refusal(table: Table, doubts: dict[str, Verdict], sure: list[str]) -> Doubtful:
    are, them = ("any is", "them") if len(doubts) > 1 else ("it is", "it")
    if sure:
        message = (
            f"{table.name}: {_said(doubts)}. To leave {them} out, add this line under [data]: series = {show(sure)}\n"
            f"If {are} an index of abundance after all, add it to that list."
        )
    else:
        message = (
            f"{table.name} has no column that is surely an index: {_said(doubts)}. If {are} a catch rate or a "
            "survey's result, list it in [data] series. If not, give a file that has one."
        )
    if_effort = f" {AS_EFFORT}" * any(verdict.kind == "effort" for verdict in doubts.values())
    return Doubtful(message + if_effort).about(
        "series", sure, {name: each.reason for name, each in doubts.items()}
    )


def _unlisted_columns(
    table: Table, found: dict[str, Verdict | None], dropped: Collection[str], notices: list[str]
) -> list[str]:
    """Where it is clear that a column is no index it is left out, and where that is in doubt it is refused."""
    indices = [name for name, verdict in found.items() if not verdict or verdict.is_faint]
    others = {name: each for name, each in found.items() if each and name not in (*dropped, *indices)}
    if doubts := {name: verdict for name, verdict in others.items() if not verdict.is_clear}:
        sure = [
            name for name in indices if table.filled(name) and name not in table.faults and not found[name]
        ]
        raise _refusal(table, doubts | {name: each for name in indices if (each := found[name])}, sure)
    if not indices:
        has_effort = any(verdict.kind == "effort" for verdict in others.values())
        cure = AS_EFFORT if has_effort else "Add one for each series."
        raise InputError(f"{table.name} has no index column{f': {_said(others)}' * bool(others)}. {cure}")
    for name, faint in ((name, verdict) for name in indices if (verdict := found[name])):
        notices.append(f'{table.name}: "{name}" is fitted as an index, though it {faint.reason}.')
    for name in (name for name in indices if words(name)[-1:] in (["se"], ["sd"])):
        notices.append(f'{table.name}: "{name}" is fitted as an index, not taken for a standard error.')
    return indices


def _own_errors(
    table: Table, names: list[str], found: dict[str, Verdict | None], notices: list[str]
) -> dict[str, str]:
    """Each series' column of errors. One that cannot be read is no reason to refuse a fit that may not need it."""
    errors = [name for name, each in found.items() if each and each.kind == "error" and each.is_clear]
    columns = {}
    for name in names:
        is_unique = [stem(other) for other in names].count(stem(name)) == 1
        own = [
            c
            for c in errors
            if c not in names and is_unique and stem(c) in (stem(name), *[[]] * (len(names) == 1))
        ]
        try:
            if column := error_column(table, own):
                errors_in(table, column)
                columns[name] = column
                notices.append(said_of_errors(table, name, column))
        except InputError as problem:
            notices.append(f'The errors of "{name}" were not read. {problem}')
    return columns


def _without_other_seasons(table: Table, name: str) -> Table:
    """Beside catches by season, a yearly series leaves most of its rows empty."""
    is_seasonal = season_column(table) or any(map(is_decimal_time, table.text(table.year_column)))
    return table.where([not is_missing(cell) for cell in table.text(name)]) if is_seasonal else table


def read_wide(table: Table, choice: Choice, catch: Catch | None, notices: list[str]) -> Series:
    require_known(
        table,
        Choice(None, choice.dropped, effort=choice.effort),
        [c for c in table.columns if c != table.year_column],
    )
    listed = choice.listed or []
    table = table.styled_by([*listed, *choice.effort] if listed else [])
    found = _verdicts(table, choice, catch)
    for name in choice.effort:
        if name not in found or name in table.time_columns:
            raise InputError(
                f'[options] effort_series: "{name}" holds catches or times in {table.name}. Take it out.'
            )
        found[name] = None
    if listed:
        names = _listed_columns(table, found, listed, notices)
    else:
        names = _unlisted_columns(table, found, choice.dropped, notices)
    indices = [name for name in names if name not in choice.effort]
    errors = {} if choice.has_errors else _own_errors(table, indices, found, notices)
    if others := {n: each for n, each in found.items() if each and n not in (*names, *errors.values())}:
        notices.append(f"{table.name}: not read as an index: {_said(others)}.{_cures(others)}")
    times = index_times(table, list(filter(choice.takes, names)), bool(listed), notices)

    def read(name: str) -> pd.DataFrame:
        own = dated(table, [name], notices if choice.takes(name) else [], times.get(name, ""))
        own = _without_other_seasons(own, name)
        rivals = [name] if choice.by_interval and name in choice.effort else indices
        columns = [times.get(name, own.year_column), timing_column(own, name, rivals)]
        timing = times_of_year(own, name, columns, notices if choice.takes(name) else [])
        log_se = errors_in(own, errors[name]) if name in errors else np.nan
        return observations(own, name, name, timing, choice.by_interval).assign(log_se=log_se)

    frame = each_series(names, read, choice).dropna(subset="index")
    notices += unclaimed_times(table, indices)
    empty = [name for name in names if not table.filled(name)]
    for name in (name for name in empty if name in (*listed, *choice.effort) or empty == names):
        raise InputError(f'{table.name}: "{name}" has no values. Fill them in, or fit another series.')
    if empty:
        notices.append(f"{table.name}: left out for having no values: {quoted(empty)}.")
    return frame, names
