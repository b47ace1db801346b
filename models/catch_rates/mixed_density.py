"""The posterior of one or two mixed models, as the samplers take it in place of a compiled graph."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..common.arrays import Tensor
from .linear import Vector
from .marginal_fit import Marginal
from .mixed_coordinates import MixedCoordinates
from .mixed_model import MixedModel
from .tweedie import natural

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
