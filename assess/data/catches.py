"""The catches of each fleet, from a table whose columns have their roles."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted, suggest, year_list

from .columns.propose import totals
from .columns.roles import Layout, Role
from .columns.times import dated, refuse_repeats
from .columns.vocabulary import names_a_total
from .files.table import Table, is_fishing_year
from .intervals import (
    ROUNDING,
    SPANS,
    catch_spans,
    coverage,
    sd_factors,
    season_column,
    yearly_totals,
    years_with_every_season,
)
from .validation import show


class Catches(NamedTuple):
    """A catch table as it was read. NaN is a catch that it does not give."""

    table: Table  # its rows of catches
    yearly: pd.DataFrame  # by year and fleet, from the first whole year to the last
    absent: pd.DataFrame  # likewise: where a fleet of a long table has no row, and counts as zero so far
    intervals: pd.DataFrame | None  # by SPANS and fleet, for a model that fits each catch over its own time

    @property
    def has_fishing_years(self) -> bool:
        return all(map(is_fishing_year, self.table.text(self.table.year_column)))

    def error(self, year: int, message: str, kind: type[InputError] = InputError) -> InputError:
        """Return an error at the first row of a year, or else of the next that has one."""
        years = self.table.years()
        return self.table.error(int(np.argmin(np.where(years < year, np.inf, years))), message, kind)


def _values(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    values = pd.DataFrame({column: table.numbers(column) for column in columns})
    for row, place in np.argwhere(values.to_numpy() < 0)[:1]:
        whose = str(table.years()[row]) + (f' in "{columns[place]}"' if len(columns) > 1 else "")
        raise table.error(
            row, f"the catch for {whose} is {values.iat[row, place]:g}. Catches cannot be negative."
        )
    return values


def _by_interval(layout: Layout, by_interval: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the catches by SPANS and fleet, in order of time; and which of them have no row."""
    table, columns = layout.table, layout.columns("catch")
    start, end = catch_spans(layout, by_interval)
    fleets = layout.row_names("fleet")
    period = "season" if (end - start < 0.9).any() else "year"
    cure = f"Keep one row for each {period}{' and fleet' if any(fleets) else ''}"
    refuse_repeats(table, list(zip(start.round(3), fleets, strict=True)), "", cure)
    factors = sd_factors(table, layout.beside(columns, "weight")) if by_interval else np.ones(len(start))
    index = pd.MultiIndex.from_arrays([start, end, factors, fleets], names=[*SPANS, "fleet"])
    rows = _values(table, columns).set_axis(index).unstack("fleet")
    absent = pd.DataFrame(False, index, columns).unstack("fleet", fill_value=True)
    order = [(column, fleet) for fleet in dict.fromkeys(fleets) for column in columns]
    names = [
        ", ".join(filter(None, [fleet, column * (len(columns) > 1)])) or column for column, fleet in order
    ]
    starts, ends = (rows.index.get_level_values(key) for key in SPANS[:2])
    for place in np.flatnonzero(starts[1:] < ends[:-1] - ROUNDING)[:1]:
        row = int(np.argmax(start == starts[place + 1]))
        raise table.error(row, "this catch's interval overlaps the one before. Keep one catch for each time.")
    return rows.mask(absent, 0.0)[order].set_axis(names, axis=1), absent[order].set_axis(names, axis=1)


def _totals_among(layout: Layout, rows: pd.DataFrame, is_listed: bool) -> dict[str, Role]:
    """Return the fleets that would count a catch twice.

    One of a long table is left out unasked only if it is named as a total.
    """
    named = [fleet for fleet in rows if any(map(names_a_total, fleet.split(", ")))]
    suspects = list(rows) if len(layout.columns("fleet")) == 1 and not is_listed else named
    suspects = suspects if is_listed or layout.columns("fleet") else []
    found = totals({fleet: rows[fleet].fillna(0).to_numpy() for fleet in rows}, suspects) if suspects else {}
    return {fleet: role if fleet in named else role._replace(doubt="role") for fleet, role in found.items()}


