"""The error that bad input raises, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user can put right. The message says where, what, and what to do."""


class Unsettled(InputError):
    """The files may be sound, but a line in [data] has to say what they mean."""


def quoted(names: Iterable[object]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), folded, n=1, cutoff=0.7):
        return f'Did you mean "{folded[close[0]]}"?'
    return f"Choose from {quoted(choices)}." if choices else "Remove it."


def year_list(years: Iterable[int]) -> str:
    """Years with their runs joined: 1981-1983, 1990."""
    runs: list[list[int]] = []
    for year in sorted(set(years)):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)


def roughly(value: float) -> str:
    """To two significant digits."""
    return f"{float(f'{value:.2g}'):,.12g}"
