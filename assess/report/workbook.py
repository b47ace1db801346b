"""The tables as one Excel workbook, a sheet for each CSV file."""

import math
from datetime import datetime
from typing import IO, Any

import pandas as pd
import xlsxwriter

MOST_ROWS = 50_000  # in a sheet: a thousand runs' trajectories would take minutes to write
UNDATED = datetime(1980, 1, 1)  # the zip format's zero, so that the same runs always give the same bytes


class Workbook:
    """Rows go to disk as they come. Text stays text, even if it looks like a formula or a link."""

    def __init__(self, file: IO[bytes]) -> None:
        self._book = xlsxwriter.Workbook(file, {"constant_memory": True})
        self._book.set_properties({"created": UNDATED})
        self._bold = self._book.add_format({"bold": True})
        self._sheets: dict[str, tuple[Any, int]] = {}  # and the rows in each

    def _new_sheet(self, name: str, columns: pd.Index) -> tuple[Any, int]:
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for place, column in enumerate(columns):
            sheet.set_column(
                place, place, max(len(column) + 2, 24 if column in ("quantity", "check") else 12)
            )
            sheet.write_string(0, place, column, self._bold)
        return sheet, 1

    def append(self, name: str, table: pd.DataFrame) -> None:
        sheet, start = self._sheets.get(name) or self._new_sheet(name, table.columns)
        self._sheets[name] = sheet, start + len(table)
        if start + len(table) > MOST_ROWS:
            if start <= MOST_ROWS:
                sheet.write_string(start, 0, f"The rest is in {name}.csv.", self._bold)
            return
        for row, cells in enumerate(zip(*(table[column].tolist() for column in table), strict=True), start):
            for place, cell in enumerate(cells):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, place, cell)
                elif isinstance(cell, str) or (isinstance(cell, float) and math.isinf(cell)):
                    sheet.write_string(row, place, str(cell))
                elif pd.notna(cell):
                    sheet.write_number(row, place, cell)

    def close(self) -> None:
        self._book.close()
