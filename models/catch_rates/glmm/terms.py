"""The kinds of term in a regression. formulaic codes the factors and makes the splines."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...common.priors import Normal
from .linear import Matrix, Spread, Term, distinct, indicator

KNOTS = 10


def _model_matrix(formula: str, columns: Mapping[str, Any], **context: Any) -> Matrix:
    """Return a formula's columns. A formula is run as Python, so it holds names of our own and never a user's."""
    from formulaic import model_matrix

    settings = {"ensure_full_rank": False, "na_action": "ignore", "output": "sparse"}
    return model_matrix(f"0 + {formula}", pd.DataFrame(columns), context=context, **settings).__wrapped__


def intercept(prior: Normal) -> Term:
    return Term("intercept", "intercept", [], [""], lambda rows: np.ones((len(rows), 1)), prior)


def crossed(name: str, levels: Mapping[str, Sequence[Any]], prior: Normal) -> Term:
    """Return an effect for every combination of the columns' levels.

    With a flat prior those could not be told from the intercept, so any with a first level in it is zero.
    """
    free = {column: pd.Index(own if prior.sd < np.inf else own[1:]) for column, own in levels.items()}

    def basis(rows: pd.DataFrame) -> Matrix:
        coded = {
            f"x{i}": pd.Categorical.from_codes(own.get_indexer(np.asarray(rows[column])), range(len(own)))
            for i, (column, own) in enumerate(free.items())
        }
        return _model_matrix(":".join(reversed(coded)), coded)  # whose first column changes fastest

    return Term(
        name,
        "factor",
        list(free),
        [", ".join(map(str, each)) for each in product(*free.values())],
        basis,
        prior,
    )


def factor(name: str, levels: Sequence[Any], prior: Normal) -> Term:
    return crossed(name, {name: levels}, prior)


def trend(first_year: int, break_year: int | None, prior: Normal) -> Term:
    """Return a trend with a break.

    The slope multiplies the years since the one before the first, so the trend jumps at the break.
    """
    levels = [f"before {break_year}", f"from {break_year}"] if break_year else [""]

    def basis(rows: pd.DataFrame) -> Matrix:
        year = rows["year"].to_numpy()
        period = (year >= (break_year or np.inf)).astype(np.int64)
        return indicator(period, len(levels)) * (year - first_year + 1.0)[:, None]

    return Term("trend", "trend", ["year"], levels, basis, prior)


def walk(years: Sequence[int], spread: Spread) -> Term:
    """Return a random walk.

    The coefficients are the steps into each year after the first. The effects have a mean of zero.
    """
    steps = np.arange(min(years) + 1, max(years) + 1)
    mean = (steps[-1:] - steps + 1) / (len(steps) + 1)

    def basis(rows: pd.DataFrame) -> Matrix:
        return (rows["year"].to_numpy()[:, None] >= steps) - mean

    return Term("year", "walk", ["year"], list(map(str, steps)), basis, spread)


def labelled(rows: pd.DataFrame) -> list[str]:
    return [", ".join(map(str, row)) for row in rows.itertuples(index=False)]


def random_effect(name: str, seen: pd.DataFrame, spread: Spread) -> Term:
    """Return an effect for each combination of the columns of `seen` that occurs. Any other has none."""
    levels = pd.Index(labelled(distinct(seen, list(seen))[0]))

    def basis(rows: pd.DataFrame) -> Matrix:
        return indicator(levels.get_indexer(labelled(rows[list(seen)])), len(levels))

    return Term(name, "random", list(seen), list(levels), basis, spread)


def slope(name: str, seen: pd.Series, prior: Normal) -> Term:
    """Return a covariate's term.

    Its coefficient is for one unit, but its prior is for one SD, and so suits any unit.
    """
    mean = seen.mean()
    sd = seen.std()
    per_unit = Normal(prior.mean / sd, prior.sd / sd)
    return Term(name, "slope", [name], [""], lambda rows: rows[[name]].to_numpy() - mean, per_unit)


def smooth(name: str, seen: pd.Series, period: float, spread: Spread) -> Term:
    """Return the bends of a cubic spline, with a penalty on the integral of its squared second derivative (Wood, 2017).

    They are scaled so that their SD is the typical distance of the curve from a straight line, over the tows.
    """
    values, counts = np.unique(seen, return_counts=True)
    origin, length = (0, period) if period else (values[0], np.ptp(values))
    even = np.linspace(0, 1, min(KNOTS, len(values)) + bool(period))
    knots = even if period else np.quantile((values - origin) / length, even)

    def spline(x: np.ndarray) -> np.ndarray:
        formula = f"{'cc' if period else 'cr'}(x, knots=inner, lower_bound=0, upper_bound=1)"
        return _model_matrix(formula, {"x": x}, inner=knots[1:-1]).toarray()

    def straight(x: np.ndarray) -> np.ndarray:
        return np.vander(x, 1 if period else 2)

    def scaled(x: np.ndarray) -> np.ndarray:
        return (x / period) % 1 if period else (x - origin) / length

    bends = _unit_bends(spline, knots, unbent=1 if period else 2)
    x = scaled(values)
    weight = np.sqrt(counts / counts.sum())[:, None]
    line = np.linalg.lstsq(weight * straight(x), weight * spline(x) @ bends)[0]
    size = np.linalg.norm(weight * (spline(x) @ bends - straight(x) @ line))

    def basis(rows: pd.DataFrame) -> Matrix:
        x = scaled(rows[name].to_numpy())
        return (spline(x) @ bends - straight(x) @ line) / size

    return Term(name, "smooth", [name], [str(i + 1) for i in range(bends.shape[1])], basis, spread)


def _unit_bends(spline: Any, knots: np.ndarray, unbent: int) -> np.ndarray:
    """Return combinations of the spline's columns that each have a penalty of one. The `unbent` ones have none."""
    # The second derivative is straight between knots, so two Gauss points in each gap give its integral exactly.
    gaps = np.repeat(np.diff(knots), 2)
    x = np.repeat(knots[:-1], 2) + gaps * np.tile(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), len(knots) - 1)
    h = gaps / 10
    second = (spline(x + h) - 2 * spline(x) + spline(x - h)) / h[:, None] ** 2
    _, sizes, directions = np.linalg.svd(second * np.sqrt(gaps / 2)[:, None])
    return directions[:-unbent].T / sizes[:-unbent]
