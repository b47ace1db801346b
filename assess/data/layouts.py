"""From the files that [data] names to their layouts. Other programs' tables are put in our terms on the way."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted

from .columns.propose import propose, propose_errors
from .columns.roles import SERIES, Layout, Role, declared, fleet_name, question
from .columns.where import filtered, filtered_catch, refuse_several_stocks, require_columns
from .files.numbers import is_missing
from .files.table import Table, plain
from .files.text import Typed
from .settings import as_list

type OpenTable = Callable[..., Table]

SPICT_DATA_FILE = ("timestart", "timeend", "fleet", "obs")
SPICT_CATCH, SPICT_EFFORT = 1, 999  # its fleet numbers; those between are indices


def _rebuilt(table: Table, keep: Iterable[bool], columns: Mapping[str, Iterable[Any]]) -> Table:
    """Return a table of other columns, of which the first holds the years. Its rows keep their numbers."""
    cells = ([c if isinstance(c, str) else Typed(f"{c:.10g}") for c in own] for own in columns.values())
    rows = [(number, own) for (number, _), *own in zip(table.rows, *cells, strict=True)]
    return replace(table, columns=list(columns), rows=rows, year_column=next(iter(columns))).where(list(keep))


def _of_spict_data_file(table: Table, key: str) -> Table:
    """Return the layout of a SPiCT data file.

    Fleet 1 is the catch. An index stands at the middle of its interval, and effort keeps its interval.
    """
    start, end, fleet, value = (table.matching({name})[0] for name in SPICT_DATA_FILE)
    fleets, starts, ends = map(table.numbers, (fleet, start, end))
    is_known = np.isin(fleets, range(SPICT_CATCH, SPICT_EFFORT + 1))
    table.refuse(~is_known, "the fleet must be 1 for catch, 2 to 998 for an index, or 999 for effort.")
    others: dict[str, Any] = {name: table.text(name) for name in [end, *table.matching({"stdevfac"})]}
    if key == "catch":
        if SPICT_CATCH not in fleets:
            raise InputError(f"{table.name} has no row of fleet 1, which is the catch. Add them.")
        return _rebuilt(table, fleets == SPICT_CATCH, {"timeC": starts, "catch": table.text(value), **others})
    times = np.where(is_effort := fleets == SPICT_EFFORT, starts, (starts + ends) / 2)
    names = table.text(fleet)
    columns = {"time": times, "series": map(fleet_name, names), "obs": table.text(value), **others}
    effort = {"options": {"effort_series": [f"fleet {SPICT_EFFORT}"]}} if is_effort.any() else {}
    return replace(_rebuilt(table, fleets > SPICT_CATCH, columns), conventions={"zeros": "missing", **effort})


def _of_stock_synthesis(table: Table, fleet: str, notices: list[str]) -> Table:
    """Return the layout of Stock Synthesis's indices.

    A negative year or fleet marks a row that is not fitted, and a month stands for its first day.
    """
    cells = zip(table.text(table.year_column), table.text(fleet), strict=True)
    is_data = [not any(cell[:1] == "-" and cell[1:2].isdecimal() for cell in pair) for pair in cells]
    if count := is_data.count(False):
        notices.append(
            f"{table.name}: {count} rows have a negative year or fleet, and are left out as in Stock Synthesis."
        )
    if not (table.matching({"obs"}) and table.matching({"selog"})):
        return table.where(is_data)
    columns: dict[str, Any] = {"year": table.text(table.year_column), "series": table.text(fleet)}
    columns |= {name: table.text(name) for name in table.matching({"obs", "selog"})}
    for month in table.matching({"month"}):
        columns["timing"] = (table.numbers(month) - 1) / 12
    return _rebuilt(table, is_data, columns)


def _of_our_index(table: Table, notices: list[str]) -> Table:
    """Return the layout of an index.csv of ours.

    The runs of an index.csv share their data, and a year in which nothing was caught is a real zero.
    """
    if len(runs := set(table.text("run"))) > 1:
        if "base" not in runs:
            raise InputError(
                f'{table.name} holds several runs. Choose one in [data], as in where.run = "{min(runs)}".'
            )
        table = filtered(table, {"run": "base"}, notices)
    columns = {name: table.text(name) for name in ("year", "series", "index", "cv")}
    is_empty = np.char.lower(table.text("no_catch")) == "true"
    columns["index"] = np.where(is_empty, "0", columns["index"]).tolist()
    return replace(_rebuilt(table, [True] * len(table.rows), columns), conventions={"zeros": "real"})


def _in_our_terms(table: Table, key: str, notices: list[str]) -> Table:
    names = set(map(plain, table.columns))
    if key == "catch" and table.catches:
        return replace(table.catches, sha256=table.sha256)
    if names >= set(SPICT_DATA_FILE):
        return _of_spict_data_file(table, key)
    if any(re.fullmatch(r"obs[ie]\d*", name) for name in names):
        return replace(table, conventions={"zeros": "missing"})  # SPiCT leaves them out
    if names >= {"run", "nocatch", "year", "series", "index", "cv"}:
        return _of_our_index(table, notices)
    fleet = table.matching({"fleet"}) or table.matching({"index"}) * ("obs" in names)
    if fleet and table.year_column and names & {"obs", "catch"}:
        return _of_stock_synthesis(table, fleet[0], notices)
    return table


def _cmsy_roles(layout: Layout) -> dict[str, Role]:
    """Return the roles in CMSY's file.

    CMSY reads only ct and bt. Without its other headings, CT and BT could be two gears or two states.
    """
    table = layout.table
    names = {plain(column) for column in table.columns if column != table.year_column}
    if not ({"stock", "ct", "bt"} <= names or (names == {"ct", "bt"} and "ct" in table.columns)):
        return {}
    kinds = {name: kind for name, kind in (("ct", "catch"), ("bt", "index")) if kind in layout.kinds}
    others = (column for column in table.columns if column != table.year_column)
    return {column: Role(kinds.get(plain(column), "unused"), is_declared=True) for column in others}


def _unassigned(data: Mapping[str, Any], open_table: OpenTable, notices: list[str]) -> list[Layout]:
    """Return a layout without roles for each table. One that is named for both catches and indices has one layout."""
    where = data.get("where", {})
    tables = {
        key: list(map(open_table, as_list(data.get(key)))) for key in ("catch", "indices", "standard_errors")
    }
    every = [table for own in tables.values() for table in own]
    notices += [notice for table in every for notice in table.notices]
    require_columns(every, where)
    found = list[Layout]()
    for key, table in ((key, table) for key, own in tables.items() for table in own):
        if key == "catch":
            table = filtered_catch(table, where, next(iter(tables["indices"]), None), notices)
        else:
            table = filtered(table, where, notices)
        found.append(Layout(_in_our_terms(table, key, notices), (key,), {}))
    for place, layout in enumerate(found[1:], 1) if tables["catch"] else ():
        is_same = (
            tables["catch"][0].rows == every[place].rows and found[0].table.columns == layout.table.columns
        )
        if is_same and layout.keys == ("indices",) and not tables["catch"][0].catches:
            found[0] = replace(found[0], keys=("catch", "indices"))
            found[place] = replace(layout, keys=("catch", "indices"))
    return found


def _with_year(layout: Layout) -> Layout:
    """Return it with any declared column as that of the years."""
    table = layout.table
    presumed = "" if table.year_column in layout.roles else table.year_column
    return replace(layout, table=replace(table, year_column=next(iter(layout.columns("year")), presumed)))


def _series_of(layout: Layout) -> list[str]:
    if labels := layout.columns("series"):
        return list(
            dict.fromkeys(fleet_name(name) for name in layout.table.names(labels[0]) if not is_missing(name))
        )
    return layout.columns(*SERIES)


def series_names(layouts: Iterable[Layout]) -> list[str]:
    """Return those of every table of indices, in their own order."""
    indices = (layout for layout in layouts if "indices" in layout.keys)
    return list(dict.fromkeys(name for layout in indices for name in _series_of(layout)))


def read_layouts(
    data: Mapping[str, Any], open_table: OpenTable, effort: Sequence[str], notices: list[str]
) -> list[Layout]:
    """Return the layouts of the catches, of each table of indices, and of their errors, in that order.

    A column has its declared role, or else the one that its program gives it, or else a proposed one.
    """
    listed = [kind for key, kind in (("fleets", "catch"), ("series", "index")) if data.get(key)]
    if data.get("standard_errors"):
        listed.append("standard_errors")
    found = list[Layout]()
    for layout in declared(_unassigned(data, open_table, notices), data, effort):
        layout = _with_year(replace(layout, roles=_cmsy_roles(layout) | dict(layout.roles)))
        if "standard_errors" in layout.keys:
            left_out = [name for each in found if "indices" in each.keys for name in each.columns("unused")]
            found.append(propose_errors(layout, series_names(found), left_out))
        elif found and "catch" in layout.keys:
            found.append(replace(layout, roles={**found[0].roles, **layout.roles}))
        else:
            own = [kind for kind in listed if kind == "standard_errors" or layout.columns(kind)]
            dropped = layout.table.spelt([*data.get("drop_series", ()), *data.get("drop_fleets", ())])
            found.append(propose(layout, own, dropped))
        refuse_several_stocks(layout.table, found[-1].columns("unused"))
    # A column whose role is settled needs no heading of its own.
    return [replace(layout, table=replace(layout.table, faults={})) for layout in found]


def settled_layouts(
    data: Mapping[str, Any], open_table: OpenTable, effort: Sequence[str], notices: list[str]
) -> list[Layout]:
    """Return `read_layouts` if no role is in doubt, with a notice of the columns that are not used."""
    layouts = read_layouts(data, open_table, effort, notices)
    if asked := question(layouts, "role"):
        raise Unsettled(asked)
    notices += unused_notices(layouts)
    return layouts


def unused_notices(layouts: Iterable[Layout]) -> list[str]:
    """Return a sentence for each table on the columns that it does not use, and on those that were matched."""
    notices = []
    for layout in layouts:
        told = [(name, role) for name, role in layout.roles.items() if role.reason and not role.doubt]
        if left := [f'"{name}" {role.reason}' for name, role in told if role.kind == "unused"]:
            notices.append(f"{layout.table.name}: not used: {'; '.join(left)}.")
        if matched := [name for name, role in told if "position" in role.reason]:
            owners = quoted(layout.roles[name].of for name in matched)
            notices.append(f"{layout.table.name}: {quoted(matched)} were matched by position with {owners}.")
    return notices
