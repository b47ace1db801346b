"""A wide table of indices: a column for each series. No column becomes one just by being left over."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted, suggest

from .impostors import AS_EFFORT, Catch, Column, Verdict, judge
from .numbers import MISSING_CODES, fault_in, is_missing
from .seasons import season_column
from .series import Choice, Series, each_series, observations, require_known
from .table import Table, as_year, is_decimal_time, without_units, words
from .time_of_year import times_of_year, timing_column, unclaimed_times
from .times import dated, index_times, own_time
from .validation import show
from .vocabulary import REMARKS

ERRORS_GO = (
    "To weight by errors, give them in [data] standard_errors or series_columns, "
    "or use the layout series, year, index, cv."
)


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
    return None


def _verdicts(table: Table, catch: Catch | None) -> dict[str, Verdict | None]:
    """For each column but the year and any fleets."""
    fleets = catch.by_fleet.columns if catch and catch.is_beside else ()
    columns = [column for column in table.columns if column not in (table.year_column, *fleets)]
    found = {column: _evident(table, column) for column in columns}
    frame = _at_a_glance(table, [column for column in columns if not found[column]])
    catch = catch and catch._replace(by_fleet=catch.by_fleet.reindex(frame.index))
    for name in frame:
        is_empty = not table.filled(name) or all(map(fault_in, table.filled(name)))
        found[name] = None if is_empty else judge(Column(name, frame, table.captions.get(name, ""), catch))
    return found


def _said(found: dict[str, Verdict]) -> str:
    return "; ".join(f'"{name}" {verdict.reason}' for name, verdict in found.items())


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
    indices = [name for name, verdict in found.items() if name in listed or not verdict or verdict.is_faint]
    if unused := {name: verdict for name, verdict in found.items() if verdict and name not in indices}:
        notices.append(f"{table.name}: not read as an index: {_said(unused)}.")
    return indices


def _refuse_doubts(table: Table, doubts: dict[str, Verdict], indices: list[str]) -> None:
    are, them = ("they are", "them") if len(doubts) > 1 else ("it is", "it")
    if_effort = f" {AS_EFFORT}" * any("effort" in verdict.reason for verdict in doubts.values())
    if not indices:
        raise Unsettled(
            f"{table.name} has no column that is surely an index: {_said(doubts)}. Give a file of catch rates or "
            f"survey results. If {are} one of those after all, list {them} in [data] series.{if_effort}"
        )
    raise Unsettled(
        f"{table.name}: {_said(doubts)}. To leave {them} out, add this line under [data]: series = {show(indices)}\n"
        f"If {are} an index of abundance after all, add {them} to that list.{if_effort}"
    )


def _unlisted_columns(
    table: Table, found: dict[str, Verdict | None], dropped: Collection[str], notices: list[str]
) -> list[str]:
    """Where it is clear that a column is no index it is left out, and where that is in doubt it is refused."""
    indices = [name for name, verdict in found.items() if not verdict or verdict.is_faint]
    others = {
        name: verdict for name, verdict in found.items() if verdict and name not in (*dropped, *indices)
    }
    if doubts := {name: verdict for name, verdict in others.items() if not verdict.is_clear}:
        _refuse_doubts(table, doubts, [c for c in indices if table.filled(c) and c not in table.faults])
    if not indices:
        has_effort = any("effort" in verdict.reason for verdict in others.values())
        cure = AS_EFFORT if has_effort else "Add one for each series."
        raise InputError(f"{table.name} has no index column{f': {_said(others)}' * bool(others)}. {cure}")
    if others:
        has_errors = any("error" in verdict.reason for verdict in others.values())
        cures = [ERRORS_GO] * has_errors + [AS_EFFORT] * any(
            each.cure == AS_EFFORT for each in others.values()
        )
        notices.append(" ".join([f"{table.name}: not read as an index: {_said(others)}.", *cures]))
    for name, faint in ((name, verdict) for name in indices if (verdict := found[name])):
        notices.append(f'{table.name}: "{name}" is fitted as an index, though it {faint.reason}.')
    for name in (name for name in indices if words(name)[-1:] in (["se"], ["sd"])):
        notices.append(f'{table.name}: "{name}" is fitted as an index, not taken for a standard error.')
    return indices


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
    found = _verdicts(table, catch)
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
    times = index_times(table, list(filter(choice.takes, names)), bool(listed), notices)

    def read(name: str) -> pd.DataFrame:
        own = dated(table, [name], notices if choice.takes(name) else [], times.get(name, ""))
        own = _without_other_seasons(own, name)
        beside = timing_column(own, name, [each for each in names if each not in choice.effort])
        return observations(
            own,
            name,
            name,
            times_of_year(
                own, name, [times.get(name, own.year_column), beside], notices if choice.takes(name) else []
            ),
        )

    frame = each_series(names, read, choice).dropna(subset="index")
    notices += unclaimed_times(table, [name for name in names if name not in choice.effort])
    empty = [name for name in names if not table.filled(name)]
    for name in (name for name in empty if name in (*listed, *choice.effort) or empty == names):
        raise InputError(f'{table.name}: "{name}" has no values. Fill them in, or fit another series.')
    if empty:
        notices.append(f"{table.name}: left out for having no values: {quoted(empty)}.")
    return frame, names