def _chosen_fleets(
    layout: Layout, rows: pd.DataFrame, listed: Sequence[str], dropped: Collection[str], notices: list[str]
) -> list[str]:
    """Return the fleets that count.

    The fleets of a long table are chosen by name, and may have a total among them. So may a list.
    """
    name, listed = layout.table.name, layout.table.spelt(listed)
    for fleet in (fleet for fleet in listed if fleet not in (*rows, *layout.roles)):
        known = rows if layout.columns("fleet") else layout.roles
        raise InputError(f'[data] fleets: {name} has no column "{fleet}". {suggest(fleet, known)}')
    fleets = [fleet for fleet in rows if fleet in listed] or list(rows)
    if unlisted := [fleet for fleet in rows if fleet not in fleets]:
        notices.append(f"{name}: not among the fleets chosen, and left out: {quoted(unlisted)}.")
    found = _totals_among(layout, rows[fleets], bool(listed))
    doubts = [
        f'"{fleet}" {role.reason}' for fleet, role in found.items() if role.doubt and fleet not in dropped
    ]
    if doubts and not listed:
        sure = [fleet for fleet in fleets if fleet not in found or found[fleet].kind == "catch"]
        raise Unsettled(
            f"{name}: {'; '.join(doubts)}. List the fleets to add up under [data], as in: fleets = {show(sure)}"
        )
    if sums := [fleet for fleet, role in found.items() if not role.doubt]:
        notices.append(f"{name}: {quoted(sums)} is the sum of the other fleets, and is not counted again.")
    return [fleet for fleet in fleets if fleet not in sums]


def _whole_years(layout: Layout, rows: pd.DataFrame, notices: list[str]) -> pd.Series:
    if season_column(layout) and not layout.beside(layout.columns("catch"), "duration"):
        return years_with_every_season(rows, layout.table.name, notices)
    return coverage(rows) > 1 - 4 * ROUNDING


def read_catches(
    layout: Layout,
    notices: list[str],
    by_interval: bool = False,
    listed: Sequence[str] = (),
    dropped: Collection[str] = (),
) -> Catches:
    """Return the catches. `listed` and `dropped` are the `fleets` and `drop_fleets` of [data]."""
    name = layout.table.name
    if not (columns := layout.columns("catch")):
        raise Unsettled(
            f'{name} has no catch column. Add one for each fleet, or give one the role "catch" in [data] columns.'
        )
    layout = dated(layout, columns)
    table = layout.table.styled_by(columns)
    years = table.years()
    is_known = _values(table, columns).notna().any(axis=1).to_numpy()
    if not is_known.any():
        raise InputError(f"{name}: {quoted(columns)} has no values. Fill in the catches.")
    is_within = (years >= years[is_known].min()) & (years <= years[is_known].max())
    if not is_within.all():
        notices.append(
            f"{name} gives no catch for {year_list(years[~is_within])}, so those rows are left out."
        )
    layout = Layout(table, layout.keys, layout.roles).where(is_within)
    rows, absent = _by_interval(layout, by_interval)
    rows = rows[fleets := _chosen_fleets(layout, rows, listed, dropped, notices)]
    is_whole = _whole_years(layout, rows, notices)
    covered = coverage(rows)
    if not is_whole.any():
        raise InputError(
            f"{name}: the catches cover no whole year. Give each season a row, with 0 if nothing was caught."
        )
    is_whole = is_whole.loc[: is_whole[::-1].idxmax()]
    keeps_times = by_interval and not (is_whole & (covered < 1 - 4 * ROUNDING)).any()
    if not keeps_times:
        is_whole = is_whole.loc[is_whole.idxmax() :]
        if len(partial := covered.index.difference(is_whole.index)):
            notices.append(
                f"{name}: left out, as some of the year's seasons are missing: {year_list(partial)}."
            )
        if len(rows) > len(covered):
            notices.append(f"{name}: the catches are by season, and were added up by year.")
    has_row = yearly_totals((~absent[fleets]).astype(float), is_whole) > 0
    catches = Catches(
        layout.table,
        yearly_totals(rows, is_whole),
        ~has_row.where(is_whole, True, axis=0).astype(bool),
        rows.dropna(how="all") if keeps_times else None,
    )
    for year in is_whole.index[~is_whole & (covered[is_whole.index] > 0)] if not keeps_times else ():
        raise catches.error(
            year,
            f"the seasons of {year} cover {covered[year]:.0%} of the year. "
            "Give each season one row, with 0 if nothing was caught.",
        )
    return catches
