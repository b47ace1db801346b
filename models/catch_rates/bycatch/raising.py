"""From the catch rates of the observed tows to the bycatch of the whole fleet.

The effort table has year, the predictors, effort, effort_sd, gear and gear_sd. It may lack a random effect's columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Tensor, Values
from ..glmm.catch_distribution import Catch
from ..glmm.linear import Vector, distinct
from ..glmm.mixed_model import MixedModel

ROWS = 500  # of the effort table at a time


class Totals(NamedTuple):
    """By draw and year."""

    expected: Tensor  # of the whole effort
    without_tows: Tensor  # the part of that in strata without tows
    realised: Tensor  # the observed catch, plus a prediction for the rest of the effort


@dataclass(frozen=True)
class Strata:
    """A stratum is a year and a level of each of the `factors`. Tows in none that has effort are not the fleet's."""

    tows: pd.DataFrame
    effort: pd.DataFrame
    factors: Sequence[str]

    @property
    def keys(self) -> list[str]:
        return ["year", *self.factors]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The effort of each stratum, with the gear in it, and its tows' count and exposure."""
        effort = self.effort.assign(effort=self.effort["effort"] * self.effort["gear"])
        seen = self.tows.assign(tows=1).groupby(self.keys, observed=True)[["tows", "exposure"]].sum()
        table = effort.groupby(self.keys, observed=True)[["effort"]].sum().join(seen).fillna(0)
        return table.astype({"tows": int}).reset_index()

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The fleet's tows. Where they have more exposure than it has effort, they count for just that effort."""
        fished = self.table[self.table["effort"] > 0]
        shares = fished[self.keys].assign(count=np.fmin(fished["effort"] / fished["exposure"], 1))
        tows = self.tows.merge(shares, on=self.keys)
        return tows.assign(exposure=tows["exposure"] * tows.pop("count"))

    def of_each_row(self, column: str) -> Vector:
        """Return the value of its stratum for each row of the effort table."""
        return self.table[column].to_numpy()[distinct(self.effort, self.keys)[1]]


def _uncertain(mean: Vector, sd: Vector, draws: int, rng: np.random.Generator) -> Tensor:
    """Return lognormal draws with the given means and SDs."""
    if not sd.any():
        return mean
    variance = np.log1p(np.divide(sd, mean, out=np.zeros_like(sd), where=mean > 0) ** 2)
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal((draws, len(mean))) - variance / 2)


class Prediction:
    """One part's eta for rows of the effort table.

    A level without tows gets a new random effect in each draw. One that the table does not give is averaged over.
    """

    def __init__(self, part: MixedModel, draws: Values, rows: pd.DataFrame, rng: np.random.Generator) -> None:
        terms, self.rng_key = part.design.terms, int(rng.integers(2**62))
        given = [term.name for term in terms if set(term.columns) <= set(rows)]
        self.matrix = part.design.only(given).matrix(rows)
        self.coefficients = np.ascontiguousarray(part.coefficients(draws)[:, part.design.is_of(given)].T)
        self.new_levels, self.left_out = [], []
        for term in (term for term in terms if term.kind == "random"):
            sd = draws[part.prefixed(f"{term.name}_sd")][:, None]
            if term.name in given:
                levels, codes = distinct(rows, term.columns)
                self.new_levels.append((sd, np.where(term.basis(levels).sum(axis=1)[codes], -1, codes)))
            else:
                self.left_out.append((term, sd))
        self.variance = sum(sd**2 for _, sd in self.left_out)

    def _new_effects(self, places: slice) -> Iterator[tuple[np.ndarray, Tensor]]:
        """Yield new random effects. Each level has a seed of its own, so that it has one effect in all its rows."""
        for number, (sd, codes) in enumerate(self.new_levels):
            for code in np.setdiff1d(codes[places], -1):
                rng = np.random.default_rng([self.rng_key, number, code])
                yield codes[places] == code, sd * rng.standard_normal(sd.shape)

    def eta(self, places: slice) -> Tensor:
        eta = (self.matrix[places] @ self.coefficients).T
        for is_own, effect in self._new_effects(places):
            eta[:, is_own] += effect
        return eta


