"""Read a scenario file and resolve all of its runs."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from assess import limits
from assess.data.files import decode, read_bytes
from assess.data.stock import DataSettings, Stock, assemble_stock
from assess.data.table import Table, read_table
from assess.errors import InputError, suggest
from assess.settings import validate

from .bundled import find_scenario
from .changes import apply_changes, list_changes
from .run import Run, resolve_run
from .schema import RunSettings

BASE = "base"
DEVICE_NAMES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # not usable as file names on Windows


@dataclass(frozen=True)
class Scenario:
    path: Path
    text: str
    runs: Mapping[str, Run]
    files: Sequence[Path]  # the data files that were read

    def select(self, names: Sequence[str]) -> list[Run]:
        """The named runs, or all of them."""
        for name in names:
            if name not in self.runs:
                raise InputError(f'{self.path.name} has no run "{name}". {suggest(name, self.runs)}')
        return [run for name, run in self.runs.items() if name in names or not names]


class _Stocks:
    """Reads each file once, however many runs use it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tables: dict[tuple[Path, str | None, str | None], Table] = {}
        self._stocks: dict[str, Stock] = {}

    def get(self, data: Mapping[str, Any]) -> Stock:
        settings = validate(DataSettings, data, "data")
        key = settings.model_dump_json()
        if key not in self._stocks:
            self._stocks[key] = assemble_stock(settings, lambda name: self._table(name, settings))
        return self._stocks[key]

    def _table(self, name: str, settings: DataSettings) -> Table:
        key = (self.folder / name.replace("\\", "/"), settings.decimal, settings.encoding)
        if key not in self.tables:
            self.tables[key] = read_table(*key)
        return self.tables[key]


def _parse(text: str) -> dict[str, Any]:
    # In "data\table.csv", TOML would take \t for a tab. A data file's name never holds an escape.
    windows_path = r'(?im)((?:catch|indices|standard_errors)\s*=\s*)"([^"\n]*\\[^"\n]*)"'
    text = re.sub(windows_path, lambda m: f'{m[1]}"{re.sub(r"\\+(?!u[0-9a-fA-F]{4})", "/", m[2])}"', text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {error}. Check the straight quotation marks, brackets and commas there."
        ) from None


def _check_names(runs: Any) -> None:
    if not isinstance(runs, dict) or not all(isinstance(changes, dict) for changes in runs.values()):
        raise InputError("each run must be a table of its own, as in [runs.low-r].")
    if len(runs) > limits.RUNS:
        raise InputError(f"it has {len(runs):,} runs, over the limit of {limits.RUNS:,}. Split the scenario.")
    seen = {BASE}
    for name in runs:
        if (
            not re.fullmatch(r"\w[\w.+=-]{0,119}", name)
            or DEVICE_NAMES.fullmatch(name)
            or len(name.encode()) > 200
        ):
            raise InputError(f'the run "{name}" cannot name a file. Use letters, digits, "-", "_" and ".".')
        if name.casefold() in seen:
            raise InputError(
                f'the name of the run "{name}" is taken. The file itself is the run "{BASE}"; rename this one.'
            )
        seen.add(name.casefold())


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        raise InputError(f"{place}: {problem}") from None


def _changed_run(name: str, base: Run, changes: Mapping[str, Any], stocks: _Stocks) -> Run:
    written, stock, notices = apply_changes(base.written, changes, stocks.get)
    run = resolve_run(name, written, stock)
    return replace(run, changes=list_changes(changes), notices=[*run.notices, *notices])


def load_scenario(name: str | Path) -> Scenario:
    """Read a scenario file, or a bundled scenario by name, and validate every run."""
    path, notices = find_scenario(name), list[str]()
    text = decode(read_bytes(path), path.name, None, notices).replace("\r\n", "\n").replace("\r", "\n")
    stocks = _Stocks(path.parent)
    with _located(path.name):
        base = _parse(text)
        variations = base.pop("runs", {})
        _check_names(variations)
        written = validate(RunSettings, base)
        runs = {BASE: resolve_run(BASE, written, stocks.get(written.data))}
    for run, changes in variations.items():
        with _located(f"{path.name}, run {run}"):
            runs[run] = _changed_run(run, runs[BASE], changes, stocks)
    runs = {key: replace(run, notices=[*notices, *run.notices]) for key, run in runs.items()}
    return Scenario(path, text, runs, [file for file, _, _ in stocks.tables])
