"""One reader for every table: find the header, line the cells up under it, and say what was passed over."""

import csv
import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import dropwhile, groupby, product, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest

from . import other_programs
from .numbers import NumberStyle, infer_style, is_broken, is_missing, readings
from .table import AGE, TIME, TOTAL, YEAR, Table, are_years, as_year, plain, words
from .text import DELIMITERS, WORKBOOK_SIGNATURES, Row, decode, filled, read_bytes, read_sheets, split_text
from .transposed import label_rows, turned

KEYS = {"year": YEAR | TIME, "age": AGE}  # the column by which a header is known
UNNAMED = ("", "x", "unnamed0")  # as R and pandas head a column without a name
MOST_NOTICES = 20
MOST_DESCRIPTIONS = 10  # rows between the header and the numbers


def _is_key(key: str, cell: str) -> bool:
    """Return whether a cell names the key column. Any other key than those is the very name of a column of labels."""
    return plain(cell) in KEYS.get(key, {plain(key)})


def _is_like_a_header(key: str, cells: list[str]) -> bool:
    is_comment = cells[0].startswith("##")
    return sum(map(bool, cells)) > 1 and any(_is_key(key, cell) for cell in cells) and not is_comment


def _padded(cells: list[str], count: int) -> list[str]:
    return (cells + [""] * count)[:count]


def _header_position(key: str, rows: list[Row]) -> int | None:
    """Return the first row that names the key column and has numbers under it. A title may mention years too."""
    for position, (_, cells) in enumerate(rows[:200]):
        if _is_like_a_header(key, cells):
            below = [cells for _, cells in rows[position + 1 : position + 1 + MOST_DESCRIPTIONS]]
            described = list(takewhile(lambda cells: not any(map(readings, cells)), below))
            is_title = any(_is_like_a_header(key, cells) for cells in [*below[:1], *described[2:]])
            if not is_title and (len(described) < len(below) or not below or key not in KEYS):
                return position
    return None


def _unkeyed_header_position(rows: list[Row]) -> int | None:
    """Return, of the rows of words just over the first numbers, the one that tells most columns apart."""
    has_data = (sum(bool(readings(cell) or as_year(cell)) for cell in cells) > 1 for _, cells in rows[:200])
    first = next((position for position, is_data in enumerate(has_data) if is_data), 0)
    above = [
        at for at in range(first - 1, max(first - 5, -1), -1) if len(rows[at][1]) >= len(rows[first][1]) - 1
    ]
    return max(above, key=lambda at: len(set(rows[at][1]) - {""}), default=None)


def _key_position(key: str, header: list[str]) -> int:
    """Return the first column, unless one is named as the key."""
    found = [position for position, cell in enumerate(header) if _is_key(key, cell)]
    return min(found, key=lambda position: plain(header[position]) in TIME, default=0)


def _no_header(key: str, name: str) -> InputError:
    return InputError(
        f'{name}: no header row was found. The table needs a column called "{key}" and at least one other.'
    )


def _names_its_key(key: str, rows: list[Row]) -> bool:
    return _header_position(key, rows) is not None


def _has_numbers(key: str, rows: list[Row]) -> bool:
    """Return whether it is a table all the same, in which the years run across or have another heading."""
    return key == "year" and (bool(turned(rows, False, "", [])) or _unkeyed_header_position(rows) is not None)


def _text_rows(key: str, text: str, name: str) -> tuple[list[Row], str]:
    """Return the rows under whichever delimiter reveals a header."""
    for is_a_table, delimiter in product((_names_its_key, _has_numbers), DELIMITERS):
        try:
            if is_a_table(key, split_text(text[:100_000], delimiter)):
                return split_text(text, delimiter), delimiter
        except csv.Error:
            continue
    raise _no_header(key, name)


def _only_sheet(key: str, sheets: dict[str, list[Row]], name: str, notices: list[str]) -> str:
    tables = [title for title, rows in sheets.items() if _names_its_key(key, rows)]
    if not (tables := tables or [title for title, rows in sheets.items() if _has_numbers(key, rows)]):
        raise _no_header(key, name)
    if len(tables) > 1:
        raise InputError(
            f'{name} has a table on each of {quoted(tables)}. Name one, as in "{name}#{tables[0]}".'
        )
    if sum(map(bool, sheets.values())) > 1:
        notices.append(f'{name}: read the sheet "{tables[0]}", the only one with a column of {key}s.')
    return tables[0]


