"""The runs' tables, joined into one CSV file of each kind and one workbook."""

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


class CsvFiles(ExitStack):
    """Rows go to disk as they come, and each file replaces its predecessor only when all are complete."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._files: dict[Path, IO[bytes]] = {}

    def __enter__(self) -> Self:
        self._workbook = Workbook(self.enter_context(replacing(self._folder / WORKBOOK)))
        self.callback(self._workbook.close)
        return self

    @property
    def paths(self) -> list[Path]:
        return list(self._files)

    def append(self, name: str, table: pd.DataFrame) -> None:
        path = self._folder / f"{name}.csv"
        is_new = path not in self._files
        if is_new:
            self._files[path] = self.enter_context(replacing(path))
        text = _spreadsheet_safe(table).to_csv(
            index=False, header=is_new, float_format="%.8g", lineterminator="\n"
        )
        self._files[path].write(text.encode())
        self._workbook.append(name, table)
