"""Read a scenario file and resolve all of its runs."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from assess import limits
from assess.data.files import decode, read_bytes
from assess.data.settings import DataSettings
from assess.data.stock import Stock, assemble_stock
from assess.data.table import Table, read_table
from assess.errors import InputError, suggest
from assess.settings import validate

from .bundled import find_scenario
from .changes import apply_changes, list_changes
from .ensemble import ENSEMBLE, resolve_ensemble
from .run import Run, resolve_run
from .schema import RunSettings
from .sensitivity import Changes, expand

BASE = "base"
DEVICE_NAMES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # not usable as file names on Windows


@dataclass(frozen=True)
class Scenario:
    path: Path
    text: str
    runs: Mapping[str, Run]
    stocks: "_Stocks"
    variations: Mapping[str, Changes] = field(default_factory=dict)  # the [runs.NAME] tables
    ensemble: Mapping[str, float] = field(default_factory=dict)  # each member's share

    @property
    def files(self) -> list[Path]:
        """The data files that were read."""
        return [file for file, _, _ in self.stocks.tables]

    def varied(self, variations: Mapping[str, Changes]) -> dict[str, Run]:
        """The base run under each set of changes."""
        runs = {}
        for name, changes in variations.items():
            with _located(f"{self.path.name}, run {name}"):
                written, stock, notices = apply_changes(self.runs[BASE].written, changes, self.stocks.get)
                run = resolve_run(name, written, stock)
            runs[name] = replace(run, changes=list_changes(changes), notices=[*run.notices, *notices])
        return runs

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


def _check_names(names: Sequence[str]) -> None:
    if len(names) > limits.RUNS:
        raise InputError(
            f"it has {len(names):,} runs, over the limit of {limits.RUNS:,}. Split the scenario."
        )
    seen = {BASE, ENSEMBLE}
    for name in names:
        if not re.fullmatch(r"\w[\w.+=-]*", name) or DEVICE_NAMES.fullmatch(name) or len(name.encode()) > 120:
            raise InputError(
                f'the run "{name}" cannot name a file. Use up to 120 letters, digits, "-", "_" and ".".'
            )
        if name.casefold() in seen:
            raise InputError(
                f'the name of the run "{name}" is taken, by another run or as "{BASE}" or "{ENSEMBLE}". '
                "Rename it, or remove the repeat."
            )
        seen.add(name.casefold())


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        raise InputError(f"{place}: {problem}") from None


def _all_variations(scenario: Scenario, tables: Mapping[str, Any]) -> dict[str, Changes]:
    """The named runs, then those that [sensitivity] and [grid] make."""
    found, named = list(scenario.variations.items()), {BASE: {}, **scenario.variations}
    for section in ("sensitivity", "grid"):
        with _located(f"[{section}]"):
            found += expand(section, tables.get(section, {}), scenario.runs[BASE].stock, named)
    _check_names([name for name, _ in found])
    return dict(found)


def load_scenario(name: str | Path) -> Scenario:
    """Read a scenario file, or a bundled scenario by name, and validate every run."""
    path, notices = find_scenario(name), list[str]()
    text = decode(read_bytes(path), path.name, None, notices).replace("\r\n", "\n").replace("\r", "\n")
    with _located(path.name):
        top, stocks = _parse(text), _Stocks(path.parent)
        tables = {key: top.pop(key) for key in RunSettings.other_tables if key in top}
        named = tables.get("runs", {})
        if not isinstance(named, dict) or not all(isinstance(changes, dict) for changes in named.values()):
            raise InputError("each run must be a table of its own, as in [runs.low-r].")
        written = validate(RunSettings, top)
        scenario = Scenario(
            path, text, {BASE: resolve_run(BASE, written, stocks.get(written.data))}, stocks, named
        )
        variations = _all_variations(scenario, tables)
    runs = {**scenario.runs, **scenario.varied(variations)}
    with _located(path.name):
        ensemble = resolve_ensemble(tables["ensemble"], runs) if "ensemble" in tables else {}
    runs = {key: replace(run, notices=[*notices, *run.notices]) for key, run in runs.items()}
    return replace(scenario, runs=runs, ensemble=ensemble)
