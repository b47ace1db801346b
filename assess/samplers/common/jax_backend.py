"""PyTensor graphs compiled by JAX, in double precision. Importing this module imports JAX."""

import os
import re
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from itertools import filterfalse
from math import prod
from typing import Any

# Chains run side by side, and a sum that is split among threads would round differently on each machine.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1")

import jax
import numpy as np
import pytensor.tensor as pt
from jax.experimental.xla_metadata import set_xla_metadata
from pytensor.compile import get_mode
from pytensor.compile.aliasing import add_supervisor_to_fgraph
from pytensor.compile.io import In
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.link.jax.dispatch import jax_funcify

from assess.native import Tape
from assess.native.trace import Tracer

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)

MOST_KEPT = 32
MOST_IN_ONE_KERNEL = 20_000  # numbers in the data
NEEDS_THE_RUNTIME = re.compile(r"\.(custom_call|sort|fft|convolution|cholesky|triangular_solve|rng)")
SMALL = 1000  # numbers in an argument
MANY_INTEGERS = 64  # fewer may be a shape, which JAX must know when it compiles
MANY_POINTS = 20_000  # after this many, a form for batches repays its compilation
BATCH, BATCH_NUMBERS = 256, 50_000  # its points, and the most data that it is worth having for

_compiled: OrderedDict[Hashable, tuple[Any, Any]] = OrderedDict()


def _is_argument(variable: Any, value: np.ndarray) -> bool:
    if value.dtype.kind == "i":
        return value.size > MANY_INTEGERS
    is_literal = isinstance(variable, pt.TensorConstant) and not hasattr(variable.tag, "is_data")
    return value.dtype == float and (value.size > 1 or not is_literal)


def _is_small(value: np.ndarray) -> bool:
    return value.dtype == float and value.size < SMALL


def _narrowed(value: np.ndarray) -> np.ndarray:
    """Return integers in 32 bits, to which XLA would otherwise convert every index at every call."""
    return value.astype(np.int32) if value.dtype == np.int64 and np.abs(value).max() < 2**24 else value


def _pieces(vector: Any, shapes: Sequence[tuple[int, ...]]) -> list[Any]:
    pieces = jax.numpy.split(vector, np.cumsum([prod(shape) for shape in shapes], dtype=int))
    return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=False)]


class _Separated:
    """A graph with the work on data alone done once. Its `key` holds all that decides its compiled form."""

    def __init__(self, shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any]) -> None:
        self._tracer = Tracer(Tape(0))
        self._values = dict[Any, Any]()
        self._names: dict[Any, Hashable] = {variable: place for place, variable in enumerate(shapes)}
        self.arguments = dict[Any, np.ndarray]()
        self.constants = dict[Any, Any]()
        varying = set(shapes)
        lines = list[Hashable]()
        for node in toposort(outputs, blockers=list(shapes)):
            if varying.isdisjoint(node.inputs) and type(node.op).__name__ != "Scan":
                values = self._tracer.apply(node, list(map(self._value, node.inputs)))
                self._values.update(zip(node.outputs, values, strict=True))
                continue
            lines.append((node.op, *map(self._name, node.inputs)))
            varying.update(node.outputs)
            self._names.update({output: (len(lines), output.index) for output in node.outputs})
        self.key = (tuple(shapes.values()), *lines, *map(self._name, outputs))

    @property
    def packed(self) -> list[np.ndarray]:
        """The small arguments as one vector, and then the others. JAX's cost for a call grows with their number."""
        small = [value.ravel() for value in self.arguments.values() if _is_small(value)]
        large = filterfalse(_is_small, self.arguments.values())
        return [np.concatenate([[], *small]), *map(_narrowed, large)]

    def unpacker(self) -> Callable[[Sequence[Any]], list[Any]]:
        """Return the inverse of `packed`, for any data with the same key."""
        shapes = [value.shape if _is_small(value) else None for value in self.arguments.values()]

        def unpacked(packed: Sequence[Any]) -> list[Any]:
            small = iter(_pieces(packed[0], [shape for shape in shapes if shape is not None]))
            large = iter(packed[1:])
            return [next(large if shape is None else small) for shape in shapes]

        return unpacked

    def _value(self, variable: Any) -> Any:
        return self._values[variable] if variable in self._values else self._tracer.leaf(variable)

    def _name(self, variable: Any) -> Hashable:
        if variable not in self._names:
            value = np.asarray(self._value(variable))
            if isinstance(variable.type, pt.TensorType) and _is_argument(variable, value):
                self.arguments[variable] = value
                self._names[variable] = "argument", len(self.arguments), _narrowed(value).dtype, value.shape
            else:
                self.constants[variable] = variable.type.make_constant(self._value(variable))
                self._names[variable] = value.dtype, value.shape, repr(value.tolist())
        return self._names[variable]


