"""The result of one check."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

type Status = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    """`fail` means that the numbers cannot be trusted; `warn`, that a reader should know."""

    name: str
    value: float
    limit: float
    status: Status
    remedy: str

    # Written so that a value of NaN never passes.
    @classmethod
    def at_most(cls, name: str, value: float, limit: float, remedy: str, beyond: Status = "fail") -> Self:
        return cls(name, float(value), limit, "pass" if value <= limit else beyond, remedy)

    @classmethod
    def at_least(cls, name: str, value: float, limit: float, remedy: str, beyond: Status = "fail") -> Self:
        return cls(name, float(value), limit, "pass" if value >= limit else beyond, remedy)

    def warning_if(self, condition: bool) -> "Check":
        """The same check, with a pass turned into a warning under `condition`."""
        status = "warn" if condition and self.status == "pass" else self.status
        return Check(self.name, self.value, self.limit, status, self.remedy)


def any_failed(checks: Iterable[Check]) -> bool:
    return any(check.status == "fail" for check in checks)
