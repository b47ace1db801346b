"""Two saved runs of a stock, and the single changes that lead from one to the other."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.data.settings import DataSettings
from assess.data.stock import Reading, Stock, unusable
from assess.data.validation import validate
from assess.models.biomass.learnt_priors import OF_THE_WHOLE
from assess.models.common.observations.indices import OPTIONAL
from assess.models.common.stock_data import CatchIntervals
from assess.models.common.wording import quoted, year_list
from assess.report.text.plain_words import setting_in_words, short_number
from assess.results.saved import load, outcome_of, saved_estimate
from assess.scenario.load import Sources
from assess.scenario.resolve import resolve_run
from assess.scenario.run import Run
from assess.scenario.schema import NAMING_SERIES, RunSettings

# A saved stock's data and settings, in a form that can be changed and fitted again.

KEYS = ["series", "year", "nth"]  # a series may have two values in a year
VALUES = ["index", "log_se", "timing", *OPTIONAL]
# Neither of these bears on the status or the advice of a stock that has been read.
NEUTRAL = {"data": {}, "diagnostics": {"review": False}}


def of_series(setting: Any, names: Collection[str]) -> Any:
    """Return what a list, a list of groups or a table says of these series. A value for all of them stays as it is."""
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
        """Return the run of these inputs.

        Options and priors that these data and this model have no use for are dropped. Raises InputError.
        """
        reading = Reading(tuple(self.settings["options"].get("effort_series", ())))
        is_usable = ~np.any(list(unusable(self.indices, self.catch, reading).values()), axis=0)
        indices = self.indices[is_usable].drop(columns="nth").reset_index(drop=True).assign(used=True)
        tables = {
            key: _for_series(self.settings[key], set(indices["series"])) for key in ("options", "priors")
        }
        written = validate(RunSettings, {**self.settings, **tables, **NEUTRAL})
        stock = Stock(
            self.catch,
            indices,
            DataSettings(catch="the saved catches"),
            reading=Reading(tuple(written.options.get("effort_series", ()))),
            intervals=self.intervals,
        )
        inherited = [f"{section}.{key}" for section, table in tables.items() for key in table]
        return resolve_run(name, written, Sources(Path(), saved_estimate, stock=stock), {}, inherited)


def saved_inputs(path: Path) -> Inputs:
    result = load(path)
    data = result["constant_data"]
    settings = outcome_of(result).settings
    columns = {key: data[f"index_{key}"].to_numpy() for key in ("series", "year", "log_se", "timing")}
    indices = pd.DataFrame(columns).assign(index=result["observed_data"]["index"].to_numpy())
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
    return replace(inputs, settings={**settings, **filled})


# The changes between two of them.

MOST_NAMED = 3  # series in a step's label
ON_SIZE = [f"priors.{name}" for name in ("K", *OF_THE_WHOLE)]


class Change(NamedTuple):
    kind: str  # data, model, option, prior or setting
    subject: str
    old: str
    new: str
    make: Callable[[Inputs], Inputs]


def _differs(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """Return whether two tables differ, by row."""
    return pd.Series(
        ~np.isclose(old.astype(float), new.astype(float), rtol=1e-12, atol=0, equal_nan=True).all(axis=1),
        old.index,
    )


def _joined(kept: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Join years of catches, in which a fleet that the others lack caught nothing."""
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
            f"{short_number(catch.loc[revised].sum().sum(), 6)} in all, from {quoted(catch)}"
            for catch in (old, new)
        )
        yield Change("data", f"Catches revised in {year_list(revised)}", was, now, revise)
    if not old.index.equals(new.index):
        yield Change("data", "Years of catch", year_list(old.index), year_list(new.index), extend)


def _of_intervals(old: Inputs, new: Inputs) -> Iterator[Change]:
    """Yield any change of the catch intervals. Catches by season or with weights change in one step."""

    def shown(inputs: Inputs) -> str:
        count = len(inputs.catch.dropna() if inputs.intervals is None else inputs.intervals)
        return f"{short_number(inputs.catch.sum().sum(), 6)} in {count} intervals, {year_list(inputs.catch.index)}"

    if old.intervals is None or not (old.intervals.equals(new.intervals) and old.catch.equals(new.catch)):
        yield Change(
            "data",
            "Catches",
            shown(old),
            shown(new),
            partial(replace, catch=new.catch, intervals=new.intervals),
        )


