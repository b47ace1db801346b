"""Graphs that differ only in their numbers have the same tape, so it is traced and differentiated once.

That is so for a peel, a fit without one series, and a fit with another prior of the same family.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from threading import Lock
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import toposort

from .scalars import Positions
from .tape import Tape
from .trace import SHAPES, Tracer, size_of, traced_inputs

MOST_KEPT = 64  # a closed loop comes round again to a few for each of its assessments

_tapes: OrderedDict[Hashable, tuple[Tape, list[np.ndarray], Any]] = OrderedDict()
_lock = Lock()


def _reads_values(op: Any) -> bool:
    """Return whether the steps that it puts on a tape can depend on the numbers that it is given."""
    return isinstance(op, OpFromGraph) or type(getattr(op, "scalar_op", None)).__name__ == "Pow"


class _Outline:
    """A graph's `key` holds all that decides its tape. Its `numbers` are the arrays that are only the tape's data."""

    def __init__(self, tracer: Tracer, shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any]) -> None:
        self._tracer = tracer
        self._places = {variable: place for place, variable in enumerate(shapes)}
        self._values = dict[Any, Any]()
        self._seen = dict[int, int]()
        self._numbers = dict[int, Any]()
        lines: list[Hashable] = [tuple(shapes.values())]
        of_shapes = set[Any]()  # known only once the tracer has the shapes of what depends on the parameters
        for node in toposort(outputs, blockers=list(shapes)):
            if not (varying := [each for each in node.inputs if each in self._places]):
                values = tracer.apply(node, list(map(self._value, node.inputs)))
                self._values.update(zip(node.outputs, values, strict=True))
                continue
            if is_of_shapes := type(node.op).__name__ in SHAPES or of_shapes.issuperset(varying):
                of_shapes.update(node.outputs)
            by_value = is_of_shapes or _reads_values(node.op)
            lines.append((node.op, *(self._name(each, by_value) for each in node.inputs)))
            for output in node.outputs:
                self._places[output] = len(self._places)
        self.key = (*lines, *(self._name(output, by_value=False) for output in outputs))
        self.numbers = list(self._numbers.values())

    def _value(self, variable: Any) -> Any:
        return self._values[variable] if variable in self._values else self._tracer.leaf(variable)

    def _name(self, variable: Any, by_value: bool) -> Hashable:
        if variable in self._places:
            return self._places[variable]
        array = np.asarray(value := self._value(variable))
        which = self._seen.setdefault(id(value), len(self._seen))  # the tracer lifts each array once
        if by_value or array.dtype != float:
            return which, array.dtype, array.shape, repr(value) if array.dtype == object else array.tobytes()
        self._numbers[which] = value
        return which, array.shape, np.isnan(array).tobytes()  # a switch to NaN is traced in its own way


def traced[T](
    tape: Tape,
    shapes: dict[Any, tuple[int, ...]],
    outputs: Sequence[Any],
    write: Callable[[Tracer], T],
    purpose: Hashable,
) -> tuple[Tape, T]:
    """Return an empty `tape` once `write` has filled it from the `outputs`, and what that gave back.

    `purpose` stands for all that `write` does besides. A user's own graph is always traced afresh.
    """
    tracer = Tracer(tape)
    if not tape.takes_shortcuts:
        return tape, write(tracer)
    outline = _Outline(tracer, shapes, outputs)
    with _lock:
        if (key := (purpose, len(tape.inputs), outline.key)) not in _tapes:
            written = write(tracer)
            _tapes[key] = tape.finished(), list(map(tracer.cells, outline.numbers)), written
        _tapes.move_to_end(key)
        earlier, cells, written = _tapes[key]
        if len(_tapes) > MOST_KEPT:
            _tapes.popitem(last=False)
    data = np.array(earlier.data)
    for own, numbers in zip(cells, outline.numbers, strict=True):
        data[own] = np.ravel(numbers)[: len(own)]
    tape = copy(earlier)
    tape.data = data.tolist()
    return tape, written


def trace(
    shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any], takes_shortcuts: bool = False
) -> tuple[Tape, list[Positions]]:
    """Return a tape whose inputs are the given variables, and the outputs' positions on it."""

    def write(tracer: Tracer) -> list[Positions]:
        return list(map(tracer.positions, tracer.evaluate(outputs, traced_inputs(tracer.tape, shapes))))

    return traced(Tape(size_of(shapes), takes_shortcuts), shapes, outputs, write, "values")
