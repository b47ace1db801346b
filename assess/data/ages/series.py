"""Which series, ages and years of a stock by age are fitted, and with what weights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from assess.errors import InputError, Unsettled
from assess.models.common.ages import chosen_ages
from assess.models.common.observations.at_age import CATCH, NO_AGE
from assess.models.common.wording import quoted, suggest, year_list

from ..binned import read_binned
from ..files.table import Table
from ..settings import DataSettings
from ..validation import show
from .tables import AgeTables


def spelt(key: str, given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the names of series in the letter case that the files have."""
    spellings = {name.casefold(): name for name in names}
    for name in (name for name in given if name.casefold() not in spellings):
        raise InputError(f'[data] {key}: there is no series "{name}". {suggest(name, names)}')
    return [spellings[name.casefold()] for name in given]


def chosen_surveys(tables: AgeTables, settings: DataSettings) -> list[str]:
    surveys = tables.surveys
    names = list(surveys["series"].unique())
    if CATCH in map(str.casefold, names):
        raise InputError(f'{tables.survey_file}: no survey can be called "{CATCH}". Rename it.')
    chosen = names if settings.series is None else spelt("series", settings.series, names)
    dropped = spelt("drop_series", settings.drop_series, names)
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


def at_chosen_ages(
    catch: pd.DataFrame, surveys: pd.DataFrame, settings: DataSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = spelt("series_ages", list(settings.series_ages), [CATCH, *surveys["series"].unique()])
    for name, text in zip(names, settings.series_ages.values(), strict=True):
        is_own = surveys["series"] == name
        among = list(catch) if name == CATCH else sorted(set(surveys.loc[is_own, "age"]))
        ages = chosen_ages(text, among, f'[data] series_ages of "{name}"')
        catch = catch[ages].reindex_like(catch) if name == CATCH else catch
        surveys = surveys[~is_own | surveys["age"].isin(ages)]
    return catch, surveys


def within_ages(surveys: pd.DataFrame, ages: range, file: str, notices: list[str]) -> pd.DataFrame:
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


def within_years(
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


def with_weights(
    rows: pd.DataFrame, weights: Mapping[str, Table], settings: DataSettings, notices: list[str]
) -> pd.DataFrame:
    """Return the observations with the weights of tables that have a row for each year and a column for each age."""
    rows = rows.copy()
    for name, table in zip(
        spelt("weights", list(weights), list(rows["series"].unique())), weights.values(), strict=True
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


def with_values(surveys: pd.DataFrame, chosen: Sequence[str], file: str, notices: list[str]) -> list[str]:
    """Return the surveys that are left with any value."""
    fitted = surveys.dropna(subset="value")["series"].unique()
    if not len(fitted):
        raise InputError(f"{file}: no survey has a value left to fit. Check its years and ages, and [data].")
    if empty := [name for name in chosen if name not in fitted]:
        notices.append(f"{file}: {quoted(empty)} has no value in the years and ages that are fitted.")
    return list(fitted)
