"""The mode of a model's parameters with its states integrated out, and the normal approximation there."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.functions import Points
from ..common.importance import Vector
from . import banded
from .states import Expansion, NoMode, StateSpace

FIRST_SD = 0.1  # of every parameter, until more is known
WIDEST = 10.0  # an SD in the unconstrained coordinates, beyond which the density counts as flat
MOST_STEPS = 400
LONGEST_STEP = 1.0  # in any one coordinate
LENGTHS = 0.3 ** np.arange(7)  # of a step, that are tried in turn
ROUGHLY = 0.2  # SDs from the mode, at which the curvature is first worked out
OF_STATES = 1e-3  # SDs from the states' mode that count as none
SHIFT = 0.05  # in SDs, for the curvature


@dataclass(frozen=True, eq=False)
class Mode:
    """The mode, or a step on the way to it."""

    at: Expansion
    covariance: Points  # of the parameters

    @property
    def distance(self) -> float:
        """The length of Newton's step from here, in SDs."""
        gradient = self.at.marginal_gradient
        return float(np.sqrt(gradient @ self.covariance @ gradient))

    @property
    def log_marginal(self) -> float:
        """The log density, with the Hessian by differences on both sides, whose errors cancel."""
        point = self.at.space.at_mode(self.at.point, OF_STATES / 1000).point
        return sum(self.at.space.expanded(point, side).log_marginal for side in (1, -1)) / 2

    @cached_property
    def axes(self) -> Points:
        """Uncorrelated steps of one SD, by row. Each is as nearly that of a single parameter as it can be."""
        sd = np.sqrt(np.diag(self.covariance))
        variances, axes = np.linalg.eigh(self.covariance / np.outer(sd, sd))
        return axes * np.sqrt(np.maximum(variances, 1e-12)) @ axes.T * sd

    def with_curvature(self) -> "Mode":
        """Return it with the inverse of its Hessian, by differences along the axes that it has."""
        steps = SHIFT * self.axes
        try:
            gradients = [self.at.moved(step, OF_STATES / 10).marginal_gradient for step in steps]
        except NoMode:  # the distance from the mode then tells of the trouble
            return self
        changes = self.at.marginal_gradient - np.array(gradients)
        hessian = np.linalg.solve(steps, changes)
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return Mode(self.at, axes / np.maximum(np.abs(curvatures), WIDEST**-2) @ axes.T)

    def _stepped(self) -> "Mode | None":
        """Return the next step of BFGS, or None if none raises the density."""
        gradient = self.at.marginal_gradient
        direction = self.covariance @ gradient
        direction *= min(LONGEST_STEP / np.abs(direction).max(), 1)
        for step in LENGTHS[:, None] * direction:
            with suppress(NoMode):
                found = self.at.moved(step, OF_STATES * min(10 * self.distance**2, 30))
                if found.log_marginal > self.at.log_marginal + 0.05 * step @ gradient - 1e-5:
                    change = gradient - found.marginal_gradient
                    if not (product := step @ change) > 0:
                        return Mode(found, self.covariance)
                    turn = np.eye(len(step)) - np.outer(step, change) / product
                    return Mode(found, turn @ self.covariance @ turn.T + np.outer(step, step) / product)
        return None

    def climbed(self, distance: float) -> "Mode":
        """Return the mode, to within a distance in SDs, or as near as can be had."""
        found = self
        for _ in range(MOST_STEPS):
            if found.distance < distance or (following := found._stepped()) is None:
                break
            found = following
        return found

    def draws(self, count: int, rng: np.random.Generator) -> Points:
        """Return points from the normal approximation, in which the states follow the parameters to first order."""
        standard = rng.standard_normal((count, len(self.at.point)))
        of_parameters, of_states = np.split(standard, [self.at.space.count], axis=1)
        points = self.at.point + of_parameters @ self.at.following(self.axes)
        return points + self.at.space.of_states(
            banded.substitute(self.at.root, of_states, is_transposed=True)
        )


def marginal_mode(space: StateSpace, start: Vector, covariance: Points | None = None) -> Mode:
    """Return roughly the mode that is reached from a point. Raises NoMode if the states have none there."""
    covariance = FIRST_SD**2 * np.eye(space.count) if covariance is None else covariance
    found = Mode(space.at_mode(start, OF_STATES), covariance)
    for _ in range(4):
        found = found.climbed(ROUGHLY).with_curvature()
        if found.distance < 2 * ROUGHLY:
            break
    return found
