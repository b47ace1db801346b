"""A first scenario for a user's own files."""

import os
from pathlib import Path
from typing import NamedTuple

from assess.data.data_settings import DataSettings
from assess.data.reader import read_table
from assess.data.stock import Reading, Stock
from assess.data.stock_reader import assemble_stock
from assess.data.validation import show
from assess.errors import Unsettled

from .bundled import OWN_NAME, PINNED, write_new

TEXT = """\
title = {title}
# units = "t"  # of the catches, for the report's labels

[data]
catch = {catch}
indices = {indices}
{columns}

# A prior that is not given here takes a wide default, and `assess check` lists those. The numbers below are only
# examples. To use a line, remove its # and put in what is known of this stock. A range is a 95% interval.
[priors]
# r = {{ dist = "lognormal", range = [0.2, 0.8] }}  # the growth rate at low biomass
# initial_depletion = {{ dist = "lognormal", range = [0.4, 0.8] }}  # B/K in the first year, if it was fished before

[projection]
# tacs = [100, 200, 300]  # catches to compare. Without them, multiples of the last catch are compared
"""
FOUND = """\
fleets = {fleets}  # added up to give the catch
series = {series}  # each is fitted as an index of abundance"""
UNSETTLED = """\
# The files leave something in doubt. `assess check` says what to add here."""


class Started(NamedTuple):
    path: Path
    stock: Stock | None
    doubt: str = ""  # why there is no stock yet


def _as_seen_from(folder: Path, file: Path) -> str:
    """Relative, so that the two can be moved together, unless they have nothing but the root in common."""
    start, end = folder.resolve(), file.resolve()
    is_near = start.parts[:2] == end.parts[:2]
    return show((Path(os.path.relpath(end, start)) if is_near else end).as_posix())


def start_scenario(folder: Path, catch: Path, indices: Path) -> Started:
    """The files stay where they are. If a line in [data] could settle a refusal, the file is written to hold it."""
    try:
        settings = DataSettings(catch=str(catch), indices=str(indices))
        stock, doubt = assemble_stock(settings, lambda name: read_table(Path(name)), {}, Reading()), ""
        columns = FOUND.format(fleets=show(list(stock.catch.columns)), series=show(stock.series))
    except Unsettled as problem:
        stock, doubt, columns = None, str(problem), UNSETTLED
    paths = {"catch": _as_seen_from(folder, catch), "indices": _as_seen_from(folder, indices)}
    text = PINNED + TEXT.format(title=show(folder.resolve().name), columns=columns, **paths)
    return Started(write_new(folder, {OWN_NAME: text.encode()}), stock, doubt)
