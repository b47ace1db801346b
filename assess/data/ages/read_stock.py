"""A stock from its tables at age. Where they leave its years or its surveys in doubt, the user is asked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.errors import InputError, Unsettled
from assess.models.common.ages import FEWEST_AGES, chosen_ages
from assess.models.common.observations.at_age import CATCH, NO_AGE
from assess.models.common.wording import quoted, suggest, year_list

from ..binned import read_binned
from ..files.table import Table
from ..indices import no_indices
from ..layouts import OpenTable
from ..settings import DataSettings, as_list
from ..stock import ByAgeData, Stock
from ..validation import show
from .biology import read_biology
from .folder import CONFIGURATION, Folder
from .sam_settings import Translation, parse
from .tables import SURVEY_COLUMNS, AgeTables, ByAge
from .tidy import read_tidy

FEWEST_YEARS = 5


def _spelt(key: str, given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the names of series in the letter case that the files have."""
    spellings = {name.casefold(): name for name in names}
    for name in (name for name in given if name.casefold() not in spellings):
        raise InputError(f'[data] {key}: there is no series "{name}". {suggest(name, names)}')
    return [spellings[name.casefold()] for name in given]


def _catch_at_age(given: ByAge, settings: DataSettings) -> pd.DataFrame:
    """Return the numbers caught in the chosen years. Zeros and values below zero are missing, as in SAM.

    Rows without any figure at either end are no years of catch.
    """
    catch = given.values.where(given.values > 0)
    years = given.values.index[(given.values >= 0).any(axis=1)]
    first = max(settings.first_year or 0, min(years, default=0))
    last = min(settings.last_year or np.inf, max(years, default=0))
    catch = catch.reindex(range(first, int(last) + 1))
    if catch.notna().any(axis=1).sum() < FEWEST_YEARS:
        raise InputError(
            f"{given.file} has catches in under {FEWEST_YEARS} of the years that are fitted. Give more, or check "
            "[data] first_year and last_year."
        )
    if settings.last_year is None and catch.iloc[-1].isna().all():
        raise Unsettled(
            f"{given.place(int(last), catch.columns[0])}: nothing was caught in {last}. If those figures are still to "
            f"come, write -1 in place of the zeros. If the fishery was closed, add this line under [data]:\n"
            f"last_year = {last}"
        )
    return catch


def _chosen_surveys(tables: AgeTables, settings: DataSettings) -> list[str]:
    surveys = tables.surveys
    names = list(surveys["series"].unique())
    if CATCH in map(str.casefold, names):
        raise InputError(f'{tables.survey_file}: no survey can be called "{CATCH}". Rename it.')
    chosen = names if settings.series is None else _spelt("series", settings.series, names)
    dropped = _spelt("drop_series", settings.drop_series, names)
    chosen = [name for name in names if name in chosen and name not in dropped]
    aged = set(surveys.loc[surveys["age"] != NO_AGE, "series"])
    in_weight = [name for name in chosen if "biomass" in name.casefold() and name in aged]
    if in_weight and settings.series is None:
        raise Unsettled(
            f"{tables.survey_file}: {quoted(in_weight)} would be fitted as numbers at age, though the name says "
            f"biomass. List the surveys to fit under [data], as in:\n"
            f"series = {show([name for name in chosen if name not in in_weight])}"
        )
    return chosen


