"""The inputs that a model can ask for by its `reads`. A stock's are in read_stock.py."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.catch_rates.indices.hierarchical_index import JoinOptions
from assess.models.catch_rates.regression.options import TowOptions
from assess.models.common.interface import Frames, Model, Settings
from assess.models.common.wording import quoted, suggest, year_list

from .catches.yearly import Fleets, read_catches
from .columns.where import require_columns
from .files.table import Table
from .indices.errors import scale_notices
from .indices.read_indices import read_indices, require_errors
from .indices.series import Choice, list_observations
from .life_table import read_life_table
from .settings import AnalyticFiles, BycatchFiles, Files, IndexFiles, TowFiles
from .tows import read_effort, read_tows
from .validation import validate

type OpenTable = Callable[..., Table]


@dataclass(frozen=True)
class Tables:
    """A model's inputs. `Stock` has the same attributes."""

    frames: Frames
    settings: Files
    notices: Sequence[str]
    checksums: Mapping[str, str]
    is_simulated = False
    is_pending = False

    def arrays(self) -> Frames:
        return self.frames


def _tows(files: TowFiles, options: TowOptions, open_table: OpenTable, notices: list[str]) -> Frames:
    return {"tows": read_tows(open_table(files.tows), options, notices)}


def _target_catch(table: Table, effort: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    parts = read_catches(table, Fleets(has_key=False), notices)
    if parts.shape[1] > 1:
        notices.append(f"{table.name}: the target catch is the sum of {quoted(parts.columns)}.")
    target = parts.sum(axis=1)
    overlap = target[target.index.isin(effort["year"]) & (target > 0)]
    early = target[target.index < effort["year"].min()]
    if overlap.empty or early.empty:
        raise InputError(
            f"{table.name} must start before the effort table and overlap it. Extend it, or leave it out."
        )
    notices.append(
        f"The bycatch of {year_list(early.index)} is back-calculated from the mean ratio of bycatch to {table.name} "
        f"in {year_list(overlap.index)}. Its intervals do not allow for any change in that ratio."
    )
    return target.rename("catch").reset_index()


def _tows_and_effort(
    files: BycatchFiles, options: TowOptions, open_table: OpenTable, notices: list[str]
) -> Frames:
    tows = read_tows(open_table(files.tows), options, notices)
    frames = {"tows": tows, "effort": tows.iloc[:0]}
    if files.effort:
        frames["effort"] = read_effort(open_table(files.effort), tows, options, notices)
    else:
        notices.append("[data] names no effort table, so the catch rates are not raised to yearly bycatch.")
    if files.target_catch:
        frames["target_catch"] = _target_catch(open_table(files.target_catch), frames["effort"], notices)
    return frames


def _require_overlap(indices: pd.DataFrame, name: str) -> None:
    """Series that share no year, directly or through others, have no common scale."""
    if indices["series"].nunique() < 2:
        raise InputError(f"{name} has fewer than two series to join. Add one.")
    joined = indices["series"] == indices["series"].iloc[0]
    for _ in indices["series"].unique():
        in_their_years = indices["year"].isin(indices.loc[joined, "year"])
        joined = indices["series"].isin(indices.loc[in_their_years, "series"])
    if not joined.all():
        raise InputError(
            f"{name}: no year links {quoted(indices.loc[~joined, 'series'].unique())} to the other series. Drop them."
        )


def _indices(files: Any, open_table: OpenTable, dropped: list[str], notices: list[str]) -> pd.DataFrame:
    errors = open_table(files.standard_errors) if files.standard_errors else None
    require_columns([table := open_table(files.indices)], files.where)
    indices = read_indices(table, errors, Choice(files.series, dropped, files.where), notices)
    if indices.loc[indices["used"], "timing"].any():
        notices.append(f"{table.name}: this model goes by whole years, so the times of year are not used.")
    return indices.drop(columns="timing")


def _series(files: IndexFiles, options: JoinOptions, open_table: OpenTable, notices: list[str]) -> Frames:
    indices = _indices(files, open_table, files.drop_series, notices)
    known = list(indices["series"].unique())
    for name in (name for name in options.log_trend if name not in known):
        raise InputError(
            f'[options] log_trend: {files.indices} has no series "{name}". {suggest(name, known)}'
        )
    indices = indices[indices["used"]].drop(columns=["row", "used"])
    within = indices["year"].between(files.first_year or -np.inf, files.last_year or np.inf)
    if not within.all():
        notices.append(
            f"{files.indices}: these years were left out as asked: {year_list(indices.loc[~within, 'year'])}."
        )
    indices = indices[within]
    positive = indices[indices["index"] > 0]
    if len(positive) < len(indices):
        notices.append(
            "Zeros are left out of the joined index, and count only in the trends that are not on the log scale: "
            f"{list_observations(indices[indices['index'] == 0])}."
        )
    if options.use_cv:
        notices += require_errors(positive, files.standard_errors or files.indices, "set use_cv = false")
    _require_overlap(positive, files.indices)
    return {"indices": indices}


def _index_ends(files: AnalyticFiles, open_table: OpenTable, notices: list[str]) -> pd.DataFrame:
    indices, name = _indices(files, open_table, [], notices).query("used"), files.indices or ""
    names = list(indices["series"].unique())
    if len(names) > 1:
        raise InputError(
            f"{name} has the series {quoted(names)}. Join them first, or name one in [data], "
            f"as in series = [{quoted(names[:1])}]."
        )
    rows = indices[indices["year"].between(files.first_year or -np.inf, files.last_year or np.inf)]
    if len(rows) < 2 or not (ends := rows.iloc[[0, -1]])["index"].all():
        raise InputError(
            f"{name} needs a first and a last value above zero. Set [data] first_year and last_year."
        )
    notices += scale_notices(rows, files.standard_errors or name)
    exact = " They have no CV, so they count as exact." * bool(ends["log_se"].isna().any())
    notices.append(f"{name}: only the values of {' and '.join(map(str, ends['year']))} are used.{exact}")
    return ends[["series", "year", "index", "log_se"]].fillna(0).reset_index(drop=True)


def _life_history(files: AnalyticFiles, _: Settings, open_table: OpenTable, notices: list[str]) -> Frames:
    frames = {}
    if files.life_table:
        table = open_table(files.life_table, "age")
        frames["life_table"] = pd.DataFrame(read_life_table(table, notices, ("M", "maturity", "pups")))
    if files.indices:
        frames["indices"] = _index_ends(files, open_table, notices)
    return frames


# The keys of [data], and the function that reads the files that they name.
READERS: dict[str, tuple[type[Files], Callable[..., Frames]]] = {
    "tows": (TowFiles, _tows),
    "tows and effort": (BycatchFiles, _tows_and_effort),
    "indices": (IndexFiles, _series),
    "life table and index": (AnalyticFiles, _life_history),
    "nothing": (Files, lambda *_: {}),
}


def read_inputs(
    model: type[Model], data: Mapping[str, Any], options: Settings, read_table: OpenTable
) -> Tables:
    keys, read = READERS[model.reads]
    files = validate(keys, data, "data", f" for the {model.name} model")
    tables, notices = list[Table](), list[str]()

    def open_table(file: str, key: str = "year") -> Table:
        tables.append(read_table(file, files, key))
        notices.extend(tables[-1].notices)
        return tables[-1]

    frames = read(files, options, open_table, notices)
    return Tables(frames, files, notices, {table.name: table.sha256 for table in tables})
