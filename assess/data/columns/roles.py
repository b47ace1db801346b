"""The roles that a column can have, and how a scenario declares them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import product
from typing import Any, Literal, NamedTuple

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest

from ..files.numbers import readings
from ..files.table import Table
from ..validation import show, toml_key

SERIES = ("index", "log_index", "effort")  # each such column holds the values of a series
ERRORS = ("cv", "log_se", "se")  # the last is in the units of its series
COMPANIONS = (*ERRORS, "time", "duration", "weight")  # these may be "of" a series
# The roles that a table can give its columns, by the key of [data] that names it.
ROLES = {
    "catch": ("year", "catch", "fleet", "time", "duration", "weight", "unused"),
    "indices": ("year", *SERIES, "series", *COMPANIONS, "unused"),
    "standard_errors": ("year", *ERRORS, "unused"),
}
KINDS = tuple(dict.fromkeys(kind for kinds in ROLES.values() for kind in kinds))


class Role(NamedTuple):
    kind: str
    of: str = ""  # the series that it belongs to. With none, it is for every value in its row
    reason: str = ""  # for a role that was proposed. It follows the column's name
    doubt: Literal["", "role", "errors"] = ""  # a doubt about errors matters only to a fit that uses them
    is_declared: bool = False

    def __str__(self) -> str:
        return f"{self.kind} of {self.of}" if self.of else self.kind


type Roles = Mapping[str, Role]  # by column


def fleet_name(cell: str) -> str:
    """Return the name that a label gives a fleet or a series. A spreadsheet may write a number as 2.0."""
    return f"fleet {min(readings(cell).values()):g}" if readings(cell) else cell


def _is_a_slip_for(name: str, usual: str) -> bool:
    """Return whether a name is another with a typing error, or with a remark beside it."""
    if re.findall(r"\d+", name) != re.findall(r"\d+", usual):
        return False
    return f" {usual} " in f" {name} " or SequenceMatcher(None, name, usual).ratio() >= 0.8


def _refuse_a_stray_row(table: Table, names: list[str], kind: str) -> None:
    """Refuse a name that has one row, is like another, and fills a year that the other lacks."""
    years = defaultdict[str, list[str]](list)
    for name, year in zip(names, table.text(table.year_column) if table.year_column else (), strict=False):
        years[name].append(year)
    lone = [name for name, own in years.items() if len(own) == 1]
    usual = [name for name, own in years.items() if len(own) > 2]
    for name, other in product(lone, usual):
        if years[name][0] not in years[other] and _is_a_slip_for(name, other):
            raise table.error(
                names.index(name),
                f'"{name}" has only this row, in a year that "{other}" lacks. '
                f'Write "{other}" if it is the same {kind}, or else a name that is unlike it.',
            )


@dataclass(frozen=True)
class Layout:
    """A table, with the role of each column."""

    table: Table
    keys: Collection[str]  # those of [data] that name it
    roles: Roles

    @property
    def kinds(self) -> list[str]:
        """The roles that its columns can have."""
        return [kind for kind in KINDS if any(kind in ROLES[key] for key in self.keys)]

    def columns(self, *kinds: str) -> list[str]:
        return [column for column, role in self.roles.items() if role.kind in kinds]

    def beside(self, names: Collection[str], *kinds: str) -> str | None:
        """Return the column of one of these kinds that belongs to one of the `names`, or else to every series."""
        found = self.columns(*kinds)
        own = [column for column in found if self.roles[column].of in names]
        found = own or [column for column in found if not self.roles[column].of]
        if len(found) > 1:
            raise InputError(
                f'{self.table.name}: {quoted(found)} have the same role. Make all but one "unused" in [data] columns.'
            )
        return next(iter(found), None)

    def row_names(self, kind: str) -> list[str]:
        """Return the fleet or the series of each row of a long table, and empty names in a wide one."""
        table, labels = self.table, self.columns(kind)
        names = [", ".join(map(fleet_name, cells)) for cells in zip(*map(table.names, labels), strict=True)]
        table.refuse(
            (not name.strip(", ") for name in names), f"the {kind} has no name. Write it in every row."
        )
        for label in labels:
            table.refuse_a_slip(label)
        _refuse_a_stray_row(table, names, kind)
        return names or [""] * len(table.rows)

    def doubts(self, kind: str) -> dict[str, Role]:
        return {column: role for column, role in self.roles.items() if role.doubt == kind}

    def where(self, keep: Iterable[bool]) -> "Layout":
        return replace(self, table=self.table.where(list(keep)))


# From a scenario to roles.


def _parsed(column: str, text: str) -> Role:
    kind, _, of = (part.strip() for part in text.partition(" of "))
    if (kind := kind.casefold().replace(" ", "_")) not in KINDS:
        raise InputError(f'[data] columns: "{column}" has the role "{text}". {suggest(kind, KINDS)}')
    if of and kind not in COMPANIONS:
        raise InputError(f'[data] columns: "{column}" has the role "{text}". Write only "{kind}".')
    return Role(kind, of, is_declared=True)


def _by_other_keys(data: Mapping[str, Any], effort: Iterable[str]) -> Iterator[tuple[str, Role]]:
    """Yield the roles that `fleets`, `series`, `series_columns` and `effort_series` stand for."""
    for kind, names in (("catch", data.get("fleets")), ("index", data.get("series")), ("effort", effort)):
        yield from ((name, Role(kind, is_declared=True)) for name in names or ())
    for name, own in data.get("series_columns", {}).items():
        for key, column in own.items():
            yield column, Role("log_se" if key == "se" else key, name, is_declared=True)


def _applied(layout: Layout, roles: Iterable[tuple[str, Role]]) -> dict[str, Role]:
    """Return those of the `roles` whose columns the table has, in any letter case, and can give that role."""
    table, found = layout.table, dict[str, Role]()
    for name, role in roles:
        column, owner = table.spelt([name, role.of])
        if column in table.columns and role.kind in layout.kinds:
            found[column] = role._replace(of=owner)
    return found


def _files_with(layouts: Sequence[Layout], column: str) -> set[str]:
    return {each.table.name for each in layouts if each.table.has_column(column)}


def _require_columns(layouts: Sequence[Layout], roles: Mapping[str, Role]) -> None:
    for name, role in roles.items():
        having = [each for each in layouts if each.table.has_column(name)]
        if not having:
            files = " or ".join(dict.fromkeys(each.table.name for each in layouts))
            known = dict.fromkeys(column for each in layouts for column in each.table.columns)
            raise InputError(
                f'[data] columns: there is no column "{name}" in {files}. {suggest(name, known)}'
            )
        if not any(role.kind in each.kinds for each in having):
            key = next(key for key, kinds in ROLES.items() if role.kind in kinds)
            raise InputError(
                f'[data] columns: "{name}" cannot be "{role}", as {having[0].table.name} is not named in [data] '
                f"{key}. Name it there too, or give the column another role."
            )


def declared(layouts: Sequence[Layout], data: Mapping[str, Any], effort: Iterable[str]) -> list[Layout]:
    """Return the layouts with the roles that [data] declares. A file's own come first, and the other keys last."""
    given = data.get("columns", {})
    shared = {name: _parsed(name, text) for name, text in given.items() if isinstance(text, str)}
    by_file = {
        file: {name: _parsed(name, text) for name, text in own.items()}
        for file, own in given.items()
        if file not in shared
    }
    _require_columns(layouts, shared)
    files = [each.table.name for each in layouts]
    for file, roles in by_file.items():
        if file not in files:
            raise InputError(f'[data] columns: "{file}" is not one of the files. {suggest(file, files)}')
        _require_columns([each for each in layouts if each.table.name == file], roles)

    def roles_of(layout: Layout) -> Roles:
        by_keys = list(_by_other_keys(data, effort))
        catches = _applied(layout, (each for each in by_keys if each[1].kind == "catch"))
        found = _applied(layout, by_keys)
        for column in (column for column in catches if found[column].kind != "catch"):
            raise InputError(
                f'{layout.table.name}: "{column}" would be both catch and index. '
                "Take it out of [data] fleets or series."
            )
        lines = list(shared.items())
        if "standard_errors" in layout.keys:  # a heading that it shares with its series is not its own
            lines = [
                each for each in lines if each[1].kind != "unused" or len(_files_with(layouts, each[0])) == 1
            ]
        return found | _applied(layout, [*lines, *by_file.get(layout.table.name, {}).items()])

    return [replace(layout, roles=roles_of(layout)) for layout in layouts]


