"""Symmetric banded matrices. A band has a row for each column of its matrix, which runs down from the diagonal."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

type Band = np.ndarray


def cholesky(band: Band) -> Band | None:
    """Return the lower factor, or None unless the matrix is positive definite."""
    root, failed = lapack.dpbtrf(band.T, lower=1)
    return None if failed else root.T


def solve(root: Band, values: np.ndarray) -> np.ndarray:
    """Return the inverse of a factor's matrix times a vector, or times each row of several."""
    return lapack.dpbtrs(root.T, values.T, lower=1)[0].T


def substitute(
    root: Band, values: np.ndarray, is_transposed: bool = False, is_unit: bool = False
) -> np.ndarray:
    """Return the inverse of the factor itself times the same. A factor that `is_unit` has ones on its diagonal."""
    return lapack.dtbtrs(root.T, values.T, "L", "T" if is_transposed else "N", "U" if is_unit else "N")[0].T


def _in_blocks(band: Band) -> np.ndarray:
    """Return a copy in square blocks. The last is filled up as by an identity matrix."""
    size, width = band.shape
    return np.vstack([band, np.tile(np.eye(1, width), (-size % width, 1))]).reshape(-1, width, width)


def inverse_band(root: Band) -> Band:
    """Return the band of the inverse of a factor's matrix, by the recursion of Takahashi and others (1973)."""
    size, width = root.shape
    column, below = np.ogrid[:width, :width]
    blocks = _in_blocks(root)
    tall = np.zeros((len(blocks), 2 * width, width))
    tall[:, column + below, column] = blocks
    inverses = np.linalg.inv(tall[:, :width])
    slopes, own = -tall[:, width:] @ inverses, inverses.mT @ inverses
    later = np.zeros((width, width))
    for block in reversed(range(len(blocks))):
        tall[block, width:] = between = later @ slopes[block]
        tall[block, :width] = later = own[block] + slopes[block].T @ between
    return tall[:, column + below, column].reshape(-1, width)[:size]


class Probes:
    """As many vectors as a band is wide, whose products with a matrix give all of it (Powell and Toint, 1979).

    Vector c adds up every column whose place leaves c when divided by the width. Each row of its product is then one
    entry on or above the diagonal, plus one below it that symmetry has given in an earlier row.
    """

    def __init__(self, size: int, width: int) -> None:
        self.size, self.width = size, width
        self.vectors = 1.0 * (np.arange(size) % width == np.arange(width)[:, None])
        row, below = np.divmod(np.arange(size * width), width)
        earlier = row + below - width
        self._is_inside = (row + below < size).reshape(size, width)

        def picking(places: np.ndarray, is_there: np.ndarray) -> sparse.csr_array:
            cells = np.flatnonzero(is_there), places[is_there]
            return sparse.csr_array((np.ones(is_there.sum()), cells), (len(row), len(row)))

        own = picking((row + below) % width * size + row, self._is_inside.ravel())
        self._differences = own - picking(row % width * size + earlier, (earlier >= 0) & (below > 0))

    def _summed(self, band: Band, direction: int) -> Band:
        blocks = _in_blocks(band * self._is_inside)
        blocks[::direction, :, 1:] = blocks[::direction, :, 1:].cumsum(axis=0)
        return blocks.reshape(-1, self.width)[: self.size] * self._is_inside

    def band(self, products: np.ndarray) -> Band:
        return self._summed((self._differences @ products.ravel()).reshape(self.size, self.width), 1)

    def partners(self, band: Band) -> np.ndarray:
        """Return a vector u for each probe v, so that u'Av sums to the trace of this matrix times any banded A."""
        weights = self._summed(band * np.minimum(np.arange(self.width) + 1, 2), -1)
        return (self._differences.T @ weights.ravel()).reshape(self.width, self.size)
