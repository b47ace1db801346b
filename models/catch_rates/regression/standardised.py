"""The standardised index: each year's expected catch per unit of exposure, under the same conditions in every year.

Factors' levels have equal weight, on the scale of the linear predictor. Covariates and smooths are at their mean
effect over the tows, and random effects at zero. Levels that interact with the year each get a rate of their own, and
those rates are averaged: a stock that moves between areas then keeps its index.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ...common.arrays import Tensor, Values
from ..glmm.catch_distribution import Catch
from ..glmm.coordinates import MixedMode
from ..glmm.linear import Term, distinct
from ..glmm.marginal_fit import Marginal
from ..glmm.mixed_model import MixedModel


def linked(column: str, crossings: Iterable[Sequence[str]]) -> list[str]:
    """Return the columns that interactions join to this one, directly or through others."""
    found = {column: None}
    crossings = list(crossings)
    for _ in crossings:
        found |= {name: None for columns in crossings if set(columns) & set(found) for name in columns}
    return list(found)


def _crossings(parts: Sequence[MixedModel]) -> list[Sequence[str]]:
    return [term.columns for part in parts for term in part.design.terms if term.kind == "factor"]


def is_one_sided(share_positive: Tensor, is_presence: bool) -> Tensor:
    """Return which are the levels whose effect only the prior limits, and which would carry its vagueness into every
    year's index.
    """
    one_sided = (share_positive == 0) | ((share_positive == 1) & is_presence)
    return one_sided & (not one_sided.all())


def _mean_row(part: MixedModel, term: Term) -> Tensor:
    levels, codes = distinct(part.groups, linked(term.columns[0], _crossings([part])))
    positive = np.bincount(codes, part.family.total(part.family.y > 0)) / np.bincount(codes, part.family.n)
    return np.asarray(
        term.basis(levels[~is_one_sided(positive, part.name == "presence")]).mean(axis=0)
    ).ravel()


def _weights(part: MixedModel, grid: pd.DataFrame) -> Tensor:
    """Return the weights by row of the grid and coefficient."""
    weights = np.zeros((len(grid), len(part.design.labels)))
    for term, place in zip(part.design.terms, part.design.places, strict=True):
        if term.kind != "random" and set(term.columns) <= set(grid):
            weights[:, place] = term.basis(grid) @ np.eye(len(term.levels))
        elif term.kind == "factor":
            weights[:, place] = _mean_row(part, term)
    return weights


def every_combination(tows: pd.DataFrame, years: Sequence[int], columns: Sequence[str]) -> pd.DataFrame:
    """Return every combination of the years and the columns' levels."""
    grid = pd.DataFrame({"year": years})
    for column in columns:
        grid = grid.merge(distinct(tows, [column])[0], how="cross")
    return grid


def _grid(parts: Sequence[MixedModel], years: Sequence[int]) -> pd.DataFrame:
    return every_combination(parts[0].groups, years, linked("year", _crossings(parts))[1:])


def _index(parts: Sequence[MixedModel], draws: Values, grid: pd.DataFrame) -> Tensor:
    rate = Catch.of(parts, [part.coefficients(draws) @ _weights(part, grid).T for part in parts], draws).rate
    return rate.reshape(len(rate), grid["year"].nunique(), -1).mean(axis=2)


def standardised_index(parts: Sequence[MixedModel], draws: Values, years: Sequence[int]) -> Tensor:
    """Return the standardised index by draw and year."""
    return _index(parts, draws, _grid(parts, years))


def _refitted(part: MixedModel, at_mode: Values) -> Values:
    theta = np.array([at_mode[name][0] for name in part.theta_priors])
    marginal = Marginal(part)
    return part.named(marginal.conditional(theta, marginal.start()).coefficients[None], theta[None])


def index_steps(mode: MixedMode, order: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
    """Return the index over its mean, at the mode, as each of the terms in `order` is added to the time.

    The dispersion and the SDs stay at those of the whole model.
    """
    used = {term.name for part in mode.parts for term in part.design.terms}
    rows = []
    order = ["year", *(name for name in order if name in used)]
    grid = _grid(mode.parts, years)
    for step, name in enumerate(order):
        parts, values = mode.parts, mode.at_mode
        if name != order[-1]:
            parts = [part.with_terms(["intercept", "trend", *order[: step + 1]]) for part in parts]
            values = {key: each for part in parts for key, each in _refitted(part, values).items()}
        [index] = _index(parts, values, grid)
        rows.append(pd.DataFrame({"step": step, "term": name, "year": years, "index": index / index.mean()}))
    return pd.concat(rows, ignore_index=True)
