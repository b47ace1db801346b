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
from ..common.stock_data import StockData
from ..common.wording import quoted
from .options import BiomassOptions


@dataclass(frozen=True)
class IndexDesign:
    data: StockData
    options: BiomassOptions
    yearly: Collection[str]  # the series that stand for a whole year, and so have no time within it

    @cached_property
    def timing(self) -> np.ndarray:
        """For each observation. The options come before the files."""
        data, given = self.data, self.options.timing
        timing = np.broadcast_to(data.timing if isinstance(given, dict) else given, data.index.shape)
        for name, time in given.items() if isinstance(given, dict) else ():
            timing = np.where(data.is_of([name]), time, timing)
        return np.where(data.is_of(self.yearly), 0.0, timing)

    @property
    def last_year_of(self) -> np.ndarray:
        """For each observation, the position of the last year whose biomass it depends on."""
        return self.data.year_of + (self.timing > 0)

    @property
    def years_ahead(self) -> int:
        """How far the biomass must be followed beyond the last catch year: 0, 1 or 2."""
        return int(max(self.last_year_of.max(initial=0) + 1 - len(self.data.years), 0))

    @property
    def sign(self) -> np.ndarray:
        """Effort falls as the biomass rises."""
        return np.where(self.data.is_of(self.data.effort), -1.0, 1.0)

    def at_their_times(self, log_path: Tensor) -> Tensor:
        """For each observation, from the log biomass at the start of each year."""
        at_start = log_path[self.data.year_of]
        if not self.timing.any():
            return at_start
        return at_start + numbers(self.timing) * (log_path[self.last_year_of] - at_start)

    def flipped(self, logs: Tensor, catch: Tensor) -> Tensor:
        """From log effort to the log of catch over effort, or back. An index stays as it is."""
        if not self.data.effort:
            return logs
        is_effort = self.sign < 0
        years = np.where(is_effort, self.data.year_of, np.nanargmax(self.data.catch))  # any year with a catch
        return numbers(self.sign) * logs + numbers(is_effort) * pt.log(catch[years])

    def log_rates(self, catch: Tensor) -> Tensor:
        """Each observation as the log of an index of abundance."""
        return self.flipped(np.log(self.data.index), catch)

    def objection(self) -> str | None:
        named = self.options.timing if isinstance(self.options.timing, dict) else {}
        if untimed := [name for name in named if name in self.yearly]:
            return (
                f"[options] timing has {quoted(untimed)}, but effort and recruitment stand for a whole year. "
                "Take it out of timing."
            )
        return self.data.unknown_series("timing", named)

    def notices(self, repeats_catch: bool) -> Iterator[str]:
        data, last = self.data, self.data.years[-1]
        timed = data.used & (self.timing > 0)
        if timed.any():
            each = (f'"{name}" at {_span(self.timing[own])}' for name, own in self._series(timed))
            yield f"These indices are compared with the biomass at their time of year: {', '.join(each)}."
        if ignored := self._series(data.used & (data.timing > 0) & ~np.isclose(data.timing, self.timing)):
            yield (
                f"The times of year that the index table gives for {quoted(name for name, _ in ignored)} are not "
                "used. [options] timing comes first, and effort and recruitment stand for a whole year."
            )
        if newest := self._series(data.used & (data.index_years > last)):
            is_late = repeats_catch and (timed & (data.index_years > last)).any()
            yield (
                f"The {last + 1} values of {quoted(name for name, _ in newest)} come after the last catch. They are "
                f"fitted, and inform the advice. To leave them out, set [data] last_year = {last}."
                + f" Until they were taken, the catch is assumed to have gone on as in {last}."
                * bool(is_late)
            )

    def _series(self, chosen: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """The series that have any of the chosen observations, each with its own."""
        own = {name: chosen & self.data.is_of([name]) for name in self.data.series}
        return [(name, mask) for name, mask in own.items() if mask.any()]


def _span(times: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{time:.3g}" for time in (times.min(), times.max())))
