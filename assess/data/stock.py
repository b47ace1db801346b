"""A stock's catches and indices, as they were read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from assess.errors import InputError
from assess.models.common.interface import Frames
from assess.models.common.observations.at_age import AT_AGE, CATCH, AtAge
from assess.models.common.observations.base import Observations
from assess.models.common.observations.binned import Binned
from assess.models.common.observations.indices import INDEX, OPTIONAL, Indices
from assess.models.common.stock_data import CatchIntervals, StockData, UncertainCatch
from assess.models.common.wording import quoted, year_list

from .settings import DataSettings

# A fleet whose catches are the result of a bycatch model, with their uncertainty.


@dataclass(frozen=True)
class Estimate:
    """Draws of a bycatch result, with a column for each year."""

    draws: pd.DataFrame
    source: str
    checksum: str = ""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    is_pending: bool = False  # the result is yet to be fitted, and `draws` is a rough stand-in

    def _logs(self, years: pd.Index) -> np.ndarray:
        values = self.draws[years].to_numpy()
        return np.log(np.where(values > 0, values, 1))  # a year without effort has no bycatch in any draw

    def mean(self) -> pd.Series:
        """Return the mean of the lognormal distribution that has the draws' mean and variance on the log scale."""
        logs = self._logs(self.draws.columns)
        return (self.draws > 0).any() * np.exp(logs.mean(axis=0) + logs.var(axis=0) / 2)

    def log_root(self, years: pd.Index) -> np.ndarray:
        """Return the symmetric root of the log catches' covariance between the years."""
        variances, axes = np.linalg.eigh(np.cov(self._logs(years), rowvar=False, ddof=0))
        return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def require_years(fleet: str, estimate: Estimate, years: pd.Index) -> None:
    if lacking := set(years) - set(estimate.draws.columns):
        raise InputError(
            f"[data] estimated_fleets.{fleet}: {estimate.source} has no bycatch for {year_list(lacking)}. Narrow "
            "first_year and last_year, extend its effort table, or back-calculate early years with its target_catch."
        )


# The stock.


class Reading(NamedTuple):
    """What the model and its options decide of how a stock's tables are read."""

    effort: tuple[str, ...] = ()  # the series that hold effort
    looks_ahead: bool = True  # whether an index in the year after the last catch is kept
    by_interval: bool = False  # whether catches and indices keep their own times, however many a year has


def unusable(indices: pd.DataFrame, catch: pd.DataFrame, reading: Reading) -> dict[str, pd.Series]:
    """Return the index values that no model can fit beside these catches, by the notice that each gets."""
    years, is_effort = catch.index, indices["series"].isin(reading.effort)
    is_newest = (indices["year"] == years[-1] + 1) & ~is_effort & reading.looks_ahead
    outside = ~indices["year"].isin(years) & ~is_newest
    unfished = is_effort & indices["year"].isin(years[catch.sum(axis=1, skipna=False) == 0])
    return {
        f"index years outside the catch years {years[0]}-{years[-1]} were left out": outside,
        "effort in years without catch was left out, as a lognormal error cannot fit an F of zero": unfished,
    }


class ByAgeData(NamedTuple):
    observations: pd.DataFrame  # series, year, age, value, timing and weight. A missing value is NaN
    biology: xr.Dataset
    left_out: Sequence[str] = ()  # the surveys that are not fitted
    files: Sequence[Path] = ()  # those that were read from a folder

    @property
    def frames(self) -> Frames:
        return {AT_AGE: self.observations, "biology": self.biology.to_dataframe().reset_index()}

    @property
    def surveys(self) -> list[str]:
        return [name for name in self.observations["series"].unique() if name != CATCH]


