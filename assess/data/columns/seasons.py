"""Catches by season, added up by year. Whatever is assumed of a missing season is told."""

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import year_list

from ..files.table import TOTAL, Table, is_decimal_time, plain
from .times import PARTS, fractions
from .totals import MOST_ROWS

SEASONS_IN_A_YEAR = PARTS | {"qtr": 4}
SEASON = {"season", "seas", "semester", "trimester", "half", *SEASONS_IN_A_YEAR}
WHOLE_YEAR = TOTAL | {"annual", "year", "yearly"}


def season_column(table: Table) -> str | None:
    """One that tells apart the rows of each year."""
    years = table.filled(table.year_column)
    found = [column for column in table.matching(SEASON) if column not in table.filters]
    return found[0] if found and 2 * len(set(years)) <= len(years) + 2 else None


def seasons_of(table: Table) -> pd.Series | None:
    """Each row's season, by year. None unless the table is by season."""
    years, times = table.years(), table.text(table.year_column)
    if column := next(iter(set(table.matching(SEASON)) & set(table.filters)), None):
        seasons = pd.Series(table.labels(column), years)
    elif table.matching({"timeend"}) or any(map(is_decimal_time, times)):
        seasons = pd.Series(fractions(table, table.year_column, []), years)
    else:
        return None
    divided = (seasons.groupby(level=0).nunique() > 1).sum()
    return seasons if divided > 1 or set(table.matching({"timeend"})) & set(table.filters) else None


def _refuse_totals(table: Table, catch: pd.DataFrame, seasons: pd.Series) -> None:
    """A row for the whole year among its seasons would double the catch."""
    total = catch.sum(axis=1).to_numpy()
    rows = pd.DataFrame({"year": seasons.index, "season": seasons.to_numpy(), "total": total})
    of_year = rows.groupby("year")["total"]
    rows["is_sum"] = np.isclose(2 * total, of_year.transform("sum"), rtol=0.01) & (
        of_year.transform("size") > 2
    )
    shares = rows[total > 0].groupby("season")["is_sum"].mean()
    is_named = rows["season"].map(lambda season: plain(str(season)) in WHOLE_YEAR)
    for row in np.flatnonzero(is_named | rows["season"].isin(shares.index[shares > MOST_ROWS]))[:1]:
        raise table.error(
            row, "this season seems to be the total of its year, and would count twice. Remove such rows."
        )


def _check_count(table: Table, seasons: pd.Series, notices: list[str]) -> None:
    most = seasons.groupby(level=0).size().max()
    for column in set(table.matching(SEASONS_IN_A_YEAR)) & set(table.filters):
        if most > (parts := SEASONS_IN_A_YEAR[plain(column)]):
            raise InputError(
                f'{table.name}: "{column}" has {most} values in a year, and not {parts}. Remove the others.'
            )
        if most < parts:
            notices.append(
                f'{table.name}: "{column}" has only {most} of its {parts} values. The others count as no catch.'
            )


def _shares(table: Table, seasons: pd.Series, notices: list[str]) -> pd.Series:
    """How much of each year its rows cover. As in SPiCT, early years may be whole and later ones divided."""
    for end in table.matching({"timeend"}):
        lengths = table.numbers(end) - table.numbers(table.year_column)
        return pd.Series(lengths, seasons.index).groupby(level=0).sum()
    by_year = seasons.groupby(level=0)
    counts = by_year.size()
    is_whole = ((counts == 1) & (by_year.first() == 0)).cummin() & (seasons.dtype == float)
    is_whole &= is_whole.sum() > 1
    if is_whole.any():
        years = year_list(counts.index[is_whole])
        notices.append(
            f"{table.name} has one row for each of {years}, which is taken to be the whole year's catch."
        )
    return (counts / counts.max()).mask(is_whole, 1.0)


def _lists_only_fishing(catch: pd.DataFrame, seasons: pd.Series, shares: pd.Series) -> bool:
    """A table from a database has no row for a month without catch. Many years then lack some, and none has a zero."""
    lacking = (shares.iloc[1:-1] < 0.98).sum()
    return (
        seasons.dtype != float and lacking >= max(3, len(shares) / 4) and bool((catch.sum(axis=1) > 0).all())
    )


def _without_idle_seasons(table: Table, shares: pd.Series, notices: list[str]) -> pd.Series:
    """The first and the last year are whole if they have as many seasons as some year between them."""
    is_whole = shares >= shares.iloc[1:-1].min()
    years = year_list(shares.index[is_whole & (shares < 0.98)])
    notices.append(f"{table.name} has no row for some seasons of {years}. Those count as no catch.")
    return shares.mask(is_whole, 1.0)


def has_every_season(table: Table, catch: pd.DataFrame, seasons: pd.Series) -> bool:
    """As far as its catch is known. If not, a season without a row had no catch, and only the years' totals will do."""
    _refuse_totals(table, catch, seasons)
    return not _lists_only_fishing(catch, seasons, _shares(table, seasons, []))


def by_year(
    table: Table, catch: pd.DataFrame, seasons: pd.Series, notices: list[str]
) -> tuple[Table, pd.DataFrame]:
    """The yearly totals, and the table with one row for each of those years."""
    years = seasons.index.to_numpy()
    for row in np.flatnonzero(pd.MultiIndex.from_arrays([years, seasons]).duplicated())[:1]:
        raise table.error(row, f"this season of {years[row]} is repeated. Keep one row for each season.")
    _refuse_totals(table, catch, seasons)
    _check_count(table, seasons, notices)
    shares = _shares(table, seasons, notices)
    if _lists_only_fishing(catch, seasons, shares):
        shares = _without_idle_seasons(table, shares, notices)
    partial = shares.index[~np.isclose(shares, 1, atol=0.02)]
    for year in (year for year in partial if years.min() < year < years.max() or shares[year] > 1):
        raise table.error(
            int(np.argmax(years == year)),
            f"the seasons of {year} cover {shares[year]:.0%} of the year. Give each season one row, with 0 if "
            "nothing was caught.",
        )
    notices.append(f"{table.name}: the catches are by season, and were added up by year.")
    if len(partial):
        notices.append(
            f"{table.name}: left out, as some of the year's seasons are missing: {year_list(partial)}."
        )
    is_kept = ~seasons.index.duplicated() & ~seasons.index.isin(partial)
    return table.where(list(is_kept)), catch.groupby("year").sum(skipna=False).loc[years[is_kept]]
