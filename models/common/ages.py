"""Ages as a scenario writes them."""

import re
from collections.abc import Sequence

from .interface import ModelError
from .wording import year_list

FEWEST_AGES = 3
SPAN = re.compile(r"(\d{1,4})(?:(\+)|[-\u2013:](\d{1,4}))?")


def chosen_ages(text: str, among: Sequence[int], where: str, kind: str = "age") -> list[int]:
    """Return the ages of a text such as "3", "2-5", "6+", "1, 3-4" or "all". `where` names the setting."""
    if text.casefold() == "all":
        return list(among)
    found = set[int]()
    for part in text.replace(" ", "").split(","):
        if not (span := SPAN.fullmatch(part)) or int(span[3] or span[1]) < int(span[1]):
            raise ModelError(
                f'{where} has "{text}". Write {kind}s as in "3", "2-5", "6+", "1, 3-4" or "all".'
            )
        last = max(int(span[1]), *among) if span[2] and among else int(span[3] or span[1])
        found.update(range(int(span[1]), last + 1))
    if outside := found.difference(among):
        ages = year_list(age for age in among if age >= 0)
        cure = f"Choose from {ages}." if ages else 'There are no ages, so write "all".'
        raise ModelError(f'{where} has "{text}", but {kind} {min(outside)} does not belong there. {cure}')
    return sorted(found)