def _captions(key: str, rows: list[Row], start: int) -> list[str]:
    """Return, for each column, the words over and under its name: a merged heading, or a row of units."""
    number, header = rows[start]
    year = _key_position(key, header)
    near = dict(rows[max(start - 1, 0) : start + 2])
    above, below = (_padded(near.get(number + side, []), len(header)) for side in (-1, 1))
    spans = [""] * len(header)
    is_heading = not above[year] and sum(map(bool, above)) > 1  # and not a title
    for place in range(len(header)) if is_heading else ():
        spans[place] = above[place] or (spans[place - 1] if place else "")
    units = [""] * len(header) if any(map(readings, below)) else below
    return [f"{over} {under}".strip() for over, under in zip(spans, units, strict=True)]


def _passed_over(name: str, rows: list[Row]) -> list[str]:
    """Return a notice for each run of neighbouring rows. Their text is left out, since reports repeat the notices."""
    notices = []
    for _, run in groupby(enumerate(rows), lambda each: each[1][0] - each[0]):
        first, *others = (number for _, (number, _) in run)
        place = f"rows {first} to {others[-1]}" if others else f"row {first}"
        notices.append(f"{name}, {place}: passed over as a title, note or total.")
    more = len(notices) - MOST_NOTICES
    return notices[:MOST_NOTICES] + (
        [f"{name}: rows were passed over in {more} more places."] if more > 0 else []
    )


def _data_rows(key: str, name: str, rows: list[Row], start: int, notices: list[str]) -> list[Row]:
    """Return the rows under the header, without notes and totals."""

    year = _key_position(key, rows[start][1])

    def is_data(cells: list[str]) -> bool:
        is_summary = plain(cells[0]) in TOTAL or (cells[0].startswith("#") and not is_broken(cells[0]))
        is_for_all = key not in KEYS and plain(cells[0]) == "all"  # as in a table of priors
        if is_summary and not is_for_all and not any(map(as_year, cells[year : year + 1])):
            return False
        if key not in KEYS and sum(map(bool, cells)) > 1:
            return True
        return any(readings(cell) or cell[:1].isdigit() or is_broken(cell) for cell in cells)

    # A description under the header may start with a digit, as "1-SPR" does.
    below = dropwhile(
        lambda row: not any([*row[1][year : year + 1], *map(readings, row[1])]), rows[start + 1 :]
    )
    body = [row for row in below if is_data(row[1])]
    kept = {number for number, _ in [rows[start], *body]}
    passed_over = [row for row in rows if row[0] not in kept]
    for number, cells in passed_over:
        is_within = bool(body) and body[0][0] < number < body[-1][0]
        is_repeat = list(filter(None, cells)) == list(filter(None, rows[start][1]))
        if is_within and _is_like_a_header(key, cells) and not is_repeat:
            raise InputError(
                f"{name}, row {number}: a second table starts here. Give each its own file or sheet."
            )
    notices += _passed_over(name, passed_over)
    if not body:
        raise InputError(f"{name} has a header but no rows of data. Add them, or name another file.")
    return body


def _line_up(
    key: str, name: str, header: list[str], body: list[Row], delimiter: str | None
) -> tuple[list[str], list[Row]]:
    """Give the header and every row the same number of cells."""
    year = _key_position(key, header)
    if all(
        len(cells) == len(header) + 1 and (as_year(cells[year + 1]) or 0) > 1500 * (key == "year")
        for _, cells in body
    ):
        header = ["", *header]  # R's write.table gives its row names no header cell
    for number, cells in body:
        # Between spaces, there is no telling which cell of a short row is the empty one.
        if _overflows(cells, len(header)) or (delimiter == " " and len(cells) < len(header)):
            raise InputError(
                f"{name}, row {number}: it has {len(cells)} cells and the header has {len(header)}. "
                "Put quotation marks around text that holds the separator, and write NA for a missing value."
            )
    last = len(header) - 1
    return header, [(number, [*_padded(cells, last), _joined(cells[last:])]) for number, cells in body]


