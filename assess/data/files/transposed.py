"""Tables that are not a header over a column of years: the years run across, or the columns have labels above."""

import re
from itertools import pairwise

from assess.models.common.wording import quoted

from .numbers import is_missing, readings
from .table import YEAR, plain
from .text import Row

HEADING_YEAR = re.compile(r"[\[XY]?((?:18|19|20)\d\d)(?:\.0)?\]?")  # FishStatJ writes [1995], and R X1995
FEWEST_YEARS = 3


def _cell(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _are_years(cells: list[str]) -> bool:
    """Return whether the cells are years: several, in order and mostly one by one."""
    found = [HEADING_YEAR.fullmatch(cell) for cell in cells]
    if len(cells) < FEWEST_YEARS or not all(found):
        return False
    steps = [int(later[1]) - int(earlier[1]) for earlier, later in pairwise(filter(None, found))]
    return (min(steps) > 0 or max(steps) < 0) and 2 * sum(abs(step) <= 3 for step in steps) > len(steps)


def _turned(rows: list[Row], start: int, places: list[int], name: str, notices: list[str]) -> list[Row]:
    """Transpose a table that has its years across.

    The columns before the years become rows of labels, and those that differ give each series its name.
    """
    header = rows[start][1]
    series = [
        cells for _, cells in rows[start + 1 :] if any(readings(_cell(cells, place)) for place in places)
    ]
    labels = [[header[place], "", *(cells[place] for cells in series)] for place in range(places[0])]
    telling = [cells[2:] for cells in labels if len(set(filter(None, cells[2:]))) > 1] or [
        c[2:] for c in labels[:1]
    ]
    names = [", ".join(filter(None, parts)) for parts in zip(*telling, strict=True)] or ["value"] * len(
        series
    )
    more = " ..." if len(names) > 10 else ""
    notices.append(f"{name}: the years run across, so each row is a series: {quoted(names[:10])}{more}.")
    if passed := len(rows) - 1 - len(series):
        notices.append(f"{name}: {passed} rows without numbers were passed over as titles or notes.")
    others = (place for place in range(places[0], len(header)) if place not in places)
    if flags := sorted({_cell(cells, place) for place in others for cells in series} - {""}):
        notices.append(
            f"{name}: the columns that are not years were passed over. They hold {quoted(flags[:10])}."
        )
    years = [
        (place + 1, ["", HEADING_YEAR.sub(r"\1", header[place]), *(_cell(cells, place) for cells in series)])
        for place in places
    ]
    named = [(0, cells) for cells in labels if cells[0] and plain(cells[0]) not in YEAR]
    return [*named, (0, ["", "year", *names]), *years]


def turned(rows: list[Row], is_headed: bool, name: str, notices: list[str]) -> list[Row] | None:
    """Return the table with its years down a column, or None unless they run across its header."""
    for start, (_, cells) in enumerate(rows[:20]):
        places = [place for place, cell in enumerate(cells) if HEADING_YEAR.fullmatch(cell)]
        if _are_years([cells[place] for place in places]) and sum(map(bool, map(readings, cells))) <= len(
            places
        ):
            is_a_header = not is_headed or any(plain(cell) in YEAR for cell in cells[: places[0]])
            return _turned(rows, start, places, name, notices) if is_a_header and rows[start + 1 :] else None
        if any(plain(cell) in YEAR for cell in cells) and is_headed:
            return None
    return None


def label_rows(rows: list[Row], start: int, body: list[Row], width: int) -> dict[str, list[str]]:
    """Return the rows around the header that say something of each column, by the name in their first cell."""
    if not all(is_missing(cells[0]) for _, cells in body):
        return {}
    above = (cells for at, (number, cells) in enumerate(rows) if number < body[0][0] and at != start)
    return {
        cells[0]: ["", *(_cell(cells, at) for at in range(1, width))]
        for cells in above
        if cells[0] and any(cells[1:])
    }
