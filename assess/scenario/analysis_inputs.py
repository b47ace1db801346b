"""The tables that each kind of analysis takes, read and checked against its options."""

import math
from collections.abc import Callable

import pandas as pd

from assess.data.catches import Fleets, read_catches
from assess.data.indices import read_indices, require_errors
from assess.data.series import Choice, list_observations
from assess.data.settings import BycatchFiles, IndexFiles, TowFiles
from assess.data.table import Table
from assess.data.tows import read_effort, read_tows
from assess.data.where import require_columns
from assess.errors import InputError, quoted, suggest, year_list
from assess.models import bycatch, cpue, hierarchical_index
from assess.models.linear import Normals

type Frames = dict[str, pd.DataFrame]
type OpenTable = Callable[[str], Table]


def _fraction_notice(tows: pd.DataFrame, name: str) -> list[str]:
    if not (count := int((tows["response"] % 1 != 0).sum())):
        return []
    return [
        f"{name}: {count} catches are not whole numbers, as when a subsample is raised. They are used as they are, "
        "not rounded: the gamma function extends the likelihood of a count to them."
    ]


def _check_time(options: bycatch.BycatchOptions, tows: pd.DataFrame) -> None:
    first, last = tows["year"].min(), tows["year"].max()
    if options.time == "trend" and options.break_year is not None and not first < options.break_year <= last:
        raise InputError(f"[options] break_year is {options.break_year}. Choose from {first + 1} to {last}.")
    for name, merges in options.merge_levels.items():
        if name not in options.factors:
            raise InputError(
                f'[options] merge_levels: "{name}" is not a factor. {suggest(name, options.factors)}'
            )
        known = list(tows[name].cat.categories)
        for level in (level for olds in merges.values() for level in olds if level not in known):
            raise InputError(f'[options] merge_levels: no tow has {name} "{level}". {suggest(level, known)}')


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
        f"The bycatch of {year_list(early.index)} is back-calculated from its mean ratio to {table.name} over "
        f"{year_list(overlap.index)}. Its intervals leave out any change in that ratio."
    )
    return target.rename("catch").reset_index()


def bycatch_inputs(
    files: BycatchFiles,
    options: bycatch.BycatchOptions,
    priors: Normals,
    open_table: OpenTable,
    notices: list[str],
) -> Frames:
    tows = read_tows(open_table(files.tows), options, notices)
    _check_time(options, tows)
    if options.break_year is not None and options.time != "trend":
        notices.append('[options] break_year is not used, since time is not "trend".')
    notices += _fraction_notice(tows, files.tows)
    frames = {"tows": tows, "effort": tows.iloc[:0]}
    if files.effort:
        frames["effort"] = read_effort(open_table(files.effort), tows, options, notices)
    else:
        notices.append("[data] names no effort table, so the catch rates are not raised to yearly bycatch.")
    if files.target_catch:
        frames["target_catch"] = _target_catch(open_table(files.target_catch), frames["effort"], notices)
    data = bycatch.BycatchData(tows, frames["effort"], options, priors)
    groups, grouped = data.grouping
    if not data.design.is_identified(groups.loc[grouped.loc[grouped["response"] > 0, "group"].unique()]):
        raise InputError(
            "[priors]: the tows cannot tell apart all the effects that have flat priors, as when a year or "
            "level has no catch or two factors always go together. Give those effects normal priors."
        )
    if unseen := set(frames["effort"]["year"]) - set(tows["year"]):
        notices.append(f"There is effort but no tow in {year_list(unseen)}. The model predicts those years.")
    return frames


def cpue_inputs(
    files: TowFiles, options: cpue.CpueOptions, priors: Normals, open_table: OpenTable, notices: list[str]
) -> Frames:
    tows = read_tows(open_table(files.tows), options, notices)
    if options.family in ("delta_poisson", "negative_binomial"):
        notices += _fraction_notice(tows, files.tows)
    present = (tows["response"] > 0).groupby(tows["year"]).mean()
    if len(empty := present.index[present == 0]):
        notices.append(
            f"Nothing was caught in {year_list(empty)}. The index there is small and finite, but set by the prior. "
            "A stock scenario leaves it out, as it does a zero."
        )
    if len(full := present.index[present == 1]) and options.family != "negative_binomial":
        notices.append(
            f"There are no zeros in {year_list(full)}. The prior keeps the chance of a catch there just below one."
        )
    family, rows = next(iter(cpue.parts_of(tows, options.family).values()))
    for name in options.factors:
        if levels := cpue.one_sided_levels(rows, name, family):
            notices.append(
                f"The {name} {quoted(levels)} has only zeros, or none. The index does not average over that effect."
            )
    return {"tows": tows}


def series_inputs(
    files: IndexFiles,
    options: hierarchical_index.JoinOptions,
    priors: Normals,
    open_table: OpenTable,
    notices: list[str],
) -> Frames:
    errors = open_table(files.standard_errors) if files.standard_errors else None
    table = open_table(files.indices)
    require_columns([table], files.where)
    indices = read_indices(table, errors, Choice(files.series, files.drop_series, files.where), notices)
    known = list(indices["series"].unique())
    for name in (name for name in options.log_trend if name not in known):
        raise InputError(
            f'[options] log_trend: {files.indices} has no series "{name}". {suggest(name, known)}'
        )
    indices = indices[indices["used"]].drop(columns=["row", "used"])
    within = indices["year"].between(files.first_year or -math.inf, files.last_year or math.inf)
    if not within.all():
        notices.append(
            f"{files.indices}: years left out as asked: {year_list(indices.loc[~within, 'year'])}."
        )
    indices = indices[within]
    positive = indices[indices["index"] > 0]
    if len(positive) < len(indices):
        notices.append(
            f"Zeros count only in the plain trends: {list_observations(indices[indices['index'] == 0])}."
        )
    if options.use_cv:
        notices += require_errors(positive, files.standard_errors or files.indices, "set use_cv = false")
    _require_overlap(positive, files.indices)
    return {"indices": indices}


def _require_overlap(indices: pd.DataFrame, name: str) -> None:
    """Series that share no year, directly or through others, have no common scale."""
    if indices["series"].nunique() < 2:
        raise InputError(f"{name} has fewer than two series to join. Add one.")
    joined = indices["series"] == indices["series"].iloc[0]
    for _ in indices["series"].unique():
        joined = indices["series"].isin(
            indices.loc[indices["year"].isin(indices.loc[joined, "year"]), "series"]
        )
    if not joined.all():
        raise InputError(
            f"{name}: no year links {quoted(indices.loc[~joined, 'series'].unique())} to the other series. Drop them."
        )
