"""A stock from its tables at age. Where they leave its years in doubt, the user is asked."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.errors import InputError, Unsettled
from assess.models.common.ages import FEWEST_AGES
from assess.models.common.observations.at_age import CATCH, NO_AGE
from assess.models.common.wording import year_list

from ..indices import no_indices
from ..layouts import OpenTable
from ..settings import DataSettings, as_list
from ..stock import ByAgeData, Stock
from .biology import read_biology
from .folder import CONFIGURATION, Folder
from .sam_settings import Translation, parse
from .series import (
    at_chosen_ages,
    chosen_surveys,
    spelt,
    with_values,
    with_weights,
    within_ages,
    within_years,
)
from .tables import SURVEY_COLUMNS, AgeTables, ByAge
from .tidy import read_tidy

FEWEST_YEARS = 5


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
    listed = spelt("series", settings.series or [], list(fleets))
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
    chosen = chosen_surveys(tables, settings)
    catch, surveys = at_chosen_ages(catch, tables.surveys, settings)
    is_chosen = surveys["series"].isin(chosen)
    ages = _stock_ages(tables, catch, surveys[is_chosen])
    catch = catch.reindex(columns=ages)
    surveys = within_ages(
        surveys.assign(value=surveys["value"].where(is_chosen)), ages, tables.survey_file, notices
    )
    options = _configuration(folder, settings, ages, _observations(catch, surveys)) if folder else {}
    catch[unfished := options.pop("unfished_ages", [])] = np.nan
    fished = {"series_ages": {CATCH: year_list(catch.dropna(axis=1, how="all"))}} if unfished else {}
    surveys = within_years(surveys, catch.index, tables.survey_file, settings, notices)
    fitted = with_values(surveys, chosen, tables.survey_file, notices)
    left_out = [name for name in tables.surveys["series"].unique() if name not in fitted]
    weights = {
        name: open_table(file)
        for name, file in settings.weights.items()
        if name.casefold() not in map(str.casefold, left_out)
    }
    rows = with_weights(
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
