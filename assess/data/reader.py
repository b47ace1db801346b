"""One reader for every table: find the header, line the cells up under it, and say what was passed over."""

import csv
import hashlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from assess.errors import InputError, quoted

from . import files, workbooks
from .files import Row
from .numbers import NumberStyle, infer_style, readings
from .table import AGE, TOTAL, YEAR, Table, as_year, plain

KEYS = {"year": YEAR, "age": AGE}  # the column by which a header is known
SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|NAME\?|[A-Z]+!)")


def _is_like_a_header(key: str, cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and any(plain(cell) in KEYS[key] for cell in cells)


def _padded(cells: list[str], count: int) -> list[str]:
    return (cells + [""] * count)[:count]


def _header_position(key: str, rows: list[Row]) -> int | None:
    """The first row that names the key column and has numbers under it. A title may mention years too."""
    for position, (_, cells) in enumerate(rows[:200]):
        if _is_like_a_header(key, cells):
            below = [cells for _, cells in rows[position + 1 : position + 4]]
            is_title = bool(below) and _is_like_a_header(key, below[0])
            if not is_title and (not below or any(readings(cell) for cells in below for cell in cells)):
                return position
    return None


def _key_position(key: str, header: list[str]) -> int:
    return next(position for position, cell in enumerate(header) if plain(cell) in KEYS[key])


def _no_header(key: str, name: str) -> InputError:
    return InputError(
        f'{name}: no header row was found. The table needs a column called "{key}" and at least one other.'
    )


def _text_rows(key: str, text: str, name: str) -> tuple[list[Row], str]:
    """The rows under whichever delimiter reveals a header."""
    for delimiter in files.DELIMITERS:
        try:
            if _header_position(key, files.split_text(text[:100_000], delimiter)) is not None:
                return files.split_text(text, delimiter), delimiter
        except csv.Error:
            continue
    raise _no_header(key, name)


def _sheet_rows(key: str, sheets: dict[str, list[Row]], name: str, notices: list[str]) -> list[Row]:
    tables = [title for title, rows in sheets.items() if _header_position(key, rows) is not None]
    if not tables:
        raise _no_header(key, name)
    if len(tables) > 1:
        raise InputError(
            f'{name} has a table on each of {quoted(tables)}. Name one, as in "{name}#{tables[0]}".'
        )
    if sum(map(bool, sheets.values())) > 1:
        notices.append(f'{name}: read the sheet "{tables[0]}", the only one with a column of {key}s.')
    return sheets[tables[0]]


def _refuse_spreadsheet_errors(name: str, rows: list[Row]) -> None:
    for number, cells in (row for row in rows if plain(row[1][0]) not in TOTAL):
        for place, cell in enumerate(cells, 1):
            if cell == workbooks.UNCALCULATED:
                raise InputError(
                    f"{name}, row {number}: the formula in column {place} has no saved value. "
                    "Open the workbook in a spreadsheet program, recalculate it and save it."
                )
            if cell[:1] == "#" and SPREADSHEET_ERROR.fullmatch(cell):
                raise InputError(
                    f"{name}, row {number}: column {place} holds {cell}. Correct or clear that cell."
                )


def _captions(key: str, rows: list[Row], start: int) -> list[str]:
    """For each column, the words over and under its name: a merged heading, or a row of units."""
    number, header = rows[start]
    year, near = _key_position(key, header), dict(rows[max(start - 1, 0) : start + 2])
    above, below = (_padded(near.get(number + side, []), len(header)) for side in (-1, 1))
    spans = [""] * len(header)
    is_heading = not above[year] and sum(map(bool, above)) > 1  # and not a title
    for place in range(len(header)) if is_heading else ():
        spans[place] = above[place] or (spans[place - 1] if place else "")
    units = [""] * len(header) if any(map(readings, below)) else below
    return [f"{over} {under}".strip() for over, under in zip(spans, units, strict=True)]


def _data_rows(key: str, name: str, rows: list[Row], start: int, notices: list[str]) -> list[Row]:
    """The rows under the header, without notes and totals."""

    year = _key_position(key, rows[start][1])

    def is_data(cells: list[str]) -> bool:
        is_summary = plain(cells[0]) in TOTAL or cells[0].startswith("#")
        if is_summary and not any(map(as_year, cells[year : year + 1])):
            return False
        return any(readings(cell) or cell[:1].isdigit() for cell in cells)

    body = [row for row in rows[start + 1 :] if is_data(row[1])]
    kept = {number for number, _ in [rows[start], *body]}
    passed_over = [row for row in rows if row[0] not in kept]
    for number, cells in passed_over:
        is_within = bool(body) and body[0][0] < number < body[-1][0]
        is_repeat = list(filter(None, cells)) == list(filter(None, rows[start][1]))
        if is_within and _is_like_a_header(key, cells) and not is_repeat:
            raise InputError(
                f"{name}, row {number}: a second table starts here. Give each its own file or sheet."
            )
    for number, cells in passed_over[:20]:
        notices.append(
            f'{name}, row {number}: passed over as a title, note or total ("{" ".join(cells).strip()[:60]}").'
        )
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
        if any(cells[len(header) :]) or (delimiter == " " and len(cells) < len(header)):
            raise InputError(
                f"{name}, row {number}: it has {len(cells)} cells and the header has {len(header)}. "
                "Put quotation marks around text that holds the separator, and write NA for a missing value."
            )
    return header, [(number, _padded(cells, len(header))) for number, cells in body]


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


def _named_columns(name: str, header: list[str], body: list[Row], notices: list[str]) -> list[int]:
    kept: list[int] = []
    for position, title in enumerate(header):
        cells = [row[position] for _, row in body]
        if position == 0 and _holds_row_numbers(title, cells):
            notices.append(f"{name}: the first column holds row numbers and is not used.")
        elif title.casefold() in (header[earlier].casefold() for earlier in kept):
            raise InputError(f'{name}: two columns are called "{title}". Rename or remove one.')
        elif title:
            kept.append(position)
        elif any(cells):
            raise InputError(f"{name}: column {position + 1} has values but no name. Name it or remove it.")
    return kept


def _presumed_mark(body: list[Row], delimiter: str | None) -> str | None:
    """Where no cell proves the decimal mark, is 1.234 safely a fraction?"""
    if delimiter in (",", None):
        return "."
    beside_hundreds = any(re.fullmatch(r"[1-9]\d{1,2}", cell) for _, cells in body for cell in cells)
    return None if delimiter == ";" or beside_hundreds else "."


def _table(
    key: str, name: str, rows: list[Row], delimiter: str | None, decimal: str | None, notices: list[str]
) -> Table:
    start = _header_position(key, rows)
    if start is None:
        raise _no_header(key, name)
    _refuse_spreadsheet_errors(name, rows[start:])
    header, body = _line_up(key, name, rows[start][1], _data_rows(key, name, rows, start, notices), delimiter)
    kept = _named_columns(name, header, body, notices)
    body = [(number, [cells[position] for position in kept]) for number, cells in body]
    every_cell = (cell for _, cells in body for cell in cells)
    style = (
        NumberStyle(decimal, True) if decimal else infer_style(every_cell, _presumed_mark(body, delimiter))
    )
    captions = dict(zip(rows[start][1], _captions(key, rows, start), strict=True))
    return Table(name, [header[position] for position in kept], body, style, notices, captions)


def read_table(
    path: Path, decimal: str | None = None, encoding: str | None = None, key: str = "year"
) -> Table:
    """Read delimited text or a workbook. A sheet is named as in `stock.xlsx#Catch`."""
    sheet = None
    if "#" in path.name and not path.exists():
        file_name, sheet = path.name.split("#", 1)
        path = path.with_name(file_name or path.name)
    content, delimiter = files.read_bytes(path), None
    notices: list[str] = []
    if content.startswith(workbooks.SIGNATURES):
        rows = _sheet_rows(key, workbooks.read_sheets(content, path.name, sheet), path.name, notices)
    else:
        rows, delimiter = _text_rows(key, files.decode(content, path.name, encoding, notices), path.name)
    table = _table(key, f"{path.name}#{sheet}" if sheet else path.name, rows, delimiter, decimal, notices)
    return replace(table, sha256=hashlib.sha256(content).hexdigest())


def frame_table(frame: pd.DataFrame, name: str, decimal: str | None = None, key: str = "year") -> Table:
    """A data frame, put through the same checks as a file."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    grid = [list(frame.columns), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    rows = [
        (number, [files.cell_text(cell if np.isscalar(cell) else str(cell)) for cell in cells])
        for number, cells in enumerate(grid)
    ]
    return _table(key, name, rows, None, decimal, [])
