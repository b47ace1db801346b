"""A saved stock's data and settings, in a form that can be changed and fitted again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess.data.data_settings import DataSettings
from assess.data.stock import OPTIONAL, Reading, Stock, unusable
from assess.data.validation import validate
from assess.models.common.stock_data import CatchIntervals
from assess.results.estimates import saved_estimate
from assess.results.saved import load, outcome_of
from assess.scenario.load import Sources
from assess.scenario.resolve import resolve_run
from assess.scenario.run import Run
from assess.scenario.schema import DEFAULTS, NAMING_SERIES, RunSettings

KEYS = ["series", "year", "nth"]  # a series may have two values in a year
VALUES = ["index", "log_se", "timing", *OPTIONAL]
# Neither of these bears on the status or the advice of a stock that has been read.
NEUTRAL = {"data": {}, "diagnostics": {"review": False}}


def of_series(setting: Any, names: Collection[str]) -> Any:
    """What a list, a list of groups or a table says of these series. A value for all of them stays as it is."""
    if isinstance(setting, dict) and not isinstance(setting.get("dist"), str):
        return {name: value for name, value in setting.items() if name in names}
    if not isinstance(setting, list):
        return setting
    groups = (of_series(group, names) for group in setting if isinstance(group, list))
    return [each for each in setting if isinstance(each, str) and each in names] + [
        g for g in groups if len(g) > 1
    ]


def _for_series(table: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    kept = {key: of_series(value, names) if key in NAMING_SERIES else value for key, value in table.items()}
    return {key: value for key, value in kept.items() if value != {}}


@dataclass(frozen=True)
class Inputs:
    """All that a run's numbers follow from."""

    catch: pd.DataFrame
    indices: pd.DataFrame
    settings: Mapping[str, Any]
    intervals: pd.DataFrame | None = None

    def run(self, name: str) -> Run:
        """Options and priors that these data and this model have no use for are dropped. Raises InputError."""
        reading = Reading(tuple(self.settings["options"].get("effort_series", ())))
        is_usable = ~np.any(list(unusable(self.indices, self.catch, reading).values()), axis=0)
        indices = self.indices[is_usable].drop(columns="nth").reset_index(drop=True).assign(row=0, used=True)
        tables = {
            key: _for_series(self.settings[key], set(indices["series"])) for key in ("options", "priors")
        }
        written = validate(RunSettings, {**self.settings, **tables, **NEUTRAL})
        stock = Stock(
            self.catch,
            indices,
            DataSettings(catch="the saved catches"),
            reading=reading,
            intervals=self.intervals,
        )
        inherited = [f"{section}.{key}" for section, table in tables.items() for key in table]
        return resolve_run(name, written, Sources(Path(), saved_estimate, stock=stock), {}, inherited)


def saved_inputs(path: Path) -> Inputs:
    result = load(path)
    data, settings = result["constant_data"], outcome_of(result).settings
    columns = {key: data[f"index_{key}"].to_numpy() for key in ("series", "year", "log_se")}
    timing = data["index_timing"].to_numpy() if "index_timing" in data else 0.0  # format version 1 has none
    indices = pd.DataFrame(columns).assign(index=result["observed_data"]["index"].to_numpy(), timing=timing)
    for name, usual in OPTIONAL.items():
        indices[name] = data[f"index_{name}"].to_numpy() if f"index_{name}" in data else usual
    indices = indices.astype({"series": str}).assign(nth=indices.groupby(["series", "year"]).cumcount())
    catch = data["catch"].to_pandas().rename_axis(columns=None)
    inputs = Inputs(catch, indices[[*KEYS, *VALUES]], settings)
    if "interval" in data.dims:
        intervals = pd.DataFrame({key: data[f"interval_{key}"].to_numpy() for key in CatchIntervals._fields})
        inputs = replace(inputs, intervals=intervals)
    filled = {
        key: value
        for key, value in inputs.run("").settings.items()
        if key in ("options", "sampler", "projection")
    }
    return replace(inputs, settings={**settings, **filled, "defaults": DEFAULTS})
