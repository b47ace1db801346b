"""The data that every population model takes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

type Groups = str | list[list[str]]  # "all", or lists of series


@dataclass(frozen=True)
class UncertainCatch:
    """A part of the catch that is lognormal, and correlated between years."""

    mean: np.ndarray
    log_root: np.ndarray  # times its transpose, the covariance of the logs


def overlaps(
    start: np.ndarray, end: np.ndarray, other_start: np.ndarray, other_end: np.ndarray
) -> np.ndarray:
    """The time that two intervals share, with a row for each of the first and a column for each of the others."""
    return np.maximum(np.minimum(end[:, None], other_end) - np.maximum(start[:, None], other_start), 0)


def recent_catches(catches: pd.DataFrame) -> pd.Series:
    """The totals of the last three years that have one, from the columns year and catch."""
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
        """The catch in each of these times, with an interval's spread evenly. NaN where part is unknown."""
        overlap = overlaps(start, end, self.start, self.end)
        is_known = overlap.sum(axis=1) > 0.95 * (end - start)
        return np.where(is_known, overlap / (self.end - self.start) @ self.catch, np.nan)


@dataclass(frozen=True)
class StockData:
    """Catches by year, and index observations in long form."""

    years: np.ndarray
    catch: np.ndarray  # NaN in the years before the record starts
    series: tuple[str, ...]
    index: np.ndarray
    series_of: np.ndarray  # each observation's position in `series`
    year_of: np.ndarray  # and in `years`, or one beyond them
    log_se: np.ndarray  # its standard error on the log scale; NaN where none was given
    used: np.ndarray  # False leaves it out without changing the model's shape
    uncertain: tuple[UncertainCatch, ...] = ()  # their means are counted in `catch`
    fleets: Mapping[str, np.ndarray] = field(default_factory=dict)  # the parts of `catch`
    life_table: Mapping[str, list[float]] = field(default_factory=dict)
    earlier_catch: np.ndarray = field(default_factory=lambda: np.zeros(0))  # left out by first_year
    last_seen: float = np.inf  # in a retrospective peel, nothing is known of the stock after this year
    timing: np.ndarray | float = 0.0  # each observation's time of year, as the files give it
    effort: tuple[str, ...] = ()  # the series that hold effort, and not an index of abundance
    sd_factor: np.ndarray | float = 1.0  # multiplies the estimated SD of each observation's error
    duration: np.ndarray | float = 0.0  # in years from its timing, of an effort that is not a calendar year's
    intervals: CatchIntervals | None = None  # if the catches are other than plain yearly ones
    is_zero: np.ndarray | bool = False  # nothing was found, which is fitted as a value below `index`
    gives_errors: bool = False  # whether errors came with the indices, even such as could not be read

    @cached_property
    def catches(self) -> CatchIntervals:
        return self.intervals or CatchIntervals.yearly(self.years, self.catch)

    @property
    def effort_intervals(self) -> np.ndarray:
        """The start and the end of the time that each observation would stand for, if it were of effort."""
        start = self.index_years + np.where(self.duration, self.timing, 0)
        return np.array([start, start + np.where(self.duration, self.duration, 1)])

    @property
    def has_indices(self) -> bool:
        """Without any, the catches and the priors are all that there is."""
        return bool(self.series)

    @property
    def recent_catch(self) -> float:
        return float(recent_catches(pd.DataFrame({"year": self.years, "catch": self.catch})).mean())

    @property
    def is_weighted(self) -> bool:
        return bool(np.any(self.sd_factor != 1))

    @property
    def zeros(self) -> np.ndarray:
        """For each observation, whether it is a real zero."""
        return np.broadcast_to(self.is_zero, self.index.shape)

    def relative_sd(self, groups: Groups) -> np.ndarray:
        """Return `sd_factor` scaled to a mean of 1 in each group, so that its variance's prior keeps its meaning."""
        factors, group = np.broadcast_to(self.sd_factor, self.index.shape), self.grouped(groups)[0].series_of
        return factors / (np.bincount(group, factors) / np.bincount(group))[group]

    @property
    def counts(self) -> np.ndarray:
        """The number of observations used from each series."""
        return np.bincount(self.series_of[self.used], minlength=len(self.series)).astype(float)

    @property
    def active(self) -> list[bool]:
        """Whether each series has any observation in use."""
        return [bool(count) for count in self.counts]

    @property
    def observations(self) -> list[str]:
        return [f"{self.series[i]} {time:.7g}" for i, time in zip(self.series_of, self.times, strict=True)]

    @cached_property
    def times(self) -> np.ndarray:
        """Each observation's year, with its time of year if any series has two values in one."""
        is_yearly = len(set(zip(self.series_of, self.year_of, strict=True))) == len(self.index)
        return self.index_years + (0 if is_yearly else self.timing)

    @property
    def index_years(self) -> np.ndarray:
        return self.years[0] + self.year_of

    def is_of(self, series: Collection[str]) -> np.ndarray:
        """For each observation, whether it belongs to one of these series."""
        return np.array([name in series for name in self.series], dtype=bool)[self.series_of]

    @property
    def by_fleet(self) -> np.ndarray:
        """The catches by year and fleet."""
        return np.transpose(list(self.fleets.values()))

    @property
    def opening_catch(self) -> float:
        """The mean of the first three known. Zero if the years precede the record, in order to reach its start."""
        is_early = self.catches.start[0] >= self.years[0] + 1
        return 0.0 if is_early else float(self.catch[~np.isnan(self.catch)][:3].mean())

    @cached_property
    def typical(self) -> np.ndarray:
        """For each series, the observation that later ones are like: of its last five, that with the middle error."""

        def of(series: int) -> int:
            recent = self.in_order(series)[-5:]
            return recent[np.argsort(self.log_se[recent], kind="stable")[len(recent) // 2]]

        return np.array([of(series) for series in range(len(self.series))], dtype=int)

    def in_order(self, series: int) -> np.ndarray:
        """The positions of a series' observations, by year."""
        own = np.flatnonzero(self.series_of == series)
        return own[np.argsort(self.year_of[own], kind="stable")]

    def is_new(self, index: np.ndarray) -> np.ndarray:
        """Of values by later year and series. NaN is none, and nor is one for a year that its series has reached."""
        reached = [self.year_of[self.series_of == series].max() for series in range(len(self.series))]
        return np.isfinite(index) & (len(self.years) + np.arange(index.shape[-2])[:, None] > reached)

    def continued(self, catch: np.ndarray, index: np.ndarray) -> Self:
        """With later years of catch, which the fleets share as they last did, and of `index`, by year and series."""
        later, series_of = np.nonzero(self.is_new(index))
        like, fished = self.typical[series_of], np.flatnonzero(self.catch > 0)[-1]
        shares = {name: own[fished] / self.catch[fished] for name, own in self.fleets.items()}
        timing, factor = (np.broadcast_to(each, self.index.shape) for each in (self.timing, self.sd_factor))
        more = 0, len(catch)
        return replace(
            self,
            years=self.years[0] + np.arange(len(self.years) + len(catch)),
            catch=np.append(self.catch, catch),
            fleets={name: np.append(own, shares[name] * catch) for name, own in self.fleets.items()},
            uncertain=tuple(
                UncertainCatch(np.pad(c.mean, more), np.pad(c.log_root, more)) for c in self.uncertain
            ),
            index=np.append(self.index, index[later, series_of]),
            series_of=np.append(self.series_of, series_of),
            year_of=np.append(self.year_of, len(self.years) + later),
            log_se=np.append(self.log_se, self.log_se[like]),
            timing=np.append(timing, timing[like]),
            sd_factor=np.append(factor, factor[like]),
            duration=np.pad(np.broadcast_to(self.duration, self.index.shape), (0, len(like))),
            is_zero=np.pad(self.zeros, (0, len(like))),
            intervals=self.intervals and self._continued_intervals(self.intervals, catch),
            used=np.append(self.used, np.ones(len(like), dtype=bool)),
        )

    def _continued_intervals(self, recorded: CatchIntervals, catch: np.ndarray) -> CatchIntervals:
        """The later years are whole ones, and replace any part of them that was recorded."""
        first = self.years[-1] + 1
        earlier, later = (
            recorded.where(recorded.end < first + 0.01),
            CatchIntervals.yearly(first + np.arange(len(catch)), catch),
        )
        return CatchIntervals(*map(np.append, earlier, later)) if len(catch) else recorded

    def until(self, year: int) -> Self:
        """As if the indices had stopped after `year`."""
        return replace(self, used=self.used & (self.index_years <= year), last_seen=year)

    def grouped(self, groups: Groups) -> tuple[Self, np.ndarray]:
        """With each group of series, or "all", counted as one series; and where each old series went."""
        merged = [self.series] if groups == "all" else groups
        label = {name: " + ".join(group) for group in merged for name in group}
        labels = [label.get(name, name) for name in self.series]
        names = tuple(dict.fromkeys(labels))
        place = np.array([names.index(name) for name in labels], dtype=int)
        return replace(self, series=names, series_of=place[self.series_of]), place

    def groups_in_use(self, groups: Groups) -> list[list[str]]:
        """The series of each group that has data, with those that have data first. A series alone is a group too."""
        merged, place = self.grouped(groups)
        ordered = sorted(range(len(self.series)), key=lambda i: not self.active[i])
        return [[self.series[i] for i in ordered if place[i] == at] for at in np.flatnonzero(merged.active)]

    def informed(self, shared_q: Groups) -> np.ndarray:
        """For each observation, whether its q has any data."""
        merged, _ = self.grouped(shared_q)
        return np.array(merged.active)[merged.series_of]

    def unknown_series(self, key: str, names: Collection[str]) -> str | None:
        """An objection to the first of an option's names that is not a series."""
        for name in (name for name in names if name not in self.series):
            cure = (
                f"Choose from {', '.join(self.series)}"
                if self.series
                else "Remove it, as there are no indices"
            )
            return f'[options] {key} has "{name}", which is not a series. {cure}.'
        return None
