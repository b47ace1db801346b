"""A straight-line program of scalar operations, and its reverse-mode gradient."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

MAX_STEPS = 1_500_000  # beyond this, loops compile faster than unrolled code

type Step = tuple[Any, ...]  # (operation, *earlier steps), or a leaf: (input | datum | literal, which)
LEAVES = ("input", "datum", "literal")


class Unsupported(Exception):
    """The graph cannot go on a tape."""


class Tape:
    """Steps are known by their position. The data stand apart, so equal tapes can share machine code."""

    def __init__(self, inputs: int) -> None:
        self.steps: list[Step] = []
        self.data: list[float] = []
        self._known: dict[Step, int] = {}
        self.inputs = [self._record(("input", i)) for i in range(inputs)]
        self.zero, self.one = self.literal(0.0), self.literal(1.0)

    def _record(self, step: Step) -> int:
        if step not in self._known:
            if len(self.steps) >= MAX_STEPS:
                raise Unsupported(f"more than {MAX_STEPS} scalar operations")
            self._known[step] = len(self.steps)
            self.steps.append(step)
        return self._known[step]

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
            case "div", (a, b) if a != self.one:  # a divisor is often shared, and division is slow
                return self("mul", a, self("div", self.one, b))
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
        """Steps for the derivative of `output` by each input."""
        order = needed_for(self.steps, [output])
        varying = set(self.inputs)
        for position in order:
            if any(arg in varying for arg in arguments(self.steps[position])):
                varying.add(position)
        adjoints, gated = {output: self.one}, set[int]()
        for position in reversed(order):
            operation, *args = self.steps[position]
            if position not in adjoints or operation in LEAVES:
                continue
            for arg, rule in zip(args, DERIVATIVES[operation], strict=True):
                if rule and arg in varying:
                    share = rule(self, adjoints[position], position, *args)
                    if position in gated and operation not in ("add", "sub", "neg", "select"):
                        # A branch that was not taken adds nothing, even where its own slope is undefined.
                        share = self("select", adjoints[position], share, self.zero)
                    if position in gated or operation == "select":
                        gated.add(arg)
                    adjoints[arg] = self("add", adjoints.get(arg, self.zero), share)
        return [adjoints.get(position, self.zero) for position in self.inputs]


def arguments(step: Step) -> Sequence[int]:
    return () if step[0] in LEAVES else step[1:]


def needed_for(steps: Sequence[Step], outputs: Iterable[int]) -> list[int]:
    """The steps that the outputs depend on, in order."""
    needed = set(outputs)
    for position in range(len(steps) - 1, -1, -1):
        if position in needed:
            needed.update(arguments(steps[position]))
    return sorted(needed)


def _digamma(t: Tape, x: int) -> int:
    """For x above zero: eight steps of the recurrence, then the asymptotic series."""
    shifted = [t("add", x, t.literal(k)) for k in range(9)]
    *steps, inverse = (t("div", t.one, value) for value in shifted)
    series = t.zero
    for coefficient in (-1 / 132, 1 / 240, -1 / 252, 1 / 120, -1 / 12):
        series = t("mul", t("add", series, t.literal(coefficient)), t("mul", inverse, inverse))
    result = t("add", t("sub", t("log", shifted[-1]), t("mul", t.literal(0.5), inverse)), series)
    return reduce(lambda total, step: t("sub", total, step), steps, result)


# For y = operation(a, b, c) with adjoint g: what each argument's adjoint gains.
DERIVATIVES: dict[str, tuple[Callable[..., int] | None, ...]] = {
    "add": (lambda t, g, y, a, b: g, lambda t, g, y, a, b: g),
    "sub": (lambda t, g, y, a, b: g, lambda t, g, y, a, b: t("neg", g)),
    "mul": (lambda t, g, y, a, b: t("mul", g, b), lambda t, g, y, a, b: t("mul", g, a)),
    "div": (None, lambda t, g, y, a, b: t("neg", t("mul", t("mul", g, y), y))),  # only ever 1/b
    "pow": (
        lambda t, g, y, a, b: t("mul", g, t("mul", b, t("pow", a, t("sub", b, t.one)))),
        lambda t, g, y, a, b: t("select", y, t("mul", g, t("mul", y, t("log", a))), t.zero),
    ),
    "neg": (lambda t, g, y, a: t("neg", g),),
    "sqrt": (lambda t, g, y, a: t("div", g, t("add", y, y)),),
    "exp": (lambda t, g, y, a: t("mul", g, y),),
    "expm1": (lambda t, g, y, a: t("mul", g, t("exp", a)),),
    "log": (lambda t, g, y, a: t("div", g, a),),
    "log1p": (lambda t, g, y, a: t("div", g, t("add", t.one, a)),),
    "lgamma": (lambda t, g, y, a: t("mul", g, _digamma(t, a)),),
    "softplus": (lambda t, g, y, a: t("mul", g, t("exp", t("sub", a, y))),),
    "log1mexp": (lambda t, g, y, a: t("neg", t("mul", g, t("exp", t("sub", a, y)))),),
    "select": (
        None,
        lambda t, g, y, a, b, c: t("select", a, g, t.zero),
        lambda t, g, y, a, b, c: t("select", a, t.zero, g),
    ),
    # A select for a maximum or minimum. The side that loses is a number, so its slope needs no guard.
    "extreme": (
        None,
        lambda t, g, y, a, b, c: t("mul", g, a),
        lambda t, g, y, a, b, c: t("sub", g, t("mul", g, a)),
    ),
    "lt": (None, None),
    "le": (None, None),
    "eq": (None, None),
}
