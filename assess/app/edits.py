"""What each control does to the settings of a scenario. Whether the result is valid is for the reader to say."""

import tomllib
from collections.abc import Callable
from typing import Any

from assess.data.settings import as_list
from assess.errors import InputError
from assess.report.text.plain_words import key_in_words, setting_in_words
from assess.scenario.projection_settings import AROUND_THE_ADVICE
from assess.scenario.run import Run
from assess.scenario.schema import Changes, NutsSettings

from .settings_form import number_in, numbers_in, value_in
from .tables import rename


def _put(table: Changes, key: str, value: Any) -> None:
    """Set a key. An empty value leaves the key to its default."""
    table.pop(key, None)
    table.update({key: value} if value else {})


def _toggled(names: list[str], name: str, is_in: bool) -> list[str]:
    return list(dict.fromkeys([*names, name])) if is_in else [each for each in names if each != name]


def _file(settings: Changes, place: str, name: str) -> None:
    """Set a file.

    The place is a key of [data], or "indices 1" for the second table of indices. An empty name empties it.
    """
    data = settings.setdefault("data", {})
    key, _, number = place.partition(" ")
    names = as_list(data.get(key))
    position = int(number or 0)
    if old := names[position : position + 1] if name else ():
        is_elsewhere = any(old[0] in as_list(data.get(other)) for other in {"catch", "indices"} - {key})
        rename(data, {} if is_elsewhere else {old[0]: name})
    names[position : position + 1] = as_list(name)
    names = list(dict.fromkeys(names))
    _put(data, key, names[0] if len(names) == 1 else names)


def is_a_variance(name: str) -> bool:
    """Return whether a prior is on a variance, whose range is shown and typed as one of the SD."""
    return name.endswith("_variance")


def _prior(settings: Changes, name: str, texts: list[str]) -> None:
    """Set a prior. Two equal ends fix the parameter, and two empty ones leave it to its default."""
    priors = settings.setdefault("priors", {})
    ends = [number_in(text) for text in texts if text.strip()]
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
    """Set a status prior. It replaces any on the same quantity in that year."""
    of = texts[0]
    year, *ends = map(number_in, texts[1:])
    new = {"year": int(year) if year.is_integer() else year, "of": of, "dist": "lognormal", "range": ends}
    others = [each for each in settings.get("status_priors", []) if (each["year"], each["of"]) != (year, of)]
    settings["status_priors"] = [*others, new]


def _tacs(settings: Changes, _: None, text: str) -> None:
    """Set the TACs. In a scenario, TACs alone would displace the policies around the advice."""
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
    """Describe what else an edit changed.

    Some defaults go with a default prior, and change when that is replaced. The data's notices have their place.
    """
    told = [notice for notice in new.notices if notice not in (*old.notices, *new.stock.notices)]
    if old.written.model != new.written.model:
        return " ".join(told)
    given = {*old.written.options, *new.written.options}
    before = old.options.model_dump()
    for key, value in new.options.model_dump().items():
        if key not in given and value != before[key]:
            was, now = (setting_in_words(key, each) for each in (before[key], value))
            told.append(
                f"That also changes the default for {key_in_words(key)}, from {was} to {now}. See Settings."
            )
    return " ".join(told)


def cures(run: Run) -> dict[str, Changes]:
    """Return the samplers' settings to try when a fit has not converged, the likeliest first."""
    sampler = run.sampler
    usual = next(iter(run.model.samplers))
    found = dict[str, Changes]()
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
    data = settings["data"]
    effort = settings.get("options", {}).get("effort_series", [])
    _put(data, "drop_series", _toggled(data.get("drop_series", []), name, not is_on))
    if is_on and "series" in data and name not in effort:
        data["series"] = _toggled(data["series"], name, is_in=True)


EDITS: dict[str, Callable[[Changes, Any, Any], None]] = {
    "file": _file,
    "line": lambda settings, line, _: settings["data"].update(tomllib.loads(line)),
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
