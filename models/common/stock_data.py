"""The data that every population model takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from .observations.base import Observations
from .observations.indices import INDEX, Indices


@dataclass(frozen=True)
class UncertainCatch:
    """A part of the catch that is lognormal, and correlated between years."""

    mean: np.ndarray
    log_root: np.ndarray  # times its transpose, the covariance of the logs


def overlaps(
    start: np.ndarray, end: np.ndarray, other_start: np.ndarray, other_end: np.ndarray
) -> np.ndarray:
    """Return the time that two intervals share, by row for the first ones and by column for the others."""
    return np.maximum(np.minimum(end[:, None], other_end) - np.maximum(start[:, None], other_start), 0)


def recent_catches(catches: pd.DataFrame) -> pd.Series:
    """Return the totals of the last three years that have one, from the columns year and catch."""
    return catches.groupby("year")["catch"].sum(min_count=1).dropna().tail(3)


class CatchIntervals(NamedTuple):
    """The catches as they were recorded, in order of time. An interval without a figure is left out."""

    start: np.ndarray  # in decimal years
    end: np.ndarray
    catch: np.ndarray
    sd_factor: np.ndarray  # multiplies the SD of its error

    @classmethod
    def yearly(cls, years: np.ndarray, catch: np.ndarray) -> "CatchIntervals":
        return cls(years * 1.0, years + 1.0, catch, np.ones(len(years))).where(~np.isnan(catch))

    def where(self, chosen: np.ndarray) -> "CatchIntervals":
        return CatchIntervals(*(column[chosen] for column in self))

    def during(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the catch in each of these times, with an interval's spread evenly. NaN where part is unknown."""
        overlap = overlaps(start, end, self.start, self.end)
        is_known = overlap.sum(axis=1) > 0.95 * (end - start)
        return np.where(is_known, overlap / (self.end - self.start) @ self.catch, np.nan)


@dataclass(frozen=True)
class StockData:
    """A stock's catches by year, and its named sets of observations."""

    years: np.ndarray
    catch: np.ndarray  # NaN in the years before the record starts
    observations: Mapping[str, Observations]  # the indices are always among them, even if there are none
    fleets: Mapping[str, np.ndarray] = field(default_factory=dict)  # the parts of `catch`
    intervals: CatchIntervals | None = None  # if the catches are other than plain yearly ones
    uncertain: tuple[UncertainCatch, ...] = ()  # their means are counted in `catch`
    earlier_catch: np.ndarray = field(default_factory=lambda: np.zeros(0))  # left out by first_year
    life_table: Mapping[str, list[float]] = field(default_factory=dict)
    biology: xr.Dataset = field(default_factory=xr.Dataset)  # of a stock by age, by state_year and age
    last_seen: float = np.inf  # in a retrospective peel, nothing is known of the stock after this year
    is_pending: bool = False  # whether some catches only stand in for a bycatch that is yet to be fitted

    @property
    def indices(self) -> Indices:
        return cast(Indices, self.observations[INDEX])

    @property
    def has_indices(self) -> bool:
        return bool(self.indices.series)

    @property
    def is_observed(self) -> bool:
        """Whether there is anything to fit. If not, the catches and the priors are all that there is."""
        return any(each.series for each in self.observations.values())

    @property
    def coords(self) -> dict[str, Any]:
        """The dims and coords of a PyMC model of these data."""
        of_sets = {each.dim: each.labels for each in self.observations.values()}
        return {"year": self.years, "series": self.indices.series, **of_sets}

    @cached_property
    def catches(self) -> CatchIntervals:
        return self.intervals or CatchIntervals.yearly(self.years, self.catch)

    @property
    def recent_catch(self) -> float:
        return float(recent_catches(pd.DataFrame({"year": self.years, "catch": self.catch})).mean())

    @property
    def by_fleet(self) -> np.ndarray:
        """The catches by year and fleet."""
        return np.transpose(list(self.fleets.values()))

    @property
    def opening_catch(self) -> float:
        """The mean of the first three known. Zero if the years precede the record, in order to reach its start."""
        is_early = self.catches.start[0] >= self.years[0] + 1
        return 0.0 if is_early else float(self.catch[~np.isnan(self.catch)][:3].mean())

    def masked(self, keep: Callable[[Observations], np.ndarray]) -> Self:
        """Return the data with only those observations still in use that the function picks from each set."""
        return replace(
            self, observations={name: each.masked(keep(each)) for name, each in self.observations.items()}
        )

    def until(self, year: int) -> Self:
        """Return the data as if every set of observations had stopped after `year`."""
        return replace(self.masked(lambda each: each.seen_until(year, self.years[-1])), last_seen=year)

    def continued(self, catch: np.ndarray, later: Mapping[str, np.ndarray]) -> Self:
        """Return the data with later years of each set, and of catch, which the fleets share as they last did."""
        fished = np.flatnonzero(self.catch > 0)[-1]
        more = (0, len(catch))
        shares = {name: own[fished] / self.catch[fished] for name, own in self.fleets.items()}
        longer = {
            name: self.observations[name].continued(self.years[-1] + 1, own) for name, own in later.items()
        }
        return replace(
            self,
            years=self.years[0] + np.arange(len(self.years) + len(catch)),
            catch=np.append(self.catch, catch),
            observations={**self.observations, **longer},
            fleets={name: np.append(own, shares[name] * catch) for name, own in self.fleets.items()},
            intervals=self.intervals and self._continued_intervals(self.intervals, catch),
            uncertain=tuple(
                UncertainCatch(np.pad(c.mean, more), np.pad(c.log_root, more)) for c in self.uncertain
            ),
        )

    def _continued_intervals(self, recorded: CatchIntervals, catch: np.ndarray) -> CatchIntervals:
        """Return the intervals with whole later years, which replace any part of them that was recorded."""
        first = self.years[-1] + 1
        earlier = recorded.where(recorded.end < first + 0.01)
        later = CatchIntervals.yearly(first + np.arange(len(catch)), catch)
        return CatchIntervals(*map(np.append, earlier, later)) if len(catch) else recorded
