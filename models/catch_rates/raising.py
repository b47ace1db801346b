"""From the catch rates of the observed tows to the bycatch of the whole fleet.

The effort table has year, the predictors, effort, effort_sd, gear and gear_sd. It may lack a random effect's columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values
from .catch_model import Catch
from .linear import Design, Vector, distinct
from .mixed_model import MixedModel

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
        """The effort of each stratum, with the gear in it, and its tows' count, exposure and response."""
        effort = self.effort.assign(effort=self.effort["effort"] * self.effort["gear"])
        seen = (
            self.tows.assign(tows=1).groupby(self.keys, observed=True)[["tows", "exposure", "response"]].sum()
        )
        table = effort.groupby(self.keys, observed=True)[["effort"]].sum().join(seen).fillna(0)
        return table.astype({"tows": int}).reset_index()

    def of_each_row(self, column: str) -> Vector:
        """Of the effort table: its stratum's."""
        return self.table[column].to_numpy()[distinct(self.effort, self.keys)[1]]


def _uncertain(mean: Vector, sd: Vector, draws: int, rng: np.random.Generator) -> Tensor:
    """Lognormal draws with the given means and SDs."""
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
        is_given = [set(term.columns) <= set(rows) for term in terms]
        given = [term for term, has in zip(terms, is_given, strict=True) if has]
        sds = {
            term.name: draws[part.prefixed(f"{term.name}_sd")][:, None]
            for term in terms
            if term.kind == "random"
        }
        self.variance = sum(sds[term.name] ** 2 for term, has in zip(terms, is_given, strict=True) if not has)
        self.matrix = Design(given).matrix(rows)
        chosen = np.repeat(is_given, [len(term.levels) for term in terms])
        self.coefficients = np.ascontiguousarray(part.coefficients(draws)[:, chosen].T)
        self.new_levels = []
        for term in (term for term in given if term.kind == "random"):
            levels, codes = distinct(rows, term.columns)
            self.new_levels.append(
                (sds[term.name], np.where(term.basis(levels).sum(axis=1)[codes], -1, codes))
            )

    def _new_effects(self, places: slice) -> Iterator[tuple[np.ndarray, Tensor]]:
        """Each level has a seed of its own, so that it has one effect in all its rows."""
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
    """A sum of many catches, as the negative binomial or the gamma with its mean and variance."""
    with np.errstate(all="ignore"):
        scale = np.fmax(variance / mean - is_count, 1e-9 * mean + 1e-300)
        total = rng.gamma(np.nan_to_num(mean / scale), scale)
    return np.where(total < 1e15, rng.poisson(np.fmin(total, 1e15)), total) if is_count else total


def yearly_bycatch(
    parts: Sequence[MixedModel], strata: Strata, merged: Strata, draws: Values, rng: np.random.Generator
) -> Totals:
    """Gear x the sum over the rows of effort x catch rate. `merged` has the levels that the model tells apart."""
    effort, count, tows = merged.effort, len(draws[parts[0].name]), strata.tows
    predictions = [Prediction(part, draws, effort, rng) for part in parts]
    observed = strata.of_each_row("exposure") / np.maximum(strata.of_each_row("effort"), 1e-300)
    observed, has_no_tows = observed * effort["effort"] * effort["gear"], merged.of_each_row("tows") == 0
    typical = (tows["exposure"] ** 2).sum() / tows["exposure"].sum()  # the tow that a unit of effort falls in
    catches, totals = strata.table.groupby("year")["response"].sum(), []
    for year, rows in effort.groupby("year"):
        gear = _uncertain(rows["gear"].to_numpy()[:1], rows["gear_sd"].to_numpy()[:1], count, rng)
        sums = np.zeros((4, count))
        for start in range(rows.index[0], rows.index[-1] + 1, ROWS):
            places = slice(start, min(start + ROWS, rows.index[-1] + 1))
            etas, some = [each.eta(places) for each in predictions], effort.iloc[places]
            catch = Catch.of(parts, etas, draws, [each.variance for each in predictions])
            fished = gear * _uncertain(some["effort"].to_numpy(), some["effort_sd"].to_numpy(), count, rng)
            rate, rest = catch.rate, np.maximum(fished - observed.to_numpy()[places], 0)
            whole = fished * rate
            terms = (
                whole,
                whole[:, has_no_tows[places]],
                rest * rate,
                rest / typical * catch.variance(typical),
            )
            sums += [term.sum(axis=1) for term in terms]
        totals.append(
            [*sums[:2], catches[year] + _with_chance(sums[2], sums[3], parts[-1].family.is_count, rng)]
        )
    return Totals(*np.transpose(totals, (1, 2, 0)))
