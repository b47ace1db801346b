"""The menus over a table's columns. They show the reader's roles, and declare others in [data] columns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from assess.data.columns.roles import COMPANIONS, ERRORS, ROLES, SERIES, Layout, Role, fleet_name, place_of
from assess.data.files.table import Table
from assess.data.layouts import series_names
from assess.scenario.schema import Changes

LABELS = {
    "log_index": "log of an index",
    "series": "name of the series",
    "fleet": "name of the fleet",
    "cv": "error: CV",
    "log_se": "error: SE of the log",
    "se": "error: SE in its units",
    "time": "time of year",
    "duration": "length of interval",
    "weight": "factor on the SD",
}
# The other keys that name columns or series.
LISTS = (("data", "fleets"), ("data", "series"), ("data", "drop_series"), ("options", "effort_series"))


class Menu(NamedTuple):
    role: Role
    kinds: list[tuple[str, str]]  # with their labels
    owners: list[tuple[str, str]]  # the series that it could belong to, if there is a choice


def _owners(layouts: Sequence[Layout], layout: Layout) -> list[str]:
    if "standard_errors" in layout.keys:
        return series_names(layouts)
    return [] if layout.columns("series") else layout.columns(*SERIES)


def menus(layouts: Sequence[Layout], layout: Layout) -> dict[str, Menu]:
    kinds = [(kind, LABELS.get(kind, kind)) for kind in layout.kinds]
    series = _owners(layouts, layout)

    def owners(role: Role) -> list[tuple[str, str]]:
        names = dict.fromkeys([role.of, *series] if role.kind in COMPANIONS and not role.doubt else ())
        pairs = [(str(Role(role.kind, name)), f"of {name or 'every series'}") for name in names]
        return pairs if len(series) > 1 else []

    return {column: Menu(role, kinds, owners(role)) for column, role in layout.roles.items()}


def _likeliest_owner(layouts: Sequence[Layout], layout: Layout, column: str) -> str:
    """Return the series that the column has so far, or else the nearest index on its left."""
    series = [name for name in _owners(layouts, layout) if name != column]
    place = layout.table.columns.index
    if layout.roles[column].of in series:
        return layout.roles[column].of
    if "standard_errors" in layout.keys:
        taken = {role.of for role in layout.roles.values()}
        return next((name for name in series if name not in taken), next(iter(series), ""))
    indices = [name for name in series if layout.roles[name].kind != "effort"]
    return next(iter([name for name in indices if place(name) < place(column)][-1:] or indices), "")


def _withdraw(settings: Changes, layouts: Sequence[Layout], layout: Layout, column: str) -> None:
    """Remove what any key declares of one column. A line that is also for another file stays."""
    data = settings["data"]
    is_shared = len(place_of(layouts, layout, column)) > 1
    given = data.get("columns", {})
    for lines in (given.get(layout.table.name, {}), {} if is_shared else given):
        for name in [name for name in lines if layout.table.spelt([name]) == [column]]:
            del lines[name]
    for own in data.get("series_columns", {}).values() if not is_shared else ():
        for key in [key for key, name in own.items() if layout.table.spelt([name]) == [column]]:
            del own[key]


def _keep_lists_true(settings: Changes, layout: Layout, column: str, kind: str) -> None:
    """Update the lists of columns. A list that is given holds every column of its role."""
    joins = {"fleets": kind == "catch", "series": kind in ("index", "log_index")}
    is_long = bool(layout.columns("series", "fleet"))
    for section, key in LISTS if not is_long else ():
        if names := settings.get(section, {}).get(key):
            others = [name for name in names if layout.table.spelt([name]) != [column]]
            settings[section][key] = others + [column] * joins.get(key, False)


def _rivals(layout: Layout, column: str, role: Role) -> Iterator[str]:
    """Yield the columns whose role this one takes. A table has one column of years, and a series one of errors."""
    alike = ERRORS if role.kind in ERRORS else {role.kind} & {"year", "series", *COMPANIONS}
    others = {name: layout.roles[name] for name in layout.columns(*alike) if name != column}
    return (name for name, other in others.items() if other.of == role.of and not other.doubt)


def _tidy(settings: Changes) -> None:
    data = settings["data"]
    for key in data.keys() & {"columns", "series_columns"}:
        data[key] = {name: own for name, own in data[key].items() if own}
    for section, key in (*LISTS, ("data", "columns"), ("data", "series_columns")):
        if not settings.get(section, {}).get(key, True):
            del settings[section][key]


def set_role(settings: Changes, layouts: Sequence[Layout], layout: Layout, column: str, text: str) -> None:
    """Declare a column's role, as "index" or "cv of CPUE"."""
    kind, has_owner, owner = text.partition(" of ")
    is_for_one = kind in COMPANIONS and not has_owner and kind != layout.roles[column].kind
    role = Role(kind, _likeliest_owner(layouts, layout, column) if is_for_one else owner)
    for name, own in {**dict.fromkeys(_rivals(layout, column, role), Role("unused")), column: role}.items():
        _withdraw(settings, layouts, layout, name)
        _keep_lists_true(settings, layout, name, own.kind)
        *file, _ = place_of(layouts, layout, name)
        lines = settings["data"].setdefault("columns", {})
        (lines.setdefault(file[0], {}) if file else lines)[name] = str(own)
    _tidy(settings)


def accept_the_likeliest(settings: Changes, layouts: Sequence[Layout]) -> None:
    for layout in layouts:
        for column, role in (layout.doubts("role") | layout.doubts("errors")).items():
            set_role(settings, layouts, layout, column, str(role))


def forget_the_absent(settings: Changes, tables: Mapping[str, Sequence[Table]]) -> list[str]:
    """Remove what is declared of columns and series that the `tables`, by their keys, no longer have. Return them."""
    data = settings["data"]
    lost = list[str]()
    every = [(key, table) for key, own in tables.items() for table in own]
    cells = {cell for _, table in every for _, row in table.rows for cell in row} - {""}
    headings = {column for _, table in every for column in table.columns}
    known = {name.casefold() for name in (*headings, *map(fleet_name, cells))}

    def has(name: str) -> bool:
        return bool({name.casefold(), *name.casefold().split()[-1:]} & known)

    def holds(column: str, text: str, file: str = "") -> bool:
        kind, _, owner = text.partition(" of ")
        return (not owner or has(owner)) and any(
            table.has_column(column) and kind in ROLES.get(key, ()) and file in ("", table.name)
            for key, table in every
        )

    def prune(lines: dict[str, Any], file: str = "") -> None:
        for name, own in list(lines.items()):
            if isinstance(own, dict):
                prune(own, name)
            elif not holds(name, own, file):
                lost.append(name)
                del lines[name]

    prune(data.get("columns", {}))
    for section, key in (*LISTS, ("data", "series_columns")):
        if names := settings.get(section, {}).get(key):
            lost += [name for name in names if not has(name)]
            kept = list(filter(has, names))
            settings[section][key] = {name: names[name] for name in kept} if isinstance(names, dict) else kept
    _tidy(settings)
    return list(dict.fromkeys(lost))
