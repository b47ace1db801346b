"""Read a scenario file and resolve all of its runs."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from assess import migrations
from assess.data import limits
from assess.data.ages.read_stock import assemble_stock_at_age
from assess.data.files.read_table import frame_table, read_table
from assess.data.files.table import Table
from assess.data.files.text import decode, read_bytes
from assess.data.inputs import Tables, read_inputs
from assess.data.read_stock import assemble_stock
from assess.data.settings import FILE_KEYS, DataSettings, EstimatedFleet, Files
from assess.data.stock import Estimate, Reading, Stock
from assess.data.validation import validate
from assess.errors import InputError
from assess.models.catch_rates.bycatch.bycatch import Bycatch
from assess.models.common.interface import Model, Settings
from assess.models.common.wording import quoted, suggest
from assess.models.life_history.demography import Demography

from .bundled import bundled_scenarios, find_scenario
from .changes import changed_run, list_changes
from .demography_priors import prior_from
from .ensemble import resolve_ensemble
from .evaluation_plan import Plan, resolve_plan
from .many_stocks import KEYS, resolve_stocks
from .passed_on import shown_path, without_paths
from .resolve import BASE_REFITS, resolve_run
from .run import Run, kind_of, model_named
from .schema import DEVICE_NAMES, ENSEMBLE, Changes, RunSettings
from .sensitivity import expand

type OpenResult = Callable[[Path, str], Estimate]  # takes a saved bycatch run, and what to call it

BASE = "base"
CLOSED_LOOP = ["evaluation", "procedures"]


@dataclass(frozen=True)
class Scenario:
    path: Path
    text: str
    runs: Mapping[str, Run]
    sources: "Sources"
    written: RunSettings  # of the base run, before any prior is fetched from another scenario
    variations: Mapping[str, Changes] = field(default_factory=dict)  # the [runs.NAME] tables
    ensemble: Mapping[str, float] = field(default_factory=dict)  # each member's share
    stocks: Mapping[str, str] = field(default_factory=dict)  # if each run is a stock: its name in the files
    refused: Mapping[str, str] = field(default_factory=dict)  # those of them that cannot be fitted, and why
    about: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # their species and official ratios
    closed_loop: Mapping[str, Any] = field(default_factory=dict)  # [evaluation] and [procedures], as written

    def __repr__(self) -> str:
        return f"Scenario {self.path.name}, with the runs {quoted(self.runs)}"

    @property
    def base(self) -> Run:
        return next(iter(self.runs.values()))

    @property
    def files(self) -> list[Path]:
        """The data files that were read."""
        stocks = (run.stock for run in self.runs.values() if run.has_stock)
        of_folders = dict.fromkeys(file for stock in stocks if stock.at_age for file in stock.at_age.files)
        return [*(file for file, *_ in self.sources.tables), *of_folders]

    def varied(self, variations: Mapping[str, Changes]) -> dict[str, Run]:
        """Return the base run under each set of changes."""
        runs = {}
        for name, changes in variations.items():
            with _located(f"{self.path.name}, run {name}"):
                run = changed_run(name, self.base, self.written, changes, self.sources, {})
            runs[name] = replace(run, changes=list_changes(without_paths(changes)))
        return runs

    def with_closed_loop(self, more: Mapping[str, Any]) -> "Scenario":
        """Return the scenario with more settings.

        `more` has keys that replace those of [evaluation], and whole procedures.
        """
        tables = {key: {**self.closed_loop.get(key, {}), **table} for key, table in more.items() if table}
        return replace(self, closed_loop={**self.closed_loop, **tables}) if tables else self

    @cached_property
    def plan(self) -> Plan:
        """The plan of its closed-loop test."""
        with _located(self.path.name):
            if self.stocks:
                raise InputError(
                    "it has many stocks, and a closed-loop test is of one. Choose it with [data] where."
                )
            return resolve_plan(self.closed_loop, self.runs, self.ensemble)

    def select(self, names: Sequence[str]) -> list[Run]:
        """Return the named runs, or all of them."""
        for name in names:
            if name in self.refused:
                raise InputError(f"{self.path.name}, stock {name}: {self.refused[name]}")
            if name not in self.runs:
                raise InputError(f'{self.path.name} has no run "{name}". {suggest(name, self.runs)}')
        return [run for name, run in self.runs.items() if name in names or not names]


@dataclass(eq=False)
class Sources:
    """Reads each file once, however many runs use it."""

    folder: Path
    open_result: OpenResult
    results: Mapping[tuple[Path, str], Path] = field(default_factory=dict)  # the bycatch runs fitted so far
    stock: Stock | None = None  # one that was read already, and stands for any [data]
    is_confined: bool = False  # to the folder, for a scenario that is not the user's own

    def __post_init__(self) -> None:
        self.tables: dict[tuple[Path, str | None, str | None, str], Table] = {}
        self.upstream: dict[Path, tuple[Scenario, set[str]]] = {}  # bycatch scenarios, and the runs wanted
        self.frames: Mapping[str, pd.DataFrame] = {}  # that stand in for the files of these names
        self._stocks: dict[str, Stock] = {}
        self.prior_from = cache(partial(prior_from, self._demography))

    def path(self, name: str) -> Path:
        way = PureWindowsPath(name)  # which knows both kinds of slash
        if self.is_confined and (self.folder / way.name.partition("#")[0]).is_file():
            return self.folder / way.name  # a dropped file has lost its folder
        if self.is_confined and (way.anchor or any(part.startswith("..") for part in way.parts)):
            raise InputError(
                f'"{name}" lies outside the files that were given. Add that file, and use its name alone.'
            )
        return self.folder / name.replace("\\", "/")

    def inputs(
        self, model: type[Model], data: Mapping[str, Any], options: Settings, reading: Reading
    ) -> Stock | Tables:
        if kind_of(model) == "stock":
            if self.stock:
                return self.stock.as_read_for(reading)
            return self.read_stock(validate(DataSettings, data, "data"), reading)
        if self.stock:
            raise InputError(
                f"The {model.name} model does not take a stock. Give it a scenario file of its own."
            )
        return read_inputs(model, data, options, self.table)

    def read_stock(self, settings: DataSettings, reading: Reading) -> Stock:
        if settings.stock_column or settings.stocks:
            raise InputError(
                "[data] stock_column and stocks belong at the top of a scenario file, and make a run of each stock. "
                "To read one stock, use where."
            )
        if (key := settings.model_dump_json() + repr(reading)) not in self._stocks:
            estimates = {fleet: self._estimate(source) for fleet, source in settings.estimated_fleets.items()}

            def open_table(name: str, key: str = "year") -> Table:
                return self.table(name, settings, key)

            self._stocks[key] = (
                assemble_stock_at_age(settings, open_table, self.path)
                if settings.is_by_age
                else assemble_stock(settings, open_table, estimates, reading)
            )
        return self._stocks[key]

    def table(self, name: str, settings: Files, column: str = "year") -> Table:
        if name in self.frames:
            return frame_table(self.frames[name], name, settings.decimal, column)
        key = (self.path(name), settings.decimal, settings.encoding, column)
        if key not in self.tables:
            self.tables[key] = read_table(*key)
        return self.tables[key]

    def _demography(self, scenario: str, run: str | None) -> Run:
        path = self.path(scenario)
        if not path.suffix and not path.is_file():
            path = bundled_scenarios().get(scenario, path) if self.is_confined else find_scenario(scenario)
        loaded = self._other(path, Demography)
        if run is None and len(loaded.runs) > 1:
            raise InputError(f"{scenario} has several runs. Add run to the prior. {suggest('', loaded.runs)}")
        return loaded.select([run] if run else [])[0]

    def _other(self, path: Path, model: type[Model]) -> Scenario:
        return read_scenario(
            path, Sources(path.parent, self.open_result, is_confined=self.is_confined), model
        )

    def _estimate(self, source: EstimatedFleet) -> Estimate:
        if self.is_confined:  # a saved result could refer to any file
            raise InputError(
                "[data] estimated_fleets cannot be used here. Fit this scenario with assess run."
            )
        if source.scenario is None:
            return self.open_result(self.path(source.result or ""), shown_path(source.result or ""))
        path = self.path(source.scenario)
        label = f"{shown_path(source.scenario)}, run {source.run}"
        if (path, source.run) in self.results:
            return self.open_result(self.results[path, source.run], label)
        if path not in self.upstream:
            self.upstream[path] = self._other(path, Bycatch), set()
        scenario, wanted = self.upstream[path]
        wanted.add(source.run)
        return _pending_estimate(scenario.select([source.run])[0], label)


def _pending_estimate(run: Run, source: str) -> Estimate:
    """Return a stand-in with the right years, so that the rest of a scenario can be validated before anything is
    fitted.
    """
    if not run.model.years:
        raise InputError(
            f"{source} gives no yearly bycatch. Name a bycatch scenario that has an effort table."
        )
    rough = run.model.rough_bycatch()
    return Estimate(pd.DataFrame([rough, rough]), source, simulated=run.written.simulated, is_pending=True)


def _as_typed(path: str) -> str:
    """Return a path as it was typed.

    In "data\\table.csv", TOML would take \\t for a tab. A path that is properly escaped is left to TOML.
    """
    is_escaped = re.fullmatch(r"([^\\]|\\\\|\\u[0-9a-fA-F]{4})*", path)
    return path if is_escaped else path.replace("\\", "/")


def _parse(text: str) -> dict[str, Any]:
    def respelt(setting: re.Match[str]) -> str:
        return re.sub(r'"([^"\n]*)"', lambda path: f'"{_as_typed(path[1])}"', setting[0])

    text = re.sub(rf'(?i)(?:{"|".join(FILE_KEYS)})\s*=\s*(?:"[^"\n]*"|\[[^]]*\])', respelt, text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {error}. Check the straight quotation marks, brackets and commas there."
        ) from None


def _text_of(path: Path) -> str:
    return decode(read_bytes(path), path.name).replace("\r\n", "\n").replace("\r", "\n")


def text_to_pass_on(text: str) -> str:
    """Return a scenario without its comments and its absolute paths."""
    import tomlkit  # only when a scenario is written

    return tomlkit.dumps(without_paths(_parse(text)))


def read_settings(path: Path) -> dict[str, Any]:
    """Return a scenario file's tables, as they are written."""
    text = _text_of(path)
    with _located(path.name):
        return _parse(text)


