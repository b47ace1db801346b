"""Linear predictors, for the models of tows, sets and indices, and sums of smooth functions of them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.arrays import Tensor, namespace, numbers, pt
from ...common.priors import Normal

type Vector = np.ndarray
type Matrix = Any  # dense or sparse


@dataclass(frozen=True)
class Spread:
    """The unknown SD that a term's coefficients share. Their precision is exp(`power` x the parameter)."""

    parameter: str
    prior: Normal
    power: float = -2  # for the log of the SD


@dataclass(frozen=True)
class Term:
    name: str
    kind: Literal["intercept", "trend", "factor", "slope", "smooth", "walk", "random"]
    columns: Sequence[str]  # of the table of tows
    levels: Sequence[str]  # a label for each coefficient
    basis: Callable[[pd.DataFrame], Matrix]  # what each row multiplies the coefficients by
    prior: Normal | Spread

    @property
    def spread(self) -> Spread | None:
        return self.prior if isinstance(self.prior, Spread) else None


def levels_of(column: pd.Series) -> list[Any]:
    is_ordered = isinstance(column.dtype, pd.CategoricalDtype)
    return list(column.cat.categories) if is_ordered else sorted(column.unique())


def distinct(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the combinations of these columns that occur, in order; and which of them each row has."""
    if not columns:
        return rows.iloc[:1][[]], np.zeros(len(rows), dtype=np.int64)
    codes = rows.groupby(list(columns), observed=True).ngroup().to_numpy()
    return rows.iloc[np.unique(codes, return_index=True)[1]][list(columns)].reset_index(drop=True), codes


def indicator(codes: np.ndarray, count: int) -> Matrix:
    """Return a sparse matrix with a one in each row, in the column that its code gives. A code of -1 gives none."""
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), shape=(len(codes), count))


def rank(matrix: Matrix) -> int:
    product = (matrix.T @ matrix).toarray()
    lengths = np.sqrt(np.maximum(np.diag(product), 1e-300))
    return int(np.linalg.matrix_rank(product / np.outer(lengths, lengths), 1e-10, hermitian=True))


def product(matrix: Matrix, vector: Tensor) -> Tensor:
    """Return a dense or sparse matrix times a vector, which may be part of a graph."""
    if namespace(vector) is np:
        return matrix @ vector
    cells = sparse.coo_array(matrix)
    rows = matrix.shape[0]
    if np.array_equal(cells.row, np.arange(rows)):  # one in each row, as for a factor
        picked = vector[cells.col.astype(int)]
        return picked if np.all(cells.data == 1) else picked * numbers(cells.data)
    if cells.nnz > np.prod(matrix.shape) / 8:
        return pt.dot(numbers(cells.toarray()), vector)
    return pt.zeros(rows)[cells.row].inc(vector[cells.col] * numbers(cells.data))


ROWS_FOR_EACH = 50  # combination of values, for terms to be added up before they are spread over the rows


class Design:
    """Terms side by side: one vector of coefficients."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = [term for term in terms if term.levels]
        self.labels = [f"{term.name} {level}".strip() for term in self.terms for level in term.levels]
        sizes = [len(term.levels) for term in self.terms]
        self.places = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.is_fixed = np.repeat([not term.spread for term in self.terms], sizes)
        priors = (term.prior if isinstance(term.prior, Normal) else Normal() for term in self.terms)
        self.mean, self.sd = np.repeat([(prior.mean, prior.sd) for prior in priors], sizes, axis=0).T
        self.precision = self.sd**-2.0

    @cached_property
    def fixed(self) -> "Design":
        """The terms whose priors are given outright."""
        return Design([term for term in self.terms if not term.spread])

    def only(self, names: Collection[str]) -> "Design":
        return Design([term for term in self.terms if term.name in names])

    def is_of(self, names: Collection[str]) -> np.ndarray:
        """Return, for each coefficient, whether `only` would keep it."""
        return np.array([term.name in names for term in self.terms for _ in term.levels])

    def factored(self, rows: pd.DataFrame) -> tuple[Matrix, Matrix]:
        """Return two matrices whose product is `matrix`.

        Each term's basis is held only once for each value that occurs.
        """
        picks, bases = [], []
        for term in self.terms:
            values, codes = distinct(rows, term.columns)
            picks.append(indicator(codes, len(values)))
            bases.append(sparse.csr_array(term.basis(values)))
        return sparse.hstack(picks, format="csr"), sparse.block_diag(bases, format="csr")

    def matrix(self, rows: pd.DataFrame) -> Matrix:
        picks, bases = self.factored(rows)
        return picks @ bases

    def predictor(self, coefficients: Tensor, rows: pd.DataFrame) -> Tensor:
        """Return the linear predictor, for draws or for a graph.

        The coefficients, and then the rows, lie along the last axis.
        """
        if namespace(coefficients) is np:
            return (self.matrix(rows) @ coefficients.T).T
        total = pt.zeros(len(rows))
        for columns, members in self._by_shared_values(rows).items():
            values, codes = distinct(rows, columns)
            if len(values) > len(rows) / 2:
                total += self._sum_of(members, coefficients, rows)
            else:  # the effect of each combination is worked out once
                total += self._sum_of(members, coefficients, values)[
                    pt.constant(codes) if len(values) > 1 else 0
                ]
        return total

    def _sum_of(self, members: Sequence[int], coefficients: Tensor, rows: pd.DataFrame) -> Tensor:
        bases = (sparse.csr_array(self.terms[at].basis(rows)) for at in members)
        return sum(
            product(basis, coefficients[self.places[at]]) for at, basis in zip(members, bases, strict=True)
        )

    def _by_shared_values(self, rows: pd.DataFrame) -> dict[tuple[str, ...], list[int]]:
        """Return the terms in sets whose columns have few combinations. Each set takes one pass over the rows."""
        sets: dict[tuple[str, ...], list[int]] = {}
        for at, term in enumerate(self.terms):
            for columns in sets:
                joined = tuple(dict.fromkeys([*columns, *term.columns]))
                if joined == columns or len(distinct(rows, joined)[0]) < len(rows) / ROWS_FOR_EACH:
                    sets[joined] = [*sets.pop(columns), *sets.pop(joined, []), at]
                    break
            else:
                sets[tuple(term.columns)] = [at]
        return sets

    def is_identified(self, rows: pd.DataFrame) -> bool:
        """Return whether the rows determine every coefficient that has a flat prior."""
        flat = [term for term in self.terms if isinstance(term.prior, Normal) and term.prior.sd == np.inf]
        return not flat or rank(matrix := Design(flat).matrix(rows)) == matrix.shape[1]

    def least_squares(self, rows: pd.DataFrame, values: Vector, weight: Vector) -> tuple[Vector, Matrix]:
        """Return the coefficients, and a root of their covariance, for normal values of precision `weight`."""
        matrix, precision = self.matrix(rows).toarray(), self.precision
        covariance = np.linalg.inv((matrix.T * weight) @ matrix + np.diag(precision + 1e-6))
        return covariance @ (matrix.T @ (weight * values) + precision * self.mean), np.linalg.cholesky(
            covariance
        )


# Many tows replaced by a few weighted ones, in a sum over a smooth function of them.
#
# With mean m and dispersion r, a zero has the negative binomial log likelihood -r log(1 + m/r), which is smooth in the
# log exposure. Within a group, the zeros are put in bins of log exposure, and each bin is replaced by the two weighted
# points that have its first four moments (Gauss quadrature).

BIN_WIDTH = 0.75
# The rule's error is f''''/24 times the mean square of a monic quadratic, which is at most (width^2/8)^2.
# For f = log(1 + e^x), |f''''| <= f, and f changes by at most a factor e^width within a bin. So too for a Tweedie.
RELATIVE_ERROR = float(np.exp(BIN_WIDTH) * BIN_WIDTH**4 / 1536)


def two_points(values: pd.Series, group: pd.Series, width: float) -> pd.DataFrame:
    """Return the `group`, the `value` and the `count` that it stands for, of at most two points in each bin."""
    x = np.log(values)
    bins = [group.rename("group"), (x - x.groupby(group).transform("min")) // width]
    deviation = x - x.groupby(bins).transform("mean")
    count = x.groupby(bins).size()
    mean = x.groupby(bins).mean()
    sd = np.sqrt((deviation**2).groupby(bins).mean())
    skew = ((deviation**3).groupby(bins).mean() / sd**3).where(sd > 1e-9, 0)
    half_gap = np.sqrt(1 + skew**2 / 4)
    nodes = []
    for side in (-1, 1):
        value = np.exp(mean + sd * (skew / 2 + side * half_gap))
        share = 0.5 - side * skew / 4 / half_gap
        nodes.append(pd.DataFrame({"value": value, "count": count * share}))
    is_one_value = sd <= 1e-9
    nodes[0].loc[is_one_value, "count"] *= 2
    return pd.concat([nodes[0], nodes[1][~is_one_value]]).droplevel(1).reset_index()


def quadrature_nodes(tows: pd.DataFrame) -> pd.DataFrame:
    """Reduce the tows: from rows of group, exposure and response to fewer, each with the `count` of tows that it stands
    for.
    """
    zeros, positives = tows[tows["response"] == 0], tows[tows["response"] > 0]
    parts = [positives.groupby(["group", "exposure", "response"]).size().rename("count").reset_index()]
    if len(zeros):
        points = two_points(zeros["exposure"], zeros["group"], BIN_WIDTH)
        parts.append(points.rename(columns={"value": "exposure"}).assign(response=0.0))
    return pd.concat(parts, ignore_index=True).astype({"count": float})
