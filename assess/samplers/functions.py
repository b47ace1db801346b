"""PyTensor expressions as fast functions of a batch of flat vectors."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt

from assess.native import NativeFunction, Tape, Unsupported, trace, traced
from assess.native.trace import Tracer, size_of, traced_inputs

from .fallback import Fallback

type Shapes = dict[Any, tuple[int, ...]]  # the input variables, in the order in which a vector holds them
type Points = np.ndarray  # a row for each point
type BatchFunction = Callable[[Points], list[np.ndarray]]

FARTHEST = 50


class SlowPath(UserWarning):
    """The answer will be the same, but long in coming."""


def unflatten(rows: Points, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
    pieces = np.split(rows, ends[:-1], axis=1)
    return [piece.reshape(len(rows), *shape) for piece, shape in zip(pieces, shapes, strict=True)]


def flatten(arrays: Sequence[np.ndarray]) -> Points:
    return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def _with_pytensor(shapes: Shapes, outputs: Sequence[Any]) -> BatchFunction:
    fallback = Fallback(list(shapes), outputs)
    return lambda points: fallback(unflatten(points, list(shapes.values())))


def native_function(shapes: Shapes, outputs: Sequence[Any], is_own: bool = False) -> BatchFunction:
    """Raises Unsupported for a graph that cannot go on a tape."""
    tape, positions = trace(shapes, outputs, is_own)
    native = NativeFunction(tape, [int(step) for array in positions for step in array.flat])
    return lambda points: unflatten(native(points), [array.shape for array in positions])


def native_gradient(
    tape: Tape, shapes: Shapes, outputs: Sequence[Any], write: Callable[[Tracer], int], purpose: Hashable
) -> NativeFunction:
    """Of the step that `write` gives. The arguments are those of `traced`.

    It is in the layout that nutpie's callback takes: the gradient, the value, and NaN unless all those are finite.
    """

    def with_gradient(tracer: Tracer) -> list[int]:
        steps = [*tape.gradient(position := write(tracer)), position]
        total = reduce(partial(tape, "add"), steps)
        return [*steps, tape("sub", total, total)]

    return NativeFunction(*traced(tape, shapes, outputs, with_gradient, purpose))


def value_and_gradient(native: NativeFunction, points: Points, is_own: bool) -> list[np.ndarray]:
    values = native(points)
    # Our own coordinates are about standard normal. Far out, rounding can make a false peak for a search to find.
    is_absurd = is_own & (np.abs(points).max(axis=1) > FARTHEST)
    return [np.where(is_absurd, -np.inf, values[:, -2]), values[:, :-2]]


class Gradient:
    """A scalar expression and its gradient. `native` is None where PyTensor has to compile them."""

    def __init__(self, shapes: Shapes, output: Any, native: NativeFunction | None, is_own: bool) -> None:
        self.shapes, self.output, self.native, self.is_own = shapes, output, native, is_own

    @cached_property
    def _fallback(self) -> BatchFunction:
        gradients = pt.grad(self.output, list(self.shapes), disconnected_inputs="ignore")
        return _with_pytensor(
            self.shapes, [self.output, pt.concatenate([each.ravel() for each in gradients])]
        )

    def __call__(self, points: Points) -> list[np.ndarray]:
        if self.native is None:
            return self._fallback(points)
        return value_and_gradient(self.native, points, self.is_own)


class Compiler:
    """Makes one model's functions: natively where it can, and by PyTensor, with a warning, where it cannot."""

    def __init__(self, is_own: bool = False) -> None:
        self.is_own, self.is_trusted = is_own, True
        self.notices: list[str] = []

    def tell(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
            warnings.warn(notice, SlowPath, stacklevel=2)

    def fall_back(self, reason: str) -> None:
        self.tell(
            f"The fast compiler cannot take this model, because of {reason}. It falls back on PyTensor, which gives "
            "the same posterior but may take minutes."
        )

    @contextmanager
    def natively(self) -> Iterator[None]:
        try:
            yield
        except Unsupported as reason:
            self.fall_back(str(reason))

    def function(self, shapes: Shapes, outputs: Sequence[Any]) -> BatchFunction:
        with self.natively():
            if self.is_trusted:
                return native_function(shapes, outputs, self.is_own)
        return _with_pytensor(shapes, outputs)

    def gradient(self, shapes: Shapes, output: Any) -> Gradient:
        def write(tracer: Tracer) -> int:
            return int(tracer.positions(*tracer.evaluate([output], traced_inputs(tracer.tape, shapes))))

        with self.natively():
            if self.is_trusted:
                tape = Tape(size_of(shapes), self.is_own)
                native = native_gradient(tape, shapes, [output], write, "gradient")
                return Gradient(shapes, output, native, self.is_own)
        return Gradient(shapes, output, None, self.is_own)