def _with_rows(subject: str, old: pd.DataFrame, new: pd.DataFrame, order: pd.DataFrame) -> Change:
    """Return the inputs with other rows.

    The index rows `old` give way to `new`. All end in the `order` of the new run, which the draws depend on.
    """

    def make(inputs: Inputs) -> Inputs:
        rows = pd.concat([inputs.indices.set_index(KEYS).drop(index=old.index), new])
        places = order.index.get_indexer(rows.index)
        return replace(inputs, indices=rows.iloc[np.argsort(places, kind="stable")].reset_index())

    before, after = (year_list(rows.index.get_level_values("year")) or "none" for rows in (old, new))
    return Change("data", subject, before, after, make)


def _with_its_options(added: Change, name: str, options: Mapping[str, Any]) -> Change:
    """Add a series with its options. Without them, effort would be fitted as an index of abundance for a step."""

    def make(inputs: Inputs) -> Inputs:
        merged = dict(inputs.settings["options"])
        for key in (key for key in NAMING_SERIES if key in options):
            own = of_series(options[key], [name])
            others = merged.get(key)
            if isinstance(own, list) and isinstance(others or [], list):
                merged[key] = [*(others or []), *own]
            elif isinstance(own, dict) and isinstance(others or {}, dict):
                merged[key] = {**(others or {}), **own}
        return replace(added.make(inputs), settings={**inputs.settings, "options": merged})

    return added._replace(make=make)


def _of_indices(old: pd.DataFrame, new: pd.DataFrame, options: Mapping[str, Any]) -> Iterator[Change]:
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
        longer = come[is_further].index.unique("series")
        names = quoted(longer) if len(longer) <= MOST_NAMED else f"{len(longer)} series"
        yield _with_rows(f"Further years of {names}", gone[:0], come[is_further], new)
    for name in (name for name in now if name not in was):
        yield _with_its_options(
            _with_rows(f'Series "{name}" added', gone[:0], of(come, name), new), name, options
        )
    for name in (name for name in was if name not in now):
        yield _with_rows(f'Series "{name}" removed', of(gone, name), come[:0], new)


def _setting(kind: str, section: str, key: str, old: Any, new: Any) -> Change:
    def make(inputs: Inputs) -> Inputs:
        table = {**(inputs.settings[section] if section else inputs.settings), key: new}
        table = {name: value for name, value in table.items() if value is not None}
        return replace(inputs, settings={**inputs.settings, section: table} if section else table)

    subject = f"{section}.{key}".lstrip(".")
    return Change(kind, subject, setting_in_words(subject, old), setting_in_words(subject, new), make)


def as_one(changes: Sequence[Change]) -> Change:
    kinds, *texts, makes = zip(*changes, strict=True)
    subject, old, new = map("; ".join, texts)
    return Change(kinds[0], subject, old, new, partial(reduce, lambda inputs, make: make(inputs), makes))


def _of_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[Change]:
    def within(kind: str, section: str, keys: Any = ()) -> Iterator[Change]:
        before, after = (old[section], new[section]) if section else (old, new)
        for key in keys or dict.fromkeys([*before, *after]):
            if before.get(key) != after.get(key):
                yield _setting(kind, section, key, before.get(key), after.get(key))

    def change_model(inputs: Inputs) -> Inputs:
        """Change the model, with what belongs to it.

        Only the priors that both models have are left for steps of their own.
        """
        priors = {name: inputs.settings["priors"].get(name, prior) for name, prior in new["priors"].items()}
        own = {key: new[key] for key in ("model", "options", "sampler")}
        return replace(inputs, settings={**inputs.settings, **own, "priors": priors})

    yield from (change._replace(make=change_model) for change in within("model", "", ["model"]))
    yield from within("option", "options")
    priors = list(within("prior", "priors"))
    # Taken singly, these could leave a step with a wide K and nothing else on the stock's size.
    if on_size := [change for change in priors if change.subject in ON_SIZE]:
        yield as_one(on_size)
    yield from (change for change in priors if change not in on_size)
    yield from within("prior", "", ["status_priors"])
    yield from within("setting", "projection")
    yield from within("setting", "", ["sampler", "seed", "units"])


def differences(old: Inputs, new: Inputs) -> list[Change]:
    """Return the changes: the data first, then the model, its priors and the rest."""
    of_data = [
        *(
            _of_catches(old.catch, new.catch)
            if old.intervals is new.intervals is None
            else _of_intervals(old, new)
        ),
        *_of_indices(old.indices, new.indices, new.settings["options"]),
    ]
    return [*of_data, *_of_settings(old.settings, new.settings)]
