"""The mode of a mixed model's posterior, with its penalised terms integrated out by Laplace's method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ...common.arrays import LOG_SQRT_2PI
from .linear import Design, Matrix, Vector
from .mixed_model import MixedModel

# A mixed model's Hessian, X'WX plus the priors' precisions, without ever holding the whole of it.
#
# Each tow has one level of a random effect, so that effect's block is diagonal. The largest is kept as a vector and
# eliminated first. Only the other columns, the `head`, make a dense matrix.

MOST_DENSE = 150  # columns. With more, the design is quicker to use as a sparse matrix
CELLS = 4_000_000  # at a time


def _dense(matrix: Matrix) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def head_size(design: Design) -> int:
    """Return the number of columns before the last large effect.

    In the order of a mixed model's terms, only a random effect with many levels follows the fixed ones.
    """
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
        """The covariance of the head."""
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
        """Return the variance of each row's predictor."""
        rest = columns.head - columns.last @ self.regression
        return columns.last @ (1 / self.diagonal) + self._quadratic_forms(rest)

    def only(self, places: np.ndarray) -> "Curvature":
        """Return the curvature in some places, with the rest of the head held."""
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
        root = np.sqrt(information)
        weighted = self.head * root[:, None]  # a matrix times its own transpose takes half the time
        of_head, of_last = np.split(precisions, [self.head.shape[1]])
        head = _dense(weighted.T @ weighted) + np.diag(of_head)
        cross = (self.last * root[:, None]).T @ weighted
        return Curvature(
            head, cross.tocsr() if sparse.issparse(cross) else cross, self.last.T @ information + of_last
        )


# The marginal density and its mode, as in TMB.
#
# That density is the joint one at the random effects' mode, less half the log determinant of their Hessian. The
# determinant depends on the coefficients through each row's information, so it shifts the fixed effects' score.

SETTLED = 1e-12  # the squared length of a Newton step in the coefficients, in SDs
SETTLED_THETA = 1e-3  # the length of one in theta
MOST_STEPS = 60
SHIFT, SLIGHT_SHIFT = 1e-2, 1e-3  # in theta, for its Hessian and for the determinant's gradient
SLIGHTEST_SHIFT = 1e-4  # for the gradient of the joint density
HALVINGS = 0.5 ** np.arange(25)


@dataclass(frozen=True)
class Conditional:
    """The mode in the coefficients, at one theta."""

    theta: Vector
    coefficients: Vector
    skew: Vector  # how far the penalised coefficients' mean lies below their mode
    curvature: Curvature
    log_density: float
    gradient: Vector  # of that, in theta
    distance: float  # that the coefficients still had to go, in SDs

    @property
    def centre(self) -> Vector:
        return self.coefficients - self.skew


@dataclass(frozen=True)
class MarginalFit:
    mode: Conditional
    covariance: np.ndarray  # of theta
    drift: np.ndarray  # the gradient of the centre in theta, by coefficient
    distance: float  # from the true mode, in SDs. Infinite if there is none