@dataclass(frozen=True)
class Stock:
    """`catch` has a row per year and a column per fleet. `indices` has series, year, index, log_se, timing, used
    and the OPTIONAL columns."""

    catch: pd.DataFrame
    indices: pd.DataFrame
    settings: DataSettings
    notices: Sequence[str] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)
    estimates: Mapping[str, Estimate] = field(default_factory=dict)  # of the fleets with uncertain catches
    life_table: Mapping[str, list[float]] = field(default_factory=dict)
    binned: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # the other sets, by year and bin
    at_age: ByAgeData | None = None
    earlier_catch: Sequence[float] = ()  # the totals of the years that first_year left out
    reading: Reading = field(default_factory=Reading)
    read_again: Callable[[Reading], "Stock"] | None = None
    intervals: pd.DataFrame | None = None  # the fields of `CatchIntervals`, if `catch` does not say it all
    roles: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by file and column
    conventions: Mapping[str, Mapping[str, Any]] = field(
        default_factory=dict
    )  # the options and priors that its files imply
    index_source: str = ""  # the names of the files of indices
    error_problem: str = ""  # why the indices' errors cannot be used as they stand
    has_fishing_years: bool = False  # whether 2004 stands for 2004/05

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what need not be pickled.

        A worker has no use for the tables behind `read_again`, which may hold a whole region's stocks.
        """
        return vars(self) | {"read_again": None}

    def as_read_for(self, reading: Reading) -> "Stock":
        """Return the stock as a model would read it. A notebook reads its stock before it chooses a model."""
        is_ahead = (self.indices["year"] > self.catch.index[-1]).any()
        is_alike = reading.by_interval == self.reading.by_interval or self.read_again is None
        if is_alike and reading.effort == self.reading.effort and (reading.looks_ahead or not is_ahead):
            return self
        if self.read_again is None:
            raise InputError(
                "These settings change how the stock's files are read. Read them again with read_stock."
            )
        return self.read_again(reading)

    @property
    def series(self) -> list[str]:
        """The indices in use, or the surveys of a stock by age."""
        if self.at_age:
            return self.at_age.surveys
        return list(self.indices.loc[self.indices["used"], "series"].unique())

    @property
    def sets(self) -> list[str]:
        """The names of its sets of observations, other than the indices."""
        return [AT_AGE] if self.at_age else list(self.binned)

    @property
    def gives_errors(self) -> bool:
        """Whether the files hold errors of the indices, even such as could not be read."""
        return bool(self.error_problem or self.indices.loc[self.indices["used"], "log_se"].notna().any())

    @property
    def is_simulated(self) -> bool:
        """Whether the data are simulated, as far as an index or a bycatch estimate of ours says so."""
        labelled = any(series.endswith("(simulated)") for series in self.series)
        return labelled or any(estimate.simulated for estimate in self.estimates.values())

    @property
    def is_pending(self) -> bool:
        """Whether some catches are stand-ins for a bycatch that is yet to be fitted."""
        return any(estimate.is_pending for estimate in self.estimates.values())

    def without_unused(self) -> "Stock":
        return replace(self, indices=self.indices[self.indices["used"]].reset_index(drop=True))

    @property
    def particulars(self) -> list[str]:
        """The OPTIONAL columns that say anything."""
        return [name for name, usual in OPTIONAL.items() if (self.indices[name] != usual).any()]

    @property
    def frames(self) -> Frames:
        idle = [name for name in OPTIONAL if name not in self.particulars]
        return {
            "catch": self.catch.reset_index(),
            **({} if self.intervals is None else {"catch_intervals": self.intervals}),
            "indices": self.without_unused().indices.drop(columns=idle),
            **{name: table.reset_index() for name, table in self.binned.items()},
            **(self.at_age.frames if self.at_age else {}),
        }

    def arrays(self) -> StockData:
        first = int(self.catch.index[0])
        indices = Indices.from_table(
            self.indices, first, effort=self.reading.effort, gives_errors=self.gives_errors
        )
        others: dict[str, Observations] = {
            name: Binned.from_table(name, table, first) for name, table in self.binned.items()
        }
        if self.at_age:
            others[AT_AGE] = AtAge.from_table(self.at_age.observations, first, self.at_age.left_out)
        return StockData(
            years=self.catch.index.to_numpy(),
            catch=self.catch.sum(axis=1, skipna=False).to_numpy(),
            observations={INDEX: indices, **others},
            is_pending=self.is_pending,
            intervals=None if self.intervals is None else CatchIntervals(*self.intervals.to_numpy().T),
            fleets={fleet: catch.to_numpy() for fleet, catch in self.catch.items()},
            life_table=self.life_table,
            biology=self.at_age.biology if self.at_age else xr.Dataset(),
            earlier_catch=np.array(self.earlier_catch, dtype=float),
            uncertain=tuple(
                UncertainCatch(self.catch[fleet].fillna(0).to_numpy(), estimate.log_root(self.catch.index))
                for fleet, estimate in self.estimates.items()
            ),
        )

    def __repr__(self) -> str:
        years = f"{self.catch.index[0]}-{self.catch.index[-1]}"
        series = f"{'surveys' if self.at_age else 'indices'} {quoted(self.series) or 'none'}"
        head = f"Stock: catches {years} from {quoted(self.catch.columns)}; {series}"
        return "\n".join([head, *(f"Notice: {notice}" for notice in self.notices)])
