"""Tables of tows or sets, and of the fleet's effort in the same strata."""

from itertools import pairwise

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.catch_rates.regression.options import Predictors, TowOptions
from assess.models.common.wording import quoted, suggest, year_list

from .files.numbers import MISSING_CODES, is_missing, readings
from .files.table import Table, plain, words

MOST_LEVELS = 200
LONGEST_GAP = 50


def _named(table: Table, name: str) -> list[str]:
    """Return the column of exactly that name, or those that differ only in case, spacing and units."""
    if name in table.columns:
        return [name]
    exact = [column for column in table.columns if "".join(words(column)) == "".join(words(name))]
    alike = [column for column in table.columns if plain(column) == plain(name)]
    return exact or [column for column in alike if plain(name).endswith("sd") or "sd" not in words(column)]


def _column(table: Table, name: str, key: str) -> str:
    if not (found := _named(table, name)):
        raise InputError(
            f'{table.name} has no column "{name}", which {key} needs. {suggest(name, table.columns)}'
        )
    if len(found) > 1:
        raise InputError(f'{table.name}: each of {quoted(found)} could be "{name}". Rename all but one.')
    return found[0]


def _years(table: Table) -> np.ndarray:
    """Return the tows' years. One mistyped year would flatten a trend."""
    years = table.years()
    if np.diff(np.unique(years)).max(initial=0) > LONGEST_GAP:
        raise table.stray_year(years, f"the table has a gap of over {LONGEST_GAP} years")
    return years


def amounts(table: Table, name: str, key: str, may_be_zero: bool = True) -> np.ndarray:
    column = _column(table, name, key)
    values = table.numbers(column)
    for row in np.flatnonzero(~(values >= 0 if may_be_zero else values > 0))[:1]:
        found = "missing" if np.isnan(values[row]) else f"{values[row]:g}"
        rule = "zero or more" if may_be_zero else "above zero"
        raise table.error(row, f'"{column}" is {found}. It must be {rule}: correct it, or remove the row.')
    return values


def _refuse_codes(table: Table, column: str, values: np.ndarray) -> None:
    """Refuse codes for missing values. A temperature may be -1, and one longitude among others -99."""
    is_code = np.isin(values, MISSING_CODES) & (values < -1)
    is_code &= (values < -99) | (values[~is_code] >= 0).all()
    table.refuse(is_code, f'"{column}" holds a code for missing. Give it, or remove the row.')


def _measurements(table: Table, name: str, options: TowOptions) -> np.ndarray:
    column = _column(table, name, f"[options] {'smooths' if name in options.smooths else 'covariates'}")
    values = table.numbers(column)
    table.refuse(np.isnan(values), f'"{column}" is missing. Give it, or remove the row.')
    _refuse_codes(table, column, values)
    return values


def _level_names(table: Table, name: str, options: TowOptions) -> list[str]:
    """Return each row's level. ICES rectangles such as 31E5 are not numbers."""
    is_factor = name in Predictors(options, table.columns).strata
    column = _column(table, name, f"[options] {'factors' if is_factor else 'random_effects'}")
    cells = table.names(column)
    for cell in (cell for cell in dict.fromkeys(cells) if is_missing(cell) and cell.casefold() != "null"):
        raise table.error(cells.index(cell), f'"{column}" is missing. Give its level, or remove the row.')
    if not all(map(readings, set(cells))) or (name not in options.bins and all("E" in c for c in cells)):
        return cells
    values = table.numbers(column)
    if name not in options.bins:
        return _numbered_levels(table, cells, values)
    _refuse_codes(table, column, values)
    names = bin_names(options.bins[name])
    return [names[i] for i in np.searchsorted(sorted(options.bins[name]), values, side="right")]


def _numbered_levels(table: Table, cells: list[str], values: np.ndarray) -> list[str]:
    """Return levels that are numbers. 1 and 1.0 are one level, but the areas 10.1 and 10.10 may be two."""
    spelling = dict[float, str]()
    for cell, value in dict(zip(cells, values, strict=True)).items():
        earlier = spelling.setdefault(value, cell)
        if earlier != cell and (value % 1 or "e" in (earlier + cell).casefold()):
            raise table.error(
                cells.index(cell),
                f'"{cell}" and "{earlier}" are the same number. Spell them alike, or start such codes with a letter.',
            )
    # A long code, such as a trip's, has more digits than a float.
    return [
        cell.lstrip("0") if cell.isdecimal() and len(cell.lstrip("0")) > 12 else f"{value:.12g}"
        for cell, value in zip(cells, values, strict=True)
    ]


