"""Catchability that changes over the years. With t0 the first year of a series:

q[t] = q x (1 + creep)^(t - t0) x the q_change of each break up to t x exp(w[t])
w[t0] = 0,   w[t] = w[t-1] + Normal(0, q_walk_sd)
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.draws import intervals
from ..common.interface import Parameter
from ..common.observations.indices import Groups, Indices
from ..common.prior_variables import parameter
from ..common.priors import Priors, lognormal
from .options import BiomassOptions

CONDITIONAL_PRIORS = {
    "q_change": "is for a break in catchability. Set [options] q_break",
    "q_walk_sd": "is for a random walk in catchability. Set [options] q_walk",
}


@dataclass(frozen=True)
class ChangingQ:
    indices: Indices
    options: BiomassOptions
    shared: Groups  # series that share a q creep from the first year of any of them
    walking: Collection[str]

    @cached_property
    def creep(self) -> dict[str, float]:
        given = self.options.q_creep
        rates = given if isinstance(given, dict) else dict.fromkeys(self.indices.series, given)
        return {name: rate for name, rate in rates.items() if rate}

    @cached_property
    def breaks(self) -> list[tuple[str, int]]:
        """Each is the first year of a new catchability. A bare year holds for the series that span it."""
        if isinstance(given := self.options.q_break, int):
            return [(name, given) for name in self.indices.series if self._spans(name, given)]
        return [(name, int(year)) for name, years in given.items() for year in np.unique(years)]

    @property
    def series(self) -> list[str]:
        """The series whose catchability changes."""
        changing = {*self.creep, *(name for name, _ in self.breaks), *self.walking}
        return [name for name in self.indices.series if name in changing]

    def _years(self, name: str) -> np.ndarray:
        return self.indices.years[self.indices.is_of([name])]

    def _spans(self, name: str, year: int) -> bool:
        return bool(self._years(name).min() < year <= self._years(name).max())

    def parameters(self) -> dict[str, Parameter]:
        change = Parameter("ratio of q after each break to q before it", lognormal(1, 1))
        walk = Parameter("SD of the yearly change in log q", lognormal(0.05, 0.5), largest_median=1)
        return ({"q_change": change} if self.breaks else {}) | ({"q_walk_sd": walk} if self.walking else {})

    def applied_to(self, log_abundance: Tensor, priors: Priors) -> Tensor:
        """Return each observation's log abundance, plus the log of its q over the q of the first year."""
        if not self.series:
            return log_abundance
        log_change = numbers(self._crept()) + self._broken(priors) + self._walked(priors)
        pm.Deterministic("relative_q", pt.exp(log_change), dims="observation")
        return log_abundance + log_change

    def _crept(self) -> np.ndarray:
        indices = self.indices
        group_of = self.indices.grouped(self.shared)[0].series_of
        first = pd.Series(indices.year_of).groupby(group_of).transform("min").to_numpy()
        rates = np.array([self.creep.get(name, 0.0) for name in indices.series])
        return np.log1p(rates)[indices.series_of] * (indices.year_of - first)

    def _broken(self, priors: Priors) -> Tensor:
        if not self.breaks:
            return 0.0
        indices = self.indices
        pm.modelcontext(None).add_coord("q_break", [f"{name} {year}" for name, year in self.breaks])
        change = parameter("q_change", priors["q_change"], [True] * len(self.breaks), dim="q_break")
        is_after = (indices.is_of([name]) & (indices.years >= year) for name, year in self.breaks)
        return sum(numbers(after) * pt.log(change[place]) for place, after in enumerate(is_after))

    def _walked(self, priors: Priors) -> Tensor:
        if not self.walking:
            return 0.0
        indices = self.indices
        model = pm.modelcontext(None)
        names = list(self.walking)
        present = (name for name in names if name in indices.series)
        spans = {name: range(self._years(name).min() + 1, self._years(name).max() + 1) for name in present}
        labels = [f"{name} {year}" for name, span in spans.items() for year in span]
        model.add_coords({"q_walk": names, "q_step": labels})
        sd = parameter("q_walk_sd", priors["q_walk_sd"], [True] * len(names), dim="q_walk")
        steps = pm.Normal("q_steps", dims="q_step")
        total = pt.zeros(len(indices.values))
        start = 0
        for name, span in spans.items():
            own = sd[names.index(name)] * steps[start : start + len(span)]
            walk = pt.concatenate([pt.zeros(1), pt.cumsum(own)])
            total = total[np.flatnonzero(indices.is_of([name]))].set(walk[self._years(name) - span.start + 1])
            start += len(span)
        return total

    def ahead(self, draws: Values, noise: Tensor, first_year: int) -> Tensor:
        """Return the log of each q over its first, carried on from the series' last value. By year, draw and series."""
        indices, found = self.indices, np.zeros(noise.shape)
        for name in self.series:
            last = indices.in_order(place := indices.series.index(name))[-1]
            since = np.maximum(first_year + np.arange(len(noise)) - indices.years[last], 0)[:, None]
            found[..., place] = np.log(draws["relative_q"][:, last]) + since * np.log1p(
                self.creep.get(name, 0)
            )
            if name in self.walking:
                sd = draws["q_walk_sd"][:, list(self.walking).index(name)]
                steps = np.sqrt(np.diff(since, axis=0, prepend=0)) * noise[..., place]
                found[..., place] += sd * steps.cumsum(axis=0)
        return found

    def validation_error(self) -> str | None:
        indices, given = self.indices, self.options.q_break
        names = {
            "q_creep": list(self.creep),
            "q_break": list(dict(self.breaks)),
            "q_walk": list(self.walking),
        }
        if unknown := next(filter(None, (indices.unknown_series(*each) for each in names.items())), None):
            return unknown
        if isinstance(given, int) and not self.breaks:
            return f"[options] q_break is {given}, but no series has values both before it and from it on. Change it."
        for name, year in (each for each in self.breaks if not self._spans(*each)):
            years = self._years(name)
            return (
                f'[options] q_break has {year} for "{name}", whose values run from {years.min()} to {years.max()}. '
                "Give the first year of the new catchability, with values on both sides of it."
            )
        for name in (name for name in self.walking if len(self._years(name)) < 2):
            return f'[options] q_walk has "{name}", which has only one value. Take it out.'
        return None

    def notices(self) -> Iterator[str]:
        in_use = {name for name, has in zip(self.indices.series, self.indices.active, strict=True) if has}
        if in_use and in_use <= set(self.walking):
            yield (
                "The catchability of every series follows a random walk, so the data cannot tell a slow change in "
                "the stock from one in catchability. The prior on q_walk_sd decides between them."
            )

    def tables(self, draws: Values) -> dict[str, pd.DataFrame]:
        """Return the table of catchabilities. `relative_q` has the observations in use."""
        indices = self.indices
        if not (shown := indices.is_of(self.series)[indices.used]).any():
            return {}
        table = indices.table()
        return {"catchability": table.assign(**intervals(draws["relative_q"]))[shown].reset_index(drop=True)}
