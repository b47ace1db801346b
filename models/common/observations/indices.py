"""A stock's indices of abundance and series of effort."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from .base import Observations

type Groups = str | list[list[str]]  # "all", or lists of series

INDEX = "index"
OPTIONAL = {"sd_factor": 1.0, "duration": 0.0, "is_zero": False}  # few stocks have other values than these
LAPSE = 3  # years without a value, up to the last catch, after which a yearly series has ended
FAR_AHEAD = 10_000  # years


@dataclass(frozen=True, kw_only=True, eq=False)
class Indices(Observations):
    """A value may be for the year after the last catch."""

    name: str = INDEX
    log_se: np.ndarray  # NaN where none was given
    timing: np.ndarray  # the time of year, as the files give it
    sd_factor: np.ndarray  # multiplies the estimated SD of the error
    duration: np.ndarray  # in years from its timing, of an effort that is not a calendar year's
    is_zero: np.ndarray  # nothing was found, which is fitted as lying below the value
    effort: tuple[str, ...] = ()  # the series that hold effort
    gives_errors: bool = False  # whether errors came with the files, even such as could not be read

    @classmethod
    def from_table(cls, rows: pd.DataFrame, first_year: int, **about: Any) -> Self:
        """Return the rows of a table with the columns series, year and index, and any of the arrays' own names."""
        series_of, names = pd.factorize(rows["series"])
        usual = {"log_se": np.nan, "timing": 0.0, "used": True, **OPTIONAL}
        arrays: dict[str, Any] = {
            key: np.full(len(rows), rows.get(key, value), type(value)) for key, value in usual.items()
        }
        return cls(
            series=tuple(names),
            series_of=series_of,
            first_year=first_year,
            year_of=rows["year"].to_numpy() - first_year,
            values=rows["index"].to_numpy(dtype=float),
            **arrays,
            **about,
        )

    @property
    def dim(self) -> str:
        return "observation"

    @property
    def labels(self) -> list[str]:
        return [f"{self.series[i]} {time:.7g}" for i, time in zip(self.series_of, self.times, strict=True)]

    @cached_property
    def times(self) -> np.ndarray:
        """Each observation's year, with its time of year if any series has two values in one."""
        is_yearly = len(set(zip(self.series_of, self.year_of, strict=True))) == len(self.values)
        return self.years + (0 if is_yearly else self.timing)

    @property
    def effort_intervals(self) -> np.ndarray:
        """The start and the end of the time that each observation would stand for, if it were of effort."""
        start = self.years + np.where(self.duration, self.timing, 0)
        return np.array([start, start + np.where(self.duration, self.duration, 1)])

    @property
    def is_weighted(self) -> bool:
        return bool(np.any(self.sd_factor != 1))

    def relative_sd(self, groups: Groups) -> np.ndarray:
        """Return `sd_factor` scaled to a mean of 1 in each group, so that its variance's prior keeps its meaning."""
        group = self.grouped(groups)[0].series_of
        return self.sd_factor / (np.bincount(group, self.sd_factor) / np.bincount(group))[group]

    def mean_by_series(self, values: np.ndarray) -> np.ndarray:
        """Return for each observation the mean of these values over its series' observations in use."""
        return (np.bincount(self.series_of, self.used * values) / np.maximum(self.counts, 1))[self.series_of]

    def in_order(self, series: int) -> np.ndarray:
        """Return the positions of a series' observations, by year."""
        own = np.flatnonzero(self.series_of == series)
        return own[np.argsort(self.year_of[own], kind="stable")]

    def grouped(self, groups: Groups) -> tuple[Self, np.ndarray]:
        """Return the set with each group of series counted as one series, and where each old series went."""
        merged = [self.series] if groups == "all" else groups
        label = {name: " + ".join(group) for group in merged for name in group}
        labels = [label.get(name, name) for name in self.series]
        names = tuple(dict.fromkeys(labels))
        place = np.array([names.index(name) for name in labels], dtype=int)
        return replace(self, series=names, series_of=place[self.series_of]), place

    def groups_in_use(self, groups: Groups) -> list[list[str]]:
        """Return the series of each group that has data, those with data first. A series alone is a group too."""
        merged, place = self.grouped(groups)
        ordered = sorted(range(len(self.series)), key=lambda i: not self.active[i])
        return [[self.series[i] for i in ordered if place[i] == at] for at in np.flatnonzero(merged.active)]

    def unknown_series(self, key: str, names: Collection[str]) -> str | None:
        """Return a validation error for the first of an option's names that is not a series."""
        cure = (
            f"Choose from {', '.join(self.series)}" if self.series else "Remove it, as there are no indices"
        )
        for name in (name for name in names if name not in self.series):
            return f'[options] {key} has "{name}", which is not a series. {cure}.'
        return None

    def saved(self) -> xr.Dataset:
        columns = {"series": np.array(self.series, dtype=str)[self.series_of], "year": self.years}
        columns |= {"timing": self.timing, "log_se": self.log_se}
        columns |= {
            key: getattr(self, key) for key, usual in OPTIONAL.items() if np.any(getattr(self, key) != usual)
        }
        return xr.Dataset({f"{self.name}_{key}": (self.dim, values) for key, values in columns.items()})

    # The years of a closed loop.

    def future_years(self, last_catch: int) -> dict[str, range]:
        """Return the years in which each series that has not ended goes on, as often as it lately did."""
        found = {}
        for name in self.series:
            years = np.unique(self.years[self.is_of([name])])
            step = int(min(np.diff(years)[-3:], default=1))
            if last_catch - years[-1] < max(LAPSE, step):
                steps = max((last_catch - years[-1]) // step, 0) + 1
                found[name] = range(years[-1] + steps * step, last_catch + FAR_AHEAD, step)
        return found

    @cached_property
    def typical(self) -> np.ndarray:
        """The observation that each series' later ones are like: of its last five, that with the middle error."""

        def of(series: int) -> int:
            recent = self.in_order(series)[-5:]
            return recent[np.argsort(self.log_se[recent], kind="stable")[len(recent) // 2]]

        return np.array([of(series) for series in range(len(self.series))], dtype=int)

    def is_new(self, first_year: int, later: np.ndarray) -> np.ndarray:
        """Return which values, by year and series, are numbers for a year that their series has not yet reached."""
        reached = [self.years[self.series_of == series].max() for series in range(len(self.series))]
        return np.isfinite(later) & (first_year + np.arange(later.shape[-2])[:, None] > reached)

    def continued(self, first_year: int, later: np.ndarray) -> Self:
        row, series_of = np.nonzero(self.is_new(first_year, later))
        like = self.typical[series_of]
        more = (0, len(row))
        return replace(
            self,
            series_of=np.append(self.series_of, series_of),
            year_of=np.append(self.year_of, first_year - self.first_year + row),
            values=np.append(self.values, later[row, series_of]),
            used=np.pad(self.used, more, constant_values=True),
            log_se=np.append(self.log_se, self.log_se[like]),
            timing=np.append(self.timing, self.timing[like]),
            sd_factor=np.append(self.sd_factor, self.sd_factor[like]),
            duration=np.pad(self.duration, more),
            is_zero=np.pad(self.is_zero, more),
        )
