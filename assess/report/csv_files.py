"""The runs' tables, joined into one CSV file of each kind and one workbook."""

import codecs
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Self

import pandas as pd

from assess.results.files import replacing
from assess.results.saved import Outcome
from assess.results.tables import without_idle_remedies

from .workbook import Workbook

WORKBOOK = "tables.xlsx"

# Results that may be read without checks.csv or the report beside them.
FLAGGED = (
    "advice",
    "p_star",
    "rebuilding",
    "status",
    "decision_table",
    "kobe_matrix",
    "design_based",
    "effects",
    "index_intervals",
    "nominal",
)


def labelled(outcome: Outcome, name: str) -> pd.DataFrame:
    table = outcome.tables[name].copy()
    table.insert(0, "run", outcome.name)
    if name == "checks":  # format version 1 kept the remedies of those that passed
        table = without_idle_remedies(table)
    if name in FLAGGED:
        return table.assign(converged=outcome.converged, simulated=outcome.settings["simulated"])
    return table


def crash_check(name: str, error: str) -> pd.DataFrame:
    row = {"run": name, "check": "Run crashed", "value": 1, "limit": 0, "status": "fail"}
    return pd.DataFrame([row | {"remedy": f"Put right the cause and run again: {error.splitlines()[0]}"}])


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell


def _spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    flags = {name: table[name].map({True: "true", False: "false"}) for name in table.select_dtypes(bool)}
    return table.assign(
        **{name: table[name].map(_as_text) for name in table.select_dtypes(["str", object])}, **flags
    )


def _marked_if_need_be(path: Path) -> None:
    """Excel reads a file as UTF-8 only if it starts with a byte-order mark. One without accents needs none."""
    if not (content := path.read_bytes()).isascii():
        path.write_bytes(codecs.BOM_UTF8 + content)


class CsvFiles(ExitStack):
    """Rows go to disk as they come."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self._files: dict[str, IO[bytes]] = {}

    def __enter__(self) -> Self:
        self._workbook = Workbook(self.enter_context(replacing(self.folder / WORKBOOK)))
        self.callback(self._workbook.close)
        return self

    def append(self, name: str, table: pd.DataFrame) -> None:
        path, is_new = self.folder / f"{name}.csv", name not in self._files
        if is_new:
            self.callback(_marked_if_need_be, path)
            self._files[name] = self.enter_context(path.open("wb"))
        text = _spreadsheet_safe(table).to_csv(
            index=False, header=is_new, float_format="%.8g", lineterminator="\n"
        )
        self._files[name].write(text.encode())
        self._workbook.append(name, table)
