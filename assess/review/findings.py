"""What one part of the review hands back."""

from dataclasses import dataclass, field

import pandas as pd

from assess.checks import Check


@dataclass(frozen=True)
class Findings:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(self.tables | other.tables, self.checks + other.checks)


def named(series: pd.Series, most: int = 5) -> str:
    """Names for a remedy, which has to stay one sentence."""
    names = list(series.unique())
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
