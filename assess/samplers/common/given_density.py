"""A model that gives its own density in NumPy, seen as the samplers see a compiled one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from assess.models.common.interface import Density

from .flat import FlatModel
from .functions import Compiler, Points
from .importance import effective_size

WEIGHED = 500  # draws


class GivenModel(FlatModel):
    """It has only what NUTS and `laplace_draws` need, and no PyMC model."""

    boundaries: Any = ()
    charted: Any = ()

    def __init__(self, density: Density) -> None:
        self.density, self.centre, self.compiler = density, np.zeros(density.size), Compiler()

    @cached_property
    def logp_and_gradient(self) -> Any:
        return lambda points: [np.array(column) for column in zip(*map(self.density, points), strict=True)]

    @property
    def parameter_names(self) -> Sequence[str]:
        return list(self.density.values(self.centre[None]))

    def posterior(self, points: np.ndarray) -> xr.Dataset:
        (chains, draws, size), dims = points.shape, self.density.dims
        variables = {
            name: (
                ("chain", "draw", *dims.get(name, ())[:1]),
                values.reshape(chains, draws, *values.shape[1:]),
            )
            for name, values in self.density.values(points.reshape(-1, size)).items()
        }
        coords = {dim: list(labels) for dim, labels in dims.values()}
        return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws), **coords})

    def laplace_draws(self, pairs: int, rng: np.random.Generator) -> tuple[Points, float]:
        """Mirrored pairs, whose mean is exactly the mode; and the share of them that importance weights would leave."""
        points = rng.standard_normal((pairs, len(self.centre)))
        some = np.concatenate([points[: WEIGHED // 2], -points[: WEIGHED // 2]]) * self.density.is_marginal
        # The slope at the centre is that of the determinant, which integrating the rest out would take away.
        log_density = (
            np.array([self.density(point)[0] for point in some]) - some @ self.density(self.centre)[1]
        )
        log_weights = np.nan_to_num(log_density + (some**2).sum(axis=1) / 2, nan=-np.inf)
        return np.concatenate([points, -points]), effective_size(
            np.exp(log_weights - log_weights.max())
        ) / len(some)
