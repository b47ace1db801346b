"""A stock from its tables, under the settings that choose among their years, fleets and series, or adjust them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest, year_list

from . import limits
from .catches.intervals import SPANS, are_plain_years, with_intervals, within_years, yearly_totals
from .catches.yearly import Fleets, read_catches
from .columns.where import filtered_catch, require_columns
from .files.table import Table
from .indices.long import series_column
from .indices.named_columns import with_named, without_named
from .indices.not_abundance import Catch
from .indices.read_indices import read_indices
from .indices.series import COLUMNS, Choice, list_observations
from .layouts import WEIGHTS, spict_columns, weight_columns, with_weights
from .life_table import read_life_table
from .settings import DataSettings, MeanOf
from .stock import OPTIONAL, Estimate, Reading, Stock, require_years, unusable

# The changes to the data that sensitivity runs ask for. Each is told in a notice.


def _require_fleets(key: str, names: Iterable[str], catch: pd.DataFrame) -> None:
    for name in names:
        if name not in catch.columns:
            raise InputError(f'[data] {key}: there is no fleet "{name}". {suggest(name, catch.columns)}')


def _filled(catch: pd.Series, rule: float | str | MeanOf, notices: list[str]) -> pd.Series:
    empty = ~(catch > 0)
    if isinstance(rule, float | int):
        value = rule
    else:
        source = catch[~empty].loc[slice(*rule.mean_of) if isinstance(rule, MeanOf) else slice(None)]
        if source.empty:
            raise InputError(
                f'[data] fill_catch: "{catch.name}" has no catch to take a mean of. Give a number.'
            )
        value = source.mean()
    years = year_list(catch.index[empty]) or "no year"
    notices.append(f'The zero or missing catches of "{catch.name}" were set to {value:.4g}: {years}.')
    return catch.mask(empty, value)


def adjusted_catch(catch: pd.DataFrame, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
    """Fill, then scale, then drop."""
    scale = settings.scale_catch
    factors = scale if isinstance(scale, dict) else dict.fromkeys(catch.columns, scale)
    _require_fleets("fill_catch", settings.fill_catch, catch)
    _require_fleets("scale_catch", factors, catch)
    _require_fleets("drop_fleets", settings.drop_fleets, catch)
    catch = catch.copy()
    for fleet, rule in settings.fill_catch.items():
        catch[fleet] = _filled(catch[fleet], rule, notices)
    for fleet, factor in factors.items():
        catch[fleet] *= factor
    if scaled := [f'"{fleet}" by {factor:g}' for fleet, factor in factors.items() if factor != 1]:
        notices.append(f"Catches were multiplied: {', '.join(scaled)}.")
    if settings.drop_fleets:
        notices.append(f"Fleets left out as asked: {quoted(settings.drop_fleets)}.")
    return catch.drop(columns=settings.drop_fleets)


def adjusted_indices(indices: pd.DataFrame, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
    if not settings.scale_series:
        return indices
    notices.append("Each index series was divided by the mean of its values in use.")
    return indices.assign(index=indices["index"] / indices.groupby("series")["index"].transform("mean"))


# The stock, put together.


def _without_placeholders(
    catch: pd.DataFrame, as_read: pd.DataFrame, indices: pd.DataFrame, name: str, notices: list[str]
) -> pd.DataFrame:
    """Zeros at the end of a table mostly await their figures. If the surveys go on for years, it was a closure."""
    fished = catch.index[(catch.sum(axis=1) > 0) | (as_read.sum(axis=1) > 0)]
    if fished.empty or (zeros := catch.index[catch.index > fished[-1]]).empty:
        return catch
    if len(zeros) > 1 and (indices.loc[indices["used"], "year"] > zeros[0]).any():
        notices.append(
            f"{name}: the catches of {year_list(zeros)} are zero while the indices go on, which is taken for a "
            f"closure. If they are only unknown, add under [data]: last_year = {fished[-1]}"
        )
        return catch
    notices.append(
        f"{name}: the zero catch of {year_list(zeros)} is taken for a placeholder, so the status is that of "
        f"{fished[-1]}. If the fishery was closed, add under [data]: last_year = {zeros[-1]}"
    )
    return catch.drop(index=zeros)


def _chosen_years(
    catch: pd.DataFrame, name: str, settings: DataSettings, reading: Reading, notices: list[str]
) -> pd.DataFrame:
    start, end = int(catch.index[0]), int(catch.index[-1])
    first = start if settings.first_year is None else settings.first_year
    last = end if settings.last_year is None else settings.last_year
    for key, year in (("first_year", first), ("last_year", last)):
        if not (end - limits.YEARS < year if key == "first_year" else start <= year) or year > end:
            raise InputError(
                f"[data] {key} is {year}, but {name} runs from {start} to {end}. Choose a year within it."
            )
    if last - first < 2:
        raise InputError(
            f"{name}: {first} to {last} is too short to fit. Give at least three years of catch."
        )
    if (first, last) != (start, end):
        notices.append(f"{name} runs from {start} to {end}; the model covers {first} to {last}.")
    if first < start and not reading.by_interval:
        notices.append(
            f"The catches of {year_list(range(first, start))} are unknown, and are taken to be one constant, C0."
        )
    catch = catch.reindex(pd.RangeIndex(first, last + 1, name="year"))
    if not (catch > 0).any(axis=None):
        raise InputError(
            f"{name}: every catch is zero, so nothing sets the size of the stock. Check the file."
        )
    return catch


def _usable_indices(
    indices: pd.DataFrame, catch: pd.DataFrame, reading: Reading, name: str, notices: list[str]
) -> pd.DataFrame:
    """Series that were not chosen stay in as unused, so that the model keeps its shape."""
    years, reasons = catch.index, unusable(indices, catch, reading)
    for reason, unwanted in reasons.items():
        if (unwanted & indices["used"]).any():
            notices.append(f"{name}: {reason}: {list_observations(indices[unwanted & indices['used']])}.")
    indices = indices[~np.any(list(reasons.values()), axis=0)].reset_index(drop=True)
    counts = indices.loc[indices["used"], "series"].value_counts(sort=False)
    if counts.empty:
        raise InputError(
            f"{name}: no index value above zero is left within {years[0]}-{years[-1]}. Check its years and [data]."
        )
    if (counts == 1).any():
        notices.append(
            f"{name}: a series with a single value says nothing of the trend: {quoted(counts.index[counts == 1])}."
        )
    if effort := [series for series in reading.effort if series in counts]:
        notices.append(f"{name}: fitted as effort, which is taken to be proportional to F: {quoted(effort)}.")
    return indices


def _no_indices(settings: DataSettings, reading: Reading) -> pd.DataFrame:
    keys = {f"[data] {key}": getattr(settings, key) for key in ("standard_errors", "series", "drop_series")}
    for key in (key for key, value in (keys | {"[options] effort_series": reading.effort}).items() if value):
        raise InputError(f'{key} is given, but [data] has no "indices". Add the table of indices.')
    kinds = dict(zip([*COLUMNS, "used"], (str, int, float, float, float, int, bool), strict=True))
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()}).assign(**OPTIONAL)


def _fleets(settings: DataSettings, reading: Reading, is_shared: bool) -> Fleets:
    """`is_shared` says that the catches and the indices are in one table."""
    return Fleets(
        listed=settings.fleets or (),
        may_be_empty=[*settings.fill_catch, *settings.drop_fleets],
        series=[*(settings.series or ()), *reading.effort] if is_shared else (),
        holds_indices=is_shared and settings.series is None,
        has_first_year=settings.first_year is not None,
        not_series=settings.drop_series,
        by_interval=reading.by_interval,
    )


def _with_estimates(
    catch: pd.DataFrame, estimates: Mapping[str, Estimate], settings: DataSettings, notices: list[str]
) -> pd.DataFrame:
    for fleet, estimate in estimates.items():
        if fleet in catch.columns:
            raise InputError(
                f'[data] estimated_fleets: the catch table has "{fleet}" too. Leave it out with fleets, or rename one.'
            )
        units = settings.estimated_fleets[fleet].units_per_catch
        catch = catch.assign(**{fleet: units * estimate.mean()})
        notices.append(
            f'The catches of "{fleet}" are {units:g} times the bycatch from {estimate.source}'
            f"{', which is simulated' * estimate.simulated}. The model treats them as uncertain, and shows their means."
        )
        if outside := set(estimate.draws.columns) - set(catch.index):
            notices.append(
                f'The bycatch of "{fleet}" in {year_list(outside)} is not used, as the catch table lacks those years. '
                "The unknown early catch, C0, includes all fleets."
            )
        if estimate.warnings:
            notices.append(f"The bycatch fit from {estimate.source} warned: {', '.join(estimate.warnings)}.")
    return catch


def _as_spelt(settings: DataSettings, catch: Table, indices: Table) -> DataSettings:
    """A name in the scenario stands for its column in any letter case."""

    def keys(table: Table, given: Any) -> Any:
        return (
            dict(zip(table.spelt(given), given.values(), strict=True)) if isinstance(given, dict) else given
        )

    beside = {
        name: own.model_copy(update={key: indices.spelt([column])[0] for key, column in own if column})
        for name, own in keys(indices, settings.series_columns).items()
    }
    changes = {
        "fleets": settings.fleets and catch.spelt(settings.fleets),
        "drop_fleets": catch.spelt(settings.drop_fleets),
        "scale_catch": keys(catch, settings.scale_catch),
        "fill_catch": keys(catch, settings.fill_catch),
        "series": settings.series and indices.spelt(settings.series),
        "drop_series": indices.spelt(settings.drop_series),
        "series_columns": beside,
    }
    return settings.model_copy(update=changes)


def _indices(
    table: Table,
    errors: Table | None,
    settings: DataSettings,
    reading: Reading,
    catch: Catch,
    notices: list[str],
) -> pd.DataFrame:
    choice = Choice(
        settings.series, settings.drop_series, settings.where, reading.effort, by_interval=reading.by_interval
    )
    plain = without_named(table, settings.series_columns)
    has_weights = any(WEIGHTS in column.casefold() for column in plain.columns)
    is_long = has_weights and bool(spict_columns(plain) or series_column(plain, settings.series))
    weights = weight_columns(plain, is_long)
    if aside := [*weights, *plain.matching({"dte"}) * reading.by_interval]:
        plain = plain.only([column for column in plain.columns if column not in aside])
    indices = read_indices(plain, errors, choice, notices, catch).assign(**OPTIONAL)
    indices = with_weights(indices, table, weights)
    indices = with_named(indices, table, settings.series_columns, notices)
    return with_intervals(indices, table, reading.effort) if reading.by_interval else indices


def _intervals(
    rows: pd.DataFrame, years: pd.Index, settings: DataSettings, name: str, notices: list[str]
) -> pd.DataFrame | None:
    """With any part of the year after the last whole one. None if the yearly catches say it all."""
    if rows.index.names != SPANS or are_plain_years(rows):
        return None
    if settings.fill_catch:
        raise InputError(
            f"[data] fill_catch is for plain yearly catches, which {name} does not hold. Fill in the file."
        )
    later = rows[rows.index.get_level_values("end") > years[-1] + 1.01]
    is_open = settings.last_year is None and later.to_numpy().sum() > 0
    if is_open and (beyond := [start for start, *_ in later.index if start > years[-1] + 1.99]):
        notices.append(
            f"{name}: no year after {years[-1]} is whole, so the catches from {beyond[0]:g} on are left out."
        )
    return within_years(adjusted_catch(rows, settings, []), years[0], years[-1] + is_open, name, notices)


def assemble_stock(
    settings: DataSettings,
    open_table: Callable[..., Table],
    estimates: Mapping[str, Estimate],
    reading: Reading,
) -> Stock:
    read_again = partial(assemble_stock, settings, open_table, estimates)
    catch_table = open_table(settings.catch)
    index_table = open_table(settings.indices) if settings.indices else None
    error_table = open_table(settings.standard_errors) if settings.standard_errors else None
    life_table = open_table(settings.life_table, "age") if settings.life_table else None
    tables = [table for table in (catch_table, index_table, error_table, life_table) if table]
    notices = list(dict.fromkeys(notice for table in tables for notice in table.notices))
    settings = _as_spelt(settings, catch_table, index_table or catch_table)
    reading = reading._replace(effort=tuple((index_table or catch_table).spelt(reading.effort)))
    require_columns([index_table or catch_table, catch_table], settings.where)
    is_shared = index_table is not None and (catch_table.columns, catch_table.rows) == (
        index_table.columns,
        index_table.rows,
    )
    catch_table = filtered_catch(catch_table, settings.where, index_table, notices)
    rows = read_catches(catch_table, _fleets(settings, reading, is_shared), notices)
    as_read = yearly_totals(rows, catch_table.name) if rows.index.names == SPANS else rows
    record = adjusted_catch(_with_estimates(as_read, estimates, settings, notices), settings, notices)
    if index_table:
        indices = _indices(index_table, error_table, settings, reading, Catch(as_read, is_shared), notices)
    else:
        indices = _no_indices(settings, reading)
    if settings.last_year is None:
        record = _without_placeholders(record, as_read, indices, catch_table.name, notices)
    catch = _chosen_years(record, catch_table.name, settings, reading, notices)
    estimates = {fleet: estimate for fleet, estimate in estimates.items() if fleet in catch.columns}
    for fleet, estimate in estimates.items():
        require_years(fleet, estimate, catch.index)
    if index_table:
        within = reading._replace(looks_ahead=reading.looks_ahead and settings.last_year is None)
        indices = _usable_indices(indices, catch, within, index_table.name, notices)
        indices = adjusted_indices(indices, settings, notices)
    intervals = _intervals(rows, catch.index, settings, catch_table.name, notices)
    checksums = {table.name: table.sha256 for table in tables} | {
        each.source: each.checksum for each in estimates.values()
    }
    return Stock(
        catch,
        indices,
        settings,
        list(dict.fromkeys(notices)),
        {name: value for name, value in checksums.items() if value},
        estimates,
        read_life_table(life_table, notices) if life_table else {},
        record[record.index < catch.index[0]].sum(axis=1).tolist(),
        reading,
        read_again,
        intervals,
    )