def _check_names(names: Sequence[Any]) -> None:
    if len(names) > limits.RUNS:
        raise InputError(
            f"it has {len(names):,} runs, over the limit of {limits.RUNS:,}. Split the scenario."
        )
    seen = {ENSEMBLE}
    for name in names:
        is_plain = isinstance(name, str) and re.fullmatch(r"\w[\w.+=-]*", name)
        if not is_plain or DEVICE_NAMES.fullmatch(name) or len(name.encode()) > 120:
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
    """Return the named runs, then those that [sensitivity] and [grid] make."""
    found = list(scenario.variations.items())
    named = {scenario.base.name: {}, **scenario.variations}
    stock = scenario.base.stock if scenario.base.has_stock else None
    for section in ("sensitivity", "grid"):
        with _located(f"[{section}]"):
            found += expand(section, tables.get(section, {}), stock, named)
    _check_names([scenario.base.name, *(name for name, _ in found)])
    return dict(found)


def read_scenario(path: Path, sources: Sources, only_model: type[Model] | None = None) -> Scenario:
    text = _text_of(path)
    with _located(path.name):
        top, named_sets = migrations.scenario(_parse(text))
    scenario = _resolved(path, text, top, sources, only_model)
    runs = {
        name: migrations.with_notice(run, migrations.set_of(name, named_sets))
        for name, run in scenario.runs.items()
    }
    return replace(scenario, runs=runs)


