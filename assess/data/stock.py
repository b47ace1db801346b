"""A stock's catches and indices, and the settings that choose among them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess import limits
from assess.errors import InputError, quoted, year_list
from assess.models.stock import StockData, UncertainCatch
from assess.settings import validate

from .adjust import adjusted_catch, adjusted_indices
from .catches import Fleets, read_catches
from .estimated import Estimate, require_years
from .impostors import Catch
from .indices import read_indices
from .life_table import read_life_table
from .reader import frame_table, read_table
from .series import Choice, list_observations
from .settings import DataSettings, EstimatedFleet
from .table import Table
from .where import filtered_catch, require_columns


@dataclass(frozen=True)
class Stock:
    """`catch` has a row per year and a column per fleet. `indices` has series, year, index, log_se and used."""

    catch: pd.DataFrame
    indices: pd.DataFrame
    settings: DataSettings
    notices: Sequence[str] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)
    estimates: Mapping[str, Estimate] = field(default_factory=dict)  # of the fleets with uncertain catches
    life_table: Mapping[str, list[float]] = field(default_factory=dict)
    earlier_catch: Sequence[float] = ()  # the totals of the years that first_year left out

    @property
    def series(self) -> list[str]:
        return list(self.indices.loc[self.indices["used"], "series"].unique())

    @property
    def is_simulated(self) -> bool:
        """As far as an index or a bycatch estimate of ours says so."""
        labelled = any(series.endswith("(simulated)") for series in self.series)
        return labelled or any(estimate.simulated for estimate in self.estimates.values())

    @property
    def is_pending(self) -> bool:
        """Whether some catches are stand-ins for a bycatch that is yet to be fitted."""
        return any(estimate.is_pending for estimate in self.estimates.values())

    def without_unused(self) -> "Stock":
        return replace(self, indices=self.indices[self.indices["used"]].reset_index(drop=True))

    def arrays(self) -> StockData:
        series_of, names = pd.factorize(self.indices["series"])
        return StockData(
            years=self.catch.index.to_numpy(),
            catch=self.catch.sum(axis=1, skipna=False).to_numpy(),
            series=tuple(names),
            index=self.indices["index"].to_numpy(),
            series_of=series_of,
            year_of=self.indices["year"].to_numpy() - self.catch.index[0],
            log_se=self.indices["log_se"].to_numpy(),
            used=self.indices["used"].to_numpy(),
            fleets={fleet: catch.to_numpy() for fleet, catch in self.catch.items()},
            life_table=self.life_table,
            earlier_catch=np.array(self.earlier_catch, dtype=float),
            uncertain=tuple(
                UncertainCatch(self.catch[fleet].fillna(0).to_numpy(), estimate.log_root(self.catch.index))
                for fleet, estimate in self.estimates.items()
            ),
        )

    def __repr__(self) -> str:
        years = f"{self.catch.index[0]}-{self.catch.index[-1]}"
        head = f"Stock: catches {years} from {quoted(self.catch.columns)}; indices {quoted(self.series)}"
        return "\n".join([head, *(f"Notice: {notice}" for notice in self.notices)])


def _chosen_years(catch: pd.DataFrame, name: str, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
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
    if first < start:
        notices.append(
            f"The catches of {year_list(range(first, start))} are unknown, and are taken to be one constant, C0."
        )
    catch = catch.reindex(pd.RangeIndex(first, last + 1, name="year"))
    if not (catch > 0).any(axis=None):
        raise InputError(
            f"{name}: every catch is zero, so nothing sets the size of the stock. Check the file."
        )
    return catch


def _usable_indices(indices: pd.DataFrame, years: pd.Index, name: str, notices: list[str]) -> pd.DataFrame:
    """Series that were not chosen stay in as unused, so that the model keeps its shape."""
    outside, zero = ~indices["year"].isin(years), indices["index"] == 0
    reasons = {
        f"index years outside the catch years {years[0]}-{years[-1]} were left out": outside,
        "zero index values were left out, as a lognormal error cannot fit them": zero & ~outside,
    }
    for reason, unwanted in reasons.items():
        if (unwanted & indices["used"]).any():
            notices.append(f"{name}: {reason}: {list_observations(indices[unwanted & indices['used']])}.")
    indices = indices[~outside & ~zero].reset_index(drop=True)
    counts = indices.loc[indices["used"], "series"].value_counts(sort=False)
    if counts.empty:
        raise InputError(
            f"{name}: no index value above zero is left within {years[0]}-{years[-1]}. Check its years and [data]."
        )
    if (counts == 1).any():
        notices.append(
            f"{name}: a single value says nothing of the trend: {quoted(counts.index[counts == 1])}."
        )
    return indices


def _fleets(settings: DataSettings, is_shared: bool) -> Fleets:
    """`is_shared` says that the catches and the indices are in one table."""
    return Fleets(
        listed=settings.fleets or (),
        may_be_empty=[*settings.fill_catch, *settings.drop_fleets],
        series=(settings.series or ()) if is_shared else (),
        holds_indices=is_shared and settings.series is None,
        has_first_year=settings.first_year is not None,
        not_series=settings.drop_series,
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
                "Where the model has C0, that stands for all fleets."
            )
        if estimate.warnings:
            notices.append(f"The bycatch fit from {estimate.source} warned: {', '.join(estimate.warnings)}.")
    return catch


def assemble_stock(
    settings: DataSettings,
    open_table: Callable[..., Table],
    open_estimate: Callable[[EstimatedFleet], Estimate],
) -> Stock:
    catch_table, index_table = open_table(settings.catch), open_table(settings.indices)
    error_table = open_table(settings.standard_errors) if settings.standard_errors else None
    life_table = open_table(settings.life_table, "age") if settings.life_table else None
    tables = [table for table in (catch_table, index_table, error_table, life_table) if table]
    notices = list(dict.fromkeys(notice for table in tables for notice in table.notices))
    estimates = {fleet: open_estimate(source) for fleet, source in settings.estimated_fleets.items()}
    require_columns([index_table, catch_table], settings.where)
    is_shared = (catch_table.columns, catch_table.rows) == (index_table.columns, index_table.rows)
    catch_table = filtered_catch(catch_table, settings.where, index_table, notices)
    catch = as_read = read_catches(catch_table, _fleets(settings, is_shared), notices)
    catch = _with_estimates(catch, estimates, settings, notices)
    record = adjusted_catch(catch, settings, notices)
    catch = _chosen_years(record, catch_table.name, settings, notices)
    estimates = {fleet: estimate for fleet, estimate in estimates.items() if fleet in catch.columns}
    for fleet, estimate in estimates.items():
        require_years(fleet, estimate, catch.index)
    choice = Choice(settings.series, settings.drop_series, settings.where)
    indices = read_indices(index_table, error_table, choice, notices, Catch(as_read, is_shared))
    indices = _usable_indices(indices, catch.index, index_table.name, notices)
    indices = adjusted_indices(indices, settings, notices)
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
    )


def read_stock(
    catch: str | Path | pd.DataFrame, indices: str | Path | pd.DataFrame, **settings: Any
) -> Stock:
    """Read a stock from files or data frames. The settings are the keys of a scenario's [data] table."""
    sources = {"catch": catch, "indices": indices} | {
        key: settings.pop(key, None) for key in ("standard_errors", "life_table")
    }
    sources = {
        key: s.to_frame(s.name or key) if isinstance(s, pd.Series) else s for key, s in sources.items()
    }
    labels = {
        key: f"the {key} table" if isinstance(s, pd.DataFrame) else str(s)
        for key, s in sources.items()
        if s is not None
    }
    frames = {label: sources[key] for key, label in labels.items() if isinstance(sources[key], pd.DataFrame)}
    chosen = validate(DataSettings, labels | settings, "data")

    def open_table(label: str, key: str = "year") -> Table:
        if label in frames:
            return frame_table(frames[label], label, chosen.decimal, key)
        return read_table(Path(label), chosen.decimal, chosen.encoding, key)

    def open_estimate(source: EstimatedFleet) -> Estimate:
        from assess.scenario.upstream import saved_estimate

        if source.result is None:
            raise InputError(
                "Here an estimated fleet needs a result. Save the bycatch run with assess.save, and name that file."
            )
        return saved_estimate(Path(source.result), source.result)

    return assemble_stock(chosen, open_table, open_estimate)
