"""The linear algebra of small matrices, on arrays of tape scalars."""

from collections.abc import Callable
from typing import Any

import numpy as np

type Matrix = np.ndarray


def _cholesky(op: Any, matrix: Matrix) -> Matrix:
    """A matrix that is not positive definite gets NaN on the diagonal."""
    given = matrix if op.lower else matrix.T
    root = np.full(matrix.shape, 0.0, dtype=object)
    for i, j in zip(*np.tril_indices(len(matrix)), strict=True):
        rest = given[i, j] - sum(root[i, :j] * root[j, :j])
        root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
    return root if op.lower else root.T


def _substituted(triangle: Matrix, b: Matrix, is_lower: bool, has_unit_diagonal: bool = False) -> Matrix:
    size, x = len(triangle), b.reshape(len(b), -1).copy()
    for i in range(size) if is_lower else reversed(range(size)):
        for j in range(i) if is_lower else range(i + 1, size):
            x[i] = x[i] - triangle[i, j : j + 1] * x[j]
        x[i] = x[i] if has_unit_diagonal else x[i] / triangle[i, i : i + 1]
    return x.reshape(b.shape)


def _inverse(op: Any, matrix: Matrix) -> Matrix:
    """Gaussian elimination. A tape has no branches, so each row is swapped up by selects if its pivot is larger."""
    size, zero = len(matrix), 0 * matrix[:1, :1]
    rows = np.column_stack([matrix, zero + np.eye(size)])
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        is_larger, pairs = abs(rows[j, i]) > abs(rows[i, i]), list(zip(rows[i], rows[j], strict=True))
        rows[i] = [np.where(is_larger, low, high) for high, low in pairs]
        rows[j] = [np.where(is_larger, high, low) for high, low in pairs]
        factor = np.where(abs(rows[i, i]) > 0, rows[j, i] / rows[i, i], 0)
        rows[j] = [low - factor * high for high, low in zip(rows[i], rows[j], strict=True)]
    return _substituted(rows[:, :size], rows[:, size:], is_lower=False)


# PyTensor's operations, by class name. Each takes the operation and its inputs.
MATRIX_RULES: dict[str, Callable[..., Matrix]] = {
    "Cholesky": _cholesky,
    "SolveTriangular": lambda op, a, b: _substituted(a, b, op.lower, op.unit_diagonal),
    "MatrixInverse": _inverse,
}
