"""A table of values by year and by age or length, such as a catch at age."""

import re

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import year_list

from .files.table import Table
from .settings import DataSettings

NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


def _column(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column)
    table.refuse(
        values < 0, lambda row: f'"{column}" is {values[row]:g}. Give zero or more, or leave it empty.'
    )
    return values


def _bins(table: Table, notices: list[str]) -> list[str]:
    """Return the columns in the order of the ages or lengths in their names. Those of words are left out."""
    found = {}
    for column in (column for column in table.columns if column != table.year_column):
        if table.holds_words(column):
            notices.append(f'{table.name}: the column "{column}" holds words and is not used.')
        elif number := NUMBER.search(column):
            found[column] = float(number[0].replace(",", "."))
        else:
            raise InputError(
                f'{table.name}: "{column}" is no age or length. Put that in its name, or remove it.'
            )
    return sorted(found, key=found.__getitem__)


def read_binned(
    table: Table, catch_years: pd.Index, settings: DataSettings, notices: list[str]
) -> pd.DataFrame:
    """Return a row for each year and a column for each bin. An empty cell is NaN."""
    years = table.years()
    table.refuse(
        pd.Index(years).duplicated(), lambda row: f"the year {years[row]} comes again. Keep one row."
    )
    values = pd.DataFrame({name: _column(table, name) for name in _bins(table, notices)}, years)
    values = values.sort_index().loc[settings.first_year : settings.last_year].dropna(how="all")
    if values.empty:
        raise InputError(
            f"{table.name} has no values in the years that are fitted. Give a column for each bin."
        )
    if len(outside := values.index.difference(catch_years)):
        raise InputError(
            f"{table.name} has values for {year_list(outside)}, outside the catch years {year_list(catch_years)}. "
            "Add those catches, or leave the years out with [data] first_year and last_year."
        )
    return values.rename_axis("year")
