"""Unroll a PyTensor graph onto a tape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from .scalars import LOGIC_RULES, POWERS, SCALAR_RULES, Positions, positions_of, scalar_rule, scalars_at
from .tape import Tape, Unsupported

# The linear algebra of small matrices, on arrays of tape scalars.

type Matrix = np.ndarray


def _cholesky(op: Any, matrix: Matrix) -> Matrix:
    """Record Cholesky's factorisation. A matrix that is not positive definite gets NaN on the diagonal."""
    given = matrix if op.lower else matrix.T
    root = np.full(matrix.shape, 0.0, dtype=object)
    for i, j in zip(*np.tril_indices(len(matrix)), strict=True):
        rest = given[i, j] - sum(root[i, :j] * root[j, :j])
        root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
    return root if op.lower else root.T


def _substituted(triangle: Matrix, b: Matrix, is_lower: bool, has_unit_diagonal: bool = False) -> Matrix:
    size = len(triangle)
    x = b.reshape(len(b), -1).copy()
    for i in range(size) if is_lower else reversed(range(size)):
        for j in range(i) if is_lower else range(i + 1, size):
            x[i] = x[i] - triangle[i, j : j + 1] * x[j]
        x[i] = x[i] if has_unit_diagonal else x[i] / triangle[i, i : i + 1]
    return x.reshape(b.shape)


def _inverse(op: Any, matrix: Matrix) -> Matrix:
    """Record a matrix's inverse, by gaussian elimination.

    A tape has no branches, so each row is swapped up by selects if its pivot is larger.
    """
    size = len(matrix)
    zero = 0 * matrix[:1, :1]
    rows = np.column_stack([matrix, zero + np.eye(size)])
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        is_larger = abs(rows[j, i]) > abs(rows[i, i])
        pairs = list(zip(rows[i], rows[j], strict=True))
        rows[i] = [np.where(is_larger, low, high) for high, low in pairs]
        rows[j] = [np.where(is_larger, high, low) for high, low in pairs]
        factor = np.where(abs(rows[i, i]) > 0, rows[j, i] / rows[i, i], 0)
        rows[j] = [low - factor * high for high, low in zip(rows[i], rows[j], strict=True)]
    return _substituted(rows[:, :size], rows[:, size:], is_lower=False)


# PyTensor's operations, by class name. Each takes the operation and its inputs.
MATRIX_RULES: dict[str, Callable[..., Matrix]] = {
    "Cholesky": _cholesky,
    "SolveTriangular": lambda op, a, b: _substituted(a, b, op.lower, op.unit_diagonal),
    "MatrixInverse": _inverse,
}


# The tracer.
#
# An array that depends on the parameters is held as an array of tape positions. Operations that only move
# elements about are run on those positions by PyTensor itself, as is everything that depends on data alone.


@dataclass(frozen=True)
class Traced:
    positions: Positions


SHAPES = ("Shape", "Shape_i")
# Operations that only move the elements of their first input.
MOVES = (
    *("DimShuffle", "Reshape", "SpecifyShape", "Alloc", "Split", "ViewOp", "Repeat", "ExtractDiag"),
    *("Subtensor", "AdvancedSubtensor", "TensorFromScalar", "ScalarFromTensor"),
)


