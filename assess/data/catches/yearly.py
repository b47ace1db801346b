"""The catch table: a year column, then one column per fleet."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from assess.errors import Doubtful, InputError, Unsettled
from assess.models.common.wording import quoted, year_list

from .. import layouts
from ..columns.seasons import by_year, has_every_season, season_column, seasons_of
from ..columns.times import dated, refuse_several_stocks, unique_years
from ..columns.totals import without_totals
from ..files.table import Table
from ..validation import show
from .fleets import OF_INTERVALS, candidates, doubtful_by_name, refuse_mixed_units, strangers
from .intervals import Spans, spans_of, with_spans

IF_UNKNOWN = ' If it is unknown, model = "continuous_time" can do without it.'
MAY_NOT_BE = "may not be a fleet's catch"


@dataclass(frozen=True)
class Fleets:
    """What [data] says of the catch table's columns."""

    listed: Sequence[str] = ()
    may_be_empty: Sequence[str] = ()
    series: Collection[str] = ()  # the columns that are listed as indices
    holds_indices: bool = False  # and some of them are not listed
    not_series: Collection[str] = ()  # those that drop_series names
    has_first_year: bool = False
    has_key: bool = True  # whether the scenario can list the fleets at all
    by_interval: bool = False  # whether each row keeps its own time, and a catch may be unknown

    def cure(self, sure: Sequence[str] = ()) -> str:
        if not self.has_key:
            return "leave only the year and one column of catch in the file"
        line = f", as in: fleets = {show(list(sure))}" if sure else " fleets"
        return f"list the columns to add up under [data]{line}"


def _check_values(table: Table, catch: pd.DataFrame, could_do_without: bool = False) -> None:
    for row, column in np.argwhere(~(catch.to_numpy() >= 0))[:1]:
        value, fleet = catch.iloc[row, column], catch.columns[column]
        subject = f"the catch for {catch.index[row]}" + (f' in "{fleet}"' if catch.shape[1] > 1 else "")
        if np.isnan(value):
            raise table.error(
                row,
                f"{subject} is missing. Give the catch, or 0 if there was none.{IF_UNKNOWN * could_do_without}",
            )
        raise table.error(row, f"{subject} is {value:g}. Catches cannot be negative.")


def _check_years(table: Table, years: list[int]) -> None:
    if gaps := sorted(set(range(min(years), max(years))) - set(years)):
        row = years.index(min(year for year in years if year > gaps[0]))
        raise table.error(
            row, f"there is a gap in the years: {year_list(gaps)}. Add each, with 0 if nothing was caught."
        )


def _within_record(table: Table, columns: list[str], fleets: Fleets, notices: list[str]) -> Table:
    """A table that holds more than catches may go on after them. If it starts before, that may be a slip."""
    years, is_known = table.years(), np.any([~np.isnan(table.numbers(column)) for column in columns], axis=0)
    if not is_known.any():
        raise InputError(f"{table.name}: {quoted(columns)} has no values. Fill in the catches.")
    first, last = years[is_known].min(), years[is_known].max()
    if years.min() < first and not fleets.has_first_year and not layouts.known_series(table):
        later = f" If the record starts later, add under [data]: first_year = {first}" * fleets.has_key
        message = f"the catch for {years.min()} is missing. Give the catch, or 0 if there was none.{later}"
        raise table.error(int(years.argmin()), message, Unsettled)
    within = (years >= first) & (years <= last)
    if not within.all():
        notices.append(
            f"{table.name} gives no catch for {year_list(years[~within])}, so those rows are left out."
        )
    return table.where(list(within))


