"""A stock from its tables. Where the catches and the indices leave its years in doubt, the user is asked."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted, suggest, year_label, year_list

from . import limits
from .binned import read_binned
from .catches import Catches, read_catches
from .columns.roles import Layout
from .columns.sums import are_proportional
from .indices import Indices, list_observations, no_indices, read_indices, with_zeros_settled, zero_rules
from .intervals import are_plain_years, within_years
from .layouts import OpenTable, settled_layouts
from .life_table import read_life_table
from .settings import DataSettings, MeanOf, as_list
from .stock import Estimate, Reading, Stock, require_years, unusable

MATERIAL = 0.1  # of a year's catch, which the fleets that have no row in it took the year before
LATEST = 5  # years by which a fleet's figures could lag

# The changes to the catches that [data] asks for. Each is told in a notice.


def _by_fleet(key: str, given: Any, catch: pd.DataFrame) -> dict[str, Any]:
    """Return a setting by fleet, with the names in the letter case of the file. A bare value is for every fleet."""
    if not isinstance(given, dict | list):
        return dict.fromkeys(catch.columns, given)
    spellings = {fleet.casefold(): fleet for fleet in catch.columns}
    for name in (name for name in given if name.casefold() not in spellings):
        raise InputError(f'[data] {key}: there is no fleet "{name}". {suggest(name, catch.columns)}')
    return {spellings[name.casefold()]: given[name] if isinstance(given, dict) else None for name in given}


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
    if empty.any():
        years = year_list(catch.index[empty])
        notices.append(f'The zero or missing catches of "{catch.name}" were set to {value:.4g}: {years}.')
    return catch.mask(empty, value)


def _adjusted(catch: pd.DataFrame, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
    """Fill, then scale, then drop."""
    catch, factors = catch.copy(), _by_fleet("scale_catch", settings.scale_catch, catch)
    for fleet, rule in _by_fleet("fill_catch", settings.fill_catch, catch).items():
        catch[fleet] = _filled(catch[fleet], rule, notices)
    for fleet, factor in factors.items():
        catch[fleet] *= factor
    if scaled := [f'"{fleet}" by {factor:g}' for fleet, factor in factors.items() if factor != 1]:
        notices.append(f"Catches were multiplied: {', '.join(scaled)}.")
    if dropped := list(_by_fleet("drop_fleets", settings.drop_fleets, catch)):
        notices.append(f"Fleets left out as asked: {quoted(dropped)}.")
    return catch.drop(columns=dropped)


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
        early = [year for year in estimate.draws if year < catch.index[0]]
        if early and settings.first_year is None:
            raise Unsettled(
                f'The bycatch of "{fleet}" has {year_list(early)}, which the catch table lacks. Add those years to it, '
                f"or leave them out with this line under [data]:\nfirst_year = {catch.index[0]}"
            )
        if outside := set(estimate.draws.columns) - set(catch.index):
            notices.append(
                f'The bycatch of "{fleet}" in {year_list(outside)} is not used, as the catch table lacks those years. '
                "The unknown early catch, C0, includes all fleets."
            )
        if estimate.warnings:
            notices.append(f"The bycatch fit from {estimate.source} warned: {', '.join(estimate.warnings)}.")
    return catch


def _with_later_catches(catch: pd.DataFrame, totals: Sequence[float], notices: list[str]) -> pd.DataFrame:
    """Add the catches that are assumed for later years.

    The fleets share each as they did in the last year with a catch.
    """
    if not totals:
        return catch
    fished = catch[catch.sum(axis=1) > 0].fillna(0).tail(1).sum()
    years = pd.RangeIndex(catch.index[-1] + 1, catch.index[-1] + 1 + len(totals), name="year")
    notices.append(
        f"The catches of {year_list(years)} are assumed: {', '.join(f'{each:g}' for each in totals)}."
    )
    return pd.concat(
        [catch, pd.DataFrame(np.outer(totals, fished / (fished.sum() or 1)), years, catch.columns)]
    )


# The years of the stock, and what must be known of them.


def _choice(cause: str, *lines: str) -> Unsettled:
    return Unsettled("\n".join([f"{cause} Add one of these lines under [data]:", *lines]))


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
    return catch.reindex(pd.RangeIndex(first, last + 1, name="year"))


def require_catches(read: Catches, catch: pd.DataFrame, may_lack_years: bool = False) -> None:
    """Refuse an empty cell or a gap in the years. A model that `may_lack_years` needs only the fleets to agree."""
    catch = catch.loc[read.yearly.index[0] :, [fleet for fleet in catch if fleet in read.yearly]]
    is_blank = catch.isna().all(axis=1)
    if not may_lack_years and (gaps := set(catch.index[is_blank]) - set(read.table.years())):
        message = f"there is a gap in the years: {year_list(gaps)}. Add each, with 0 if nothing was caught."
        raise read.error(min(gaps), message)
    for year, fleet in catch[~(is_blank & may_lack_years)].isna().stack().loc[lambda each: each].index[:1]:
        own = f' in "{fleet}"' if catch.shape[1] > 1 else ""
        otherwise = "" if own else ' If it is unknown, model = "continuous_time" can do without it.'
        raise read.error(
            year, f"the catch for {year}{own} is missing. Give the catch, or 0 if there was none.{otherwise}"
        )


def _require_every_fleet(
    read: Catches, catch: pd.DataFrame, settings: DataSettings, notices: list[str]
) -> None:
    """Ask about missing fleets.

    A fleet that has no row in a year may have stopped fishing, or its figure may be still to come.
    """
    if not read.absent.any(axis=None):
        return
    settled = _by_fleet("fill_catch", settings.fill_catch, pd.concat([read.yearly, catch]))
    absent = read.absent.reindex(catch.index).dropna().astype(bool)
    absent = absent[[fleet for fleet in catch if fleet in absent and fleet not in settled]]
    lacking = catch.loc[absent.index, absent.columns].mask(absent).ffill().where(absent, 0).fillna(0)
    is_open = lacking.sum(axis=1) > MATERIAL * catch.loc[absent.index].sum(axis=1)
    is_open.iloc[-1:] = lacking.tail(1).any(axis=None)
    if is_open.any():
        fleets = lacking.columns[lacking[is_open].any()][:5]
        gaps = "; ".join(f'"{fleet}" in {year_list(absent.index[lacking[fleet] > 0])}' for fleet in fleets)
        whole = lacking.index[~lacking.any(axis=1)][-1]
        last = lacking.index[-1]
        raise _choice(
            f"{read.table.name} has no row for {gaps}. Add the rows, if those catches are known.",
            "fill_catch = 0  # a fleet without a row caught nothing",
            *(
                [f"last_year = {whole}  # their figures are still to come"]
                if 0 < last - whole <= LATEST
                else []
            ),
        )
    if absent.any(axis=None):
        notices.append(f"{read.table.name}: the years in which a fleet has no row count as no catch.")


def _require_a_last_catch(read: Catches, catch: pd.DataFrame, settings: DataSettings) -> None:
    """Ask about last years without a catch.

    Zeros at the end of a table may be a closure, or may await their figures.
    """
    name, total = read.table.name, catch.sum(axis=1, min_count=1)
    if not (total > 0).any():
        raise InputError(
            f"{name}: every catch is zero, so nothing sets the size of the stock. Check the file."
        )
    last_fished = max(total[total > 0].index[-1], read.yearly.sum(axis=1).gt(0)[::-1].idxmax())
    if settings.last_year is None and not settings.later_catches and last_fished < total.index[-1]:
        raise _choice(
            f"{name} ends in zero catches, in {year_list(total.loc[last_fished + 1 :].index)}.",
            f"last_year = {last_fished}  # their figures are still to come",
            f"last_year = {total.index[-1]}  # the fishery was closed",
        )


def _require_catches_beside(
    indices: Indices, catch: pd.DataFrame, settings: DataSettings, reading: Reading
) -> None:
    """Ask about indices outside the catch years.

    A survey in a year without a catch figure can move the status, so it is left out only when the user says so.
    """
    values, (first, last) = indices.values, catch.index[[0, -1]]
    values = values[values["used"] & ~values["series"].isin(indices.effort)]
    early = values[(values["year"] < first) & (values["index"] > 0)]
    if settings.first_year is None and len(early):
        raise _choice(
            f"{indices.source} has values before the catches start in {first}: {list_observations(early)}. "
            "Add those years' catches, if they are known.",
            f"first_year = {first}  # leave those values out",
            f"first_year = {early['year'].min()}  # fit them, with the catches of those years unknown",
        )
    is_seen = (values["index"] > 0) | (settings.zeros != "missing")
    late = values[is_seen & (values["year"] > last + reading.looks_ahead)]
    if settings.last_year is None and len(late):
        needed = range(last + 1, late["year"].max() + 1 - reading.looks_ahead)
        assumed = [*settings.later_catches, *[float(f"{catch.loc[last].sum():.6g}")] * len(needed)]
        raise _choice(
            f"{indices.source} has values after the catches end in {last}: {list_observations(late)}. "
            f"Add the catches of {year_list(needed)}, if they are known.",
            f"later_catches = {assumed}  # assume that the catch of {last} went on in {year_list(needed)}",
            f"last_year = {last}  # leave out every value after {last}",
        )


def _usable(indices: Indices, catch: pd.DataFrame, reading: Reading, notices: list[str]) -> Indices:
    """Return the index values that can be fitted.

    Series that were not chosen stay in as unused, so that the model keeps its shape.
    """
    values, reasons = indices.values, unusable(indices.values, catch, reading)
    for reason, unwanted in reasons.items():
        if len(told := values[unwanted & values["used"]]):
            notices.append(f"{indices.source}: {reason}: {list_observations(told)}.")
    return indices._replace(values=values[~np.any(list(reasons.values()), axis=0)])


def _with_effort_counted_once(
    values: pd.DataFrame, catch: pd.DataFrame, reading: Reading, notices: list[str]
) -> pd.DataFrame:
    """Leave out what repeats an effort series.

    A catch rate that is the catch over an effort series already holds all that the effort says.
    """
    yearly = values[values["used"]].groupby(["year", "series"])["index"].mean().unstack()
    efforts = yearly.columns.intersection(reading.effort)
    rates = yearly.columns.difference(reading.effort)
    for effort, rate in product(efforts, rates):
        if are_proportional(yearly[rate], catch.sum(axis=1).reindex(yearly.index) / yearly[effort]):
            notices.append(
                f'"{rate}" is the catch divided by "{effort}", so that effort is not fitted as well.'
            )
            values = values.assign(used=values["used"] & (values["series"] != effort))
    return values


def _fitted_indices(
    layouts: Sequence[Layout],
    indices: Indices,
    catch: pd.DataFrame,
    settings: DataSettings,
    reading: Reading,
    notices: list[str],
) -> pd.DataFrame:
    _require_catches_beside(indices, catch, settings, reading)
    rules = zero_rules(layouts, settings.zeros, list(indices.values["series"]))
    source = indices.source
    within = reading._replace(looks_ahead=reading.looks_ahead and settings.last_year is None)
    values = with_zeros_settled(_usable(indices, catch, within, notices), rules, notices)
    values = _with_effort_counted_once(values, catch, reading, notices) if reading.effort else values
    counts = values.loc[values["used"], "series"].value_counts(sort=False)
    if counts.empty:
        raise InputError(
            f"{source}: no index value above zero is left within {year_list(catch.index)}. Check its years and [data]."
        )
    if (counts == 1).any():
        notices.append(
            f"{source}: a series with a single value says nothing of the trend: {quoted(counts.index[counts == 1])}."
        )
    if effort := [series for series in reading.effort if series in counts]:
        notices.append(
            f"{source}: fitted as effort, which is taken to be proportional to F: {quoted(effort)}."
        )
    if settings.scale_series:
        notices.append("Each index series was divided by the mean of its values in use.")
        values["index"] /= values.groupby("series")["index"].transform("mean")
    return values


def _intervals(
    read: Catches, catch: pd.DataFrame, settings: DataSettings, notices: list[str]
) -> pd.DataFrame | None:
    """Return the catch intervals, with any part of the year after the last whole one.

    None if the yearly catches say it all.
    """
    rows, name, (first, last) = read.intervals, read.table.name, catch.index[[0, -1]]
    if rows is None or are_plain_years(rows):
        return None
    if settings.fill_catch:
        raise InputError(
            f"[data] fill_catch is for plain yearly catches, which {name} does not hold. Fill in the file."
        )
    rows = _adjusted(rows, settings, [])
    end = read.yearly.index[-1] + 1
    if settings.later_catches:  # they replace any part of their years that is recorded
        later = catch.loc[end:].assign(
            start=lambda c: c.index * 1.0, end=lambda c: c.index + 1.0, sd_factor=1.0
        )
        rows = pd.concat(
            [rows[rows.index.get_level_values("end") < end + 0.01], later.set_index(rows.index.names)]
        )
    later = rows[rows.index.get_level_values("end") > last + 1.01]
    is_open = settings.last_year is None and later.to_numpy().sum() > 0
    if is_open and (beyond := [start for start, *_ in later.index if start > last + 1.99]):
        notices.append(
            f"{name}: no year after {last} is whole, so the catches from {beyond[0]:g} on are left out."
        )
    return within_years(rows, first, last + is_open, name, notices)


def _conventions(layouts: Iterable[Layout], section: str) -> dict[str, Any]:
    return {key: value for each in layouts for key, value in each.table.conventions.get(section, {}).items()}


def _require_no_index_keys(settings: DataSettings, reading: Reading) -> None:
    keys = {f"[data] {key}": getattr(settings, key) for key in ("standard_errors", "series", "drop_series")}
    for key in (key for key, value in (keys | {"[options] effort_series": reading.effort}).items() if value):
        raise InputError(f'{key} is given, but [data] has no "indices". Add the table of indices.')


def assemble_stock(
    settings: DataSettings, open_table: OpenTable, estimates: Mapping[str, Estimate], reading: Reading
) -> Stock:
    """Return the stock that [data] describes, as a model with this `reading` takes it."""
    read_again = partial(assemble_stock, settings, open_table, estimates)
    notices = list[str]()
    if not (has_indices := bool(as_list(settings.indices))):
        _require_no_index_keys(settings, reading)
    data = settings.model_dump(exclude_none=True)
    layouts = settled_layouts(data, open_table, reading.effort, notices)

    read = read_catches(layouts[0], notices, reading.by_interval, settings.fleets or (), settings.drop_fleets)
    if read.has_fishing_years:
        first = int(read.yearly.index[0])
        notices.append(
            f"The years are fishing years. In tables and figures, {first} stands for {year_label(first, True)}."
        )
    record = _adjusted(_with_estimates(read.yearly, estimates, settings, notices), settings, notices)
    record = _with_later_catches(record, settings.later_catches, notices)
    catch = _chosen_years(record, read.table.name, settings, reading, notices)
    estimates = {fleet: estimate for fleet, estimate in estimates.items() if fleet in catch.columns}
    for fleet, estimate in estimates.items():
        require_years(fleet, estimate, catch.index)
    require_catches(read, catch, reading.by_interval)
    _require_every_fleet(read, catch, settings, notices)
    _require_a_last_catch(read, catch, settings)

    indices = no_indices()
    options = _conventions(layouts[1:], "options")
    if has_indices:
        effort = [*reading.effort, *options.pop("effort_series", ())]
        indices = read_indices(layouts[1:], data, effort, reading.by_interval, notices)
        reading = reading._replace(effort=indices.effort)
        indices = indices._replace(
            values=_fitted_indices(layouts[1:], indices, catch, settings, reading, notices)
        )

    life_table = open_table(settings.life_table, "age") if settings.life_table else None
    binned = {name: open_table(file) for name, file in settings.observations.items()}
    others = [*filter(None, [life_table]), *binned.values()]
    notices += [notice for table in others for notice in table.notices]
    tables = [*(layout.table for layout in layouts), *others]
    checksums = {table.name: table.sha256 for table in tables if table.sha256}
    return Stock(
        catch,
        indices.values,
        settings,
        intervals=_intervals(read, catch, settings, notices),
        life_table=read_life_table(life_table, notices) if life_table else {},
        binned={name: read_binned(table, catch.index, settings, notices) for name, table in binned.items()},
        notices=list(dict.fromkeys(notices)),
        checksums=checksums | {each.source: each.checksum for each in estimates.values() if each.checksum},
        estimates=estimates,
        earlier_catch=record[record.index < catch.index[0]].sum(axis=1).tolist(),
        reading=reading,
        read_again=read_again,
        roles={
            (layout.table.name, name): str(role) for layout in layouts for name, role in layout.roles.items()
        },
        conventions={"options": options, "priors": _conventions(layouts[1:], "priors")},
        index_source=indices.source,
        error_problem=indices.error_problem,
        has_fishing_years=read.has_fishing_years,
    )