class Tracer:
    def __init__(self, tape: Tape) -> None:
        self.tape, self._leaves = tape, dict[Any, Any]()
        self._lifted: dict[int, tuple[Any, Positions]] = {}
        self._computed: dict[tuple[Any, ...], tuple[Any, list[Any]]] = {}

    def evaluate(self, outputs: Sequence[Any], known: dict[Any, Any]) -> list[Any]:
        values = dict(known)

        def value(variable: Any) -> Any:
            if variable not in values:
                values[variable] = self.leaf(variable)
            return values[variable]

        for node in toposort(outputs, blockers=list(known)):
            values.update(zip(node.outputs, self.apply(node, [value(v) for v in node.inputs]), strict=True))
        return [value(output) for output in outputs]

    def leaf(self, variable: Any) -> Any:
        """Return an input's value. It is the same array each time, though a shared variable hands out copies."""
        if variable not in self._leaves:
            self._leaves[variable] = leaf_value(variable)
        return self._leaves[variable]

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

    def cells(self, numbers: Any) -> Positions:
        """Return where an array of numbers lies among the tape's data. Empty if nothing needed it."""
        positions = self._lifted[id(numbers)][1].flat if id(numbers) in self._lifted else ()
        return np.array([self.tape.steps[position][1] for position in positions], dtype=np.int64)

    def apply(self, node: Any, inputs: list[Any]) -> list[Any]:
        op, kind = node.op, type(node.op).__name__
        if isinstance(op, OpFromGraph):
            return self.evaluate(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        if not any(isinstance(value, Traced) for value in inputs):
            return self._compute(node, inputs)
        if kind in SHAPES:
            return perform(node, [np.empty(inputs[0].positions.shape)])
        if kind in MOVES:
            return self._move(node, *inputs)
        return [Traced(np.asarray(self._arithmetic(node, inputs), dtype=np.int64))]

    def _compute(self, node: Any, inputs: list[Any]) -> list[Any]:
        """Work on data alone, done once so that equal results share their tape positions."""
        key = (node.op, *map(id, inputs))
        if key not in self._computed:
            self._computed[key] = inputs, perform(node, inputs)
        return self._computed[key][1]

    def _move(self, node: Any, elements: Any, *settings: Any) -> list[Traced]:
        _require_numbers(settings)
        moved = perform(node, [self.positions(elements).astype(float), *settings])
        return [Traced(np.asarray(each).astype(np.int64)) for each in moved]

    def _arithmetic(self, node: Any, inputs: list[Any]) -> Any:
        op, kind = node.op, type(node.op).__name__
        if kind == "Elemwise":
            return self._elementwise(node, inputs)
        if isinstance(op, pt.elemwise.CAReduce):
            return self._reduce(node, inputs[0].positions)
        if kind == "MakeVector":
            return [self.positions(value) for value in inputs]
        if kind == "Join":
            return np.concatenate(list(map(self.positions, inputs)), axis=op.axis)
        if kind == "CumOp":
            combine = self._ufunc(SCALAR_RULES[op.mode.title()], 2)
            return combine.accumulate(inputs[0].positions.astype(object), axis=op.axis)
        if kind in ("IncSubtensor", "AdvancedIncSubtensor"):
            return self._increment(node, *inputs)
        if kind == "CheckParameterValue":
            return self._guard(*inputs)
        core = op.core_op if kind == "Blockwise" else op
        if type(core).__name__ not in ("Dot", *MATRIX_RULES):
            raise Unsupported(f"the operation {type(core).__name__}")
        each = partial(self._matrix, core)
        apply = each if core is op else np.vectorize(each, [np.int64], signature=op.signature)
        return apply(*map(self.positions, inputs))

    def _matrix(self, op: Any, *arrays: Positions) -> Any:
        kind = type(op).__name__
        if kind == "Dot":
            products = self._ufunc(SCALAR_RULES["Mul"], 2)(arrays[0][:, :, None], arrays[1][None])
            return self._ufunc(SCALAR_RULES["Add"], 2).reduce(products, axis=1)
        return positions_of(
            self.tape, MATRIX_RULES[kind](op, *(scalars_at(self.tape, each) for each in arrays))
        )

    def _ufunc(self, rule: Callable[..., int], arity: int) -> Any:
        return np.frompyfunc(lambda *args: rule(self.tape, *map(int, args)), arity, 1)

    def _elementwise(self, node: Any, inputs: list[Any]) -> Any:
        name = type(node.op.scalar_op).__name__
        if name == "Pow" and not isinstance(inputs[1], Traced) and np.size(inputs[1]) == 1:
            power = POWERS.get(np.asarray(inputs[1]).item())
            if power:
                return self._ufunc(power, 1)(inputs[0].positions)
        return self._ufunc(scalar_rule(node), len(inputs))(*map(self.positions, inputs))

    def _reduce(self, node: Any, positions: Positions) -> Any:
        if not positions.size:
            raise Unsupported("a reduction of an empty array")
        combine = self._ufunc(scalar_rule(node), 2)
        result = positions.astype(object)
        for axis in sorted(range(positions.ndim) if node.op.axis is None else node.op.axis, reverse=True):
            result = combine.reduce(result, axis=axis)
        return result

    def _increment(self, node: Any, target: Any, change: Any, *indices: Any) -> Positions:
        """Record x[indices] += change, or = change."""
        _require_numbers(indices)
        result = self.positions(target).copy()
        select = getattr(pt.subtensor, type(node.op).__name__.replace("Inc", ""))
        selection = select(node.op.idx_list).make_node(node.inputs[0], *node.inputs[2:])
        [cells] = perform(selection, [np.arange(result.size).reshape(result.shape), *indices])
        if getattr(node.op, "ignore_duplicates", False):
            raise Unsupported(f"the operation {type(node.op).__name__}")
        for cell, step in np.broadcast(cells, self.positions(change)):
            old = self.tape.zero if node.op.set_instead_of_inc else int(result.flat[cell])
            result.flat[cell] = self.tape("add", old, int(step))
        return result

    def _guard(self, log_density: Any, *conditions: Any) -> Any:
        """Record a check of a parameter. As in PyMC, a parameter outside its range has no density."""
        valid = reduce(partial(LOGIC_RULES["AND"], self.tape), (int(self.positions(c)) for c in conditions))
        select = self._ufunc(SCALAR_RULES["Switch"], 3)
        return select(valid, self.positions(log_density), self.tape.literal(-np.inf))


def leaf_value(variable: Any) -> Any:
    if isinstance(variable, Constant):
        return variable.data
    if hasattr(variable, "get_value") and hasattr(variable, "dtype"):
        return variable.get_value()
    raise Unsupported(f"the input {variable}")


def _require_numbers(values: Sequence[Any]) -> None:
    if any(isinstance(value, Traced) for value in values):
        raise Unsupported("an index or a shape that depends on the parameters")


def perform(node: Any, inputs: list[Any]) -> list[Any]:
    if node.op.destroy_map or type(node.op).__name__ == "Scan":
        raise Unsupported(f"the operation {type(node.op).__name__}")
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return [cell[0] for cell in storage]


def traced_inputs(tape: Tape, shapes: dict[Any, tuple[int, ...]]) -> dict[Any, Traced]:
    """Return the variables, flattened and joined, as the tape's first inputs."""
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
    pieces = np.split(np.array(tape.inputs, dtype=np.int64), ends)[:-1]
    return {
        variable: Traced(piece.reshape(shapes[variable]))
        for variable, piece in zip(shapes, pieces, strict=True)
    }


def size_of(shapes: dict[Any, tuple[int, ...]]) -> int:
    return sum(int(np.prod(shape)) for shape in shapes.values())
