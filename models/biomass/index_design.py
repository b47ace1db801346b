"""What each observation of a biomass model measures, and when.

    an index at the time t + f    I = q B[t]^(1-f) B[t+1]^f
    effort in the year t          E = F[t] / q = C[t] / (q B[t])

So the catch over the effort is an index of B[t], and q means the same for both.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Tensor, numbers, pt
from ..common.observations.indices import Indices
from ..common.stock_data import StockData
from ..common.wording import quoted
from .options import BiomassOptions


def between(at_start: Tensor, at_end: Tensor, share: Tensor) -> Tensor:
    """Return the log biomass at this share of the way through a year or a step."""
    return at_start + share * (at_end - at_start)


@dataclass(frozen=True)
class IndexDesign:
    data: StockData
    options: BiomassOptions
    yearly: Collection[str]  # the series that stand for a whole year, and so have no time within it

    @property
    def indices(self) -> Indices:
        return self.data.indices

    @cached_property
    def timing(self) -> np.ndarray:
        """The time of year for each observation. The options come before the files."""
        indices, given = self.indices, self.options.timing
        timing = indices.timing if isinstance(given, dict) else np.full(len(indices.values), given)
        for name, time in given.items() if isinstance(given, dict) else ():
            timing = np.where(indices.is_of([name]), time, timing)
        return np.where(indices.is_of(self.yearly), 0.0, timing)

    @property
    def last_year_of(self) -> np.ndarray:
        """The position of the last year whose biomass each observation depends on."""
        return self.indices.year_of + (self.timing > 0)

    @property
    def years_ahead(self) -> int:
        """How far the biomass must be followed beyond the last catch year: 0, 1 or 2."""
        return int(max(self.last_year_of.max(initial=0) + 1 - len(self.data.years), 0))

    @property
    def sign(self) -> np.ndarray:
        """The sign of each observation's link to the biomass. Effort falls as the biomass rises."""
        return np.where(self.indices.is_of(self.indices.effort), -1.0, 1.0)

    def at_their_times(self, log_path: Tensor) -> Tensor:
        """Return the log biomass for each observation, from the log biomass at the start of each year."""
        at_start = log_path[self.indices.year_of]
        if not self.timing.any():
            return at_start
        return between(at_start, log_path[self.last_year_of], numbers(self.timing))

    def flipped(self, logs: Tensor, catch: Tensor) -> Tensor:
        """Convert from log effort to the log of catch over effort, or back. An index stays as it is."""
        if not self.indices.effort:
            return logs
        is_effort = self.sign < 0
        years = np.where(
            is_effort, self.indices.year_of, np.nanargmax(self.data.catch)
        )  # any year with a catch
        return numbers(self.sign) * logs + numbers(is_effort) * pt.log(catch[years])

    def log_rates(self, catch: Tensor) -> Tensor:
        """Return each observation as the log of an index of abundance."""
        return self.flipped(np.log(self.indices.values), catch)

    def validation_error(self) -> str | None:
        named = self.options.timing if isinstance(self.options.timing, dict) else {}
        if untimed := [name for name in named if name in self.yearly]:
            return (
                f"[options] timing has {quoted(untimed)}, but effort and recruitment stand for a whole year. "
                "Take it out of timing."
            )
        return self.indices.unknown_series("timing", named)

    def notices(self, repeats_catch: bool) -> Iterator[str]:
        indices, last = self.indices, self.data.years[-1]
        timed = indices.used & (self.timing > 0)
        if timed.any():
            each = (f'"{name}" at {_span(self.timing[own])}' for name, own in self._series(timed))
            yield f"These indices are compared with the biomass at their time of year: {', '.join(each)}."
        if ignored := self._series(
            indices.used & (indices.timing > 0) & ~np.isclose(indices.timing, self.timing)
        ):
            yield (
                f"The times of year that the index table gives for {quoted(name for name, _ in ignored)} are not "
                "used. [options] timing comes first, and effort and recruitment stand for a whole year."
            )
        if newest := self._series(indices.used & (indices.years > last)):
            is_late = repeats_catch and (timed & (indices.years > last)).any()
            yield (
                f"The {last + 1} values of {quoted(name for name, _ in newest)} come after the last catch. They are "
                f"fitted, and inform the advice. To leave them out, set [data] last_year = {last}."
                + (
                    f" Until they were taken, the catch is assumed to have gone on as in {last}."
                    if is_late
                    else ""
                )
            )

    def _series(self, chosen: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """Return the series that have any of the chosen observations, each with its own."""
        own = {name: chosen & self.indices.is_of([name]) for name in self.indices.series}
        return [(name, mask) for name, mask in own.items() if mask.any()]


def _span(times: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{time:.3g}" for time in (times.min(), times.max())))
