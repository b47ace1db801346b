"""Tables of settings, validated by pydantic and explained in a scenario file's terms."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from assess.errors import InputError
from assess.models.common.wording import suggest

# Pydantic puts these in the path to a union.
TYPE_NAMES = ("str", "float", "int", "constrained-float", "MeanOf")


def as_toml_would_give(value: Any) -> Any:
    """Let notebook users pass tuples, ranges and NumPy values where a file would have lists and numbers."""
    if isinstance(value, Mapping):
        return {key: as_toml_would_give(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [as_toml_would_give(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def show(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else show(name)


def _tables_in(annotation: Any) -> list[Any]:
    if hasattr(annotation, "model_fields"):
        return [annotation]
    return [table for part in get_args(annotation) for table in _tables_in(part)]


def _inner(schema: Any, path: Sequence[str]) -> Any:
    """Return the table that `path` leads to. Names of the user's own, such as a fleet's, are passed over."""
    for key in path:
        if key in schema.model_fields:
            schema = next(iter(_tables_in(schema.model_fields[key].annotation)), schema)
    return schema


def _explain(problem: Any, schema: type[BaseModel], section: str, scope: str) -> str:
    names = (part for part in problem["loc"] if isinstance(part, str))
    path = [name for name in names if name not in TYPE_NAMES and "[" not in name]
    key = ".".join(path)
    table = f"[{section}]" if section else "the top of the file"
    others = getattr(schema, "other_tables", ())
    if key in others:
        return f"[{key}] belongs to the whole file, not to one run. Move it."
    if problem["type"] == "extra_forbidden":
        *outer, last = path or [problem["loc"][-1]]
        known = [*_inner(schema, outer).model_fields, *others]
        return f'{table} has no "{".".join([*outer, last])}"{scope}. {suggest(last, known)}'
    if problem["type"] == "missing":
        return f'{table} needs "{key}". Add it.'
    rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    rule = re.sub(r"a valid dictionary( or instance of \w+)?", "a table", rule)
    rule = rule.replace("a valid list", "a list in [brackets]")
    if not key and section:
        return f"{table}: {rule.rstrip('.')}."
    subject = f"{table} {key}" if section else key
    return f"{subject.strip()} has {show(problem['input'])}. {rule.rstrip('.')}."


def validate[S: BaseModel](schema: type[S], values: Any, section: str = "", scope: str = "") -> S:
    """Return the validated settings. `scope` follows the name of an unknown key, as in ' for the bsp model'."""
    try:
        return schema.model_validate(as_toml_would_give(values))
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        if isinstance(problem["input"], dict) and problem["type"].endswith("_type"):
            # The key takes a table too, and the fault is within that.
            same_key = (each for each in error.errors() if each["loc"][:1] == problem["loc"][:1])
            problem = max(same_key, key=lambda each: len(each["loc"]))
        raise InputError(_explain(problem, schema, section, scope)) from None
