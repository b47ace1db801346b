"""What each control does to the settings of a scenario. Whether the result is valid is for the reader to say."""

from collections.abc import Callable
from typing import Any

from assess.data.stock import Stock
from assess.data.table import Table
from assess.data.time_of_year import timing_column
from assess.errors import InputError
from assess.scenario.schema import Changes

ROLES = {
    "catch": "catch",
    "index": "index",
    "cv": "error (CV)",
    "se": "error (log SD)",
    "time": "time of year",
}
ROLES |= {"effort": "effort", "unused": "unused"}
BESIDE = ("cv", "se", "time")  # these belong to the nearest series on their left


def _put(table: Changes, key: str, value: Any) -> None:
    """An empty value leaves the key to its default."""
    table.pop(key, None)
    table.update({key: value} if value else {})


def _toggled(names: list[str], name: str, is_in: bool) -> list[str]:
    return list(dict.fromkeys([*names, name])) if is_in else [each for each in names if each != name]


def _with_one_left(names: list[str], name: str, is_in: bool) -> list[str]:
    """An empty list would leave the choice to the reader, which would take every column again."""
    if names == [name] and not is_in:
        raise InputError(f'"{name}" is the only one in its role. Give another column that role first.')
    return _toggled(names, name, is_in)


def listed(settings: Changes, stock: Stock | None) -> dict[str, list[str]]:
    """The columns in each role, as the settings list them or else as the reader understood them."""
    data, effort = settings.get("data", {}), settings.get("options", {}).get("effort_series", [])
    left_out = [*effort, *data.get("drop_series", [])]
    series = [name for name in stock.indices["series"].unique() if name not in left_out] if stock else []
    fleets = list(stock.catch) if stock else []
    return {"catch": data.get("fleets") or fleets, "index": data.get("series") or series, "effort": effort}


def roles_of(table: Table, keys: list[str], settings: Changes, stock: Stock | None) -> dict[str, str]:
    """`keys` are those of [data] that name the table. A column has no role yet if the reader has not settled it."""
    found, lists = dict.fromkeys(table.columns, "unused" if stock else ""), listed(settings, stock)
    if "indices" in keys:
        series = [name for name in lists["index"] if name in found]
        found |= {column: "time" for name in series if (column := timing_column(table, name, series))}
        found |= {name: role for role in ("index", "effort") for name in lists[role]}
        beside = settings["data"].get("series_columns", {}).values()
        found |= {column: role for own in beside for role, column in own.items()}
    found |= dict.fromkeys(lists["catch"] if "catch" in keys else (), "catch")
    return {column: found[column] for column in table.columns}


def set_role(
    settings: Changes, stock: Stock | None, table: Table, keys: list[str], column: str, role: str
) -> None:
    data, lists = settings["data"], listed(settings, stock)
    if "catch" in keys:
        _put(data, "fleets", _with_one_left(lists["catch"], column, role == "catch"))
    if "indices" not in keys:
        return
    indices, effort = (_toggled(lists[kind], column, role == kind) for kind in ("index", "effort"))
    if not effort:
        _with_one_left([*lists["index"], *lists["effort"]], column, role in ("index", "effort"))
    elif not indices:  # with none listed, the reader would look for some
        taken = {table.year_column, *effort, *data.get("fleets", ())}
        taken |= {each for name in effort for each in data.get("series_columns", {}).get(name, {}).values()}
        data["drop_series"] = [each for each in table.columns if each not in taken]
    _put(data, "series", indices)
    if role != "unused":
        _put(data, "drop_series", _toggled(data.get("drop_series", []), column, is_in=False))
    _put(settings.setdefault("options", {}), "effort_series", effort)
    beside = {
        name: {key: each for key, each in own.items() if each != column}
        for name, own in data.get("series_columns", {}).items()
        if name in (*indices, *effort)
    }
    if role in BESIDE:
        on_the_left = table.columns[: table.columns.index(column)][::-1]
        owner = next((name for name in [*on_the_left, *table.columns] if name in (*indices, *effort)), column)
        beside[owner] = {**beside.get(owner, {}), role: column}
    _put(data, "series_columns", {name: own for name, own in beside.items() if own})


def _file(settings: Changes, key: str, name: str) -> None:
    """What was said of the last file's columns goes with it."""
    data = settings.setdefault("data", {})
    _put(data, key, name)
    for stale in {"catch": ["fleets"], "indices": ["series", "drop_series", "series_columns"]}.get(key, []):
        data.pop(stale, None)
    if key == "indices":
        settings.get("options", {}).pop("effort_series", None)


def _prior(settings: Changes, name: str, ends: list[Any]) -> None:
    """Two equal ends fix the parameter, and two empty ones leave it to its default."""
    prior = ends[0] if ends[0] == ends[1] else {"dist": "lognormal", "range": ends}
    settings.setdefault("priors", {}).pop(name, None)
    settings["priors"].update({} if prior == "" else {name: prior})


def _series(settings: Changes, name: str, is_on: bool) -> None:
    data, effort = settings["data"], settings.get("options", {}).get("effort_series", [])
    _put(data, "drop_series", _toggled(data.get("drop_series", []), name, not is_on))
    if is_on and "series" in data and name not in effort:
        data["series"] = _toggled(data["series"], name, is_in=True)


EDITS: dict[str, Callable[[Changes, str, Any], None]] = {
    "file": _file,
    "prior": _prior,
    "series": _series,
    "model": lambda settings, _, name: settings.update(model=name),
    "sampler": lambda settings, _, method: settings.update(sampler={"method": method}),
    "option": lambda settings, key, value: settings.setdefault("options", {}).update({key: value}),
}
