"""A first scenario for a user's own files."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from assess.data.files.read_table import read_table
from assess.data.read_stock import assemble_stock
from assess.data.settings import DataSettings
from assess.data.stock import Reading, Stock
from assess.data.validation import show
from assess.errors import Doubtful, Unsettled

from .bundled import OWN_NAME, PINNED, write_new

TEXT = """\
title = {title}
# units = "t"  # of the catches, for the report's labels

[data]
{files}
{columns}
{options}
# A prior that is not given here takes a wide default, and `assess check` lists those. The numbers below are only
# examples. To use a line, remove its # and put in what is known of this stock. A range is a 95% interval.
[priors]
# r = {{ dist = "lognormal", range = [0.2, 0.8] }}  # the growth rate at low biomass
# initial_depletion = {{ dist = "lognormal", range = [0.4, 0.8] }}  # B/K in the first year, if it was fished before

[projection]
# tacs = [100, 200, 300]  # catches to compare. Without them, multiples of the last catch are compared
"""
LISTS = {"fleets": "added up to give the catch", "series": "each is fitted as an index of abundance"}
USE_ERRORS = """
[options]
{off}use_cv = true  # weight each index value by its error
"""
UNSETTLED = """\
# The files leave something in doubt. `assess check` says what to add here."""


class Started(NamedTuple):
    path: Path
    stock: Stock | None
    doubt: str = ""  # why there is no stock yet
    left_out: Sequence[str] = ()  # the doubtful columns, which the scenario has as comments


def _as_seen_from(folder: Path, file: Path) -> str:
    """Relative, so that the two can be moved together, unless they have nothing but the root in common."""
    start, end = folder.resolve(), file.resolve()
    is_near = start.parts[:2] == end.parts[:2]
    return show((Path(os.path.relpath(end, start)) if is_near else end).as_posix())


def _listing(key: str, names: Sequence[str], doubts: Mapping[str, str]) -> str:
    if not doubts:
        return f"{key} = {show(list(names))}  # {LISTS[key]}"
    lines = [f"{key} = [  # {LISTS[key]}. Remove the # before any that belongs here"]
    lines += [f"{show(name)}," for name in names]
    lines += [f"# {show(name)},  # {why}" for name, why in doubts.items()]
    return "\n    ".join(lines) + "\n]"


def _without_doubts(settings: DataSettings, doubts: dict[str, Mapping[str, str]]) -> Stock:
    """From the columns that are sure. The others go into `doubts`."""
    try:
        return assemble_stock(settings, lambda name: read_table(Path(name)), {}, Reading())
    except Doubtful as problem:
        if not problem.sure or problem.key in doubts:
            raise
        doubts[problem.key] = problem.doubts
        return _without_doubts(settings.model_copy(update={problem.key: list(problem.sure)}), doubts)


def start_scenario(folder: Path, files: Mapping[str, Path]) -> Started:
    """The files stay where they are. If a line in [data] could settle a refusal, the file is written to hold it."""
    doubts, options = dict[str, Mapping[str, str]](), ""
    try:
        settings = DataSettings.model_validate({key: str(path) for key, path in files.items()})
        stock, doubt = _without_doubts(settings, doubts), ""
        found = {"fleets": list(stock.catch.columns), "series": stock.series}
        columns = "\n".join(_listing(key, names, doubts.get(key, {})) for key, names in found.items())
        if stock.without_unused().indices["log_se"].notna().all():
            options = USE_ERRORS.format(off="" if "standard_errors" in files else "# ")
    except Unsettled as problem:
        stock, doubt, columns = None, str(problem), UNSETTLED
    paths = "\n".join(f"{key} = {_as_seen_from(folder, path)}" for key, path in files.items())
    text = PINNED + TEXT.format(
        title=show(folder.resolve().name), files=paths, columns=columns, options=options
    )
    left_out = [name for each in doubts.values() for name in each]
    return Started(write_new(folder, {OWN_NAME: text.encode()}), stock, doubt, list(dict.fromkeys(left_out)))