def bin_names(breaks: list[float]) -> list[str]:
    ends = [f"{value:g}" for value in sorted(breaks)]
    return [f"under {ends[0]}", *(f"{low} to {high}" for low, high in pairwise(ends)), f"{ends[-1]} and over"]


def _factor(table: Table, name: str, options: TowOptions) -> pd.Categorical:
    """Return a column as a factor.

    Numbers and bins go in their own order, and words in the order in which they first appear.
    """
    cells = _level_names(table, name, options)
    levels = list(dict.fromkeys(cells))
    spelling = dict[str, str]()
    for level in levels:
        if (earlier := spelling.setdefault(level.casefold().rstrip("."), level)) != level:
            raise table.error(
                cells.index(level),
                f'"{level}" is also spelt "{earlier}". Use one spelling.',
            )
    if len(levels) > MOST_LEVELS and name in Predictors(options, table.columns).strata:
        raise InputError(
            f'{table.name}: "{name}" has {len(levels)} levels. Group its numbers with [options] bins.{name} = [...], '
            "or move it to smooths or random_effects."
        )
    if name in options.bins:
        if not set(levels) <= set(bin_names(options.bins[name])):
            raise InputError(
                f'[options] bins: "{name}" in {table.name} does not hold only numbers. Remove its bins.'
            )
        levels.sort(key=bin_names(options.bins[name]).index)
    elif all(map(readings, levels)):
        levels.sort(key=float)
    return pd.Categorical(cells, levels)


def read_tows(table: Table, options: TowOptions, notices: list[str]) -> pd.DataFrame:
    """Return the tows: year, the predictors, exposure and response."""
    predictors = Predictors(options, table.columns)
    for name, breaks in options.bins.items():
        if (
            name not in (*predictors.strata, *predictors.clusters)
            or not breaks
            or len(set(breaks)) < len(breaks)
        ):
            raise InputError(
                f'[options] bins: "{name}" must be among the factors or the random effects, '
                "with one or more distinct break points."
            )
    tows = pd.DataFrame({"year": _years(table)})
    for name in predictors.all:
        if _named(table, name) and _named(table, name) == _named(table, options.response):
            raise InputError(f'[options] has "{name}" as both the response and a term. Keep one.')
        tows[name] = (_measurements if name in options.numeric else _factor)(table, name, options)
    tows["exposure"] = (
        amounts(table, options.exposure, "[options] exposure", may_be_zero=False) if options.exposure else 1.0
    )
    tows["response"] = amounts(table, options.response, "[options] response")
    if not tows["response"].any():
        raise InputError(
            f'{table.name}: "{options.response}" is zero in every row, so it has no rate. Check the column.'
        )
    if not options.exposure:
        notices.append(
            f"[options] names no exposure, so each row of {table.name} counts as one unit of effort."
        )
    return tows


def _effort_levels(table: Table, name: str, tows: pd.DataFrame, options: TowOptions) -> pd.Categorical:
    cells = _level_names(table, name, options)
    known = list(tows[name].cat.categories)
    for row in (row for row, cell in enumerate(cells) if cell not in known):
        raise table.error(
            row,
            f'no tow has {name} "{cells[row]}", so its rate cannot be estimated. {suggest(cells[row], known)}',
        )
    return pd.Categorical(cells, known)


def _gaps(table: Table, effort: pd.DataFrame, tows: pd.DataFrame, factors: list[str]) -> list[str]:
    """Return what seems to be missing: whole years, and fished strata that have tows in a year but no effort."""
    notices = []
    if years := set(range(effort["year"].min(), effort["year"].max())) - set(effort["year"]):
        notices.append(
            f"{table.name} has no rows for {year_list(years)}, so those years get no bycatch estimate."
        )
    if factors:
        seen = tows[["year", *factors]].drop_duplicates().merge(effort[factors].drop_duplicates())
        seen = seen[seen["year"].isin(effort["year"])].merge(
            effort[["year", *factors]].drop_duplicates(), how="left", indicator=True
        )
        if len(gaps := seen[seen["_merge"] == "left_only"].drop(columns="_merge")):
            some = "; ".join(gaps.head(5).astype(str).agg(" ".join, axis=1))
            notices.append(
                f"{table.name} lacks {len(gaps)} strata that have tows, and their effort is taken to be zero: {some}."
            )
    return notices


