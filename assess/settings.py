"""Tables of settings, validated by pydantic and explained in a scenario file's terms."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError, suggest


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def as_toml_would_give(value: Any) -> Any:
    """Let notebook users pass tuples, ranges and NumPy values where a file would have lists and numbers."""
    if isinstance(value, Mapping):
        return {key: as_toml_would_give(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [as_toml_would_give(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def show(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)


def _explain(problem: Any, schema: type[BaseModel], section: str, scope: str) -> str:
    key = str(problem["loc"][0]) if problem["loc"] else ""
    table = f"[{section}]" if section else "the top of the file"
    if key in (others := getattr(schema, "other_tables", ())):
        return f"[{key}] belongs to the whole file, not to one run. Move it."
    if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
        return f'{table} has no "{key}"{scope}. {suggest(key, [*schema.model_fields, *others])}'
    if problem["type"] == "missing":
        return f'{table} needs "{".".join(map(str, problem["loc"]))}". Add it.'
    rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    rule = rule.replace("a valid dictionary", "a table").replace("a valid list", "a list in [brackets]")
    subject = f"{table} {key}" if section else key
    return f"{subject.strip()} has {show(problem['input'])}. {rule.rstrip('.')}."


def validate[S: BaseModel](schema: type[S], values: Any, section: str = "", scope: str = "") -> S:
    """`scope` follows the name of an unknown key, as in ' for the bsp model'."""
    try:
        return schema.model_validate(as_toml_would_give(values))
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_explain(problem, schema, section, scope)) from None
