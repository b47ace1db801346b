"""Numbers as people write them: either decimal mark, thousands separators, and signs for a missing value."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from .text import Typed

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<na>", ".", "-", "\u2013", "\u2014"}
MISSING_CODES = (-1, -9, -99, -999, -9999)
SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|NAME\?|[A-Z]+!)")
OTHER_MARK = {".": ",", ",": "."}
SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
PATTERNS = {
    mark: re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?")
    for mark, other in OTHER_MARK.items()
}


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


def is_broken(cell: str) -> bool:
    """Return whether it holds a spreadsheet's error, such as #REF!."""
    return cell[:1] == "#" and bool(SPREADSHEET_ERROR.fullmatch(cell))


@lru_cache(maxsize=100_000, typed=True)  # a table of tows repeats a few values many times
def readings(cell: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that makes it a number."""
    if isinstance(cell, Typed):
        found = dict.fromkeys(PATTERNS, float(cell))
    else:
        text = cell.replace("\u2212", "-")
        if SPACED_THOUSANDS.fullmatch(text):
            text = re.sub(r"[ '\u2019]", "", text)
        marks = (mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text))
        found = {mark: float(text.replace(OTHER_MARK[mark], "").replace(mark, ".")) for mark in marks}
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


@dataclass(frozen=True)
class NumberStyle:
    """What is known of how one file writes its numbers."""

    mark: str | None  # the decimal mark
    has_thousands: bool = False  # the other mark is known to separate thousands
    is_given: bool = False  # by the user

    def parse(self, cell: str) -> float:
        """Return a cell's number, or NaN for a missing value.

        A ValueError carries the rest of a sentence about the cell.
        """
        if is_missing(cell):
            return math.nan
        found = readings(cell)
        if not found:
            raise ValueError("is not a number. Write digits only, without units or notes.")
        if self.mark and self.mark not in found:
            raise ValueError(
                f'does not use the decimal mark "{self.mark}" of the rest of the file. Use one mark.'
            )
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self.mark and (self.mark in cell or self.has_thousands):
            return found[self.mark]
        raise ValueError(
            f"could be {found['.']:g} or {found[',']:g}. "
            'Say which is the decimal mark in [data]: decimal = "." or decimal = ",".'
        )


def infer_style(cells: Iterable[str], presumed: str | None) -> NumberStyle:
    """Return the style that the unambiguous cells prove, such as 0,25 or 1,234.5; without any, the presumed mark."""
    proofs = {mark: Counter[str]() for mark in OTHER_MARK}
    for cell, count in Counter(cell for cell in cells if not isinstance(cell, Typed)).items():
        if len(found := readings(cell)) == 1:
            proofs[next(iter(found))][cell] = count
    mark = max(proofs, key=lambda mark: proofs[mark].total())
    if not proofs[mark]:
        return NumberStyle(presumed)
    return NumberStyle(mark, any(OTHER_MARK[mark] in cell for cell in proofs[mark]))
