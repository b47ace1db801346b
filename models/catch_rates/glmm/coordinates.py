"""A mixed model's posterior as the samplers take it, in coordinates in which it is close to standard normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg

from ...common.arrays import Tensor
from .linear import Matrix, Vector
from .marginal_fit import Marginal, MarginalFit
from .mixed_model import MixedModel
from .tweedie import natural

# theta comes first. Each block of coefficients is then placed at its mean given theta and the blocks before it, and
# scaled by its SD, as they would be if the likelihood were normal. So an effect is centred where its data are rich, and
# non-centred where they are poor, at every value of its SD. Standard normal points give Laplace's approximation.


@dataclass(frozen=True)
class Block:
    """Along its `axes` the coefficients are independent, given what comes before them."""

    place: slice
    axes: Matrix  # None for the coefficients' own
    information: Vector
    pull: Vector  # the slope of the log likelihood at zero
    coupling: Matrix  # how that falls as each earlier coefficient rises from its centre
    at: int = 0  # the place of its spread in theta
    power: float = 0.0  # zero for the fixed effects, whose prior is in their information
    drift: Matrix = None  # of their mean, with the coordinates of theta

    def prior_precision(self, theta: Vector) -> float:
        return np.exp(self.power * theta[self.at]) if self.power else 0.0


def _blocks(model: MixedModel, fit: MarginalFit) -> list[Block]:
    """From the last to the first, each is integrated out of the precision of those before it."""
    design, curvature, centre, blocks = model.design, fit.peak.curvature, fit.peak.centre, []
    first, precisions = len(model.family.parameters), model.precisions(fit.peak.theta)
    spreads: list[tuple[slice, dict[str, Any]]] = [
        (place, {"at": at, "power": s.power}) for at, (_, s, place) in enumerate(model.penalised, first)
    ]
    if len(curvature.diagonal):
        place, spread = spreads.pop()
        information, pull = curvature.diagonal - precisions[place], curvature.diagonal * centre[place]
        blocks.append(Block(place, None, information, pull, curvature.cross, **spread))
    precision, fixed = curvature.schur, np.flatnonzero(design.is_fixed)
    for place, spread in reversed([*spreads, (slice(fixed[0], fixed[-1] + 1), {})]):
        own, coupling = precision[place, place], precision[place, : place.start]
        if spread:
            information, axes = np.linalg.eigh(own - np.diag(precisions[place]))
        else:
            information, axes = np.ones(len(own)), np.linalg.inv(np.linalg.cholesky(own)).T
        pull = axes.T @ own @ centre[place]
        blocks.append(Block(place, axes, np.maximum(information, 0), pull, axes.T @ coupling, **spread))
        precision = precision[: place.start, : place.start] - coupling.T @ linalg.cho_solve(
            linalg.cho_factor(own), coupling
        )
    return blocks[::-1]


class MixedCoordinates:
    def __init__(self, model: MixedModel, fit: MarginalFit) -> None:
        self.model, self.mode, self.centre = model, fit.peak.theta, fit.peak.centre
        self.root, self.size = np.linalg.cholesky(fit.covariance), len(self.mode) + len(self.centre)
        self.blocks = _blocks(model, fit)
        # The fixed effects also move with theta in ways that a normal likelihood would not show.
        shifts = 1e-4 * np.eye(len(self.mode), self.size)
        moves = np.reshape([self.values(x)[0] - self.centre for x in shifts], (-1, len(self.centre))).T / 1e-4
        missed = fit.drift @ self.root - moves
        self.blocks = [
            each if each.power else replace(each, drift=missed[each.place]) for each in self.blocks
        ]

    def values(self, point: Vector) -> tuple[Vector, Vector, list[tuple[Vector, Vector, Vector]]]:
        """The coefficients and theta. Then for each block its precision, mean and departure, along its axes."""
        of_theta, standard = point[: len(self.mode)], point[len(self.mode) :]
        theta, offsets, steps = self.mode + self.root @ of_theta, -self.centre, []
        for block in self.blocks:
            precision = block.information + block.prior_precision(theta)
            mean = (block.pull - block.coupling @ offsets[: block.place.start]) / precision
            departure = standard[block.place] / np.sqrt(precision)
            offsets[block.place] += (
                mean + departure if block.axes is None else block.axes @ (mean + departure)
            )
            if block.drift is not None:
                offsets[block.place] += block.drift @ of_theta
            steps.append((precision, mean, departure))
        return self.centre + offsets, theta, steps

    def __call__(self, point: Vector) -> tuple[float, Vector]:
        """The log posterior in these coordinates, and its gradient: the chain rule, backwards through `values`."""
        coefficients, theta, steps = self.values(point)
        value, slope, by_theta = self.model.log_joint(coefficients, theta)
        gradient = np.zeros(self.size)
        of_theta, standard = gradient[: len(theta)], gradient[len(theta) :]
        for block, (precision, mean, departure) in zip(self.blocks[::-1], steps[::-1], strict=True):
            along = slope[block.place] if block.axes is None else slope[block.place] @ block.axes
            standard[block.place] = along / np.sqrt(precision)
            slope[: block.place.start] -= (along / precision) @ block.coupling
            if block.power:
                value -= np.log(precision).sum() / 2
                by_precision = -((along * (mean + departure / 2) + 0.5) / precision).sum()
                by_theta[block.at] += by_precision * block.power * block.prior_precision(theta)
            else:
                of_theta += slope[block.place] @ block.drift
        of_theta += by_theta @ self.root
        return value, gradient


# The posterior of one or two mixed models, as the samplers take it in place of a compiled graph.

MANY_ROWS = 20_000


class MixedDensity:
    """The parts are independent, and their coordinates lie end to end."""

    def __init__(self, parts: Sequence[MixedModel]) -> None:
        self.parts, self.fits = parts, [Marginal(part).fit() for part in parts]
        self.charts = [MixedCoordinates(*each) for each in zip(parts, self.fits, strict=True)]
        ends = np.cumsum([0, *(chart.size for chart in self.charts)])
        self.size, self.places = int(ends[-1]), [slice(*pair) for pair in pairwise(ends)]
        self.distance = float(np.linalg.norm([fit.distance for fit in self.fits]))
        self.suits_threads = len(parts[0].groups) >= MANY_ROWS
        # The levels of the largest random effect count as integrated out.
        self.is_marginal = np.concatenate(
            [
                np.arange(chart.size) < chart.size - len(fit.peak.curvature.diagonal)
                for chart, fit in zip(self.charts, self.fits, strict=True)
            ]
        )

    def __call__(self, point: Vector) -> tuple[float, Vector]:
        with np.errstate(all="ignore"):
            found = [chart(point[place]) for chart, place in zip(self.charts, self.places, strict=True)]
        return sum(value for value, _ in found), np.concatenate([gradient for _, gradient in found])

    def _named(self, by_part: Sequence[tuple[Tensor, Tensor]]) -> dict[str, Tensor]:
        values: dict[str, Tensor] = {}
        for part, own in zip(self.parts, by_part, strict=True):
            values |= part.named(*own)
        if "logit_power" in values:
            values["power"] = natural([values["log_dispersion"], values["logit_power"]])[1]
        return values

    def values(self, points: np.ndarray) -> dict[str, Tensor]:
        by_part = []
        for chart, place in zip(self.charts, self.places, strict=True):
            coefficients, theta = (
                np.empty((len(points), len(chart.centre))),
                np.empty((len(points), len(chart.mode))),
            )
            for row, point in enumerate(points):
                coefficients[row], theta[row], _ = chart.values(point[place])
            by_part.append((coefficients, theta))
        return self._named(by_part)

    @property
    def dims(self) -> dict[str, tuple[str, Sequence[str]]]:
        return {
            part.variable(term): (part.dim(term), term.levels if term.spread else part.design.fixed.labels)
            for part in self.parts
            for term in part.design.terms
        }

    @property
    def at_mode(self) -> dict[str, Tensor]:
        """As one draw."""
        return self._named([(fit.peak.coefficients[None], fit.peak.theta[None]) for fit in self.fits])

    @property
    def log_likelihood(self) -> float:
        """At the mode, with the penalised terms integrated out."""
        peaks = zip(self.parts, (fit.peak for fit in self.fits), strict=True)
        return sum(peak.log_density - part.log_prior(peak.coefficients, peak.theta) for part, peak in peaks)