# From roles to a scenario.


def place_of(layouts: Sequence[Layout], layout: Layout, column: str) -> list[str]:
    """Return the keys under [data] columns for one column. They name its file if another file has that column too."""
    return [column] if len(_files_with(layouts, column)) == 1 else [layout.table.name, column]


def line_for(layouts: Sequence[Layout], layout: Layout, column: str) -> str:
    """Return the line under [data] that declares a column's role, with the reason for one that was proposed."""
    role = layout.roles[column]
    files = _files_with(layouts, column)
    having = [each for each in layouts if each.table.name in files]
    is_common = all(each.roles.get(column) == role for each in having) and (
        role.kind != "unused" or not any("standard_errors" in each.keys for each in having)
    )
    place = [column] if is_common else place_of(layouts, layout, column)
    line = f"columns.{'.'.join(map(toml_key, place))} = {show(str(role))}"
    return f"{line}  # it {role.reason}" if role.reason else line


def question(layouts: Sequence[Layout], kind: str) -> str:
    """Return a message that puts the doubts of one kind to the user, or nothing if there are none."""
    doubtful = [(layout, column) for layout in layouts for column in layout.doubts(kind)]
    if not doubtful:
        return ""
    files = " and ".join(dict.fromkeys(layout.table.name for layout, _ in doubtful))
    kinds = [each for each in KINDS if any(each in layout.kinds for layout, _ in doubtful)]
    names = quoted(dict.fromkeys(column for _, column in doubtful))
    lines = "\n".join(dict.fromkeys(line_for(layouts, *each) for each in doubtful))
    return (
        f"{files}: the role of {names} is in doubt. Check these likeliest roles, and add them under [data]:\n"
        f"{lines}\nThe roles are {quoted(kinds)}."
    )
