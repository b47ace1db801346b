"""A PyMC model seen as functions of one flat, unconstrained vector. Every sampler works through this."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.replace import vectorize_graph

from assess.native import NativeFunction, Unsupported, trace

type Points = NDArray[np.float64]  # a row for each point
type BatchFunction = Callable[[Points], list[NDArray[np.float64]]]


class FlatModel:
    def __init__(self, model: pm.Model) -> None:
        if model.discrete_value_vars:
            names = ", ".join(variable.name for variable in model.discrete_value_vars)
            raise ValueError(f"The model has discrete parameters ({names}). Sum them out, or use pm.sample.")
        if not model.free_RVs:
            raise ValueError("The model has no free parameter. Give at least one a prior.")
        self.model = model
        with pytensor.config.change_flags(mode="FAST_COMPILE"):  # evaluated once: not worth compiling
            point = model.initial_point(random_seed=0)
        self.shapes = {variable: point[variable.name].shape for variable in model.value_vars}
        self.centre = np.concatenate([point[variable.name].ravel() for variable in self.shapes])

    @cached_property
    def logp(self) -> Any:
        return self.model.logp()

    def split(self, points: Points) -> list[NDArray[np.float64]]:
        """One array for each of the model's value variables."""
        return _unflatten(points, list(self.shapes.values()))

    def function(self, outputs: Sequence[Any]) -> BatchFunction:
        """Compile expressions in the model's value variables, for batches of points."""
        try:
            tape, positions = trace(self.shapes, outputs)
        except Unsupported:
            return self._pytensor_function(outputs)
        native = NativeFunction(tape, [int(step) for array in positions for step in array.flat])
        return lambda points: _unflatten(native(points), [array.shape for array in positions])

    def _pytensor_function(self, outputs: Sequence[Any]) -> BatchFunction:
        batches = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in self.shapes}
        compiled = pm.compile(
            list(batches.values()), vectorize_graph(list(outputs), batches), on_unused_input="ignore"
        )

        def evaluate(points: Points) -> list[NDArray[np.float64]]:
            # An output that depends on no parameter comes back without the batch axis.
            values = zip(compiled(*self.split(points)), outputs, strict=True)
            return [
                np.broadcast_to(value, (len(points), *value.shape[value.ndim - output.ndim :]))
                for value, output in values
            ]

        return evaluate

    def function_of_parameters(self, outputs: Sequence[Any]) -> BatchFunction:
        """As `function`, for expressions in the model's random variables."""
        return self.function(self.model.replace_rvs_by_values(outputs))

    @cached_property
    def _named_values(self) -> BatchFunction:
        return self.function_of_parameters(self.model.unobserved_RVs)

    def posterior(self, points: NDArray[np.float64]) -> xr.Dataset:
        """Every parameter and deterministic, from points laid out as (chain, draw, parameter)."""
        chains, draws, size = points.shape
        variables = {}
        for variable, values in zip(
            self.model.unobserved_RVs, self._named_values(points.reshape(-1, size)), strict=True
        ):
            named = self.model.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
            dims = [dim or f"{variable.name}_dim_{i}" for i, dim in enumerate(named)]
            variables[variable.name] = (
                ["chain", "draw", *dims],
                values.reshape(chains, draws, *values.shape[1:]),
            )
        posterior = xr.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(draws)})
        labels = {
            dim: list(values) for dim, values in self.model.coords.items() if values and dim in posterior.dims
        }
        return posterior.assign_coords(labels)


def _unflatten(rows: NDArray[np.float64], shapes: list[tuple[int, ...]]) -> list[NDArray[np.float64]]:
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
    pieces = np.split(rows, ends[:-1], axis=1)
    return [piece.reshape(len(rows), *shape) for piece, shape in zip(pieces, shapes, strict=True)]
