"""One reader for every table: find the header, line the cells up under it, and say what was passed over."""

import csv
import hashlib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.errors import InputError, quoted

from . import files
from .files import Row
from .numbers import NumberStyle, infer_style, is_missing, readings

YEAR = {"year", "yr", "years", "yrs", "fishingyear", "calendaryear", "año", "ano", "année", "annee", "jahr"}
AGE = {"age", "ages", "ageclass", "edad", "âge", "alter"}
KEYS = {"year": YEAR, "age": AGE}  # the column by which a header is known
TOTAL = {"total", "totals", "sum", "all", "grandtotal", "totalcatch", "totalcatches", "totallandings", "tot"}


def plain(name: str) -> str:
    """A column's name without case, punctuation, or units in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", name)).casefold()


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    rows: list[Row]
    style: NumberStyle
    notices: list[str] = field(default_factory=list)
    sha256: str = ""

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.name}, row {self.rows[row][0]}: {message}")

    def matching(self, aliases: Collection[str]) -> list[str]:
        return [column for column in self.columns if plain(column) in aliases]

    def mentioning(self, any_of: set[str]) -> list[str]:
        return [column for column in self.columns if any_of & set(words(column))]

    def find(self, aliases: Collection[str], role: str) -> str | None:
        """The column that goes by one of the usual names for `role`, if there is one."""
        found = self.matching(aliases)
        if len(found) > 1:
            raise InputError(
                f"{self.name}: each of {quoted(found)} could be the {role} column. Rename all but one."
            )
        return found[0] if found else None

    def text(self, column: str) -> list[str]:
        position = self.columns.index(column)
        return [cells[position] for _, cells in self.rows]

    @property
    def remark_columns(self) -> list[str]:
        """Those with words and not one digit."""
        filled = {
            column: [cell for cell in self.text(column) if not is_missing(cell)] for column in self.columns
        }
        return [column for column, cells in filled.items() if cells and not re.search(r"\d", "".join(cells))]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """NaN where a value is missing."""
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self.text(column)):
            try:
                values[row] = self.style.parse(cell)
            except ValueError as problem:
                raise self.error(row, f'"{cell}" in the column "{column}" {problem}') from None
        return values

    @property
    def year_column(self) -> str:
        return self.find(YEAR, "year") or ""

    def years(self) -> NDArray[np.int64]:
        years = [_as_year(cell) for cell in self.text(self.year_column)]
        if None in years:
            row = years.index(None)
            raise self.error(
                row, f'"{self.text(self.year_column)[row]}" is not a year. Write a whole number such as 1990.'
            )
        return np.array(years)

    def where(self, keep: Sequence[bool]) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])


@lru_cache(maxsize=10_000, typed=True)
def _as_year(cell: str) -> int | None:
    whole = (int(value) for value in readings(cell).values() if value.is_integer() and 0 < value < 3000)
    return next(whole, None)


def _header_position(key: str, rows: list[Row]) -> int | None:
    """The first row that names the key column and has numbers under it. A title may mention years too."""
    for position, (_, cells) in enumerate(rows[:200]):
        if sum(map(bool, cells)) > 1 and any(plain(cell) in KEYS[key] for cell in cells):
            below = [cells for _, cells in rows[position + 1 : position + 4]]
            is_title = (
                bool(below)
                and any(plain(cell) in KEYS[key] for cell in below[0])
                and sum(map(bool, below[0])) > 1
            )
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


def _data_rows(key: str, name: str, rows: list[Row], start: int, notices: list[str]) -> list[Row]:
    """The rows under the header, without notes and totals."""

    year = _key_position(key, rows[start][1])

    def is_data(cells: list[str]) -> bool:
        is_summary = plain(cells[0]) in TOTAL or cells[0].startswith("#")
        if is_summary and not any(map(_as_year, cells[year : year + 1])):
            return False
        return any(readings(cell) or cell[:1].isdigit() for cell in cells)

    body = [row for row in rows[start + 1 :] if is_data(row[1])]
    kept = {number for number, _ in [rows[start], *body]}
    for number, cells in [row for row in rows if row[0] not in kept][:20]:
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
        len(cells) == len(header) + 1 and (_as_year(cells[year + 1]) or 0) > 1500 * (key == "year")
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
    return header, [(number, (cells + [""] * len(header))[: len(header)]) for number, cells in body]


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
    header, body = _line_up(key, name, rows[start][1], _data_rows(key, name, rows, start, notices), delimiter)
    kept = _named_columns(name, header, body, notices)
    body = [(number, [cells[position] for position in kept]) for number, cells in body]
    every_cell = (cell for _, cells in body for cell in cells)
    style = (
        NumberStyle(decimal, True) if decimal else infer_style(every_cell, _presumed_mark(body, delimiter))
    )
    return Table(name, [header[position] for position in kept], body, style, notices)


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
    if content.startswith(files.WORKBOOK_SIGNATURES):
        rows = _sheet_rows(key, files.read_sheets(content, path.name, sheet), path.name, notices)
    else:
        rows, delimiter = _text_rows(key, files.decode(content, path.name, encoding, notices), path.name)
    table = _table(key, f"{path.name}#{sheet}" if sheet else path.name, rows, delimiter, decimal, notices)
    return replace(table, sha256=hashlib.sha256(content).hexdigest())


def frame_table(frame: pd.DataFrame, name: str, decimal: str | None = None, key: str = "year") -> Table:
    """A data frame, put through the same checks as a file."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    grid = [list(frame.columns), *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    rows = [(number, [files.cell_text(cell) for cell in cells]) for number, cells in enumerate(grid)]
    return _table(key, name, rows, None, decimal, [])
