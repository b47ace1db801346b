"""A first scenario for a user's own files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from assess.data.ages.read_stock import assemble_stock_at_age
from assess.data.columns.roles import Layout, line_for
from assess.data.files.read_table import read_table
from assess.data.layouts import read_layouts
from assess.data.read_stock import assemble_stock
from assess.data.settings import DataSettings
from assess.data.stock import Reading, Stock
from assess.data.validation import show, toml_key
from assess.errors import Unsettled

from .bundled import OWN_NAME, write_new

TEXT = """\
title = {title}
# units = "t"  # of the catches, for the report's labels

[data]
{files}
{columns}

# A prior that is not given here takes a wide default, and `assess check` lists those. The numbers below are only
# examples. To use a line, remove its # and put in what is known of this stock. A range is a 95% interval.
[priors]
# r = {{ dist = "lognormal", range = [0.2, 0.8] }}  # the growth rate at low biomass
# initial_depletion = {{ dist = "lognormal", range = [0.4, 0.8] }}  # B/K in the first year, if it was fished before

[projection]
# tacs = [100, 200, 300]  # catches to compare. Without them, multiples of the last catch are compared
"""
ROLES = "\n# The role of each column. A line that starts with # is a doubt: check it, and remove the #."


class Started(NamedTuple):
    path: Path
    stock: Stock | None
    doubt: str = ""  # why there is no stock yet


def _as_seen_from(folder: Path, file: Path) -> str:
    """Return a path that is relative, so that the two can be moved together, unless they have nothing but the root in
    common.
    """
    start, end = folder.resolve(), file.resolve()
    is_near = start.parts[:2] == end.parts[:2]
    return (Path(os.path.relpath(end, start)) if is_near else end).as_posix()


def _one_or_all(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names


def _role_lines(layouts: Sequence[Layout]) -> Iterator[str]:
    yield ROLES
    for layout in layouts:
        for column, role in layout.roles.items():
            yield ("# " if role.doubt else "") + line_for(layouts, layout, column)


def start_scenario(folder: Path, files: Mapping[str, Sequence[Path]]) -> Started:
    """Write a scenario for files that stay where they are, even after a refusal that a line in it could settle."""
    data = {key: _one_or_all(list(map(str, paths))) for key, paths in files.items()}
    open_table = cache(lambda name: read_table(Path(name)))
    layouts = list[Layout]()
    stock: Stock | None
    try:
        layouts = read_layouts(data, open_table, (), [])
        stock = assemble_stock(DataSettings.model_validate(data), open_table, {}, Reading())
        doubt = ""
        if stock.error_problem:
            raise Unsettled(stock.error_problem)
    except Unsettled as problem:
        stock, doubt = None, str(problem)
    paths = (
        f"{key} = {show(_one_or_all([_as_seen_from(folder, path) for path in own]))}"
        for key, own in files.items()
    )
    columns = dict.fromkeys(_role_lines(layouts)) if layouts else ()
    text = TEXT.format(title=show(folder.resolve().name), files="\n".join(paths), columns="\n".join(columns))
    return Started(write_new(folder, {OWN_NAME: text.encode()}), stock, doubt)


# For a folder of Lowestoft files.

BY_AGE = """\
title = {title}
model = "catch_at_age"
# units = "t"  # of numbers times weights, for the report's labels. Thousands times kg are tonnes

[data]
{data}

[options]
{options}
# F_MSY = 0.3  # the stock's agreed reference points. Without them, F40% is the proxy
# B_trigger = 150_000
# B_lim = 100_000

[projection]
# interim_catches = [50_000]  # the catch in the year before the advice. Without it, F stays as it was
"""
ASK_FOR_FBAR = "# fbar_ages = [2, 4]  # the first and last age of Fbar"


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{toml_key(key)} = {show(each)}' for key, each in value.items())} }}"
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[\n" + "".join(f"    {_as_toml(each)},\n" for each in value) + "]"
    return show(value)


def _lines(settings: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_as_toml(value)}" for key, value in settings.items()]


def start_from_folder(folder: Path, source: Path) -> Started:
    """Write a scenario whose options say what any model.cfg in `source` does, so that they can be changed there.

    `source` may instead be another such file, in the folder of the data.
    """
    source, chosen = (source.parent, source.name) if source.is_file() else (source, None)
    data: dict[str, Any] = {
        "folder": _as_seen_from(folder, source),
        **({"configuration": chosen} if chosen else {}),
    }
    try:
        stock = assemble_stock_at_age(
            DataSettings(folder=str(source), configuration=chosen), lambda name: read_table(Path(name)), Path
        )
        doubt, options = "", stock.conventions["options"]
    except Unsettled as problem:
        stock, doubt, options = None, str(problem), {}
    if stock and options:
        data |= {"configuration": "", **stock.conventions["data"]}
    lines = _lines(options) + ([] if "fbar_ages" in options else [ASK_FOR_FBAR])
    text = BY_AGE.format(
        title=show(folder.resolve().name), data="\n".join(_lines(data)), options="\n".join(lines)
    )
    return Started(write_new(folder, {OWN_NAME: text.encode()}), stock, doubt)
