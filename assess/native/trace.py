"""Unroll a PyTensor graph onto a tape.

An array that depends on the parameters is held as an array of tape positions. Operations that only move
elements about are run on those positions by PyTensor itself, as is everything that depends on data alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from .tape import Tape, Unsupported

type Positions = NDArray[np.int64]


@dataclass(frozen=True)
class Traced:
    positions: Positions


def _fold(operation: str) -> Callable[..., int]:
    return lambda t, *args: reduce(partial(t, operation), args)


def _same(operation: str) -> Callable[..., int]:
    return lambda t, *args: t(operation, *args)


def _not(t: Tape, a: int) -> int:
    return t("eq", a, t.zero)


def _choose(t: Tape, prefer_b: int, a: int, b: int) -> int:
    """As in PyTensor's maximum and minimum, a NaN on either side wins."""
    kind, which = t.steps[b][:2]
    if not (kind == "literal" or (kind == "datum" and not np.isnan(t.data[which]))):
        prefer_b = t("select", t("eq", b, b), prefer_b, t.one)
    return t("extreme", prefer_b, b, a)


# PyTensor's scalar operations, by class name. Truth values are 0.0 and 1.0.
SCALAR_RULES: dict[str, Callable[..., int]] = {
    **{name: _same(name.lower()) for name in ("Sub", "Neg", "Pow", "Sqrt", "LT", "LE", "EQ")},
    **{name: _same(name.lower()) for name in ("Exp", "Expm1", "Log", "Log1p", "Softplus", "Log1mexp")},
    "Add": _fold("add"),
    "Mul": _fold("mul"),
    "GammaLn": _same("lgamma"),
    "TrueDiv": _same("div"),
    "Switch": _same("select"),
    "Identity": lambda t, a: a,
    "Second": lambda t, a, b: b,
    "Sqr": lambda t, a: t("mul", a, a),
    "Reciprocal": lambda t, a: t("div", t.one, a),
    "Sigmoid": lambda t, a: t("exp", t("neg", t("softplus", t("neg", a)))),
    "Abs": lambda t, a: t("select", t("lt", a, t.zero), t("neg", a), a),
    "Maximum": lambda t, a, b: _choose(t, t("lt", a, b), a, b),
    "Minimum": lambda t, a, b: _choose(t, t("lt", b, a), a, b),
    "GT": lambda t, a, b: t("lt", b, a),
    "GE": lambda t, a, b: t("le", b, a),
    "NEQ": lambda t, a, b: _not(t, t("eq", a, b)),
}
LOGIC_RULES: dict[str, Callable[..., int]] = {
    "AND": lambda t, a, b: t("select", a, b, t.zero),
    "OR": lambda t, a, b: t("select", a, t.one, b),
    "Invert": _not,
}
POWERS: dict[float, Callable[[Tape, int], int]] = {
    2: SCALAR_RULES["Sqr"],
    -1: SCALAR_RULES["Reciprocal"],
    -2: lambda t, a: t("div", t.one, t("mul", a, a)),
    0.5: _same("sqrt"),
    -0.5: lambda t, a: t("div", t.one, t("sqrt", a)),
}
# Operations that only move elements, and which of their inputs hold the elements.
MOVES: dict[str, slice] = {
    **dict.fromkeys(
        ("DimShuffle", "Reshape", "SpecifyShape", "Alloc", "Split", "ViewOp", "Repeat"), slice(1)
    ),
    **dict.fromkeys(("Subtensor", "AdvancedSubtensor", "TensorFromScalar", "ScalarFromTensor"), slice(1)),
    "Join": slice(None),
}


