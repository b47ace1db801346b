"""A control for each key of the settings' own schemas, and what the text typed into one means.

A key whose field has a `title` is among those that a meeting asks for. The others are folded away.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from assess.data.files.numbers import readings
from assess.data.settings import FILE_KEYS, DataSettings
from assess.data.validation import show
from assess.errors import InputError
from assess.models.common.interface import Settings
from assess.report.text.plain_words import capitalised, label
from assess.scenario.changes import list_changes
from assess.scenario.projection_settings import ProjectionSettings
from assess.scenario.run import Run
from assess.scenario.schema import Changes, RunSettings

SECTIONS = {"": "The stock", "data": "Data", "options": "Model", "projection": "Advice", "sampler": "Sampler"}
# These have controls of their own, or no use in the app.
ELSEWHERE = {
    *FILE_KEYS,
    *SECTIONS,
    "model",
    "method",
    "priors",
    "status_priors",
    "diagnostics",
    "use_cv",
    "observations",
}
ELSEWHERE |= {"columns", "series", "drop_series", "series_columns", "fleets", "effort_series", "tacs"}
ELSEWHERE |= {"stock_column", "estimated_fleets"}


class Control(NamedTuple):
    key: str
    label: str
    is_common: bool
    is_switch: bool
    choices: list[str]
    given: str
    in_effect: Any


def schemas(run: Run | None) -> dict[str, type[Settings]]:
    """Return the settings' schemas by section.

    Until the files can be read, there are only the settings that may help with that.
    """
    found: dict[str, type[Settings]] = {"": RunSettings, "data": DataSettings}
    if run:
        found |= {
            "options": type(run.options),
            "projection": ProjectionSettings,
            "sampler": type(run.sampler),
        }
    return found


@cache
def _forms(schema: type[Settings]) -> dict[str, list[dict[str, Any]]]:
    """Return by key the JSON schema of each form that its value may take."""
    return {key: each.get("anyOf", [each]) for key, each in schema.model_json_schema()["properties"].items()}


def as_text(value: Any) -> str:
    """Return a value as it would be typed."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(list_changes(value))} }}" if value else ""
    if isinstance(value, list) and all(isinstance(each, int | float) for each in value):
        return "; ".join(map(as_text, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else "" if value in (None, []) else show(value)


def controls(section: str, settings: Changes, run: Run | None) -> Iterator[Control]:
    schema = schemas(run)[section]
    stated = run.settings if run else {}
    given, in_effect = ((each.get(section, {}) if section else each) for each in (settings, stated))
    for key, field in schema.model_fields.items():
        if key in ELSEWHERE:
            continue
        forms = _forms(schema)[key]
        words = [word for form in forms for word in form.get("enum", [form.get("const")]) if word]
        is_switch = [form.get("type") for form in forms] == ["boolean"]
        title = field.title or capitalised(label(key))
        value = given.get(key, in_effect.get(key, field.default))
        choices = [*words, *(field.examples or [])]
        yield Control(key, title, bool(field.title), is_switch, choices, as_text(given.get(key)), value)


def number_in(text: str) -> float:
    """Read a number with either decimal mark. A point is always one."""
    found = readings(text.strip())
    if not found:
        raise InputError(f'"{text}" is not a number. Write it as in 0.25 or 1500.')
    if "," in text and len(set(found.values())) > 1:
        raise InputError(f'"{text}" could be {found[","]:g} or {found["."]:g}. Write it as one of those.')
    return found.get(".", found.get(",", 0.0))


def numbers_in(text: str) -> list[float]:
    """Read numbers that are parted by spaces or semicolons. So a comma between digits is a decimal mark."""
    parts = re.split(r",?[\s;]+", text.strip(" ,;")) if text.strip(" ,;") else []
    if re.search(r"\d 0\d\d\b|^\d\d? \d{3}$|\d{3},\d{4}", text.strip()):
        raise InputError(
            f'"{text}" could be one number or several numbers. Write it as in 12500, or as in 12; 500.'
        )
    return list(map(number_in, parts))


def _of_type(number: float, types: set[Any]) -> float | int:
    return int(number) if number.is_integer() and "number" not in types else number


def value_in(text: str, section: str, key: str, run: Run | None) -> Any:
    """Read a typed value.

    None leaves the key to its default. Whether the value will do is for the scenario's reader to say.
    """
    if key not in (known := _forms(schemas(run)[section])) or key in ELSEWHERE:
        raise InputError(f'This model has no setting "{key}".')
    types = {form.get("type") for form in known[key]}
    item_types = {form["items"].get("type") for form in known[key] if "items" in form}
    if not (text := text.strip()) or types <= {"string", "null"}:
        return text or None
    if types & {"number", "integer"} and readings(text):
        return _of_type(number_in(text), types)
    if text[0] in '[{"' or text in ("true", "false"):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(f"{text} is not as a scenario file would have it. Check its brackets.") from None
    if item_types & {"number", "integer"}:
        parted = text if "number" in item_types else text.replace(",", " ")
        return [_of_type(number, item_types) for number in numbers_in(parted)]
    if "string" in item_types and text != "all":
        return [name.strip() for name in text.split(",")]
    return text
