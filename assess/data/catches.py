"""The catch table: a year column, then one column per fleet."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.errors import year_list

from .fleets import fleet_columns, refuse_strangers
from .table import Table
from .totals import without_totals

LIST_THEM = "list the columns to add up in [data] fleets"


def unique_years(table: Table, of: str = "", cure: str = "Keep one row for each year") -> list[int]:
    """The table's years, none of them repeated."""
    first_seen: dict[int, int] = {}
    for row, year in enumerate(table.years().tolist()):
        if year in first_seen:
            earlier = table.rows[first_seen[year]][0]
            raise table.error(row, f"the year {year}{of} is repeated from row {earlier}. {cure}.")
        first_seen[year] = row
    return list(first_seen)


def _check_values(table: Table, catch: pd.DataFrame) -> None:
    for row, column in np.argwhere(~(catch.to_numpy() >= 0))[:1]:
        value, fleet = catch.iloc[row, column], catch.columns[column]
        subject = f"the catch for {catch.index[row]}" + (f' in "{fleet}"' if catch.shape[1] > 1 else "")
        if np.isnan(value):
            raise table.error(row, f"{subject} is missing. Give the catch, or 0 if there was none.")
        raise table.error(row, f"{subject} is {value:g}. Catches cannot be negative.")


def _check_years(table: Table, years: list[int]) -> None:
    if gaps := sorted(set(range(min(years), max(years))) - set(years)):
        row = years.index(min(year for year in years if year > gaps[0]))
        raise table.error(
            row, f"there is a gap in the years: {year_list(gaps)}. Add each, with 0 if nothing was caught."
        )


def read_catches(
    table: Table,
    fleets: Sequence[str] | None,
    may_be_empty: Sequence[str],
    notices: list[str],
    cure: str = LIST_THEM,
) -> pd.DataFrame:
    """Catches by year and fleet, in order of year. `cure` says how to settle which columns count."""
    years = unique_years(table, cure="Give one row for each year, with a column for each fleet")
    _check_years(table, years)
    columns = {fleet: table.numbers(fleet) for fleet in fleet_columns(table, fleets, notices, cure)}
    catch = pd.DataFrame(columns, index=pd.Index(years, name="year"))
    catch = catch.fillna({fleet: 0 for fleet in may_be_empty if fleet in catch})
    _check_values(table, catch)
    catch = without_totals(table, catch, bool(fleets), notices, cure)
    if not fleets:
        refuse_strangers(table, list(catch.columns), cure)
    return catch.sort_index()
