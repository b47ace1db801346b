"""A mixed model's Hessian, X'WX plus the priors' precisions, without ever holding the whole of it.

Each tow has one level of a random effect, so that effect's block is diagonal. The largest is kept as a vector and
eliminated first. Only the other columns, the `head`, make a dense matrix.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .linear import Design, Matrix, Vector

MOST_DENSE = 150  # columns. With more, the design is quicker to use as a sparse matrix
CELLS = 4_000_000  # at a time


def _dense(matrix: Matrix) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def head_size(design: Design) -> int:
    """In the order of a mixed model's terms, only a random effect with many levels follows the fixed ones."""
    last = design.terms[-1]
    return len(design.labels) - len(last.levels) * bool(last.spread)


@dataclass(frozen=True)
class Curvature:
    head: np.ndarray
    cross: Matrix  # by level of the last effect, and column of the head
    diagonal: Vector

    @cached_property
    def regression(self) -> Matrix:
        """How far each level's effect falls, as each coefficient of the head rises."""
        ratios = self.cross * (1 / self.diagonal)[:, None]
        return ratios.tocsr() if sparse.issparse(ratios) else ratios

    @cached_property
    def schur(self) -> np.ndarray:
        """The precision of the head, with the last effect integrated out."""
        return self.head - _dense(self.cross.T @ self.regression)

    @cached_property
    def root(self) -> np.ndarray:
        return np.linalg.cholesky(self.schur)

    def _head_solve(self, right: np.ndarray) -> np.ndarray:
        return linalg.cho_solve((self.root, True), right, check_finite=False) if len(right) else right

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the head."""
        return self._head_solve(np.eye(len(self.head)))

    @property
    def log_determinant(self) -> float:
        return 2 * np.log(np.diag(self.root)).sum() + np.log(self.diagonal).sum()

    def solve(self, right: Vector) -> Vector:
        of_head, of_last = np.split(right, [len(self.head)])
        head = self._head_solve(of_head - self.regression.T @ of_last)
        return np.concatenate([head, of_last / self.diagonal - self.regression @ head])

    def _quadratic_forms(self, rows: Matrix) -> Vector:
        step = CELLS // max(len(self.head), 1)
        parts = (rows[start : start + step] for start in range(0, rows.shape[0], step))
        return np.concatenate([[], *((part * (part @ self.covariance)).sum(axis=1) for part in parts)])

    @property
    def variances(self) -> Vector:
        """The diagonal of the inverse."""
        of_last = 1 / self.diagonal + self._quadratic_forms(self.regression)
        return np.concatenate([np.diag(self.covariance), of_last])

    def leverages(self, columns: "Columns") -> Vector:
        """The variance of each row's predictor."""
        rest = columns.head - columns.last @ self.regression
        return columns.last @ (1 / self.diagonal) + self._quadratic_forms(rest)

    def only(self, places: np.ndarray) -> "Curvature":
        """With the rest of the head held."""
        return Curvature(self.head[np.ix_(places, places)], self.cross[:, places], self.diagonal)


@dataclass(frozen=True)
class Columns:
    """A design matrix, split before its last random effect."""

    head: Matrix
    last: Matrix

    @classmethod
    def of(cls, design: Design, matrix: Matrix) -> "Columns":
        size = head_size(design)
        return cls(matrix[:, :size].toarray() if size <= MOST_DENSE else matrix[:, :size], matrix[:, size:])

    def only(self, places: np.ndarray) -> "Columns":
        head = self.head[:, places]
        return Columns(head if sparse.issparse(head) else np.ascontiguousarray(head), self.last)

    def curvature(self, information: Vector, precisions: Vector) -> Curvature:
        weighted, (of_head, of_last) = (
            self.head * information[:, None],
            np.split(precisions, [self.head.shape[1]]),
        )
        head, cross = _dense(self.head.T @ weighted) + np.diag(of_head), self.last.T @ weighted
        return Curvature(
            head, cross.tocsr() if sparse.issparse(cross) else cross, self.last.T @ information + of_last
        )