def _overflows(cells: list[str], count: int) -> bool:
    """Return whether a row has more cells than the header.

    A remark in the last column may hold the separator, since that shifts nothing.
    """
    return any(cells[count:]) and not (cells[count - 1][:1].isalpha() and not is_missing(cells[count - 1]))


def _joined(cells: list[str]) -> str:
    return ", ".join(filter(None, cells)) if any(cells[1:]) else next(iter(cells), "")


def _holds_row_numbers(title: str, cells: list[str]) -> bool:
    if not all(cell.isdecimal() for cell in cells) or len(set(cells)) < len(cells):
        return False
    counts_up = len(cells) > 2 and sorted(map(int, cells)) in (
        [*range(len(cells))],
        [*range(1, len(cells) + 1)],
    )
    return plain(title) in ("", "unnamed0") or (
        counts_up and plain(title) in ("x", "1", "id", "row", "no", "n")
    )


def _splits_numbers(body: list[Row], position: int) -> bool:
    """Return whether a column may be the decimals of the one before, as when 1,5 is not in quotation marks."""
    pairs = (cells[position - 1 : position + 1] for _, cells in body if cells[position])
    return position > 1 and all(before.isdecimal() and cell.isdecimal() for before, cell in pairs)


def _named_columns(
    name: str, header: list[str], body: list[Row], delimiter: str | None, notices: list[str]
) -> tuple[dict[str, int], dict[str, str]]:
    """Return each column's position under a name of its own, and what is wrong with any name."""
    kept = dict[str, int]()
    faults = dict[str, str]()
    for position, title in enumerate(header):
        cells = [row[position] for _, row in body]
        place = f"column {position + 1}"
        twin = next((earlier for earlier in kept if earlier.casefold() == title.casefold()), None)
        if (
            position < 2
            and plain(title) in UNNAMED
            and not YEAR & set(map(plain, header))
            and are_years(cells)
        ):
            kept["year"] = position
        elif position == 0 and _holds_row_numbers(title, cells):
            notices.append(f"{name}: the first column holds row numbers and is not used.")
        elif twin:
            kept[own := f"{title} ({place})"] = position
            if plain(title) not in KEYS["year"]:  # tables side by side each have their years
                faults[twin] = faults[own] = f'two columns are called "{title}". Rename or remove one.'
        elif title:
            kept[title] = position
        elif any(cells):
            kept[place], faults[place] = position, f"{place} has values but no name. Name it or remove it."
            if delimiter == "," and _splits_numbers(body, position):
                raise InputError(f"{name}: {faults[place]} If they are decimals, write 1.5 and not 1,5.")
    return kept, faults


def _presumed_mark(body: list[Row], delimiter: str | None) -> str | None:
    """Return the decimal mark to presume where no cell proves one, if that is safe."""
    if delimiter in (",", None):
        return "."
    beside_hundreds = any(re.fullmatch(r"[1-9]\d{1,2}", cell) for _, cells in body for cell in cells)
    return None if delimiter == ";" or beside_hundreds else "."


def _told_apart(header: list[str], labels: Mapping[str, list[str]]) -> list[str]:
    """Return the columns' names. Columns that share a heading are named after their descriptions too."""
    descriptions = next(
        (cells for name, cells in labels.items() if plain(name) == "description"), [""] * len(header)
    )
    return [
        f"{title} ({said})" if said and title and header.count(title) > 1 else title
        for title, said in zip(header, descriptions, strict=True)
    ]


def _of_label(build: Callable[..., Table], rows: list[Row], label: str, wanted: str) -> Table:
    """Return the table without the columns that have another entry in the row of that label."""
    entries = next(cells for _, cells in rows if cells[0] == label)
    others = {place for place, entry in enumerate(entries) if place and entry and entry != wanted}
    kept = [
        (number, [cell for place, cell in enumerate(cells) if place not in others]) for number, cells in rows
    ]
    table = build(rows=kept, notices=[])
    values = table.only([column for column in table.columns if column != table.year_column])
    return table.where([not all(map(is_missing, cells)) for _, cells in values.rows])


