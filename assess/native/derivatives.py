"""The derivative of each operation on a tape."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Protocol

STEP = 1e-5  # of a central difference, as a share of the argument
TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)


class Recorder(Protocol):
    """What a rule needs of a tape."""

    zero: int
    one: int

    def __call__(self, operation: str, *args: int) -> int: ...

    def literal(self, value: float) -> int: ...


type Rule = Callable[..., int]


def _square(t: Recorder, a: int) -> int:
    return t("mul", a, a)


def _times(t: Recorder, number: float, a: int) -> int:
    return t("mul", t.literal(number), a)


def _digamma(t: Recorder, x: int) -> int:
    """Eight steps of the recurrence, then the asymptotic series. Below zero, by reflection."""
    positive = t("select", t("lt", x, t.zero), t("sub", t.one, x), x)
    shifted = [t("add", positive, t.literal(k)) for k in range(9)]
    *steps, inverse = (t("div", t.one, value) for value in shifted)
    series = t.zero
    for coefficient in (-1 / 132, 1 / 240, -1 / 252, 1 / 120, -1 / 12):
        series = t("mul", t("add", series, t.literal(coefficient)), _square(t, inverse))
    result = t("add", t("sub", t("log", shifted[-1]), _times(t, 0.5, inverse)), series)
    return reduce(lambda total, step: t("sub", total, step), [*steps, t("reflection", x)], result)


def _by_divisor(t: Recorder, g: int, y: int, a: int, b: int) -> int:
    scaled = t("mul", g, y)
    return t("neg", t("mul", scaled, y) if a == t.one else t("div", scaled, b))


def _by_difference(operation: str, place: int) -> Rule:
    """For a positive shape, whose slope has no closed form. A sampler's draws are exact whatever the slope's error."""

    def rule(t: Recorder, g: int, y: int, *args: int) -> int:
        above, below = (
            t(operation, *args[:place], _times(t, 1 + step, args[place]), *args[place + 1 :])
            for step in (STEP, -STEP)
        )
        return t("mul", g, t("div", t("sub", above, below), _times(t, 2 * STEP, args[place])))

    return rule


def _gamma_density(t: Recorder, a: int, x: int) -> int:
    return t("exp", t("sub", t("mul", t("sub", a, t.one), t("log", x)), t("add", x, t("lgamma", a))))


def _beta_density(t: Recorder, a: int, b: int, x: int) -> int:
    log_beta = t("sub", t("add", t("lgamma", a), t("lgamma", b)), t("lgamma", t("add", a, b)))
    rising = t("mul", t("sub", a, t.one), t("log", x))
    falling = t("mul", t("sub", b, t.one), t("log1p", t("neg", x)))
    return t("exp", t("sub", t("add", rising, falling), log_beta))


def _bell(t: Recorder, a: int) -> int:
    return _times(t, TWO_OVER_ROOT_PI, t("exp", t("neg", _square(t, a))))


# For y = function(a): its slope.
SLOPES: dict[str, Callable[[Recorder, int, int], int]] = {
    "exp": lambda t, y, a: y,
    "expm1": lambda t, y, a: t("exp", a),
    "lgamma": lambda t, y, a: _digamma(t, a),
    "softplus": lambda t, y, a: t("exp", t("sub", a, y)),
    "log1mexp": lambda t, y, a: t("neg", t("exp", t("sub", a, y))),
    "sin": lambda t, y, a: t("cos", a),
    "cos": lambda t, y, a: t("neg", t("sin", a)),
    "tan": lambda t, y, a: t("add", t.one, _square(t, y)),
    "sinh": lambda t, y, a: t("cosh", a),
    "cosh": lambda t, y, a: t("sinh", a),
    "tanh": lambda t, y, a: t("sub", t.one, _square(t, y)),
    "asin": lambda t, y, a: t("div", t.one, t("cos", y)),
    "acos": lambda t, y, a: t("neg", t("div", t.one, t("sin", y))),
    "atan": lambda t, y, a: t("div", t.one, t("add", t.one, _square(t, a))),
    "asinh": lambda t, y, a: t("div", t.one, t("cosh", y)),
    "acosh": lambda t, y, a: t("div", t.one, t("sinh", y)),
    "atanh": lambda t, y, a: t("div", t.one, t("sub", t.one, _square(t, a))),
    "erf": lambda t, y, a: _bell(t, a),
    "erfc": lambda t, y, a: t("neg", _bell(t, a)),
    "erfcx": lambda t, y, a: t("sub", _times(t, 2, t("mul", a, y)), t.literal(TWO_OVER_ROOT_PI)),
    "erfinv": lambda t, y, a: t("div", t.one, _bell(t, y)),
    "erfcinv": lambda t, y, a: t("neg", t("div", t.one, _bell(t, y))),
    "i0e": lambda t, y, a: t("sub", t("i1e", a), t("select", t("lt", a, t.zero), t("neg", y), y)),
}


def _chained(slope: Callable[[Recorder, int, int], int]) -> Rule:
    return lambda t, g, y, a: t("mul", g, slope(t, y, a))


# For y = operation(a, b, c) with adjoint g: what each argument's adjoint gains.
DERIVATIVES: dict[str, tuple[Rule | None, ...]] = {
    **{name: (_chained(slope),) for name, slope in SLOPES.items()},
    **dict.fromkeys(("floor", "rint"), (None,)),
    **dict.fromkeys(("lt", "le", "eq"), (None, None)),
    "add": (lambda t, g, y, a, b: g, lambda t, g, y, a, b: g),
    "sub": (lambda t, g, y, a, b: g, lambda t, g, y, a, b: t("neg", g)),
    "mul": (lambda t, g, y, a, b: t("mul", g, b), lambda t, g, y, a, b: t("mul", g, a)),
    "div": (lambda t, g, y, a, b: t("div", g, b), _by_divisor),
    "pow": (
        lambda t, g, y, a, b: t("mul", g, t("mul", b, t("pow", a, t("sub", b, t.one)))),
        lambda t, g, y, a, b: t("select", y, t("mul", g, t("mul", y, t("log", a))), t.zero),
    ),
    "neg": (lambda t, g, y, a: t("neg", g),),
    "sqrt": (lambda t, g, y, a: t("div", g, t("add", y, y)),),
    "log": (lambda t, g, y, a: t("div", g, a),),
    "log1p": (lambda t, g, y, a: t("div", g, t("add", t.one, a)),),
    "atan2": (
        lambda t, g, y, a, b: t("div", t("mul", g, b), t("add", _square(t, a), _square(t, b))),
        lambda t, g, y, a, b: t("neg", t("div", t("mul", g, a), t("add", _square(t, a), _square(t, b)))),
    ),
    "gammainc": (_by_difference("gammainc", 0), lambda t, g, y, a, x: t("mul", g, _gamma_density(t, a, x))),
    "gammaincc": (
        _by_difference("gammaincc", 0),
        lambda t, g, y, a, x: t("neg", t("mul", g, _gamma_density(t, a, x))),
    ),
    "betainc": (
        _by_difference("betainc", 0),
        _by_difference("betainc", 1),
        lambda t, g, y, a, b, x: t("mul", g, _beta_density(t, a, b, x)),
    ),
    "select": (
        None,
        lambda t, g, y, a, b, c: t("select", a, g, t.zero),
        lambda t, g, y, a, b, c: t("select", a, t.zero, g),
    ),
    # A select for a maximum or minimum whose losing side has a finite slope, and so needs no guard.
    "extreme": (
        None,
        lambda t, g, y, a, b, c: t("mul", g, a),
        lambda t, g, y, a, b, c: t("sub", g, t("mul", g, a)),
    ),
}
