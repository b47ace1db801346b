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

from .catches import read_catches
from .files.table import Table
from .indices import Indices, read_indices, require_errors, with_zeros_settled, zero_rules
from .layouts import OpenTable, read_layouts, settled_layouts, unused_notices
from .life_table import read_life_table
from .read_stock import require_catches
from .settings import AnalyticFiles, BycatchFiles, Files, IndexFiles, IndexSource, TowFiles
from .tows import read_effort, read_tows
from .validation import validate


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
    [layout] = read_layouts({"catch": table.name}, lambda _: table, (), [])
    if doubts := [f'"{name}" {role.reason}' for name, role in layout.doubts("role").items()]:
        raise InputError(
            f"{table.name}: {'; '.join(doubts)}. Leave only the year and one column of catch in the file."
        )
    notices += unused_notices([layout])
    read = read_catches(layout, notices)
    require_catches(read, parts := read.yearly)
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
    """Refuse series that do not overlap.

    Series that share no year, directly or through others, have no common scale.
    """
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


def _indices(files: IndexSource, open_table: OpenTable, notices: list[str]) -> Indices:
    """Return the series that are chosen, within the years that are."""
    data = files.model_dump(exclude_none=True)
    layouts = settled_layouts(data, open_table, (), notices)
    indices = read_indices(layouts, data, (), False, notices)
    values = indices.values[indices.values["used"] & ~indices.values["series"].isin(indices.effort)]
    if values["timing"].any():
        notices.append(
            f"{indices.source}: this model goes by whole years, so the times of year are not used."
        )
    within = values["year"].between(files.first_year or -np.inf, files.last_year or np.inf)
    if not within.all():
        notices.append(
            f"{indices.source}: these years were left out as asked: {year_list(values.loc[~within, 'year'])}."
        )
    rules = zero_rules(layouts, files.zeros, list(indices.values["series"].unique()))
    fitted = with_zeros_settled(indices._replace(values=values[within]), rules, notices)
    left_out = values[within & (values["index"] == 0)]
    every = pd.concat([fitted, left_out]).drop_duplicates(["series", "year"]).set_index(["series", "year"])
    in_order = every.loc[pd.MultiIndex.from_frame(values.loc[within, ["series", "year"]])].reset_index()
    return indices._replace(values=in_order[["series", "year", "index", "log_se", "is_zero"]])


def _series(files: IndexFiles, options: JoinOptions, open_table: OpenTable, notices: list[str]) -> Frames:
    """Return the indices in long form.

    A zero that is not fitted stays in the table, since the trends that are not on the log scale count it.
    """
    indices, source, _, problem = _indices(files, open_table, notices)
    known = [*indices["series"].unique(), *files.drop_series]
    for name in (name for name in options.log_trend if name not in known and not files.series):
        raise InputError(f'[options] log_trend: {source} has no series "{name}". {suggest(name, known)}')
    positive = indices[indices["index"] > 0]
    if options.use_cv:
        notices += require_errors(positive, source, problem, "set [options] use_cv = false")
    _require_overlap(positive, source)
    return {"indices": indices}


def _index_ends(files: AnalyticFiles, open_table: OpenTable, notices: list[str]) -> pd.DataFrame:
    rows, source, _, problem = _indices(files, open_table, notices)
    if len(names := list(rows["series"].unique())) > 1:
        raise InputError(
            f"{source} has the series {quoted(names)}. Join them first, or name one in [data], "
            f"as in series = [{quoted(names[:1])}]."
        )
    ends = rows.iloc[[0, -1]] if len(rows) > 1 else rows[:0]
    if ends.empty or not ends["index"].all() or ends["is_zero"].any():
        raise InputError(
            f"{source} needs a first and a last value above zero. Set [data] first_year and last_year."
        )
    if has_errors := bool(problem or ends["log_se"].notna().any()):
        notices += require_errors(ends, source, problem, 'give their column the role "unused"')
    exact = "" if has_errors else " They have no CV, so they count as exact."
    notices.append(f"{source}: only the values of {' and '.join(map(str, ends['year']))} are used.{exact}")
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
    tables = list[Table]()
    notices = list[str]()

    def open_table(file: str, key: str = "year") -> Table:
        tables.append(read_table(file, files, key))
        notices.extend(tables[-1].notices)
        return tables[-1]

    frames = read(files, options, open_table, notices)
    return Tables(frames, files, list(dict.fromkeys(notices)), {table.name: table.sha256 for table in tables})
