"""Two saved runs of a stock, and the single changes that lead from one to the other."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.data.data_settings import DataSettings
from assess.data.stock import Reading, Stock
from assess.data.validation import show, validate
from assess.models.common.wording import quoted, year_list
from assess.results.estimates import saved_estimate
from assess.results.saved import load, outcome_of
from assess.scenario.changes import list_changes
from assess.scenario.load import Sources
from assess.scenario.resolve import resolve_run
from assess.scenario.run import Run
from assess.scenario.schema import DEFAULTS, RunSettings

KEYS, VALUES = (
    ["series", "year", "nth"],
    ["index", "log_se", "timing"],
)  # a series may have two values in a year
# Neither of these bears on the status or the advice of a stock that has been read.
NEUTRAL = {"data": {}, "diagnostics": {"review": False}}


@dataclass(frozen=True)
class Inputs:
    """All that a run's numbers follow from."""

    catch: pd.DataFrame
    indices: pd.DataFrame
    settings: Mapping[str, Any]

    def run(self, name: str) -> Run:
        """Options and priors that these settings have no use for are dropped. Raises InputError."""
        years, written = self.catch.index, validate(RunSettings, {**self.settings, **NEUTRAL})
        indices = self.indices[self.indices["year"].between(years[0], years[-1] + 1)].drop(columns="nth")
        indices = indices.reset_index(drop=True).assign(row=0, used=True)
        effort = Reading(tuple(written.options.get("effort_series", ())))
        stock = Stock(self.catch, indices, DataSettings(catch="the saved catches"), reading=effort)
        inherited = [
            f"{section}.{key}" for section in ("options", "priors") for key in getattr(written, section)
        ]
        return resolve_run(name, written, Sources(Path(), saved_estimate, stock=stock), {}, inherited)


def saved_inputs(path: Path) -> Inputs:
    result = load(path)
    data, settings = result["constant_data"], outcome_of(result).settings
    columns = {key: data[f"index_{key}"].to_numpy() for key in ("series", "year", "log_se")}
    timing = data["index_timing"].to_numpy() if "index_timing" in data else 0.0  # format version 1 has none
    indices = pd.DataFrame(columns).assign(index=result["observed_data"]["index"].to_numpy(), timing=timing)
    indices = indices.astype({"series": str}).assign(nth=indices.groupby(["series", "year"]).cumcount())
    catch = data["catch"].to_pandas().rename_axis(columns=None)
    inputs = Inputs(catch, indices[[*KEYS, *VALUES]], settings)
    filled = {
        key: value
        for key, value in inputs.run("").settings.items()
        if key in ("options", "sampler", "projection")
    }
    return replace(inputs, settings={**settings, **filled, "defaults": DEFAULTS})


class Change(NamedTuple):
    kind: str  # data, model, option, prior or setting
    subject: str
    old: str
    new: str
    make: Callable[[Inputs], Inputs]


def _differs(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """By row."""
    return pd.Series(~np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True).all(axis=1), old.index)


def _joined(kept: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Years of catches, in which a fleet that the others lack caught nothing."""
    parts = [part for part in (added, kept) if len(part)]
    fleets = list(dict.fromkeys(fleet for part in parts for fleet in part))
    return pd.concat(part.reindex(columns=fleets, fill_value=0.0) for part in parts).sort_index()


def _of_catches(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[Change]:
    shared = old.index.intersection(new.index)

    def revise(inputs: Inputs) -> Inputs:
        return replace(inputs, catch=_joined(inputs.catch.drop(index=shared), new.loc[shared]))

    def extend(inputs: Inputs) -> Inputs:
        return replace(inputs, catch=_joined(inputs.catch.loc[shared], new.drop(index=shared)))

    fleets = list(dict.fromkeys([*old, *new]))
    before, after = (catch.loc[shared].reindex(columns=fleets, fill_value=0.0) for catch in (old, new))
    if len(revised := shared[_differs(before, after)]):
        was, now = (
            f"{catch.loc[revised].sum().sum():,.6g} in all, from {quoted(catch)}" for catch in (old, new)
        )
        yield Change("data", f"Catches revised in {year_list(revised)}", was, now, revise)
    if not old.index.equals(new.index):
        yield Change("data", "Years of catch", year_list(old.index), year_list(new.index), extend)


def _with_rows(subject: str, old: pd.DataFrame, new: pd.DataFrame, order: pd.DataFrame) -> Change:
    """The index rows `old` give way to `new`. All end in the `order` of the new run, which the draws depend on."""

    def make(inputs: Inputs) -> Inputs:
        rows = pd.concat([inputs.indices.set_index(KEYS).drop(index=old.index), new])
        places = order.index.get_indexer(rows.index)
        return replace(inputs, indices=rows.iloc[np.argsort(places, kind="stable")].reset_index())

    before, after = (year_list(rows.index.get_level_values("year")) or "none" for rows in (old, new))
    return Change("data", subject, before, after, make)


def _of_indices(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[Change]:
    was, now = list(old["series"].unique()), list(new["series"].unique())
    old, new = old.set_index(KEYS), new.set_index(KEYS)
    shared = old.index.intersection(new.index)
    same = shared[~_differs(old.loc[shared], new.loc[shared]).to_numpy()]
    gone, come = old.drop(index=same), new.drop(index=same)
    is_further = come.index.isin(was, level="series") & ~come.index.isin(shared)

    def of(rows: pd.DataFrame, name: str) -> pd.DataFrame:
        return rows[rows.index.isin([name], level="series")]

    for name in (name for name in was if name in now and len(of(gone, name))):
        yield _with_rows(f'Series "{name}" revised', of(gone, name), of(come[~is_further], name), new)
    if is_further.any():
        names = quoted(come[is_further].index.unique("series"))
        yield _with_rows(f"Further years of {names}", gone[:0], come[is_further], new)
    for name in (name for name in now if name not in was):
        yield _with_rows(f'Series "{name}" added', gone[:0], of(come, name), new)
    for name in (name for name in was if name not in now):
        yield _with_rows(f'Series "{name}" removed', of(gone, name), come[:0], new)


def _shown(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "; ".join(map(_shown, value))
    if isinstance(value, dict) and value:
        return ", ".join(list_changes({key: _rounded(each) for key, each in value.items()}))
    return "none" if value in (None, {}) else show(value)


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _setting(kind: str, section: str, key: str, old: Any, new: Any) -> Change:
    def make(inputs: Inputs) -> Inputs:
        table = {**(inputs.settings[section] if section else inputs.settings), key: new}
        table = {name: value for name, value in table.items() if value is not None}
        return replace(inputs, settings={**inputs.settings, section: table} if section else table)

    return Change(kind, f"{section}.{key}".lstrip("."), _shown(old), _shown(new), make)


def _of_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Change]:
    def within(kind: str, section: str, keys: Any = ()) -> Iterator[Change]:
        before, after = (old[section], new[section]) if section else (old, new)
        for key in keys or dict.fromkeys([*before, *after]):
            if before.get(key) != after.get(key):
                yield _setting(kind, section, key, before.get(key), after.get(key))

    yield from within("model", "", ["model"])
    yield from within("option", "options")
    yield from within("prior", "priors")
    yield from within("prior", "", ["status_priors"])
    yield from within("setting", "projection")
    yield from within("setting", "", ["sampler", "seed", "units"])


def differences(old: Inputs, new: Inputs) -> list[Change]:
    """The data first, then the model, its priors and the rest."""
    of_data = [*_of_catches(old.catch, new.catch), *_of_indices(old.indices, new.indices)]
    return [*of_data, *_of_settings(old.settings, new.settings)]
