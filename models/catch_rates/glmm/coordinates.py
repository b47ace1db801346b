"""Mixed models at their mode, and coordinates around it in which their posterior is close to standard normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ...common.arrays import Tensor, like
from .linear import Matrix, Vector, product
from .marginal_fit import Marginal, MarginalFit
from .mixed_model import MixedModel

# theta comes first. Each block of coefficients is then placed at its mean given theta and the blocks before it, and
# scaled by its SD, as they would be if the likelihood were normal. So an effect is centred where its data are rich, and
# non-centred where they are poor, at every value of its SD. Standard normal points give Laplace's approximation.


@dataclass(frozen=True)
class Block:
    """Along its `axes` the coefficients are independent, given what comes before them."""

    place: slice
    axes: Matrix  # None for the coefficients' own
    information: Vector
    gradient: Vector  # the gradient of the log likelihood at zero
    coupling: Matrix  # how that falls as each earlier coefficient rises from its centre
    at: int = 0  # the place of its spread in theta
    power: float = 0.0  # zero for the fixed effects, whose prior is in their information
    drift: Matrix = None  # of their mean, with the coordinates of theta

    def rotated(self, values: Tensor) -> Tensor:
        """Return coefficients from values along the axes."""
        return values if self.axes is None else like(values, self.axes) @ values

    def conditional(self, prior_precision: Tensor, earlier: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mean and the SD along the axes, given how far the `earlier` coefficients are from their centre."""
        precision = like(prior_precision, self.information) + prior_precision
        gradient = like(prior_precision, self.gradient)
        if earlier is not None and self.place.start:
            gradient = gradient - product(self.coupling, earlier)
        return gradient / precision, precision**-0.5


def _blocks(model: MixedModel, fit: MarginalFit) -> list[Block]:
    """Return the blocks of coefficients.

    From the last to the first, each is integrated out of the precision of those before it.
    """
    design, curvature, centre, blocks = model.design, fit.mode.curvature, fit.mode.centre, []
    first = len(model.family.parameters)
    precisions = model.precisions(fit.mode.theta)
    spreads: list[tuple[slice, dict[str, Any]]] = [
        (place, {"at": at, "power": s.power}) for at, (_, s, place) in enumerate(model.penalised, first)
    ]
    if len(curvature.diagonal):
        place, spread = spreads.pop()
        information, gradient = curvature.diagonal - precisions[place], curvature.diagonal * centre[place]
        blocks.append(Block(place, None, information, gradient, curvature.cross, **spread))
    precision, fixed = curvature.schur, np.flatnonzero(design.is_fixed)
    for place, spread in reversed([*spreads, (slice(fixed[0], fixed[-1] + 1), {})]):
        own, coupling = precision[place, place], precision[place, : place.start]
        if spread:
            information, axes = np.linalg.eigh(own - np.diag(precisions[place]))
        else:
            information = np.ones(len(own))
            axes = np.linalg.inv(np.linalg.cholesky(own)).T
        gradient = axes.T @ own @ centre[place]
        blocks.append(Block(place, axes, np.maximum(information, 0), gradient, axes.T @ coupling, **spread))
        precision = precision[: place.start, : place.start] - coupling.T @ linalg.cho_solve(
            linalg.cho_factor(own), coupling
        )
    return blocks[::-1]


def blocks_around(model: MixedModel, fit: MarginalFit) -> list[Block]:
    """Return the blocks. The fixed effects also move with theta in ways that a normal likelihood would not show."""
    blocks = _blocks(model, fit)
    centre = fit.mode.centre
    root = np.linalg.cholesky(fit.covariance)

    def offsets_at(theta: Vector) -> Vector:
        offsets = np.zeros(0)
        for block in blocks:
            mean, _ = block.conditional(
                np.exp(block.power * theta[block.at]) if block.power else 0.0, offsets
            )
            offsets = np.append(offsets, block.rotated(mean) - centre[block.place])
        return offsets

    moves = (
        np.reshape([offsets_at(fit.mode.theta + 1e-4 * shift) for shift in root.T], (-1, len(centre))).T
        / 1e-4
    )
    missed = fit.drift @ root - moves
    return [each if each.power else replace(each, drift=missed[each.place]) for each in blocks]


class MixedMode:
    """The independent parts of a regression, each at its marginal mode."""

    def __init__(self, parts: Sequence[MixedModel]) -> None:
        self.parts, self.fits = parts, [Marginal(part).fit() for part in parts]
        self.distance = float(np.linalg.norm([fit.distance for fit in self.fits]))

    @property
    def integrated(self) -> list[str]:
        """The variables of each part's largest random effect, if it has many levels."""
        pairs = zip(self.parts, self.fits, strict=True)
        return [
            part.variable(part.design.terms[-1]) for part, fit in pairs if len(fit.mode.curvature.diagonal)
        ]

    @property
    def at_mode(self) -> dict[str, Tensor]:
        """The variables, as one draw."""
        values: dict[str, Tensor] = {}
        for part, fit in zip(self.parts, self.fits, strict=True):
            values |= part.named(fit.mode.coefficients[None], fit.mode.theta[None])
        return values

    @property
    def log_likelihood(self) -> float:
        """The log likelihood at the mode, with the penalised terms integrated out."""
        modes = zip(self.parts, (fit.mode for fit in self.fits), strict=True)
        return sum(mode.log_density - part.log_prior(mode.coefficients, mode.theta) for part, mode in modes)
