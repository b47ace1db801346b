"""PyTensor's and NumPy's scalar operations as steps on a tape."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .tape import Tape, Unsupported


def _fold(operation: str) -> Callable[..., int]:
    return lambda t, *args: reduce(partial(t, operation), args)


def _same(operation: str) -> Callable[..., int]:
    return lambda t, *args: t(operation, *args)


def _not(t: Tape, a: int) -> int:
    return t("eq", a, t.zero)


def _choose(t: Tape, prefer_b: int, a: int, b: int) -> int:
    """Record a maximum or a minimum. As in PyTensor's maximum and minimum, a NaN on either side wins."""
    kind, which = t.steps[b][:2]
    if not (kind == "literal" or (kind == "datum" and not np.isnan(t.data[which]))):
        prefer_b = t("select", t("eq", b, b), prefer_b, t.one)
    return t("extreme", prefer_b, b, a)


def _abs(t: Tape, a: int) -> int:
    return t("select", t("lt", a, t.zero), t("neg", a), a)


def _sign(t: Tape, a: int) -> int:
    return t("select", t("eq", a, a), t("sub", t("lt", t.zero, a), t("lt", a, t.zero)), a)


def _truncated(t: Tape, a: int) -> int:
    return t("mul", _sign(t, a), t("floor", _abs(t, a)))


def _clip(t: Tape, a: int, low: int, high: int) -> int:
    return t("select", t("lt", a, low), low, t("select", t("lt", high, a), high, a))


def _quotient(t: Tape, a: int, b: int) -> int:
    return t("floor", t("div", a, b))


SAME_NAME = (
    *("Sub", "Neg", "Pow", "Sqrt", "LT", "LE", "EQ", "Floor"),
    *("Exp", "Expm1", "Log", "Log1p", "Softplus", "Log1mexp", "Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh"),
    *("Erf", "Erfc", "Erfcx", "Erfinv", "Erfcinv", "I0e", "GammaInc", "GammaIncC", "BetaInc"),
)
# By class name. Truth values are 0.0 and 1.0.
SCALAR_RULES: dict[str, Callable[..., int]] = {
    **{name: _same(name.lower()) for name in SAME_NAME},
    **{
        f"Arc{name}": _same(f"a{name.lower()}")
        for name in ("Sin", "Cos", "Tan", "Tan2", "Sinh", "Cosh", "Tanh")
    },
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
    "Exp2": lambda t, a: t("pow", t.literal(2), a),
    "Log2": lambda t, a: t("div", t("log", a), t.literal(math.log(2))),
    "Log10": lambda t, a: t("div", t("log", a), t.literal(math.log(10))),
    "Abs": _abs,
    "Sign": _sign,
    "Clip": _clip,
    "Trunc": _truncated,
    "Ceil": lambda t, a: t("neg", t("floor", t("neg", a))),
    "RoundHalfToEven": _same("rint"),
    "IntDiv": _quotient,
    "Mod": lambda t, a, b: t("sub", a, t("mul", b, _quotient(t, a, b))),
    "IsNan": lambda t, a: _not(t, t("eq", a, a)),
    "IsInf": lambda t, a: t("eq", _abs(t, a), t.literal(math.inf)),
    "Maximum": lambda t, a, b: _choose(t, t("lt", a, b), a, b),
    "Minimum": lambda t, a, b: _choose(t, t("lt", b, a), a, b),
    "GT": lambda t, a, b: t("lt", b, a),
    "GE": lambda t, a, b: t("le", b, a),
    "NEQ": lambda t, a, b: _not(t, t("eq", a, b)),
}
LOGIC_RULES: dict[str, Callable[..., int]] = {
    "AND": lambda t, a, b: t("select", a, b, t.zero),
    "OR": lambda t, a, b: t("select", a, t.one, b),
    "XOR": SCALAR_RULES["NEQ"],
    "Invert": _not,
}
CASTS: dict[str, Callable[..., int]] = {
    "float64": SCALAR_RULES["Identity"],
    **dict.fromkeys(("int64", "int32"), _truncated),
    "bool": lambda t, a: _not(t, _not(t, a)),
}
POWERS: dict[float, Callable[[Tape, int], int]] = {
    2: SCALAR_RULES["Sqr"],
    -1: SCALAR_RULES["Reciprocal"],
    -2: lambda t, a: t("div", t.one, t("mul", a, a)),
    0.5: _same("sqrt"),
    -0.5: lambda t, a: t("div", t.one, t("sqrt", a)),
}


def scalar_rule(node: Any) -> Callable[..., int]:
    """Return the rule for an elementwise operation or a reduction."""
    name, dtype = type(node.op.scalar_op).__name__, node.outputs[0].dtype
    if name == "Cast" and node.inputs[0].dtype == "bool":
        return SCALAR_RULES["Identity"]
    if name == "Cast" and dtype in CASTS:
        return CASTS[dtype]
    if name in LOGIC_RULES and all(variable.dtype == "bool" for variable in node.inputs):
        return LOGIC_RULES[name]
    if name not in SCALAR_RULES or (dtype == "bool" and name == "Add"):
        raise Unsupported(f"the operation {name}" + (f" to {dtype}" if name == "Cast" else ""))
    return SCALAR_RULES[name]


# Numbers on a tape, so that a recursion written for NumPy can be compiled as it stands.
#
# Year-by-year recursions take thousands of scalar operations, which PyTensor would need seconds to put in a graph.

type Positions = np.ndarray

# NumPy's functions, under PyTensor's names for them.
UFUNCS = {
    **{name: name.title() for name in ("add", "exp", "expm1", "log", "sqrt", "maximum", "minimum")},
    **{"subtract": "Sub", "multiply": "Mul", "divide": "TrueDiv", "negative": "Neg", "power": "Pow"},
    **{"absolute": "Abs", "less": "LT", "greater": "GT", "log1p": "Log1p"},
}


def _operator(name: str, is_reflected: bool = False) -> Callable[["Scalar", Any], "Scalar"]:
    """Return an arithmetic method.

    The commonest operations skip NumPy's dispatch, which would take most of the time.
    """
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
    """Return one scalar, or an array of them."""
    return np.frompyfunc(lambda position: Scalar(tape, int(position)), 1, 1)(positions)


def positions_of(tape: Tape, scalars: np.ndarray) -> Positions:
    """Return the values' positions on the tape. Plain numbers among them become literals."""
    return np.vectorize(Scalar(tape, tape.zero).place, [np.int64])(scalars)