def _conditions(table: Table, tows: pd.DataFrame, predictors: Predictors, notices: list[str]) -> pd.DataFrame:
    """Return what each row of effort is predicted from.

    With more than factors in it, a row may be one set of a logbook.
    """
    effort, options = pd.DataFrame({"year": _years(table)}), predictors.options
    for name in predictors.strata:
        effort[name] = _effort_levels(table, name, tows, options)
    for name in options.numeric:
        effort[name] = _measurements(table, name, options)
    for name in (name for name in predictors.clusters if _named(table, name)):
        effort[name] = _factor(table, name, options)
        notices += _unmatched_levels(table, name, effort[name], tows[name])
    return effort


def _unmatched_levels(table: Table, name: str, fleet: pd.Series, observed: pd.Series) -> list[str]:
    if not (lacking := observed.cat.categories.difference(fleet.cat.categories)).size:
        return []
    return [
        f'{table.name} has no effort for {len(lacking)} of the levels of "{name}" that have tows, such as '
        f"{quoted(lacking[:3])}. Check that the two tables spell them alike."
    ]


def _by_stratum(table: Table, effort: pd.DataFrame, strata: list[str], notices: list[str]) -> pd.DataFrame:
    """Sum the effort by stratum. A logbook has a row for each trip."""
    if not effort.duplicated(keys := ["year", *strata]).any():
        return effort
    rules = {
        "effort": "sum",
        "effort_sd": lambda sds: np.sqrt(sds @ sds),
        "gear": "first",
        "gear_sd": "first",
    }
    summed = effort.groupby(keys, observed=True, as_index=False).agg(rules)
    independent = " Their errors are taken to be independent." if effort["effort_sd"].any() else ""
    notices.append(
        f"{table.name}: the effort of its {len(effort):,} rows was added up by {quoted(keys)}, "
        f"into {len(summed):,}.{independent}"
    )
    return summed


def read_effort(table: Table, tows: pd.DataFrame, options: TowOptions, notices: list[str]) -> pd.DataFrame:
    """Return the effort: year, the predictors, effort, effort_sd, gear and gear_sd.

    Those of a random effect are optional.
    """
    predictors = Predictors(options, list(tows))
    effort = _conditions(table, tows, predictors, notices)
    is_by_stratum = len(effort.columns) == 1 + len(predictors.strata)
    if not _named(table, "effort"):
        unit = (
            f'in the unit of the tows\' "{options.exposure}"' if options.exposure else "as a number of tows"
        )
        raise InputError(
            f'{table.name} has no column "effort". Give that name to the column of the fleet\'s effort, {unit}.'
        )
    for name, default in {"effort": np.nan, "effort_sd": 0.0, "gear": 1.0, "gear_sd": 0.0}.items():
        effort[name] = amounts(table, name, "the effort table") if _named(table, name) else default
    gear = effort[["gear", "gear_sd"]]
    varies = (gear != gear.groupby(effort["year"]).transform("first")).any(axis=1)
    table.refuse(
        varies, "gear and gear_sd differ within this year. Give one value a year, or put it into effort."
    )
    for column in _named(table, "gear"):
        notices.append(
            f'{table.name}: the effort is multiplied by "{column}", such as the nets on each boat.'
        )
    effort = _by_stratum(table, effort, predictors.strata, notices) if is_by_stratum else effort
    notices += _gaps(table, effort, tows, predictors.strata)
    used = {table.year_column, *(column for name in effort.columns for column in _named(table, name))}
    if unused := [column for column in table.columns if column not in used]:
        notices.append(f"{table.name}: columns not used: {quoted(unused)}.")
    if not effort[["effort_sd", "gear_sd"]].any(axis=None):
        notices.append(f"{table.name} has no effort_sd or gear_sd, so the effort is taken to be exact.")
    return effort.sort_values(["year", *predictors.strata], ignore_index=True, kind="stable")
