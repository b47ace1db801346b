"""The result of one check, and of one part of an assessment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import pandas as pd

type Status = Literal["pass", "warn", "fail"]

MIN_ESS = 400  # for any sampler


@dataclass(frozen=True)
class Check:
    """A value against its limit. `fail` means that the numbers cannot be trusted; `warn`, that a reader should know."""

    name: str
    value: float
    limit: float
    status: Status
    finding: str  # what is wrong if it does not pass, for any reader
    remedy: str = ""  # what the analyst can do about that

    # Written so that a value of NaN never passes.
    @classmethod
    def at_most(
        cls, name: str, value: float, limit: float, finding: str, remedy: str, beyond: Status = "fail"
    ) -> Self:
        return cls(name, float(value), limit, "pass" if value <= limit else beyond, finding, remedy)

    @classmethod
    def at_least(
        cls, name: str, value: float, limit: float, finding: str, remedy: str, beyond: Status = "fail"
    ) -> Self:
        return cls(name, float(value), limit, "pass" if value >= limit else beyond, finding, remedy)

    @classmethod
    def failed(cls, name: str, finding: str, remedy: str) -> Self:
        """Return a check that has no measure, and is made only when it fails."""
        return cls(name, 1, 0, "fail", finding, remedy)

    @property
    def message(self) -> str:
        return f"{self.finding} {self.remedy}".strip()

    def warning_beyond(self, stricter: float) -> Self:
        """Return the check with a stricter limit.

        A pass becomes a warning beyond a stricter limit, which is then the limit shown.
        """
        is_beyond = self.value > stricter if stricter < self.limit else self.value < stricter
        return replace(self, status="warn", limit=stricter) if is_beyond and self.status == "pass" else self


def any_failed(checks: Iterable[Check]) -> bool:
    return any(check.status == "fail" for check in checks)


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: Sequence[Check] = ()
    facts: dict[str, Any] = field(default_factory=dict)  # for the run's record

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(self.tables | other.tables, [*self.checks, *other.checks], self.facts | other.facts)
