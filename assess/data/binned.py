"""A table of values by year and by age or length, such as a catch at age."""

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import year_list

from .files.table import Table
from .settings import DataSettings


def _column(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column)
    table.refuse(
        values < 0, lambda row: f'"{column}" is {values[row]:g}. Give zero or more, or leave it empty.'
    )
    return values


def read_binned(table: Table, catch_years: pd.Index, settings: DataSettings) -> pd.DataFrame:
    """Return a row for each year and a column for each bin. An empty cell is NaN."""
    years = table.years()
    table.refuse(
        pd.Index(years).duplicated(), lambda row: f"the year {years[row]} comes again. Keep one row."
    )
    values = pd.DataFrame(
        {name: _column(table, name) for name in table.columns if name != table.year_column}, years
    )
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