def _at_chosen_ages(
    catch: pd.DataFrame, surveys: pd.DataFrame, settings: DataSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = _spelt("series_ages", list(settings.series_ages), [CATCH, *surveys["series"].unique()])
    for name, text in zip(names, settings.series_ages.values(), strict=True):
        is_own = surveys["series"] == name
        among = list(catch) if name == CATCH else sorted(set(surveys.loc[is_own, "age"]))
        ages = chosen_ages(text, among, f'[data] series_ages of "{name}"')
        catch = catch[ages].reindex_like(catch) if name == CATCH else catch
        surveys = surveys[~is_own | surveys["age"].isin(ages)]
    return catch, surveys


def _stock_ages(tables: AgeTables, catch: pd.DataFrame, surveys: pd.DataFrame) -> range:
    """Return the ages of the catch, and any younger that both a survey and the stock's biology have."""
    with_biology = max(
        tables.quantities[name].values.columns[0] for name in ("stock_weight", "maturity", "M")
    )
    surveyed = min(surveys.loc[surveys["age"] != NO_AGE, "age"], default=catch.columns[0])
    ages = range(min(catch.columns[0], max(surveyed, with_biology)), catch.columns[-1] + 1)
    if len(ages) < FEWEST_AGES:
        raise InputError(
            f"{tables.quantities['catch'].file} has only {len(ages)} ages. Give {FEWEST_AGES} or more."
        )
    return ages


def _within_ages(surveys: pd.DataFrame, ages: range, file: str, notices: list[str]) -> pd.DataFrame:
    """Leave out the ages below the stock's, and add those above them to its oldest."""
    is_young = (surveys["age"] != NO_AGE) & (surveys["age"] < ages[0])
    is_old = surveys["age"] > ages[-1]
    for which, told in (
        (is_young, f"below {ages[0]} were left out"),
        (is_old, f"above {ages[-1]} were added to that"),
    ):
        if len(names := surveys.loc[which & surveys["value"].notna(), "series"].unique()):
            notices.append(f"{file}: in {quoted(names)}, the ages {told}. [data] series_ages chooses others.")
    rows = surveys[~is_young].assign(age=lambda own: own["age"].clip(upper=ages[-1]))
    cells = rows.groupby(["series", "year", "age"], sort=False)
    return cells[["timing", "weight"]].first().assign(value=cells["value"].sum(min_count=1)).reset_index()


def _within_years(
    surveys: pd.DataFrame, years: pd.Index, file: str, settings: DataSettings, notices: list[str]
) -> pd.DataFrame:
    """Keep the years of the catches and the one after, unless the user has chosen a last year."""
    first, last = years[0], years[-1] + (settings.last_year is None or settings.last_year > years[-1])
    seen = surveys.dropna(subset="value")
    for key, year, outside in (
        ("first_year", first, seen["year"] < first),
        ("last_year", last, seen["year"] > last),
    ):
        if outside.any() and getattr(settings, key) is None:
            raise Unsettled(
                f"{file}: {quoted(seen.loc[outside, 'series'].unique())} has values for "
                f"{year_list(seen.loc[outside, 'year'])}, but the catches are of {year_list(years)}. Add those years' "
                f"catches, or leave the values out with this line under [data]:\n{key} = {year}"
            )
    if later := year_list(seen.loc[seen["year"] > last, "year"]):
        notices.append(f"{file}: the values of {later} are left out, as they are after [data] last_year.")
    return surveys[surveys["year"].between(first, last)]


def _with_weights(
    rows: pd.DataFrame, weights: Mapping[str, Table], settings: DataSettings, notices: list[str]
) -> pd.DataFrame:
    """Return the observations with the weights of tables that have a row for each year and a column for each age."""
    rows = rows.copy()
    for name, table in zip(
        _spelt("weights", list(weights), list(rows["series"].unique())), weights.values(), strict=True
    ):
        if (
            len(others := [each for each in table.columns if each != table.year_column]) == 1
            and others[0].isalpha()
        ):
            table = replace(
                table, columns=["0" if each in others else each for each in table.columns]
            )  # no ages
        given = read_binned(table, pd.Index(table.years()), settings, [])
        is_own = (rows["series"] == name) & rows["value"].notna()
        by_age = {
            age: given[column] for column in given for age in [int("".join(filter(str.isdecimal, column)))]
        }
        by_age |= {NO_AGE: given.iloc[:, 0]} if given.shape[1] == 1 else {}
        found = pd.concat(by_age).reindex(pd.MultiIndex.from_frame(rows.loc[is_own, ["age", "year"]]))
        for age, year in found.index[found == 0]:
            raise InputError(
                f"{table.name}: the weight at age {age} in {year} is zero. Give one above zero, or none."
            )
        if found.isna().all():
            raise InputError(
                f'{table.name} has none of the years and ages of "{name}". Head each column with its age.'
            )
        if years := year_list(year for _, year in found.index[found.isna()]):
            notices.append(
                f'{table.name} lacks weights for values of "{name}" in {years}, which are fitted unweighted.'
            )
        rows.loc[is_own, "weight"] = found.to_numpy()
    return rows


def _observations(catch: pd.DataFrame, surveys: pd.DataFrame) -> pd.DataFrame:
    caught = catch.rename_axis(index="year", columns="age").stack().rename("value").reset_index()
    rows = pd.concat([caught.assign(series=CATCH, timing=0.0, weight=np.nan), surveys])[SURVEY_COLUMNS]
    order = rows.assign(series=pd.factorize(rows["series"])[0]).reset_index(drop=True)
    return rows.iloc[order.sort_values(["series", "year", "age"]).index].reset_index(drop=True)


def _landings_and_discards(
    given: ByAge, catch: pd.DataFrame, biology: xr.Dataset, notices: list[str]
) -> pd.DataFrame:
    """Return their weights by year. A catch that is unknown, and not zero, follows the nearest years of its age."""
    weight = catch * biology["catch_weight"].to_numpy()[:-1]
    landed = biology["landed_share"].to_numpy()[:-1]
    is_unknown = ~(given.values.reindex_like(catch) >= 0) & catch.notna().any()
    if is_unknown.any(axis=None):
        notices.append(
            f"{given.file} lacks catches in {year_list(catch.index[is_unknown.any(axis=1)])}. The fit does without "
            "them, and the total catches have the nearest years' in their place."
        )
    parts = {
        name: (weight * share).fillna(0).mask(is_unknown).interpolate(limit_direction="both").sum(axis=1)
        for name, share in (("landings", landed), ("discards", 1 - landed))
    }
    return pd.DataFrame({name: own for name, own in parts.items() if own.any()}).rename_axis("year")


def _configuration(folder: Folder, settings: DataSettings, ages: range, rows: pd.DataFrame) -> dict[str, Any]:
    """Return the options that SAM's settings give. They are for all the surveys in the file, or else those listed."""
    name = (
        CONFIGURATION
        if settings.configuration is None and CONFIGURATION in folder.files
        else settings.configuration
    )
    if not name:
        return {}
    parsed = parse(*folder.text(name, "configuration of SAM"))
    fleets = {
        name: range(own.min(), own.max() + 1) for name, own in rows.groupby("series", sort=False)["age"]
    }
    listed = _spelt("series", settings.series or [], list(fleets))
    if listed and "keyLogFpar" in parsed and len(parsed["keyLogFpar"].rows) == len(listed) + 1:
        fleets = {name: own for name, own in fleets.items() if name in (CATCH, *listed)}
    options = Translation(parsed, ages, fleets).options()
    years = set(rows.loc[rows["series"] == CATCH, "year"].astype(str))
    scaled = (
        {year: own for year, own in group.items() if year in years}
        for group in options.pop("scaled_catches", ())
    )
    return options | ({"scaled_catches": kept} if (kept := list(filter(None, scaled))) else {})


def assemble_stock_at_age(
    settings: DataSettings, open_table: OpenTable, path_of: Callable[[str], Path]
) -> Stock:
    """Return the stock that [data] describes by a folder, or by tidy tables."""
    notices = list[str]()
    folder = None if settings.folder is None else Folder(path_of(settings.folder), settings)
    tables = (
        folder.tables()
        if folder
        else read_tidy(
            list(map(open_table, as_list(settings.at_age))), open_table(settings.surveys or ""), notices
        )
    )
    catch = _catch_at_age(tables.quantities["catch"], settings)
    chosen = _chosen_surveys(tables, settings)
    catch, surveys = _at_chosen_ages(catch, tables.surveys, settings)
    is_chosen = surveys["series"].isin(chosen)
    ages = _stock_ages(tables, catch, surveys[is_chosen])
    catch = catch.reindex(columns=ages)
    surveys = _within_ages(
        surveys.assign(value=surveys["value"].where(is_chosen)), ages, tables.survey_file, notices
    )
    options = _configuration(folder, settings, ages, _observations(catch, surveys)) if folder else {}
    catch[unfished := options.pop("unfished_ages", [])] = np.nan
    fished = {"series_ages": {CATCH: year_list(catch.dropna(axis=1, how="all"))}} if unfished else {}
    surveys = _within_years(surveys, catch.index, tables.survey_file, settings, notices)
    fitted = surveys.dropna(subset="value")["series"].unique()
    if not len(fitted):
        raise InputError(
            f"{tables.survey_file}: no survey has a value left to fit. Check its years and ages, and [data]."
        )
    if empty := [name for name in chosen if name not in fitted]:
        notices.append(
            f"{tables.survey_file}: {quoted(empty)} has no value in the years and ages that are fitted."
        )
    left_out = [name for name in tables.surveys["series"].unique() if name not in fitted]
    weights = {
        name: open_table(file)
        for name, file in settings.weights.items()
        if name.casefold() not in map(str.casefold, left_out)
    }
    rows = _with_weights(
        _observations(catch, surveys[surveys["series"].isin(fitted)]), weights, settings, notices
    )
    biology = read_biology(tables.quantities, catch, notices)
    totals = _landings_and_discards(tables.quantities["catch"], catch, biology, notices)
    return Stock(
        totals,
        no_indices().values,
        settings,
        notices=[*notices, *(folder.unread([table.name for table in weights.values()]) if folder else ())],
        checksums={
            **tables.checksums,
            **{table.name: table.sha256 for table in weights.values() if table.sha256},
        },
        at_age=ByAgeData(rows, biology, left_out, folder.read if folder else ()),
        conventions={"options": options, "data": fished},
    )
