"""One generalised linear mixed model: the joint density of its coefficients and of `theta`.

`theta` holds the family's parameters, and then the spread of each penalised term.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...common.arrays import LOG_SQRT_2PI, Tensor, Values
from ...common.priors import Normal, Normals
from .families import Family
from .linear import Design, Matrix, Spread, Term, Vector

STEP = 0.02  # in eta, for the differences that give the first three derivatives
MANY_LEVELS = 50


def in_order(terms: Sequence[Term]) -> Design:
    """Return the design: penalised terms, then fixed ones, and last the largest random effect if it has many levels."""
    random = [term for term in terms if term.kind == "random" and len(term.levels) >= MANY_LEVELS]
    last = max(random, key=lambda term: len(term.levels), default=None)
    return Design(sorted(terms, key=lambda term: (term is last, not term.spread)))


@dataclass(frozen=True)
class MixedModel:
    name: str  # of its fixed effects in the posterior
    design: Design
    groups: pd.DataFrame  # the rows of the design
    family: Family
    priors: Normals  # of the family's parameters

    @cached_property
    def penalised(self) -> list[tuple[Term, Spread, slice]]:
        pairs = zip(self.design.terms, self.design.places, strict=True)
        return [(term, term.spread, place) for term, place in pairs if term.spread]

    def prefixed(self, name: str) -> str:
        """Return a variable's name. The two parts of a delta model each have their own. netCDF allows no slash."""
        return (name if self.name == "effect" else f"{self.name}_{name}").replace("/", " per ")

    def variable(self, term: Term) -> str:
        """Return the name of the variable that holds a term's coefficients."""
        return self.prefixed(f"{term.name}_effect") if term.spread else self.name

    def dim(self, term: Term) -> str:
        if not term.spread:
            return f"{self.name}_term"
        return "cell" if term.name == "cell" else f"{term.name.replace('/', ' per ')}_level"

    @cached_property
    def theta_priors(self) -> dict[str, Normal]:
        own = {name: self.priors[name] for name in self.family.parameters}
        return own | {self.prefixed(spread.parameter): spread.prior for _, spread, _ in self.penalised}

    def with_terms(self, names: Collection[str]) -> Self:
        return replace(self, design=in_order(self.design.only(names).terms))

    def named(self, coefficients: Tensor, theta: Tensor) -> dict[str, Tensor]:
        """Return the variables as they stand in the posterior, from arrays by draw."""
        values = {self.name: coefficients[:, self.design.is_fixed]}
        values |= dict(zip(self.theta_priors, theta.T, strict=True))
        for term, spread, place in self.penalised:
            log_precision = spread.power * values[self.prefixed(spread.parameter)]
            values[self.prefixed(f"{term.name}_sd")] = np.exp(-log_precision / 2)
            values[self.variable(term)] = coefficients[:, place]
        return values

    def coefficients(self, draws: Values) -> Tensor:
        """Return the coefficients by draw, in the order of the design."""
        return np.hstack([draws[name] for name in dict.fromkeys(map(self.variable, self.design.terms))])

    def family_theta(self, draws: Values) -> list[Tensor]:
        """Return the family's parameters by draw, and ready to meet arrays by draw and row."""
        return [draws[name][:, None] for name in self.family.parameters]

    @cached_property
    def _factors(self) -> tuple[Matrix, ...]:
        picks, bases = self.design.factored(self.groups)
        product = picks @ bases
        return (product,) if product.nnz < picks.nnz + bases.nnz else (picks, bases)

    @cached_property
    def _transposed(self) -> list[Matrix]:
        return [each.T.tocsr() if each.shape[1] < each.shape[0] else each.T for each in self._factors]

    @cached_property
    def matrix(self) -> Matrix:
        first, *others = self._factors
        return first @ others[0] if others else first

    def eta(self, coefficients: Vector) -> Vector:
        for each in reversed(self._factors):
            coefficients = each @ coefficients
        return coefficients

    def gathered(self, by_group: Vector) -> Vector:
        """Apply the transpose of `eta`."""
        for each in self._transposed:
            by_group = each @ by_group
        return by_group

    def precisions(self, theta: Vector) -> Vector:
        """Return the precision of each coefficient's prior."""
        precisions = self.design.precision.copy()
        for at, (_, spread, place) in enumerate(self.penalised, len(self.family.parameters)):
            precisions[place] = np.exp(spread.power * theta[at])
        return precisions

    @cached_property
    def _theta_prior(self) -> tuple[Vector, Vector]:
        means, sds = np.reshape([(prior.mean, prior.sd) for prior in self.theta_priors.values()], (-1, 2)).T
        return means, sds**-2.0

    def log_prior(self, coefficients: Vector, theta: Vector) -> float:
        """Return the log prior of the fixed effects and theta, up to a constant."""
        design, (means, precisions) = self.design, self._theta_prior
        return -(design.precision @ (coefficients - design.mean) ** 2 + precisions @ (theta - means) ** 2) / 2

    def log_joint(self, coefficients: Vector, theta: Vector) -> float:
        """Return the log density that the search for the mode maximises."""
        logp = self.family.log_likelihood(self.eta(coefficients), theta) + self.log_prior(coefficients, theta)
        precisions = self.precisions(theta)[is_random := ~self.design.is_fixed]
        return (
            logp + ((np.log(precisions) - precisions * coefficients[is_random] ** 2) / 2 - LOG_SQRT_2PI).sum()
        )

    def derivatives(self, eta: Vector, theta: Vector) -> tuple[Vector, Vector, Vector]:
        """Return for each group the score, the information, and the derivative of that in eta."""
        lowest, low, middle, high, highest = (
            self.family.by_group(eta + STEP * i, theta) for i in range(-2, 3)
        )
        near, far = high - low, highest - lowest
        information = (30 * middle - 16 * (high + low) + highest + lowest) / (12 * STEP**2)
        return (8 * near - far) / (12 * STEP), np.maximum(information, 0), (2 * near - far) / (2 * STEP**3)