def _year_column(table: Table) -> str:
    """Return the first that is named for years, or else the only one that holds them."""
    if named := table.matching(YEAR) or table.matching(TIME):
        return named[0]
    holding = [column for column in table.columns if are_years(table.text(column))]
    return holding[0] if len(holding) == 1 else ""


def _headed_table(
    key: str,
    name: str,
    rows: list[Row],
    delimiter: str | None,
    decimal: str | None,
    line: str,
    notices: list[str],
) -> Table:
    start = _header_position(key, rows)
    if start is None and key == "year":
        start = _unkeyed_header_position(rows)
    if start is None:
        raise _no_header(key, name)
    header, body = _line_up(key, name, rows[start][1], _data_rows(key, name, rows, start, notices), delimiter)
    labels = label_rows(rows, start, body, len(header))
    if labels:  # the first column holds nothing but their names
        header = ["", *header[1:]]
    titles = _told_apart(header, labels)
    kept, faults = _named_columns(name, titles, body, delimiter, notices)
    body = [(number, [cells[position] for position in kept.values()]) for number, cells in body]
    every_cell = (cell for _, cells in body for cell in cells)
    style = (
        NumberStyle(decimal, has_thousands=True, is_given=True)
        if decimal
        else infer_style(every_cell, _presumed_mark(body, delimiter))
    )
    captions = dict(zip(rows[start][1], _captions(key, rows, start), strict=True))
    table = Table(name, list(kept), body, style, notices, captions, faults=faults, line=line)
    table = replace(
        table, year_column=_year_column(table), twins=[column for column in faults if column in kept]
    )
    if not labels:
        return table
    by_label = {
        label: {c: cells[at] for c, at in kept.items() if cells[at]} for label, cells in labels.items()
    }
    described = [
        each for label, each in by_label.items() if set(words(label)) & {"description", "unit", "units"}
    ]
    build = partial(_headed_table, key, name, delimiter=delimiter, decimal=decimal, line=line)
    return replace(
        table,
        captions={column: " ".join(each.get(column, "") for each in described) for column in kept},
        twins=[*table.twins, *(title for title, old in zip(titles, header, strict=True) if title != old)],
        column_labels=by_label,
        labelled=partial(_of_label, build, rows),
    )


def _table(
    key: str, name: str, rows: list[Row], delimiter: str | None, decimal: str | None, notices: list[str]
) -> Table:
    if key == "year" and (by_year := turned(rows, _names_its_key(key, rows), name, notices)):
        return _headed_table(key, name, by_year, delimiter, decimal, "column", notices)
    return _headed_table(key, name, rows, delimiter, decimal, "row", notices)


def _workbook_table(key: str, content: bytes, file: str, sheet: str, decimal: str | None) -> Table:
    sheets = read_sheets(content, file)
    notices = list[str]()
    if sheet and sheet not in sheets:
        raise InputError(f'{file} has no sheet "{sheet}". {suggest(sheet, sheets)}')
    name = f"{file}#{sheet}" if sheet else file
    sheet = sheet or _only_sheet(key, sheets, file, notices)
    return replace(_table(key, name, sheets[sheet], None, decimal, notices), sheet=sheet)


def read_table(
    path: Path, decimal: str | None = None, encoding: str | None = None, key: str = "year"
) -> Table:
    """Read delimited text or a workbook. A sheet is named as in `stock.xlsx#Catch`."""
    sheet = ""
    if "#" in path.name and not path.exists():
        file_name, sheet = path.name.split("#", 1)
        path = path.with_name(file_name or path.name)
    content = read_bytes(path)
    if content.startswith(WORKBOOK_SIGNATURES):
        table = _workbook_table(key, content, path.name, sheet, decimal)
    else:
        text = decode(content, path.name, encoding)
        table = other_programs.own_table(text, path.name) or _table(
            key, path.name, *_text_rows(key, text, path.name), decimal, []
        )
    return replace(table, sha256=hashlib.sha256(content).hexdigest())


def frame_table(frame: pd.DataFrame, name: str, decimal: str | None = None, key: str = "year") -> Table:
    """Return a data frame, put through the same checks as a file."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    grid = [list(frame.columns), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    rows = filled(enumerate([cell if np.isscalar(cell) else str(cell) for cell in cells] for cells in grid))
    return _table(key, name, rows, None, decimal, [])
