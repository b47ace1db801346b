"""The steps of the continuous-time model, and which of them each catch, index value and effort belongs to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from ...common.stock_data import CatchIntervals, StockData
from ...common.wording import year_list

ROUNDING = 0.01  # years. A time this near a step's start is on it
USUAL_STEPS = (4, 8, 12, 16, 24)
LATE_YEARS = 3
MOST_KNOTS = 4  # of the seasonal spline, as in SPiCT


def seasons_in(catches: CatchIntervals) -> int:
    """Return the number of intervals in a divided year. One short interval, such as the latest, makes no seasons."""
    lengths = catches.end - catches.start
    short = lengths[lengths < 0.75]
    return round(1 / np.median(short)) if len(short) > 1 and short.sum() > 1.5 else 1


def _misses(times: np.ndarray, steps_per_year: int) -> np.ndarray:
    return np.abs(times - np.round(times * steps_per_year) / steps_per_year)


def suitable_steps(data: StockData) -> int:
    """Return the fewest that meet the ends of the catches and the effort, with two between the knots of any seasons."""
    catches = data.catches
    effort = data.indices.effort_intervals[:, data.indices.is_of(data.indices.effort)]
    starts, ends = np.append(catches.start, effort[0]), np.append(catches.end, effort[1])
    fewest = max(2 * min(seasons_in(catches), MOST_KNOTS), 1 / (ends - starts).min() - 0.5)
    enough = [steps for steps in USUAL_STEPS if steps >= fewest] or [int(np.ceil(fewest))]
    exact = (steps for steps in enough if _misses(np.append(starts, ends), steps).max() < ROUNDING)
    return next(exact, max(enough[0], 12))


@dataclass(frozen=True)
class Grid:
    """Step t starts t / `per_year` years after the first year does. F holds through it, and B is at its start."""

    data: StockData
    timing: np.ndarray  # each observation's time of year
    per_year: int
    interpolates: bool  # an index between two steps' starts. SPiCT takes the nearer

    @property
    def dt(self) -> float:
        return 1 / self.per_year

    def _nearest(self, times: np.ndarray) -> np.ndarray:
        return np.floor((times - self.data.years[0]) * self.per_year + 0.5).astype(int)

    @cached_property
    def catch_steps(self) -> list[range]:
        catches = self.data.catches
        return list(map(range, self._nearest(catches.start), self._nearest(catches.end)))

    @cached_property
    def is_effort(self) -> np.ndarray:
        return self.data.indices.is_of(self.data.indices.effort)

    @cached_property
    def effort_steps(self) -> list[range]:
        """The steps of effort for each observation. Empty for an index."""
        starts, ends = self._nearest(self.data.indices.effort_intervals) * self.is_effort
        return list(map(range, starts, ends))

    @cached_property
    def index_places(self) -> tuple[np.ndarray, np.ndarray]:
        """The step that each observation lies in, and how far through it."""
        place = (self.data.indices.year_of + self.timing) * self.per_year
        if not self.interpolates:
            return np.ceil(place - 0.5).astype(int), np.zeros(len(place))
        step = np.floor(place + 1e-4).astype(int)
        return step, np.round(np.maximum(place - step, 0), 4)

    @property
    def within(self) -> int:
        """The number of steps in the catch years."""
        return len(self.data.years) * self.per_year

    @cached_property
    def size(self) -> int:
        """The number of steps, with any steps after the last catch year that an observation reaches."""
        step, beyond = self.index_places
        ends = [steps.stop for steps in self.catch_steps + self.effort_steps]
        return int(max(self.within, *ends, *(step + (beyond > 0))))

    @property
    def is_under_way(self) -> bool:
        """Whether some of the year after the last whole one has a catch."""
        return self.catch_steps[-1].stop > self.within

    @property
    def year_of(self) -> np.ndarray:
        """The position of the year for each step. Those after the last catch year count as in it."""
        return np.minimum(np.arange(self.size) // self.per_year, len(self.data.years) - 1)

    @property
    def is_caught(self) -> np.ndarray:
        """Whether each catch is an observation. A zero is a closure instead."""
        return self.data.catches.catch > 0

    @property
    def caught_steps(self) -> list[range]:
        return list(compress(self.catch_steps, self.is_caught))

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether there can have been fishing in each step."""
        found = np.ones(self.size, dtype=bool)
        for steps, is_caught in zip(self.catch_steps, self.is_caught, strict=True):
            found[steps] = is_caught
        return found

    @property
    def is_in_season(self) -> np.ndarray:
        """Whether each step of the year was open in any of the last years."""
        lately = self.is_open[: self.within].reshape(-1, self.per_year)[-LATE_YEARS:].any(axis=0)
        return lately | ~lately.any()

    @cached_property
    def spline(self) -> np.ndarray:
        """A cyclic B-spline by step of the year for each knot but the first, whose coefficient is zero."""
        from scipy.interpolate import BSpline  # slow to import, and a scenario is checked without it

        knots = min(seasons_in(self.data.catches), MOST_KNOTS)
        degree = 2 if knots == MOST_KNOTS else 1
        times = np.arange(self.per_year) * knots / self.per_year
        bump = BSpline.basis_element(np.arange(degree + 2), extrapolate=False)
        return np.nan_to_num(bump((times[:, None] - np.arange(1, knots) + degree) % knots))

    def validation_error(self) -> str | None:
        if np.isnan(self.data.catch[-1]):
            return (
                f"The catch of the last year, {self.data.years[-1]}, is not known. Change [data] last_year."
            )
        lengths = [
            *map(len, self.catch_steps),
            *(len(self.effort_steps[i]) for i in np.flatnonzero(self.is_effort)),
        ]
        if not min(lengths):
            return (
                f"[options] steps_per_year is {self.per_year}, so some catches or effort are for less than one step. "
                f"Raise it to {suitable_steps(self.data)}, or remove it."
            )
        for i in np.flatnonzero(self.is_effort):
            if not self.is_open[self.effort_steps[i]].any():
                return (
                    f"There is effort but no catch for {self.data.indices.labels[i]}. Leave that effort out."
                )
        return None

    def notices(self) -> Iterator[str]:
        catches, years = self.data.catches, self.data.years
        if (miss := _misses(np.append(catches.start, catches.end), self.per_year).max()) >= ROUNDING:
            yield (
                f"The ends of the catches' intervals were moved by up to {365 * miss:.0f} days, to the nearest of "
                f"{self.per_year} steps a year. Raise [options] steps_per_year to move them less."
            )
        if (durations := np.unique(np.round(self.data.indices.duration, 2))).any():
            yield f"Each effort is taken to be for {' or '.join(f'{each:g}' for each in durations if each)} of a year."
        if self.is_under_way:
            so_far = catches.during(years[-1:] + 1, catches.end[-1:])[0]
            yield (
                f"The catches after {years[-1]}{f', {so_far:,.4g} so far,' if so_far > 0 else ''} are fitted. Even so, "
                f"a TAC for {years[-1] + 1} is for all of that year. To take the year as it is going, and advise from "
                "the next, set [projection] interim_years = 1."
            )
        if not self.is_caught.all():
            closed = np.floor(catches.start[~self.is_caught] + ROUNDING).astype(int)
            yield (
                f"F is zero wherever the catch is, which it is in {year_list(closed)}. "
                "If a catch is only unknown, leave its cell empty."
            )
        if (is_unknown := np.isnan(self.data.catch)).any():
            yield f"The catch is not known for all of {year_list(years[is_unknown])}, so F follows its random walk."
