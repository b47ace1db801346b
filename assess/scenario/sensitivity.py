"""[sensitivity] and [grid]: many runs from a few lists of values."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import product
from typing import Any

from assess.data import limits
from assess.data.stock import Stock
from assess.data.validation import show
from assess.errors import InputError
from assess.models.common.wording import suggest

from .changes import merge
from .passed_on import without_paths
from .schema import Changes

type Level = tuple[str, Changes]  # one value of one key: its part of a run's name, and what it changes

LISTS_OF_NAMES = (("data", "drop_series"), ("data", "series"), ("data", "drop_fleets"))
LONGEST_NAME = 100


def _leaves(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        yield from _leaves(value, (*path, key)) if isinstance(value, dict) else [((*path, key), value)]


def _word(value: Any) -> str:
    if isinstance(value, dict | list):
        return "_".join(map(_word, value.values() if isinstance(value, dict) else value)) or "none"
    return re.sub(r"[^\w.-]+", "_", value if isinstance(value, str) else show(value)).strip("_.")


def _level(path: tuple[str, ...], value: Any, stock: Stock | None) -> Level:
    label = f"{_word('.'.join(path[1:] or path))}={_word(without_paths(value, path[-1]))}"
    if stock and path == ("data", "series") and isinstance(value, str):
        effort = [
            name for name in stock.reading.effort if name != value
        ]  # which needs no listing to be fitted
        return label, {"data": {"series": [value], **({"drop_series": effort} if effort else {})}}
    if stock and path in LISTS_OF_NAMES and isinstance(value, str):
        value = [*getattr(stock.settings, path[1]), value]
    return label, reduce(lambda inner, key: {key: inner}, reversed(path), value)


def _axis(
    path: tuple[str, ...], values: Any, stock: Stock | None, named: Mapping[str, Changes]
) -> list[Level]:
    if stock and values == "each" and path in LISTS_OF_NAMES:
        values = list(stock.catch.columns) if path[1] == "drop_fleets" else stock.series
    if not isinstance(values, list) or not values:
        cure = "Give a list of values in [brackets]" + (', or "each"' if path in LISTS_OF_NAMES else "")
        raise InputError(f"{'.'.join(path)} has {show(values)}. {cure}.")
    if path != ("runs",):
        return [_level(path, value, stock) for value in values]
    for name in values:
        if not isinstance(name, str) or name not in named:
            raise InputError(f"runs: there is no run {show(name)}. {suggest(str(name), named)}")
    return [(name, named[name]) for name in values]


def _name(levels: tuple[Level, ...]) -> str:
    name = "+".join(label for label, _ in levels).rstrip(".")
    if len(name.encode()) <= LONGEST_NAME:
        return name
    start = name.encode()[: LONGEST_NAME - 9].decode(errors="ignore")
    return f"{start}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def expand(
    section: str, table: Any, stock: Stock | None, named: Mapping[str, Changes]
) -> list[tuple[str, Changes]]:
    """Return the runs that the two tables make.

    [sensitivity] gives a run for each value, and [grid] one for each combination.
    """
    if not isinstance(table, dict):
        raise InputError(f"it must be a table, as in [{section}] followed by priors.r.median = [0.05, 0.1].")
    # A named run is a starting point, so its changes come first and the other keys act on it.
    leaves = sorted(_leaves(table), key=lambda leaf: leaf[0] != ("runs",))
    if any(path == ("runs",) for path, _ in leaves) and (section != "grid" or len(leaves) == 1):
        raise InputError(
            "runs combines named runs with other keys. Put it in [grid], with at least one other key."
        )
    axes = [_axis(path, values, stock, named) for path, values in leaves]
    count = math.prod(map(len, axes)) if section == "grid" else sum(map(len, axes))
    if count > limits.RUNS:
        raise InputError(f"it makes {count:,} runs, over the limit of {limits.RUNS:,}. Use fewer values.")
    combinations = (
        product(*axes) if section == "grid" and axes else ((level,) for axis in axes for level in axis)
    )
    return [
        (_name(levels), reduce(merge, (changes for _, changes in levels), dict[str, Any]()))
        for levels in combinations
    ]
