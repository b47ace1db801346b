"""What each control does to the settings of a scenario. Whether the result is valid is for the reader to say."""

from collections.abc import Callable
from itertools import product
from typing import Any

from assess.data.columns.times import paired_times, timing_column
from assess.data.columns.vocabulary import terms
from assess.data.files.table import Table
from assess.data.indices.errors import said_of_errors
from assess.data.stock import Stock
from assess.errors import InputError
from assess.report.text.plain_words import key_in_words, setting_in_words
from assess.scenario.projection_settings import AROUND_THE_ADVICE
from assess.scenario.run import Run
from assess.scenario.schema import Changes, NutsSettings

from .settings_form import number_in, numbers_in, value_in
from .work import named_files

ROLES = {
    "catch": "catch",
    "index": "index",
    "cv": "error (CV)",
    "se": "error (log SD)",
    "time": "time of year",
}
ROLES |= {"effort": "effort", "unused": "unused"}
DATES = "dates"  # of the years or times that date other columns. That is no role to be chosen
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
    series = [name for name in stock.series if name not in left_out] if stock else []
    fleets = list(stock.catch) if stock else []
    return {"catch": data.get("fleets") or fleets, "index": data.get("series") or series, "effort": effort}


def keys_naming(settings: Changes, key: str) -> list[str]:
    """Those of "catch" and "indices" that name the same table as this one."""
    named = named_files(settings)
    return [other for other in ("catch", "indices") if named.get(other) == named[key]]


def roles_of(table: Table, keys: list[str], settings: Changes, stock: Stock | None) -> dict[str, str]:
    """`keys` are those of [data] that name the table. A column has no role yet if the reader has not settled it."""
    found, lists = dict.fromkeys(table.columns, "unused" if stock else ""), listed(settings, stock)
    if "indices" in keys:
        series = [name for name in lists["index"] if name in found]
        found |= {column: "time" for name in series if (column := timing_column(table, name, series))}
        for name, column in product(series, table.columns):
            if stock and said_of_errors(table, name, column) in stock.notices:
                found[column] = "cv" if "cv" in terms(column) else "se"
        found |= {name: role for role in ("index", "effort") for name in lists[role]}
        beside = settings["data"].get("series_columns", {}).values()
        found |= {column: role for own in beside for role, column in own.items()}
    found |= dict.fromkeys(lists["catch"] if "catch" in keys else (), "catch")
    found |= dict.fromkeys([table.year_column, *paired_times(table)], DATES)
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


def is_a_variance(name: str) -> bool:
    """Its range is shown and typed as one of the SD."""
    return name.endswith("_variance")


def _prior(settings: Changes, name: str, texts: list[str]) -> None:
    """Two equal ends fix the parameter, and two empty ones leave it to its default."""
    priors, ends = settings.setdefault("priors", {}), [number_in(text) for text in texts if text.strip()]
    if is_a_variance(name):
        if any(end < 0 for end in ends):
            raise InputError("An SD cannot be negative.")
        ends = [float(f"{end**2:.12g}") for end in ends]
    if len(ends) == 1:
        raise InputError("Give both ends of the range, or leave both empty for the default.")
    priors.pop(name, None)
    if ends:
        priors[name] = ends[0] if ends[0] == ends[1] else {"dist": "lognormal", "range": ends}


def _status_prior(settings: Changes, _: None, texts: list[str]) -> None:
    """It replaces any on the same quantity in that year."""
    of, (year, *ends) = texts[0], map(number_in, texts[1:])
    new = {"year": int(year) if year.is_integer() else year, "of": of, "dist": "lognormal", "range": ends}
    others = [each for each in settings.get("status_priors", []) if (each["year"], each["of"]) != (year, of)]
    settings["status_priors"] = [*others, new]


def _tacs(settings: Changes, _: None, text: str) -> None:
    """In a scenario, TACs alone would displace the policies around the advice."""
    projection = settings.setdefault("projection", {})
    _put(projection, "tacs", numbers_in(text))
    projection.setdefault("advice_multipliers", AROUND_THE_ADVICE)


def set_key(settings: Changes, run: Run | None, place: list[str], typed: str | bool) -> None:
    section, key = place
    table = settings.setdefault(section, {}) if section else settings
    value = typed if isinstance(typed, bool) else value_in(typed, section, key, run)
    table.pop(key, None)
    table.update({} if value is None else {key: value})


def side_effects(old: Run, new: Run) -> str:
    """Some defaults go with a default prior, and change when that is replaced. The data's notices have their place."""
    told = [notice for notice in new.notices if notice not in (*old.notices, *new.stock.notices)]
    if old.written.model != new.written.model:
        return " ".join(told)
    given, before = {*old.written.options, *new.written.options}, old.options.model_dump()
    for key, value in new.options.model_dump().items():
        if key not in given and value != before[key]:
            was, now = (setting_in_words(key, each) for each in (before[key], value))
            told.append(
                f"That also changes the default for {key_in_words(key)}, from {was} to {now}. See Settings."
            )
    return " ".join(told)


def cures(run: Run) -> dict[str, Changes]:
    """Samplers' settings to try when a fit has not converged, the likeliest first."""
    sampler, usual, found = run.sampler, next(iter(run.model.samplers)), dict[str, Changes]()
    if not isinstance(sampler, NutsSettings):
        return {"Fit by NUTS": {"method": "nuts"}} if "nuts" in run.model.samplers else {}
    if (sampler.draws < NutsSettings().draws and "draws" in run.written.sampler) or not sampler.retry:
        found["Use the sampler's own settings"] = {"method": usual}
    longer = {
        "draws": max(3 * sampler.draws, 3000),
        "tune": max(2 * sampler.tune, 1000),
        "target_accept": 0.995,
    }
    found["Sample for longer, with shorter steps"] = {"method": "nuts", **longer}
    return found | ({"Fit by SMC": {"method": "smc"}} if "smc" in run.model.samplers else {})


def _series(settings: Changes, name: str, is_on: bool) -> None:
    data, effort = settings["data"], settings.get("options", {}).get("effort_series", [])
    _put(data, "drop_series", _toggled(data.get("drop_series", []), name, not is_on))
    if is_on and "series" in data and name not in effort:
        data["series"] = _toggled(data["series"], name, is_in=True)


EDITS: dict[str, Callable[[Changes, Any, Any], None]] = {
    "file": _file,
    "prior": _prior,
    "series": _series,
    "model": lambda settings, _, name: settings.update(model=name),
    "sampler": lambda settings, _, method: settings.update(sampler={"method": method}),
    "cure": lambda settings, sampler, _: settings.update(sampler=sampler),
    "option": lambda settings, key, value: settings.setdefault("options", {}).update({key: value}),
    "status": _status_prior,
    "unstatus": lambda settings, place, _: settings["status_priors"].pop(place),
    "tacs": _tacs,
}
