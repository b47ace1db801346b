"""PyTensor expressions as fast functions of a batch of flat vectors: in machine code, or else by PyTensor itself."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from threading import Lock
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import toposort

from assess.native import NativeFunction, Tape, Unsupported, trace, traced
from assess.native.trace import Tracer, size_of, traced_inputs

# PyTensor's own functions of a batch of points, for the graphs that the native compiler cannot take.

type Batches = list[np.ndarray]  # one for each variable, with the points along the first axis


def with_switches(outputs: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
    """Each check of a parameter as a switch to no density. A check would judge a batch of points as one."""
    replaced: dict[Any, Any] = {}
    for node in toposort(outputs, blockers=inputs):
        own = [replaced.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue):
            replaced[node.outputs[0]] = pt.switch(pt.all(own[1:]), own[0], -np.inf).astype(own[0].dtype)
        elif any(new is not old for new, old in zip(own, node.inputs, strict=True)):
            replaced.update(zip(node.outputs, node.clone_with_new_inputs(own).outputs, strict=True))
    return [replaced.get(output, output) for output in outputs]


def one_by_one(function: Any, batches: Batches) -> Batches:
    with np.errstate(all="ignore"):
        rows = [function(*point) for point in zip(*batches, strict=True)]
    return [np.array(column, dtype=float) for column in zip(*rows, strict=True)]


class Fallback:
    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self._inputs, self._outputs = list(inputs), with_switches(outputs, inputs)
        self._lock = Lock()  # a PyTensor function keeps its inputs and outputs inside itself
        self._takes_batches = True

    @cached_property
    def _of_batches(self) -> Any:
        batches = {each: pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in self._inputs}
        return pm.compile(
            list(batches.values()), vectorize_graph(self._outputs, batches), on_unused_input="ignore"
        )

    @cached_property
    def _of_a_point(self) -> Any:
        return pm.compile(self._inputs, self._outputs, on_unused_input="ignore")

    def _all_at_once(self, batches: Batches) -> Batches:
        # An output that depends on no input comes back without the batch axis.
        values = zip(self._of_batches(*batches), self._outputs, strict=True)
        return [
            np.broadcast_to(v, (len(batches[0]), *v.shape[v.ndim - out.ndim :])).copy() for v, out in values
        ]

    def __call__(self, batches: Batches) -> Batches:
        with self._lock:
            try:
                if self._takes_batches:
                    return self._all_at_once(batches)
            except (ValueError, AssertionError, NotImplementedError):  # PyTensor cannot vectorise every graph
                self._takes_batches = False
            return one_by_one(self._of_a_point, batches)


# The functions, in machine code where that can be made.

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


# A user's model may hold anything, so its machine code is held against PyTensor before it is trusted.

SPREADS = (0, 0.3, 1, 1)  # of the trial points around the model's centre


def _by_pytensor(shapes: Shapes, outputs: Sequence[Any], points: Points) -> list[np.ndarray]:
    """In plain Python, which needs no compiling."""
    inputs, mode = list(shapes), pytensor.Mode("py", None)
    function = pytensor.function(inputs, with_switches(outputs, inputs), mode=mode, on_unused_input="ignore")
    return one_by_one(function, unflatten(points, list(shapes.values())))


def agrees_with_pytensor(shapes: Shapes, outputs: Sequence[Any], centre: np.ndarray) -> bool:
    """Where there is no density, NaN and minus infinity are as one. Raises Unsupported as tracing does."""
    noise = np.random.default_rng(0).standard_normal((len(SPREADS), len(centre)))
    points = centre + np.array(SPREADS)[:, None] * noise
    ours = native_function(shapes, outputs)(points)
    return all(
        np.allclose(np.fmax(own, -np.inf), np.fmax(other, -np.inf), rtol=1e-6, atol=1e-6)
        for own, other in zip(ours, _by_pytensor(shapes, outputs, points), strict=True)
    )
