"""PyTensor expressions as fast functions of a batch of flat vectors: by our compiler, by JAX or by PyTensor."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial, reduce
from threading import Lock
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.traversal import graph_inputs, toposort

from assess.native import NativeFunction, Tape, Unsupported, trace, traced
from assess.native.trace import Tracer, leaf_value, size_of, traced_inputs


def with_switches(outputs: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
    """Return each check of a parameter as a switch to no density. A check would judge a batch of points as one."""
    replaced: dict[Any, Any] = {}
    for node in toposort(outputs, blockers=inputs):
        own = [replaced.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue):
            replaced[node.outputs[0]] = pt.switch(pt.all(own[1:]), own[0], -np.inf).astype(own[0].dtype)
        elif any(new is not old for new, old in zip(own, node.inputs, strict=True)):
            replaced.update(zip(node.outputs, node.clone_with_new_inputs(own).outputs, strict=True))
    return [replaced.get(output, output) for output in outputs]


type Shapes = dict[Any, tuple[int, ...]]  # the input variables, in the order in which a vector holds them
type Points = np.ndarray  # a row for each point
type BatchFunction = Callable[[Points], list[np.ndarray]]

FARTHEST = 50
LARGE = 20_000  # numbers in the data. With more, unrolled code takes longer to compile than JAX does


class SlowPath(UserWarning):
    """The answer will be the same, but long in coming."""


def unflatten(rows: Points, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
    pieces = np.split(rows, ends[:-1], axis=1)
    return [piece.reshape(len(rows), *shape) for piece, shape in zip(pieces, shapes, strict=True)]


def flatten(arrays: Sequence[np.ndarray]) -> Points:
    return np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1)


def native_function(shapes: Shapes, outputs: Sequence[Any], is_own: bool = False) -> BatchFunction:
    """Return the outputs as machine code, or raise Unsupported for a graph that cannot go on a tape."""
    tape, positions = trace(shapes, outputs, is_own)
    native = NativeFunction(tape, [int(step) for array in positions for step in array.flat])
    return lambda points: unflatten(native(points), [array.shape for array in positions])


def native_gradient(
    tape: Tape, shapes: Shapes, outputs: Sequence[Any], write: Callable[[Tracer], int], purpose: Hashable
) -> NativeFunction:
    """Return the gradient of the step that `write` gives. The arguments are those of `traced`.

    It is in the layout that nutpie's callback takes: the gradient, the value, and NaN unless all those are finite.
    """

    def with_gradient(tracer: Tracer) -> list[int]:
        steps = [*tape.gradient(position := write(tracer)), position]
        total = reduce(partial(tape, "add"), steps)
        return [*steps, tape("sub", total, total)]

    return NativeFunction(*traced(tape, shapes, outputs, with_gradient, purpose))


def _native_log_density(shapes: Shapes, outputs: Sequence[Any], is_own: bool) -> NativeFunction:
    def write(tracer: Tracer) -> int:
        return int(tracer.positions(*tracer.evaluate(outputs, traced_inputs(tracer.tape, shapes))))

    return native_gradient(Tape(size_of(shapes), is_own), shapes, outputs, write, "gradient")


class PyTensorFunction:
    """The last resort, for an operation that JAX lacks or a platform that lacks JAX."""

    def __init__(self, shapes: Shapes, outputs: Sequence[Any], with_gradient: bool, mode: Any = None) -> None:
        if with_gradient:
            gradients = pt.grad(outputs[0], list(shapes), disconnected_inputs="ignore")
            outputs = [outputs[0], pt.concatenate([each.ravel() for each in gradients])]
        self._shapes = list(shapes.values())
        self._function = pytensor.function(list(shapes), outputs, mode=mode, on_unused_input="ignore")
        self._lock = Lock()  # a PyTensor function keeps its inputs and outputs inside itself

    def __call__(self, points: Points) -> list[np.ndarray]:
        with self._lock, np.errstate(all="ignore"):
            rows = [self._function(*point) for point in zip(*unflatten(points, self._shapes), strict=True)]
        return [np.array(column, dtype=float) for column in zip(*rows, strict=True)]


class Gradient:
    """A scalar expression and its gradient, by rows of points. `native` is None unless our compiler made them."""

    def __init__(self, function: Any, centre: np.ndarray | None = None) -> None:
        self._function, self._centre = function, centre
        self.native = function if isinstance(function, NativeFunction) else None
        self.suits_threads = bool(self.native) or getattr(function, "data_size", 0) > 5 * LARGE

    def __call__(self, points: Points) -> list[np.ndarray]:
        values = self._function(points)
        value, gradient = (values[:, -2], values[:, :-2]) if self.native else values
        if self._centre is None:
            return [value, gradient]
        # Our own coordinates are about standard normal. Far out, rounding can make a false mode for a search to find.
        is_absurd = np.abs(points[:, : len(self._centre)] - self._centre).max(axis=1) > FARTHEST
        return [np.where(is_absurd, -np.inf, value), gradient]

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the two at one point, as nutpie takes them."""
        single = getattr(self._function, "at", None)
        value, gradient = single(point) if single else (each[0] for each in self(point[None]))
        return float(value), gradient


