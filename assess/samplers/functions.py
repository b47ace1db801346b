"""PyTensor expressions as fast functions of a batch of flat vectors."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial, reduce
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph.replace import vectorize_graph

from assess.native import NativeFunction, Tape, Unsupported, trace

type Shapes = dict[Any, tuple[int, ...]]  # the input variables, in the order in which a vector holds them
type Points = NDArray[np.float64]  # a row for each point
type BatchFunction = Callable[[Points], list[NDArray[np.float64]]]


def unflatten(rows: Points, shapes: Sequence[tuple[int, ...]]) -> list[NDArray[np.float64]]:
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
    pieces = np.split(rows, ends[:-1], axis=1)
    return [piece.reshape(len(rows), *shape) for piece, shape in zip(pieces, shapes, strict=True)]


def flatten(arrays: Sequence[NDArray[np.float64]]) -> Points:
    return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def _with_pytensor(shapes: Shapes, outputs: Sequence[Any]) -> BatchFunction:
    batches = {
        variable: pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape)) for variable in shapes
    }
    compiled = pm.compile(
        list(batches.values()), vectorize_graph(list(outputs), batches), on_unused_input="ignore"
    )

    lock = Lock()  # a PyTensor function keeps its inputs and outputs inside itself

    def evaluate(points: Points) -> list[NDArray[np.float64]]:
        # An output that depends on no input comes back without the batch axis.
        with lock:
            values = zip(compiled(*unflatten(points, list(shapes.values()))), outputs, strict=True)
        return [
            np.broadcast_to(v, (len(points), *v.shape[v.ndim - output.ndim :])).copy() for v, output in values
        ]

    return evaluate


def batch_function(shapes: Shapes, outputs: Sequence[Any]) -> BatchFunction:
    try:
        tape, positions = trace(shapes, outputs)
    except Unsupported:
        return _with_pytensor(shapes, outputs)
    native = NativeFunction(tape, [int(step) for array in positions for step in array.flat])
    return lambda points: unflatten(native(points), [array.shape for array in positions])


def native_gradient(tape: Tape, position: int) -> NativeFunction:
    """In the layout that nutpie's callback takes: the gradient, the value, and NaN unless all those are finite."""
    outputs = [*tape.gradient(position), position]
    total = reduce(partial(tape, "add"), outputs)
    return NativeFunction(tape, [*outputs, tape("sub", total, total)])


def value_and_gradient(native: NativeFunction, points: Points) -> list[NDArray[np.float64]]:
    values = native(points)
    return [values[:, -2], values[:, :-2]]


class Gradient:
    """A scalar expression and its gradient. `native` is None where PyTensor had to compile them."""

    def __init__(self, shapes: Shapes, output: Any) -> None:
        self.native: NativeFunction | None = None
        self._shapes, self._output = shapes, output
        with suppress(Unsupported):
            tape, [position] = trace(shapes, [output])
            self.native = native_gradient(tape, int(position))

    @cached_property
    def _fallback(self) -> BatchFunction:
        gradients = pt.grad(self._output, list(self._shapes), disconnected_inputs="ignore")
        return _with_pytensor(
            self._shapes, [self._output, pt.concatenate([each.ravel() for each in gradients])]
        )

    def __call__(self, points: Points) -> list[NDArray[np.float64]]:
        return self._fallback(points) if self.native is None else value_and_gradient(self.native, points)
