"""From a workbook to rows of cells."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any
from zipfile import ZipFile

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest

from .numbers import UNCALCULATED
from .text import Row, cell_text, filled

ZIP = b"PK\x03\x04"
SIGNATURES = (ZIP, b"\xd0\xcf\x11\xe0")
FORMULA_OR_ERROR = re.compile(rb"""<(\w+:)?f[\s>/]|\st=["']e["']""")


def _may_hide_faults(content: bytes) -> bool:
    if not content.startswith(ZIP):
        return False
    with ZipFile(io.BytesIO(content)) as parts:
        sheets = (name for name in parts.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name))
        return any(FORMULA_OR_ERROR.search(parts.read(name)) for name in sheets)


def _faults(content: bytes, titles: list[str]) -> Iterator[tuple[str, int, int, str]]:
    """Errors, and formulas that a program wrote without their values. Calamine gives these as empty or zero."""
    from openpyxl import load_workbook

    written, saved = (load_workbook(io.BytesIO(content), True, data_only=only) for only in (False, True))
    awaits_calculation = _awaits_calculation(content)
    for title in (sheet.title for sheet in written.worksheets if sheet.title in titles):
        for book in (written, saved):
            book[title].reset_dimensions()  # openpyxl would stop at a stated range that is too small
        pairs = zip(*(chain.from_iterable(book[title].iter_rows()) for book in (written, saved)), strict=True)
        odd = [(cell, kept) for cell, kept in pairs if cell.data_type in ("f", "e")]
        zeros_stand_in = awaits_calculation and not any(
            kept.value for _, kept in odd if kept.data_type != "e"
        )
        for cell, kept in odd:
            if kept.data_type == "e":
                yield title, cell.row, cell.column, kept.value
            elif (kept.value is None and kept.data_type == "n") or (kept.value == 0 and zeros_stand_in):
                yield title, cell.row, cell.column, UNCALCULATED


def _awaits_calculation(content: bytes) -> bool:
    with ZipFile(io.BytesIO(content)) as parts:
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts.read("xl/workbook.xml")))


def _grids(content: bytes, name: str, sheet: str | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{name} has no sheet {quoted([sheet])}. {suggest(sheet, book.sheet_names)}")
        titles = book.sheet_names if sheet is None else [sheet]
        return {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Save it again, or as CSV."
        ) from None


def read_sheets(content: bytes, name: str, sheet: str | None) -> dict[str, list[Row]]:
    """Every sheet of a workbook, or only the one named."""
    grids = _grids(content, name, sheet)
    for title, row, column, text in _faults(content, list(grids)) if _may_hide_faults(content) else ():
        grid = grids[title]
        grid += [[] for _ in range(row - len(grid))]
        grid[row - 1] += [""] * (column - len(grid[row - 1]))
        grid[row - 1][column - 1] = text
    return {
        title: list(filled((number, list(map(cell_text, cells))) for number, cells in enumerate(grid, 1)))
        for title, grid in grids.items()
    }
