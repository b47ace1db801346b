"""Scenarios and stocks from their files, with any saved results that they name. Nothing here imports PyMC."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from assess.data.settings import DataSettings
from assess.data.stock import Reading, Stock
from assess.data.validation import validate
from assess.errors import InputError
from assess.results.saved import saved_estimate
from assess.scenario.bundled import find_scenario
from assess.scenario.load import Scenario, Sources, read_scenario
from assess.scenario.run import model_named


def load_scenario(name: str | Path) -> Scenario:
    """Read a scenario file, or a bundled scenario by name, and validate every run. Its `runs` has them by name."""
    path = find_scenario(name)
    return read_scenario(path, Sources(path.parent, saved_estimate))


def read_stock(
    catch: str | Path | pd.DataFrame | None = None,
    indices: str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame] | None = None,
    *,
    effort_series: Sequence[str] = (),
    model: str = "state_space",
    **settings: Any,
) -> Stock:
    """Read a stock from files or data frames. The settings are the keys of a scenario's [data] table.

    `indices` may be a list of several, or None for catches alone. `effort_series` stands for the option of that
    name, in a table that holds nothing but effort. `model` is needed only for tables that the
    continuous-time model alone can take, as with a year that has no catch figure. A stock by age has
    `folder`, or `at_age` and `surveys`, in place of the first two.
    """
    frames = dict[str, pd.DataFrame]()

    def label(source: Any, name: str) -> Any:
        if isinstance(source, list | tuple):
            return [label(each, f"{name} {place}") for place, each in enumerate(source, 1)]
        if not isinstance(source, pd.Series | pd.DataFrame):
            return str(source)
        frames[f"the {name} table"] = source.to_frame(source.name or name) if source.ndim == 1 else source
        return f"the {name} table"

    sources = {"catch": catch, "indices": indices}
    sources |= {
        key: settings.pop(key, None)
        for key in ("standard_errors", "life_table", "folder", "at_age", "surveys")
    }
    labels = {key: label(source, key) for key, source in sources.items() if source is not None}
    for key in settings.keys() & {"observations", "weights"}:
        labels[key] = {name: label(source, name) for name, source in (settings.pop(key) or {}).items()}
    chosen = validate(DataSettings, labels | settings, "data")
    files = Sources(Path(), saved_estimate)
    if any(fleet.result is None for fleet in chosen.estimated_fleets.values()):
        raise InputError(
            "Here an estimated fleet needs a result. Save the bycatch run with assess.save, and name that file."
        )
    files.frames = frames
    effort = (effort_series,) if isinstance(effort_series, str) else tuple(effort_series)
    return files.read_stock(
        chosen, Reading(effort, by_interval=model_named(model).reads == "catch intervals")
    )
