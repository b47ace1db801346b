"""Linear predictors over factors, for the models of tows, sets and indices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Tensor
from ..common.priors import Normal

type Vector = np.ndarray


@dataclass(frozen=True)
class Term:
    """Coefficients of which each row of a table takes one, times a number."""

    name: str
    levels: Sequence[str]
    prior: Normal
    of_rows: Callable[[pd.DataFrame], tuple[np.ndarray, Vector]]  # which coefficient, and times what


def intercept(prior: Normal) -> Term:
    return Term(
        "intercept", [""], prior, lambda rows: (np.zeros(len(rows), dtype=np.int64), np.ones(len(rows)))
    )


def factor(name: str, levels: Sequence[object], prior: Normal) -> Term:
    """Every level has an effect. With a flat prior that could not be told from the intercept, so the first is zero."""
    free = list(levels if prior.sd < np.inf else levels[1:])

    def of_rows(rows: pd.DataFrame) -> tuple[np.ndarray, Vector]:
        codes = pd.Index(free).get_indexer(np.asarray(rows[name]))
        return np.maximum(codes, 0), (codes >= 0).astype(float)

    return Term(name, [str(level) for level in free], prior, of_rows)


def levels_of(column: pd.Series) -> list[Any]:
    return (
        list(column.cat.categories)
        if isinstance(column.dtype, pd.CategoricalDtype)
        else sorted(column.unique())
    )


def normal_scoring(values: Vector, weight: Vector) -> Callable[[Vector], tuple[Vector, Vector]]:
    """For `Design.pilot`, when the values are normal with precisions `weight`."""
    return lambda fitted: (weight * (values - fitted), weight)


class Design:
    """Terms side by side: one vector of coefficients."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = [term for term in terms if term.levels]
        self.labels = [f"{term.name} {level}".strip() for term in self.terms for level in term.levels]
        self.term_of = np.array([term.name for term in self.terms for _ in term.levels])
        self.mean, self.sd = np.array([(t.prior.mean, t.prior.sd) for t in self.terms for _ in t.levels]).T
        self._starts = np.cumsum([0, *(len(term.levels) for term in self.terms)])

    def _entries(self, rows: pd.DataFrame) -> list[tuple[np.ndarray, Vector]]:
        entries = (term.of_rows(rows) for term in self.terms)
        return [
            (start + codes, values) for start, (codes, values) in zip(self._starts, entries, strict=False)
        ]

    def predictor(self, coefficients: Tensor, rows: pd.DataFrame) -> Tensor:
        """For draws or for a graph. The coefficients, and then the rows, lie along the last axis."""
        parts = [
            coefficients[..., which] if np.all(by == 1) else coefficients[..., which] * by
            for which, by in self._entries(rows)
        ]
        return sum(parts[1:], parts[0])

    def matrix(self, rows: pd.DataFrame) -> np.ndarray:
        matrix = np.zeros((len(rows), len(self.labels)))
        for which, by in self._entries(rows):
            matrix[np.arange(len(rows)), which] = by
        return matrix

    def is_identified(self, rows: pd.DataFrame) -> bool:
        """Whether the rows determine every coefficient that has a flat prior."""
        flat = self.matrix(rows)[:, self.sd == np.inf]
        return not flat.size or np.linalg.matrix_rank(flat) == flat.shape[1]

    def pilot(
        self, rows: pd.DataFrame, start: Vector, scoring: Callable[[Vector], tuple[Vector, Vector]]
    ) -> tuple[Vector, Tensor]:
        """A rough fit by Fisher scoring, and a root of its covariance. It only sets the sampler's coordinates.

        `start` is a guess at each row's predictor, and `scoring` gives each row's score and information.
        """
        matrix, precision, predictor = self.matrix(rows), self.sd**-2.0, start
        for _ in range(25):
            score, information = scoring(predictor)
            curvature = (matrix.T * information) @ matrix + np.diag(precision + 1e-6)
            centre = np.linalg.solve(
                curvature, matrix.T @ (information * predictor + score) + precision * self.mean
            )
            predictor = predictor + np.clip(matrix @ centre - predictor, -1, 1)
        return centre, np.linalg.cholesky(np.linalg.inv(curvature))
