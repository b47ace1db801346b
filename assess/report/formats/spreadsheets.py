"""The runs' tables, joined into one CSV file of each kind and one Excel workbook; and their figures' files."""

import codecs
import math
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from assess.models.common.presentation import Outcome
from assess.results.atomic import write_atomically
from assess.results.outputs import WORKBOOK

from ..contents import report_of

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
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the system's own, as of a full disk


def _as_text(cell: object) -> object:
    """Return a cell that stays text. A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def _spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    flags = {name: table[name].map({True: "true", False: "false"}) for name in table.select_dtypes(bool)}
    return table.assign(
        **{name: table[name].map(_as_text) for name in table.select_dtypes(["str", object])}, **flags
    )


def _marked_if_need_be(path: Path) -> None:
    """Add a byte-order mark where it is needed.

    Excel reads a file as UTF-8 only if it starts with a byte-order mark. One without accents needs none.
    """
    if not (content := path.read_bytes()).isascii():
        path.write_bytes(codecs.BOM_UTF8 + content)


class OutputFiles(ExitStack):
    """Rows go to disk as they come."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._files: dict[str, IO[bytes]] = {}
        self._workbook = Workbook(self.enter_context((folder / WORKBOOK).open("wb")))
        self.callback(self._workbook.close)

    def append(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        path = self.folder / f"{name}.csv"
        is_new = name not in self._files
        if is_new:
            self.callback(_marked_if_need_be, path)
            self._files[name] = self.enter_context(path.open("wb"))
        text = _spreadsheet_safe(table).to_csv(
            index=False, header=is_new, float_format="%.8g", lineterminator="\n"
        )
        self._files[name].write(text.encode())
        self._workbook.append(name, table)
        return table

    def append_run(self, outcome: Outcome) -> None:
        stand_alone = report_of(outcome).stand_alone
        for name, table in outcome.tables.items():
            if name in stand_alone:
                table = table.assign(converged=outcome.converged, simulated=outcome.settings["simulated"])
            if (
                name != "index" or outcome.converged
            ):  # a stock scenario would read it without seeing the checks
                self.append(name, table.assign(run=outcome.name)[["run", *table.columns]])

    def append_crashes(self, errors: Mapping[str, str]) -> None:
        for name, error in errors.items():
            row = {"run": name, "check": "Run crashed", "value": 1, "limit": 0, "status": "fail"}
            remedy = f"Correct the cause and run again. The error was: {error.splitlines()[0]}"
            self.append("checks", pd.DataFrame([row | {"remedy": remedy, "finding": "The run crashed."}]))

    def picture(self, name: str, forms: Mapping[str, bytes]) -> Path:
        """Write each form under its ending, and return the PNG."""
        for ending, content in forms.items():
            write_atomically(self.folder / "figures" / f"{name}.{ending}", content)
        return self.folder / "figures" / f"{name}.png"
