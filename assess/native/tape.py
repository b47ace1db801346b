"""A straight-line program of scalar operations, and its reverse-mode gradient."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, Protocol, Self

# The derivative of each operation on a tape.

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
    """Record the digamma function, by eight steps of the recurrence, then the asymptotic series.

    Below zero, by reflection.
    """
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
    """Differentiate numerically in a positive shape. A sampler's draws are exact whatever the error of that."""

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


# For y = function(a): its derivative.
UNARY: dict[str, Callable[[Recorder, int, int], int]] = {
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


def _chained(derivative: Callable[[Recorder, int, int], int]) -> Rule:
    return lambda t, g, y, a: t("mul", g, derivative(t, y, a))


# For y = operation(a, b, c) with adjoint g: what each argument's adjoint gains.
DERIVATIVES: dict[str, tuple[Rule | None, ...]] = {
    **{name: (_chained(derivative),) for name, derivative in UNARY.items()},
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
    # A select for a maximum or minimum whose losing side has a finite derivative, and so needs no guard.
    "extreme": (
        None,
        lambda t, g, y, a, b, c: t("mul", g, a),
        lambda t, g, y, a, b, c: t("sub", g, t("mul", g, a)),
    ),
}


# The tape.

MAX_STEPS = 1_500_000  # beyond this, loops compile faster than unrolled code

type Step = tuple[Any, ...]  # (operation, *earlier steps), or a leaf: (input | datum | literal, which)
LEAVES = ("input", "datum", "literal")


class Unsupported(Exception):
    """The graph cannot go on a tape."""


class Tape:
    """Steps are known by their position. The data stand apart, so equal tapes can share machine code.

    `takes_shortcuts` is for graphs that are written to bear them, as this package's models are: a quotient may be
    out in its last bit, and the losing side of a maximum or minimum must have a finite derivative.
    """

    def __init__(self, inputs: int, takes_shortcuts: bool = False) -> None:
        self.takes_shortcuts = takes_shortcuts
        self.steps: list[Step] = []
        self.data: list[float] = []
        self._known: dict[Step, int] = {}
        self.inputs = [self._record(("input", i)) for i in range(inputs)]
        self.zero, self.one = self.literal(0.0), self.literal(1.0)

    def _record(self, step: Step) -> int:
        if step not in self._known:
            if len(self.steps) >= MAX_STEPS:
                raise Unsupported(f"more than {MAX_STEPS:,} scalar operations")
            self._known[step] = len(self.steps)
            self.steps.append(step)
        return self._known[step]

    def finished(self) -> Self:
        """Return the tape without the index of its steps, which is as large as they are and serves only to add more."""
        self._known = {}
        return self

    def literal(self, value: float) -> int:
        return self._record(("literal", float(value)))

    def datum(self, value: float) -> int:
        self.data.append(float(value))
        return self._record(("datum", len(self.data) - 1))

    def __call__(self, operation: str, *args: int) -> int:
        """Add a step, unless its result is on the tape already."""
        match operation, args:
            case "add", (a, b) if self.zero in args:
                return a + b - self.zero
            case "mul", (a, b) if self.one in args:
                return a + b - self.one
            case "log", (a,) if self.steps[a][0] == "exp":
                return self.steps[a][1]
            case "neg", (a,) if self.steps[a][0] == "neg":
                return self.steps[a][1]
            case "div", (a, b) if self.takes_shortcuts and a != self.one:
                return self("mul", a, self("div", self.one, b))  # divisors repeat, and division is slow
            case "extreme", _ if not self.takes_shortcuts:
                operation = "select"
            case (("add" | "sub" | "mul"), (a, b)) if "neg" in (self.steps[a][0], self.steps[b][0]):
                return self._without_signs(operation, a, b)
            case (("add" | "mul"), _):
                args = tuple(sorted(args))
        return self._record((operation, *args))

    def _without_signs(self, operation: str, a: int, b: int) -> int:
        """Move minus signs outwards, where a later sum takes them in for nothing."""
        (a, a_sign), (b, b_sign) = (
            (self.steps[x][1], -1) if self.steps[x][0] == "neg" else (x, 1) for x in (a, b)
        )
        if operation == "mul":
            return self("mul", a, b) if a_sign == b_sign else self("neg", self("mul", a, b))
        if a_sign != (-b_sign if operation == "sub" else b_sign):
            return self("sub", a, b) if a_sign > 0 else self("sub", b, a)
        return self("add", a, b) if a_sign > 0 else self("neg", self("add", a, b))

    def gradient(self, output: int) -> list[int]:
        """Add the steps for the derivative of `output` by each input."""
        order = needed_for(self.steps, [output])
        varying = set(self.inputs)
        for position in order:
            if any(arg in varying for arg in arguments(self.steps[position])):
                varying.add(position)
        adjoints = {output: self.one}
        gated = set[int]()
        for position in reversed(order):
            operation, *args = self.steps[position]
            if position not in adjoints or operation in LEAVES:
                continue
            for arg, rule in zip(args, DERIVATIVES[operation], strict=True):
                if rule and arg in varying:
                    share = rule(self, adjoints[position], position, *args)
                    if position in gated and operation not in ("add", "sub", "neg", "select"):
                        # A branch that was not taken adds nothing, even where its own derivative is undefined.
                        share = self("select", adjoints[position], share, self.zero)
                    if position in gated or operation == "select":
                        gated.add(arg)
                    adjoints[arg] = self("add", adjoints.get(arg, self.zero), share)
        return [adjoints.get(position, self.zero) for position in self.inputs]


def arguments(step: Step) -> Sequence[int]:
    return () if step[0] in LEAVES else step[1:]


def needed_for(steps: Sequence[Step], outputs: Iterable[int]) -> list[int]:
    """Return the steps that the outputs depend on, in order."""
    needed = set(outputs)
    for position in range(len(steps) - 1, -1, -1):
        if position in needed:
            needed.update(arguments(steps[position]))
    return sorted(needed)