def _by_year(
    table: Table, columns: list[str], fleets: Fleets, notices: list[str]
) -> tuple[Table, pd.DataFrame, Spans | None]:
    """Or by row, with the rows' intervals, where those are wanted and the table tells them."""
    table = dated(table, columns, notices)
    if len(table.columns) > len(columns) + 1 and not set(columns) & set(fleets.may_be_empty):
        table = _within_record(table, columns, fleets, notices)
    seasons, cure = seasons_of(table), "Give one row for each year, with a column for each fleet"
    years = unique_years(table, cure=cure) if seasons is None else seasons.index
    catch = pd.DataFrame(
        {fleet: table.numbers(fleet) for fleet in columns}, index=pd.Index(years, name="year")
    )
    catch = catch.fillna({fleet: 0 for fleet in fleets.may_be_empty if fleet in catch})
    keeps_times = fleets.by_interval and (seasons is None or has_every_season(table, catch, seasons))
    if keeps_times and (spans := spans_of(table, seasons is not None)):
        is_known = catch.notna().any(axis=1).to_numpy()
        if len(blank := catch.index[~is_known]):
            notices.append(f"{table.name}: there is no catch figure for some or all of {year_list(blank)}.")
        return table.where(list(is_known)), catch[is_known], (spans[0][is_known], spans[1][is_known])
    if seasons is not None:
        _check_values(table, catch.drop(columns=[] if fleets.listed else strangers(table, columns)))
        table, catch = by_year(table, catch, seasons, notices)
    _check_years(table, list(catch.index))
    return table, catch, None


def _refuse(table: Table, doubts: dict[str, str], sure: list[str], fleets: Fleets) -> Doubtful:
    """One refusal for every doubt, since a list of fleets settles them all at once."""
    strange = [column for column, doubt in doubts.items() if doubt == MAY_NOT_BE]
    said = [doubt for doubt in doubts.values() if doubt != MAY_NOT_BE] + [
        f"{quoted(strange)} {MAY_NOT_BE}"
    ] * bool(strange)
    more = "\nAny other column that is a catch of its own belongs in that list too." * bool(
        sure and fleets.has_key
    )
    message = f"{table.name}: {'; '.join(said)}. To settle that, {fleets.cure(sure)}{more or '.'}"
    return Doubtful(message).about("fleets", sure, doubts)


def read_catches(table: Table, fleets: Fleets, notices: list[str]) -> pd.DataFrame:
    """Catches by fleet, in order of time. They are by year unless `with_spans` has indexed them."""
    given, table = table, layouts.catch_rows(table, notices, fleets.by_interval)
    if table.columns != given.columns:  # any indices were left behind
        fleets = replace(fleets, series=(), holds_indices=False)
    if season := season_column(table):
        table = replace(table, filters=(*table.filters, season))
    if known := layouts.known_fleets(table):
        refuse_several_stocks(table)
    listed = fleets.listed or known
    table = table.styled_by(listed)
    columns = candidates(table, listed, fleets.series, fleets.holds_indices or bool(fleets.series))
    if not columns:
        raise InputError(f"{table.name} has no catch column. Add one column for each fleet.")
    of_intervals = [*table.filters, *table.matching(OF_INTERVALS)] * fleets.by_interval
    if others := [
        column for column in table.columns if column not in (table.year_column, *columns, *of_intervals)
    ]:
        notices.append(f"{table.name}: not counted as catch: {quoted(others)}.")
    may_be_indices = set(columns) - set(fleets.not_series) if fleets.holds_indices else set()
    doubtful = [] if listed else doubtful_by_name(table, columns, may_be_indices)
    if not (columns := [column for column in columns if column not in doubtful]) and may_be_indices:
        raise Unsettled(
            f"{table.name}: {quoted(doubtful)} could be both catch and index, as no column is named as a catch. "
            "List the catches in [data] fleets, and the indices in [data] series, or give a file that has the catches."
        )
    if not columns:
        raise _refuse(table, dict.fromkeys(doubtful, MAY_NOT_BE), [], fleets)
    if not listed:
        refuse_mixed_units(table, columns, fleets.cure())
    table, catch, spans = _by_year(table, columns, fleets, notices)
    could_do_without = fleets.has_key and not fleets.by_interval and catch.shape[1] == 1
    _check_values(table, catch.drop(columns=[] if listed else strangers(table, columns)), could_do_without)
    kept, doubts = without_totals(table, catch.fillna(0), bool(listed), notices)
    doubtful += [] if listed else strangers(table, kept)
    if doubts or doubtful:
        sure = [column for column in kept if column not in doubtful]
        raise _refuse(table, doubts | dict.fromkeys(doubtful, MAY_NOT_BE), sure, fleets)
    _check_values(table, catch[kept])
    return catch[kept].sort_index() if spans is None else with_spans(table, catch[kept], spans)
