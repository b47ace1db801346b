"""Read a scenario file and resolve all of its runs."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from assess import limits
from assess.data.encodings import decode
from assess.data.estimated import Estimate
from assess.data.files import read_bytes
from assess.data.reader import read_table
from assess.data.settings import FILE_KEYS, DataSettings, EstimatedFleet, Files
from assess.data.stock import Stock, assemble_stock
from assess.data.table import Table
from assess.errors import InputError, quoted, suggest
from assess.settings import validate

from .analysis import KINDS, Analysis, resolve_analysis
from .biology_priors import prior_from, with_biology
from .bundled import find_scenario
from .changes import apply_changes, change_analysis, list_changes
from .ensemble import ENSEMBLE, resolve_ensemble
from .run import Run, population_model, resolve_run
from .schema import RunSettings
from .sensitivity import Changes, expand
from .upstream import pending_estimate, saved_estimate

type AnyRun = Run | Analysis

BASE = "base"
# Each is a fit of its own, so the runs after the base have none unless they ask.
EACH_SERIES = {"drop_each_series": True}
BASE_REFITS = {"peels": 5, **EACH_SERIES}
DEVICE_NAMES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # not usable as file names on Windows


@dataclass(frozen=True)
class Scenario:
    path: Path
    text: str
    runs: Mapping[str, AnyRun]
    sources: "Sources"
    written: RunSettings  # of the base run, before any prior is fetched from another scenario
    variations: Mapping[str, Changes] = field(default_factory=dict)  # the [runs.NAME] tables
    ensemble: Mapping[str, float] = field(default_factory=dict)  # each member's share

    def __repr__(self) -> str:
        return f"Scenario {self.path.name}, with the runs {quoted(self.runs)}"

    @property
    def base(self) -> AnyRun:
        return next(iter(self.runs.values()))

    @property
    def files(self) -> list[Path]:
        """The data files that were read."""
        return [file for file, *_ in self.sources.tables]

    def varied(self, variations: Mapping[str, Changes]) -> dict[str, AnyRun]:
        """The base run under each set of changes."""
        runs = {}
        for name, changes in variations.items():
            with _located(f"{self.path.name}, run {name}"):
                run, notices = self._changed(name, changes)
            runs[name] = replace(run, changes=list_changes(changes), notices=[*run.notices, *notices])
        return runs

    def _changed(self, name: str, changes: Changes) -> tuple[AnyRun, list[str]]:
        base = self.written
        if base.model in KINDS:
            written, notices = change_analysis(base, changes)
            return resolve_analysis(name, written, self.sources.table), notices
        written, stock, notices = apply_changes(base, changes, self.sources.stock)
        return self.sources.run(name, written, stock), notices

    def select(self, names: Sequence[str]) -> list[AnyRun]:
        """The named runs, or all of them."""
        for name in names:
            if name not in self.runs:
                raise InputError(f'{self.path.name} has no run "{name}". {suggest(name, self.runs)}')
        return [run for name, run in self.runs.items() if name in names or not names]


class Sources:
    """Reads each file once, however many runs use it."""

    def __init__(self, folder: Path, results: Mapping[tuple[Path, str], Path]) -> None:
        self.folder, self.results = folder, results
        self.tables: dict[tuple[Path, str | None, str | None, str], Table] = {}
        self.upstream: dict[Path, tuple[Scenario, set[str]]] = {}  # bycatch scenarios, and the runs wanted
        self._stocks: dict[str, Stock] = {}
        self._prior_from = cache(partial(prior_from, self._demography))

    def _path(self, name: str) -> Path:
        return self.folder / name.replace("\\", "/")

    def stock(self, data: Mapping[str, Any]) -> Stock:
        settings = validate(DataSettings, data, "data")
        key = settings.model_dump_json()
        if key not in self._stocks:
            self._stocks[key] = assemble_stock(
                settings, lambda name, key="year": self.table(name, settings, key), self._estimate
            )
        return self._stocks[key]

    def table(self, name: str, settings: Files, column: str = "year") -> Table:
        key = (self._path(name), settings.decimal, settings.encoding, column)
        if key not in self.tables:
            self.tables[key] = read_table(*key)
        return self.tables[key]

    def run(
        self, name: str, written: RunSettings, stock: Stock, refits: Mapping[str, Any] | None = None
    ) -> Run:
        written, notices = with_biology(written, self._prior_from)
        run = resolve_run(name, written, stock, refits)
        return replace(run, notices=[*run.notices, *notices])

    def _demography(self, scenario: str, run: str | None) -> Analysis:
        path = self._path(scenario)
        loaded = _load(
            path if path.suffix or path.is_file() else find_scenario(scenario), {}, only_model="demography"
        )
        if run is None and len(loaded.runs) > 1:
            raise InputError(f"{scenario} has several runs. Add run to the prior. {suggest('', loaded.runs)}")
        return cast(Analysis, loaded.select([run] if run else [])[0])

    def _estimate(self, source: EstimatedFleet) -> Estimate:
        if source.scenario is None:
            return saved_estimate(self._path(source.result or ""), source.result or "")
        path, label = self._path(source.scenario), f"{source.scenario}, run {source.run}"
        if (path, source.run) in self.results:
            return saved_estimate(self.results[path, source.run], label)
        if path not in self.upstream:
            self.upstream[path] = _load(path, {}, only_model="bycatch"), set()
        scenario, wanted = self.upstream[path]
        wanted.add(source.run)
        return pending_estimate(scenario.select([source.run])[0], label)


def _as_typed(path: str) -> str:
    """In "data\\table.csv", TOML would take \\t for a tab. A path that is properly escaped is left to TOML."""
    is_escaped = re.fullmatch(r"([^\\]|\\\\|\\u[0-9a-fA-F]{4})*", path)
    return path if is_escaped else path.replace("\\", "/")


def _parse(text: str) -> dict[str, Any]:
    windows_path = rf'(?im)((?:{"|".join(FILE_KEYS)})\s*=\s*)"([^"\n]*\\[^"\n]*)"'
    text = re.sub(windows_path, lambda match: f'{match[1]}"{_as_typed(match[2])}"', text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {error}. Check the straight quotation marks, brackets and commas there."
        ) from None


def _check_names(names: Sequence[Any]) -> None:
    if len(names) > limits.RUNS:
        raise InputError(
            f"it has {len(names):,} runs, over the limit of {limits.RUNS:,}. Split the scenario."
        )
    seen = {ENSEMBLE}
    for name in names:
        if (
            not isinstance(name, str)
            or not re.fullmatch(r"\w[\w.+=-]*", name)
            or DEVICE_NAMES.fullmatch(name)
            or len(name.encode()) > 120
        ):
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
    found, named = list(scenario.variations.items()), {scenario.base.name: {}, **scenario.variations}
    stock = getattr(scenario.base, "stock", None)
    for section in ("sensitivity", "grid"):
        with _located(f"[{section}]"):
            found += expand(section, tables.get(section, {}), stock, named)
    _check_names([scenario.base.name, *(name for name, _ in found)])
    return dict(found)


def _base_run(name: str, written: RunSettings, sources: Sources) -> AnyRun:
    if written.model in KINDS:
        return resolve_analysis(name, written, sources.table)
    population_model(written.model)  # a misspelt model should not show as a fault in [data]
    return sources.run(name, written, sources.stock(written.data), BASE_REFITS)


def _load(path: Path, results: Mapping[tuple[Path, str], Path], only_model: str | None = None) -> Scenario:
    notices = list[str]()
    text = decode(read_bytes(path), path.name, None, notices).replace("\r\n", "\n").replace("\r", "\n")
    with _located(path.name):
        top, sources = _parse(text), Sources(path.parent, results)
        tables = {key: top.pop(key) for key in RunSettings.other_tables if key in top}
        named = tables.get("runs", {})
        if not isinstance(named, dict) or not all(isinstance(changes, dict) for changes in named.values()):
            raise InputError("each run must be a table of its own, as in [runs.low-r].")
        written = validate(RunSettings, top)
        if only_model not in (None, written.model):
            raise InputError(f'this use needs a scenario with model = "{only_model}". Name one.')
        _check_names([name := tables.get("base_name", BASE)])
        scenario = Scenario(path, text, {name: _base_run(name, written, sources)}, sources, written, named)
        variations = _all_variations(scenario, tables)
    runs = {**scenario.runs, **scenario.varied(variations)}
    with _located(path.name):
        ensemble = resolve_ensemble(tables["ensemble"], runs) if "ensemble" in tables else {}
    runs = {key: replace(run, notices=[*notices, *run.notices]) for key, run in runs.items()}
    return replace(scenario, runs=runs, ensemble=ensemble)


def load_scenario(name: str | Path) -> Scenario:
    """Read a scenario file, or a bundled scenario by name, and validate every run."""
    return _load(find_scenario(name), {})


def with_results(scenario: Scenario, results: Mapping[tuple[Path, str], Path]) -> Scenario:
    """The scenario again, now that the bycatch runs that it names are saved in the given files."""
    return _load(scenario.path, results)
