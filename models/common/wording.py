"""Names, numbers and probabilities as they appear in a sentence."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import ROUND_FLOOR, Context
from difflib import get_close_matches
from typing import Any

UNCLEAR = (0.4, 0.6)  # probabilities
TIMES, RAISED = "\N{MULTIPLICATION SIGN}", str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def quoted(names: Iterable[object]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def name_parts(name: str) -> tuple[str, str]:
    """Split a name into its stem and its series.

    `q[north]` is "q" and "north". A name without brackets has "" for the second.
    """
    whole, _, part = name.partition("[")
    return whole, part.removesuffix("]")


def in_words(items: Sequence[str], conjunction: str = "and") -> str:
    """Join items as in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else all of them."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), folded, n=1, cutoff=0.7):
        return f'Did you mean "{folded[close[0]]}"?'
    return f"Choose from {quoted(choices)}." if choices else "Remove it."


def year_list(years: Iterable[int]) -> str:
    """Return years with their runs joined: 1981-1983, 1990."""
    runs: list[list[int]] = []
    for year in sorted(set(years)):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)


def year_label(year: int, is_fishing_year: bool) -> str:
    """Return 2004, or 2004/05 for a fishing year that starts in it."""
    return f"{year}/{(year + 1) % 100:02d}" if is_fishing_year else str(year)


def roughly(value: float) -> str:
    """Format a number to two significant digits."""
    return f"{float(f'{value:.2g}'):,.12g}"


def named(names: Iterable[str], most: int = 5, form: str = '"{}"') -> str:
    """Name a few items for a remedy, which has to stay one sentence."""
    names = [form.format(name) for name in dict.fromkeys(names)]
    return in_words(names[:most] + ([f"{len(names) - most} more"] if len(names) > most else []))


def number(value: Any, digits: int = 3) -> str:
    """Format a number, rounded to significant digits, with a power of ten only when very large or small."""
    if value is None or math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value:g}"
    if not 1e-6 <= abs(value) < 1e12:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa} {TIMES} 10{str(int(exponent)).translate(RAISED)}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def _floored(value: float, digits: int) -> float:
    """Round down. A product such as 0.7 * 3 may lie a hair below the number that is meant."""
    return float(Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(f"{value:.12g}"))


def rounded_down(value: Any, digits: int = 4) -> str:
    """Round a number down, for any catch that could be taken as a limit.

    One that was rounded up would break its risks.
    """
    text = number(_floored(value, digits) if value is not None and 0 < value < math.inf else value, digits)
    return re.sub(r"(\.\d*[1-9])0+\b|\.0+\b", r"\1", text)


def _sure_digits(value: float, error: float) -> int:
    size = math.floor(math.log10(value))
    digits = 2 if math.isnan(error) else size - math.floor(math.log10(max(4 * error, 1e-300))) + 1
    return min(max(digits, 2), 4)


def as_shown(value: float, error: float) -> float:
    """Return a TAC, rounded down to the digits that its Monte Carlo error allows, but to no fewer than two."""
    return _floored(value, _sure_digits(value, error)) if value > 0 else value


def within_error(value: float, error: float) -> str:
    """Return a TAC in words, with the same digits as in every table."""
    return ("about " if error > 0.1 * value > 0 else "") + rounded_down(value)


def percent(probability: float) -> str:
    """Format a probability. Draws cannot show that something is certain or impossible."""
    return "<1%" if probability <= 0.005 else ">99%" if probability >= 0.995 else f"{probability:.0%}"


def share(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.0%}"


def level(probability: float) -> str:
    """Format a probability that the user chose."""
    return f"{100 * probability:.4g}%"


def interval(row: Any, prefix: str = "", digits: int = 3) -> str:
    median, low, high = (number(row[prefix + key], digits) for key in ("median", "q025", "q975"))
    return (
        median if math.isclose(row[prefix + "q025"], row[prefix + "q975"]) else f"{median} ({low} to {high})"
    )


def verdict(probability: float, no: str, yes: str, unclear: str, is_settled: bool = True) -> str:
    """Put a probability into words.

    `no` and `yes` have a {} for the degree of confidence, which is never high unless the data settle it.
    """
    if UNCLEAR[0] <= probability <= UNCLEAR[1]:
        return unclear
    confidence = "very likely" if is_settled and abs(probability - 0.5) >= 0.4 else "probably"
    return (yes if probability > 0.5 else no).format(confidence)
