"""A straight-line program of scalar operations, and its reverse-mode gradient."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from .derivatives import DERIVATIVES

MAX_STEPS = 1_500_000  # beyond this, loops compile faster than unrolled code

type Step = tuple[Any, ...]  # (operation, *earlier steps), or a leaf: (input | datum | literal, which)
LEAVES = ("input", "datum", "literal")


class Unsupported(Exception):
    """The graph cannot go on a tape."""


class Tape:
    """Steps are known by their position. The data stand apart, so equal tapes can share machine code.

    `takes_shortcuts` is for graphs that are written to bear them, as this package's models are: a quotient may be
    out in its last bit, and the losing side of a maximum or minimum must have a finite slope.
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
        """Without the index of its steps, which is as large as they are and serves only to add more."""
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
