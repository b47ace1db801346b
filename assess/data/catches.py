"""The catch table: a year column, then one column per fleet."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess import limits
from assess.errors import InputError, quoted, suggest, year_list

from .settings import DataSettings
from .table import TOTAL, Table, plain

CATCH = {"catch", "catches", "landings", "removals", "yield", "harvest"}
NOT_CATCH = {"cpue", "index", "effort", "note", "notes", "comment", "comments"}
DOUBTFUL = {"tac", "quota", "cv", "sd", "stderr", "lower", "upper", "biomass", "abundance", "price"}
DOUBTFUL |= {"days", "trips"}


def unique_years(table: Table, of: str = "") -> list[int]:
    """The table's years, none of them repeated."""
    first_seen: dict[int, int] = {}
    for row, year in enumerate(table.years().tolist()):
        if year in first_seen:
            earlier = table.rows[first_seen[year]][0]
            raise table.error(
                row, f"the year {year}{of} is repeated from row {earlier}. Keep one row for each year."
            )
        first_seen[year] = row
    return list(first_seen)


def _refuse_doubtful(table: Table, fleets: list[str]) -> None:
    """Neither adding these up nor dropping them is safe."""
    doubtful = [*table.mentioning(DOUBTFUL), *table.matching({"se", "catchse", "survey"})]
    # A second column of the same name is likely the same catch in other units.
    doubtful += table.matching({"catch", "catches"})[1:] + table.matching({"landings"})[1:]
    if doubtful := [column for column in fleets if column in doubtful]:
        raise InputError(
            f"{table.name}: {quoted(doubtful)} may not be a fleet's catch. List the columns to add up in [data] fleets."
        )


def _fleet_columns(table: Table, chosen: Sequence[str] | None, notices: list[str]) -> list[str]:
    columns = [column for column in table.columns if column != table.year_column]
    for name in chosen or []:
        if name not in columns:
            raise InputError(f'[data] fleets: {table.name} has no column "{name}". {suggest(name, columns)}')
    not_catch = [*table.mentioning(NOT_CATCH), *table.remark_columns]
    fleets = [column for column in columns if (column in chosen if chosen else column not in not_catch)]
    if not fleets:
        raise InputError(f"{table.name} has no catch column. Add one column for each fleet.")
    if not chosen:
        _refuse_doubtful(table, fleets)
    if others := [column for column in columns if column not in fleets]:
        notices.append(f"{table.name}: not counted as catch: {quoted(others)}.")
    return fleets


def _check_values(table: Table, catch: pd.DataFrame) -> None:
    for row, column in np.argwhere(~(catch.to_numpy() >= 0))[:1]:
        value, fleet = catch.iloc[row, column], catch.columns[column]
        subject = f"the catch for {catch.index[row]}" + (f' in "{fleet}"' if catch.shape[1] > 1 else "")
        if np.isnan(value):
            raise table.error(row, f"{subject} is missing. Give the catch, or 0 if there was none.")
        raise table.error(row, f"{subject} is {value:g}. Catches cannot be negative.")


def _check_years(table: Table, years: list[int]) -> None:
    if max(years) - min(years) >= limits.YEARS:
        raise InputError(
            f"{table.name} runs from {min(years)} to {max(years)}: over {limits.YEARS} years. Check them."
        )
    if gaps := sorted(set(range(min(years), max(years))) - set(years)):
        row = years.index(min(year for year in years if year > gaps[0]))
        raise table.error(
            row, f"there is a gap in the years: {year_list(gaps)}. Add each, with 0 if nothing was caught."
        )


def _without_total(table: Table, catch: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """Drop a column that is the sum of the others, whatever it is called."""
    for column in catch.columns if catch.shape[1] > 1 else []:
        others = catch.drop(columns=column)
        total = others.sum(axis=1)
        is_named = plain(column) in TOTAL or column in table.mentioning({"total", "subtotal"})
        differs = ~np.isclose(catch[column], total, rtol=0.01, atol=0.002 * total.max())  # rounding
        if not differs.any() and (is_named or others.any().sum() > 1):
            notices.append(
                f'{table.name}: "{column}" is the sum of the other columns and is not counted again.'
            )
            return others
        if is_named:
            row = int(np.argmax(differs))
            raise table.error(
                row,
                f'"{column}" is {catch[column].iloc[row]:g} but the other columns add up to {total.iloc[row]:g}. '
                "Correct it, or list the columns to count in [data] fleets.",
            )
    return catch


def read_catches(table: Table, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
    """Catches by year and fleet, in order of year."""
    years, fleets = unique_years(table), settings.fleets
    _check_years(table, years)
    columns = {fleet: table.numbers(fleet) for fleet in _fleet_columns(table, fleets, notices)}
    catch = pd.DataFrame(columns, index=pd.Index(years, name="year"))
    catch = catch.fillna(
        {fleet: 0 for fleet in [*settings.fill_catch, *settings.drop_fleets] if fleet in catch}
    )
    _check_values(table, catch)
    if not fleets:
        catch = _without_total(table, catch, notices)
    return catch.sort_index()