def _with_chance(mean: Tensor, variance: Tensor, is_count: bool, rng: np.random.Generator) -> Tensor:
    """Return a sum of many catches, as the negative binomial or the gamma with its mean and variance."""
    with np.errstate(all="ignore"):
        scale = np.fmax(np.where(mean > 0, variance / mean, 0) - is_count, 1e-9 * mean + 1e-300)
        total = rng.gamma(np.nan_to_num(mean / scale), scale)
    return np.where(total < 1e15, rng.poisson(np.fmin(total, 1e15)), total) if is_count else total


def _typical(exposures: pd.Series) -> float:
    """Return the size of the tow, or of the trip, that a unit of effort falls in."""
    return (exposures**2).sum() / exposures.sum()


class Fleet:
    """The rows of the effort table, and the observed tows as rows too, since their catch needs no prediction."""

    def __init__(
        self,
        parts: Sequence[MixedModel],
        merged: Strata,
        observed: pd.DataFrame,
        draws: Values,
        rng: np.random.Generator,
    ) -> None:
        effort = merged.effort.assign(tows=merged.of_each_row("tows"))
        tows = merged.tows
        conditions = [name for name in merged.effort if name in tows]
        seen = observed.groupby(conditions, observed=True, as_index=False)["exposure"].sum()
        rows = pd.concat([effort, seen], ignore_index=True).sort_values(
            "year", kind="stable", ignore_index=True
        )
        self.rows = rows.fillna(dict.fromkeys(["effort", "effort_sd", "exposure", "tows"], 0.0))
        self.parts, self.draws, self.tow = parts, draws, _typical(tows["exposure"])
        self.predictions = [Prediction(part, draws, self.rows, rng) for part in parts]
        self.clusters = [
            (
                part.name,
                sd,
                _typical(tows.groupby(list({"year", *term.columns}), observed=True)["exposure"].sum()),
            )
            for part, prediction in zip(parts, self.predictions, strict=True)
            for term, sd in prediction.left_out
        ]

    def _noise(self, catch: Catch, rate: Tensor) -> Tensor:
        """Return the variance of the catch per unit of effort: from the tows, and from random effects not given."""
        noise = catch.variance(self.tow) / self.tow
        for part, sd, size in self.clusters:
            of_log_rate = sd * (1 - catch.chance) if catch.chance is not None and part == "presence" else sd
            noise = noise + size * rate**2 * np.expm1(of_log_rate**2)
        return noise

    def sums(self, places: slice, gear: Tensor, rng: np.random.Generator) -> list[Tensor]:
        """Return the expected catch; that of strata without tows; and the mean and variance of the unobserved catch."""
        etas = [each.eta(places) for each in self.predictions]
        rows = self.rows.iloc[places]
        catch = Catch.of(self.parts, etas, self.draws, [each.variance for each in self.predictions])
        rate = catch.rate
        fished = gear * _uncertain(rows["effort"].to_numpy(), rows["effort_sd"].to_numpy(), len(rate), rng)
        whole, rest = fished * rate, fished - rows["exposure"].to_numpy()
        terms = whole, whole[:, rows["tows"].to_numpy() == 0], rest * rate, rest * self._noise(catch, rate)
        return [term.sum(axis=1) for term in terms]


def yearly_bycatch(
    parts: Sequence[MixedModel],
    merged: Strata,
    observed: pd.DataFrame,
    draws: Values,
    rng: np.random.Generator,
) -> Totals:
    """Return gear x the sum over the rows of effort x catch rate. The levels are those that the model tells apart."""
    fleet = Fleet(parts, merged, observed, draws, rng)
    count = len(draws[parts[0].name])
    totals = []
    for year, rows in fleet.rows.groupby("year"):
        gear = _uncertain(rows["gear"].to_numpy()[:1], rows["gear_sd"].to_numpy()[:1], count, rng)
        first = rows.index[0]
        end = rows.index[-1] + 1
        chunks = [slice(start, min(start + ROWS, end)) for start in range(first, end, ROWS)]
        whole, without_tows, mean, variance = np.sum([fleet.sums(each, gear, rng) for each in chunks], axis=0)
        rest = _with_chance(np.maximum(mean, 0), variance, parts[-1].family.is_count, rng)
        totals.append([whole, without_tows, observed.loc[observed["year"] == year, "response"].sum() + rest])
    return Totals(*np.transpose(totals, (1, 2, 0)))