def is_large(shapes: Shapes, outputs: Sequence[Any], most: int = LARGE) -> bool:
    leaves = (each for each in graph_inputs(outputs, blockers=list(shapes)) if each not in shapes)
    return sum(np.size(leaf_value(each)) for each in leaves) > most


class Compiler:
    """Makes one model's functions: with our compiler if they are small and it has their operations, or with JAX."""

    def __init__(self, is_own: bool = False, centre: np.ndarray | None = None) -> None:
        self.is_own, self.is_trusted = is_own, True
        self.most_unrolled = LARGE
        self.centre = centre if is_own else None
        self.notices: list[str] = []

    def tell(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
            warnings.warn(notice, SlowPath, stacklevel=2)

    def _compile(self, shapes: Shapes, outputs: Sequence[Any], with_gradient: bool) -> Any:
        with suppress(Unsupported):
            if self.is_trusted and not is_large(shapes, outputs, self.most_unrolled):
                natively = _native_log_density if with_gradient else native_function
                return natively(shapes, outputs, self.is_own)
        outputs = with_switches(outputs, list(shapes))
        try:
            from .jax_backend import JaxFunction  # slow to import

            return JaxFunction(shapes, outputs, with_gradient)
        except (ImportError, NotImplementedError, Unsupported, TypeError, ValueError) as error:
            self.tell(
                f"JAX cannot compile this model ({str(error).partition(chr(10))[0]}). It falls back on PyTensor, "
                "which gives the same posterior but may take minutes."
            )
        return PyTensorFunction(shapes, outputs, with_gradient)

    def function(self, shapes: Shapes, outputs: Sequence[Any]) -> BatchFunction:
        return self._compile(shapes, outputs, with_gradient=False)

    def gradient(self, shapes: Shapes, output: Any) -> Gradient:
        return Gradient(self._compile(shapes, [output], with_gradient=True), self.centre)


# A user's model may hold anything, so its machine code is held against PyTensor before it is trusted.

SPREADS = (0, 0.3, 1, 1)  # of the trial points around the model's centre


def agrees_with_pytensor(shapes: Shapes, outputs: Sequence[Any], centre: np.ndarray) -> bool:
    """Return whether our compiler agrees with PyTensor.

    Where there is no density, NaN and minus infinity are as one. Raises Unsupported as tracing does.
    """
    noise = np.random.default_rng(0).standard_normal((len(SPREADS), len(centre)))
    points = centre + np.array(SPREADS)[:, None] * noise
    ours = native_function(shapes, outputs)(points)
    in_python = PyTensorFunction(
        shapes, with_switches(outputs, list(shapes)), False, pytensor.Mode("py", None)
    )
    return all(
        np.allclose(np.fmax(own, -np.inf), np.fmax(other, -np.inf), rtol=1e-6, atol=1e-6)
        for own, other in zip(ours, in_python(points), strict=True)
    )