def _resolved(
    path: Path, text: str, top: dict[str, Any], sources: Sources, only_model: type[Model] | None
) -> Scenario:
    with _located(path.name):
        tables = {key: top.pop(key) for key in RunSettings.other_tables if key in top}
        named = tables.get("runs", {})
        if not isinstance(named, dict) or not all(isinstance(changes, dict) for changes in named.values()):
            raise InputError("each run must be a table of its own, as in [runs.low-r].")
        written = validate(RunSettings, top)
        if only_model and written.model != only_model.name:
            raise InputError(
                f'this file has model = "{written.model}". Name a scenario with model = "{only_model.name}".'
            )
        if any(key in written.data for key in KEYS) and kind_of(model_named(written.model)) == "stock":
            for key in tables:
                raise InputError(
                    f"[data] makes a run of each stock, so the file cannot have {key} too. Remove it."
                )
            stocks = resolve_stocks(written, sources, sources.table)
            return Scenario(
                path,
                text,
                stocks.runs,
                sources,
                written,
                stocks=stocks.names,
                refused=stocks.refused,
                about=stocks.about,
            )
        _check_names([name := tables.get("base_name", BASE)])
        base = resolve_run(name, written, sources, BASE_REFITS)
        scenario = Scenario(path, text, {name: base}, sources, written, named)
        variations = _all_variations(scenario, tables)
    runs = {**scenario.runs, **scenario.varied(variations)}
    with _located(path.name):
        ensemble = resolve_ensemble(tables["ensemble"], runs) if "ensemble" in tables else {}
    closed_loop = {key: table for key, table in tables.items() if key in CLOSED_LOOP}
    scenario = replace(scenario, runs=runs, ensemble=ensemble, closed_loop=closed_loop)
    if closed_loop:
        _ = scenario.plan  # a fault there is told by every command
    return scenario


def with_results(scenario: Scenario, results: Mapping[tuple[Path, str], Path]) -> Scenario:
    """Return the scenario again, now that the bycatch runs that it names are saved in the given files."""
    again = read_scenario(scenario.path, replace(scenario.sources, results=results))
    return again.with_closed_loop(scenario.closed_loop)