class Tracer:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._lifted: dict[int, tuple[Any, Positions]] = {}
        self._computed: dict[tuple[Any, ...], tuple[Any, list[Any]]] = {}

    def evaluate(self, outputs: Sequence[Any], known: dict[Any, Any]) -> list[Any]:
        values = dict(known)

        def value(variable: Any) -> Any:
            if variable not in values:
                values[variable] = _leaf_value(variable)
            return values[variable]

        for node in toposort(outputs, blockers=list(known)):
            values.update(zip(node.outputs, self._apply(node, [value(v) for v in node.inputs]), strict=True))
        return [value(output) for output in outputs]

    def positions(self, value: Any) -> Positions:
        if isinstance(value, Traced):
            return value.positions
        if id(value) not in self._lifted:
            array = np.asarray(value)
            # PyTensor stores a number written in a formula in the narrowest type that holds it.
            is_literal = array.size == 1 and array.dtype.itemsize < 8
            add = self.tape.literal if is_literal else self.tape.datum
            positions = np.array([add(x) for x in array.flat], dtype=np.int64).reshape(array.shape)
            self._lifted[id(value)] = value, positions
        return self._lifted[id(value)][1]

    def _apply(self, node: Any, inputs: list[Any]) -> list[Any]:
        op, kind = node.op, type(node.op).__name__
        if isinstance(op, OpFromGraph):
            return self.evaluate(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        if not any(isinstance(value, Traced) for value in inputs):
            return self._compute(node, inputs)
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [np.empty(inputs[0].positions.shape)])
        if kind in MOVES:
            return self._move(node, inputs, MOVES[kind])
        return [Traced(np.asarray(self._arithmetic(node, inputs), dtype=np.int64))]

    def _compute(self, node: Any, inputs: list[Any]) -> list[Any]:
        """Work on data alone, done once so that equal results share their tape positions."""
        key = (node.op, *map(id, inputs))
        if key not in self._computed:
            self._computed[key] = inputs, _perform(node, inputs)
        return self._computed[key][1]

    def _move(self, node: Any, inputs: list[Any], elements: slice) -> list[Traced]:
        _require_numbers(inputs[elements.stop or len(inputs) :])
        if type(node.op).__name__ == "Join" and node.outputs[0].dtype != "float64":
            raise Unsupported("a join into a type that cannot hold tape positions")
        inputs[elements] = [self.positions(value).astype(float) for value in inputs[elements]]
        return [Traced(np.asarray(moved).astype(np.int64)) for moved in _perform(node, inputs)]

    def _arithmetic(self, node: Any, inputs: list[Any]) -> Any:
        op, kind = node.op, type(node.op).__name__
        add = self._ufunc(SCALAR_RULES["Add"], 2)
        if kind == "Elemwise":
            return self._elementwise(node, inputs)
        if isinstance(op, pt.elemwise.CAReduce):
            return self._reduce(node, inputs[0].positions)
        if kind == "MakeVector":
            return [self.positions(value) for value in inputs]
        if kind == "CumOp" and op.mode == "add":
            return add.accumulate(inputs[0].positions.astype(object), axis=op.axis)
        if kind in ("IncSubtensor", "AdvancedIncSubtensor"):
            return self._increment(node, *inputs)
        if kind == "Dot":
            left, right = map(self.positions, inputs)
            return add.reduce(self._ufunc(SCALAR_RULES["Mul"], 2)(left[:, :, None], right[None]), axis=1)
        if kind == "CheckParameterValue":
            return self._guard(*inputs)
        raise Unsupported(str(op))

    def _ufunc(self, rule: Callable[..., int], arity: int) -> Any:
        return np.frompyfunc(lambda *args: rule(self.tape, *map(int, args)), arity, 1)

    def _elementwise(self, node: Any, inputs: list[Any]) -> Any:
        name = type(node.op.scalar_op).__name__
        if name == "Pow" and not isinstance(inputs[1], Traced) and np.size(inputs[1]) == 1:
            power = POWERS.get(np.asarray(inputs[1]).item())
            if power:
                return self._ufunc(power, 1)(inputs[0].positions)
        return self._ufunc(_scalar_rule(node), len(inputs))(*map(self.positions, inputs))

    def _reduce(self, node: Any, positions: Positions) -> Any:
        if not positions.size:
            raise Unsupported("a reduction of an empty array")
        combine, result = self._ufunc(_scalar_rule(node), 2), positions.astype(object)
        for axis in sorted(range(positions.ndim) if node.op.axis is None else node.op.axis, reverse=True):
            result = combine.reduce(result, axis=axis)
        return result

    def _increment(self, node: Any, target: Any, change: Any, *indices: Any) -> Positions:
        """x[indices] += change, or = change."""
        _require_numbers(indices)
        result = self.positions(target).copy()
        select = (
            pt.subtensor.Subtensor
            if type(node.op).__name__ == "IncSubtensor"
            else pt.subtensor.AdvancedSubtensor
        )
        selection = select(node.op.idx_list).make_node(node.inputs[0], *node.inputs[2:])
        [cells] = _perform(selection, [np.arange(result.size).reshape(result.shape), *indices])
        if getattr(node.op, "ignore_duplicates", False):
            raise Unsupported(str(node.op))
        for cell, step in np.broadcast(cells, self.positions(change)):
            old = self.tape.zero if node.op.set_instead_of_inc else int(result.flat[cell])
            result.flat[cell] = self.tape("add", old, int(step))
        return result

    def _guard(self, log_density: Any, *conditions: Any) -> Any:
        """As in PyMC, a parameter outside its range has no density."""
        valid = reduce(partial(LOGIC_RULES["AND"], self.tape), (int(self.positions(c)) for c in conditions))
        select = self._ufunc(SCALAR_RULES["Switch"], 3)
        return select(valid, self.positions(log_density), self.tape.literal(-np.inf))


def _scalar_rule(node: Any) -> Callable[..., int]:
    name, dtype = type(node.op.scalar_op).__name__, node.outputs[0].dtype
    if name == "Cast" and dtype == "float64":
        return SCALAR_RULES["Identity"]
    if name in LOGIC_RULES and all(variable.dtype == "bool" for variable in node.inputs):
        return LOGIC_RULES[name]
    if name not in SCALAR_RULES or (dtype == "bool" and name == "Add"):
        raise Unsupported(str(node.op))
    return SCALAR_RULES[name]


def _leaf_value(variable: Any) -> Any:
    if isinstance(variable, Constant):
        return variable.data
    if hasattr(variable, "get_value") and hasattr(variable, "dtype"):
        return variable.get_value()
    raise Unsupported(f"the input {variable}")


def _require_numbers(values: Sequence[Any]) -> None:
    if any(isinstance(value, Traced) for value in values):
        raise Unsupported("an index or a shape that depends on the parameters")


def _perform(node: Any, inputs: list[Any]) -> list[Any]:
    if node.op.destroy_map or type(node.op).__name__ == "Scan":
        raise Unsupported(str(node.op))
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def traced_inputs(tape: Tape, shapes: dict[Any, tuple[int, ...]]) -> dict[Any, Traced]:
    """The variables, flattened and joined, as the tape's first inputs."""
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
    pieces = np.split(np.array(tape.inputs, dtype=np.int64), ends)[:-1]
    return {
        variable: Traced(piece.reshape(shapes[variable]))
        for variable, piece in zip(shapes, pieces, strict=True)
    }


def trace(shapes: dict[Any, tuple[int, ...]], outputs: Sequence[Any]) -> tuple[Tape, list[Positions]]:
    """A tape whose inputs are the given variables, and the outputs' positions on it."""
    tape = Tape(sum(int(np.prod(shape)) for shape in shapes.values()))
    tracer = Tracer(tape)
    return tape, [tracer.positions(value) for value in tracer.evaluate(outputs, traced_inputs(tape, shapes))]