class Marginal:
    def __init__(self, model: MixedModel) -> None:
        self.model, self.columns = model, Columns.of(model.design, model.matrix)
        self.is_random = ~model.design.is_fixed
        self.in_head = np.flatnonzero(self.is_random[: self.columns.head.shape[1]])
        self.random_columns = self.columns.only(self.in_head)

    def start(self) -> Vector:
        design = self.model.design
        return self.model.family.start()[0] * (np.array(design.labels) == "intercept")

    def _step(
        self, theta: Vector, start: Vector, logp: float, step: Vector, correction: Vector
    ) -> tuple[float, float]:
        """Return the share of a Newton step to take, and the log density there."""
        for length in HALVINGS:
            reached = self.model.log_joint(start + length * step, theta)
            if reached - length * correction @ step >= logp - 1e-6:
                return length, reached
        return 0.0, logp

    @np.errstate(all="ignore")
    def conditional(self, theta: Vector, start: Vector) -> Conditional:
        """Find the mode at one theta, by Newton's method."""
        model, coefficients, precisions = self.model, start, self.model.precisions(theta)
        skew = np.zeros(len(start))
        length = 1.0
        logp = model.log_joint(start, theta)
        for steps in range(MOST_STEPS):
            of_groups, information, third_derivative = model.derivatives(model.eta(coefficients), theta)
            score = model.gathered(of_groups) - precisions * (coefficients - model.design.mean)
            curvature = self.columns.curvature(information, precisions)
            of_random = curvature.only(self.in_head)
            leverages = of_random.leverages(self.random_columns)
            of_determinant = model.gathered(third_derivative * leverages) / 2
            skew[self.is_random] = of_random.solve(of_determinant[self.is_random])
            correction = (of_determinant - model.gathered(information * model.eta(skew))) * ~self.is_random
            step = curvature.solve(score - correction)
            if (
                not (squared := step @ (score - correction)) > SETTLED
                or not length
                or steps == MOST_STEPS - 1
            ):
                break
            length, logp = self._step(theta, coefficients, logp, step, correction)
            coefficients = coefficients + length * step
        log_density = logp + self.is_random.sum() * LOG_SQRT_2PI - of_random.log_determinant / 2
        rises = [
            model.log_joint(coefficients, theta + shift) - model.log_joint(coefficients, theta - shift)
            for shift in SLIGHTEST_SHIFT * np.eye(len(theta))
        ]
        gradient = np.divide(rises, 2 * SLIGHTEST_SHIFT) + self._determinant_gradient(
            theta, coefficients, skew, leverages, of_random.variances
        )
        return Conditional(theta, coefficients, skew, curvature, log_density, gradient, np.sqrt(abs(squared)))

    def _determinant_gradient(
        self, theta: Vector, coefficients: Vector, skew: Vector, leverages: Vector, variances: Vector
    ) -> Vector:
        """Return the gradient of the log determinant.

        theta changes the Hessian directly, and also by moving the random effects' mode.
        """
        model, gradient = self.model, np.zeros(len(theta))
        if not len(variances):
            return gradient
        eta, skew_of_eta = model.eta(coefficients), model.eta(skew)
        for at, shift in enumerate(SLIGHT_SHIFT * np.eye(len(theta))[: len(model.family.parameters)]):
            above, below = (np.array(model.derivatives(eta, theta + side * shift)) for side in (1, -1))
            score, information, _ = (above - below) / (2 * SLIGHT_SHIFT)
            gradient[at] = -leverages @ information / 2 - skew_of_eta @ score
        shares = skew * coefficients
        shares[self.is_random] -= variances / 2
        for at, (_, spread, place) in enumerate(model.penalised, len(model.family.parameters)):
            gradient[at] = spread.power * np.exp(spread.power * theta[at]) * shares[place].sum()
        return gradient

    def _around(self, here: Conditional) -> MarginalFit:
        size = len(here.theta)
        near = [self.conditional(here.theta + shift, here.coefficients) for shift in SHIFT * np.eye(size)]
        hessian = np.reshape([here.gradient - each.gradient for each in near], (size, size)) / SHIFT
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian + hessian.T) / 2)
        covariance = (axes / np.maximum(np.abs(curvatures), 1e-4)) @ axes.T
        drift = np.reshape([each.centre - here.centre for each in near], (size, len(here.centre))).T / SHIFT
        distance = np.hypot(np.sqrt(here.gradient @ covariance @ here.gradient), here.distance)
        return MarginalFit(here, covariance, drift, distance if (curvatures > 0).all() else np.inf)

    def _higher(self, fit: MarginalFit) -> Conditional | None:
        step = fit.covariance @ fit.mode.gradient
        step /= max(np.abs(step).max(initial=0) / 1.5, 1)
        for length in HALVINGS[:8]:
            trial = self.conditional(fit.mode.theta + length * step, fit.mode.coefficients)
            if trial.log_density >= fit.mode.log_density - 1e-5:
                return trial
        return None

    def fit(self) -> MarginalFit:
        """Find the marginal mode, by Newton's method in theta, with the coefficients at their mode throughout."""
        model = self.model
        theta = np.array([*model.family.start()[1], *(spread.prior.mean for _, spread, _ in model.penalised)])
        fit = self._around(self.conditional(theta, self.start()))
        for _ in range(MOST_STEPS // 2):
            if fit.distance < SETTLED_THETA or not len(theta) or (higher := self._higher(fit)) is None:
                break
            fit = self._around(higher)
        return fit