def _as_jax(
    shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any], data: _Separated
) -> Callable[..., Any]:
    """Return a JAX function of the variables, and then of the data's arguments."""
    known = shapes | {variable: value.shape for variable, value in data.arguments.items()}
    inputs = {variable: pt.tensor(dtype=variable.dtype, shape=shape) for variable, shape in known.items()}
    graph = FunctionGraph(
        list(inputs.values()), clone_replace(list(outputs), inputs | data.constants), clone=False
    )
    add_supervisor_to_fgraph(graph, [In(each) for each in graph.inputs], accept_inplace=True)
    get_mode("JAX").optimizer.rewrite(graph)
    return jax_funcify(graph)


def _of_a_point(
    shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any], separated: _Separated, with_gradient: bool
) -> Any:
    """Return a JAX function of one flat point and the packed data."""
    function = _as_jax(shapes, outputs, separated)
    unpacked = separated.unpacker()
    sizes = list(shapes.values())

    def values(point: Any, data: Sequence[Any]) -> Any:
        return function(*_pieces(point, sizes), *unpacked(data))

    def value_and_gradient(point: Any, data: Sequence[Any]) -> Any:
        return jax.value_and_grad(lambda x: values(x, data)[0])(point)

    return value_and_gradient if with_gradient else values


def _for_one_point(function: Callable[..., Any], point: np.ndarray, data: Sequence[Any]) -> Any:
    """Return the function compiled: as one kernel if it is small, since XLA's threads would take twice its time."""
    inner = jax.jit(function)
    lowered = inner.lower(point, data)
    if sum(each.size for each in data) > MOST_IN_ONE_KERNEL or NEEDS_THE_RUNTIME.search(lowered.as_text()):
        return lowered.compile()

    def in_one_kernel(point: Any, data: Sequence[Any]) -> Any:
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return inner(point, data)

    return jax.jit(in_one_kernel).lower(point, data).compile()


class JaxFunction:
    """Outputs as a function of rows of points. Graphs that differ only in their data share one compilation.

    Raises NotImplementedError for an operation that JAX lacks.
    """

    def __init__(
        self, shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any], with_gradient: bool
    ) -> None:
        data = _Separated(shapes, outputs)
        self._data = jax.device_put(data.packed)
        self._points_seen = 0
        if (key := (with_gradient, data.key)) not in _compiled:
            function = _of_a_point(shapes, outputs, data, with_gradient)
            point = np.zeros(sum(map(prod, shapes.values())))
            single = _for_one_point(function, point, self._data)
            _compiled[key] = single, jax.jit(jax.vmap(function, (0, None)))
        _compiled.move_to_end(key)
        self._single, self._batched = _compiled[key]
        if len(_compiled) > MOST_KEPT:
            _compiled.popitem(last=False)
        self.data_size = sum(value.size for value in self._data)

    def at(self, point: np.ndarray) -> list[np.ndarray]:
        return list(map(np.asarray, self._single(np.asarray(point, dtype=float), self._data)))

    def __call__(self, points: np.ndarray) -> list[np.ndarray]:
        self._points_seen += len(points)
        if len(points) < BATCH or self._points_seen < MANY_POINTS or self.data_size > BATCH_NUMBERS:
            return [np.array(column) for column in zip(*map(self.at, points), strict=True)]
        batches = np.pad(points, ((0, -len(points) % BATCH), (0, 0)), "edge").reshape(
            -1, BATCH, points.shape[1]
        )
        found = zip(*(self._batched(batch, self._data) for batch in batches), strict=True)
        return [np.concatenate(column)[: len(points)] for column in found]
