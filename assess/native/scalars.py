"""Numbers on a tape, so that a recursion written for NumPy can be compiled as it stands.

Year-by-year recursions take thousands of scalar operations, which PyTensor would need seconds to put in a graph.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .rules import SCALAR_RULES
from .tape import Tape

type Positions = np.ndarray

# NumPy's functions, under PyTensor's names for them.
UFUNCS = {
    **{name: name.title() for name in ("add", "exp", "expm1", "log", "sqrt", "maximum", "minimum")},
    **{"subtract": "Sub", "multiply": "Mul", "divide": "TrueDiv", "negative": "Neg", "power": "Pow"},
    **{"absolute": "Abs", "less": "LT", "greater": "GT", "log1p": "Log1p"},
}


def _operator(name: str, is_reflected: bool = False) -> Callable[["Scalar", Any], "Scalar"]:
    """The commonest operations skip NumPy's dispatch, which would take most of the time."""
    if is_reflected:
        return lambda self, other: Scalar(self.tape, self.tape(name, self.place(other), self.position))
    return lambda self, other: Scalar(self.tape, self.tape(name, self.position, self.place(other)))


class Scalar(NDArrayOperatorsMixin):
    """A plain number that it meets becomes part of the machine code."""

    def __init__(self, tape: Tape, position: int) -> None:
        self.tape, self.position = tape, position

    def place(self, value: Any) -> int:
        return value.position if isinstance(value, Scalar) else self.tape.literal(value)

    def _apply(self, rule: str, *values: Any) -> "Scalar":
        return Scalar(self.tape, SCALAR_RULES[rule](self.tape, *map(self.place, values)))

    def __array_ufunc__(self, ufunc: Any, method: str, *values: Any, **_: Any) -> Any:
        return self._apply(UFUNCS[ufunc.__name__], *values)

    def __array_function__(self, function: Any, types: Any, values: Any, settings: Any) -> Any:
        return self._apply("Switch", *values) if function is np.where else NotImplemented

    __add__ = __radd__ = __iadd__ = _operator("add")
    __mul__ = __rmul__ = __imul__ = _operator("mul")
    __sub__ = __isub__ = _operator("sub")
    __truediv__ = __itruediv__ = _operator("div")
    __rsub__, __rtruediv__ = _operator("sub", is_reflected=True), _operator("div", is_reflected=True)


def scalars_at(tape: Tape, positions: Positions | list[int]) -> Scalar | np.ndarray:
    """One scalar, or an array of them."""
    return np.frompyfunc(lambda position: Scalar(tape, int(position)), 1, 1)(positions)


def positions_of(tape: Tape, scalars: np.ndarray) -> Positions:
    """Plain numbers among them become literals."""
    return np.vectorize(Scalar(tape, tape.zero).place, [np.int64])(scalars)
