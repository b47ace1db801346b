"""One browser tab's temporary folder: its files, and the run that a set of settings makes of them."""

import shutil
import tempfile
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from assess.data import workbooks
from assess.data.data_settings import FILE_KEYS, Files
from assess.data.files import read_bytes
from assess.data.table import Table
from assess.data.validation import validate
from assess.data.vocabulary import CATCH, INDEX, RATE, SURVEY, terms
from assess.errors import InputError
from assess.models.common.wording import quoted
from assess.results.estimates import saved_estimate
from assess.runner.loading import load_scenario
from assess.scenario.bundled import bundled_scenarios
from assess.scenario.load import Sources, read_settings
from assess.scenario.resolve import resolve_run
from assess.scenario.run import Run, model_named
from assess.scenario.schema import DEVICE_NAMES, Changes, RunSettings


@cache
def bundled_stocks() -> dict[str, str]:
    """The titles of those that need no other scenario fitted first."""
    found = {name: tomllib.loads(path.read_text("utf-8")) for name, path in bundled_scenarios().items()}
    return {
        name: top["title"]
        for name, top in found.items()
        if "catch" in top.get("data", {}) and "estimated_fleets" not in top["data"]
    }


def _last_part(name: str) -> str:
    return PureWindowsPath(name).name


def named_files(data: Any) -> dict[str, str]:
    """By key. A sheet's name is left on."""
    items = data.items() if isinstance(data, dict) else ()
    return {key: name for key, name in items if key in FILE_KEYS and isinstance(name, str)}


def _mentions(name: str, any_of: set[str]) -> bool:
    """Of a workbook, it is the sheet's name that counts."""
    return bool(any_of & set(terms(name.partition("#")[2] or Path(name).stem)))


def _is_of_errors(name: str) -> bool:
    return _mentions(name, {"cv", "se", "sd"}) and not _mentions(name, CATCH | RATE | INDEX | SURVEY)


def _guessed(names: Sequence[str]) -> dict[str, str]:
    """Which table is which, by its name. The page shows this, and lets it be changed."""
    names = list(dict.fromkeys(names))
    errors = [name for name in names if _is_of_errors(name)][:1] if len(names) > 2 else []
    others = [name for name in names if name not in errors]
    catch = min(others, key=lambda name: (not _mentions(name, CATCH), _mentions(name, RATE | INDEX | SURVEY)))
    indices = next((name for name in others if name != catch), catch)
    return {"catch": catch, "indices": indices} | dict(zip(["standard_errors"], errors, strict=False))


class Workspace:
    def __init__(self) -> None:
        self._temporary = tempfile.TemporaryDirectory(prefix="assess-", ignore_cleanup_errors=True)
        self.folder = Path(self._temporary.name)
        self.notices, self._first_model = list[str](), RunSettings().model
        self._forget()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._temporary.cleanup()

    def _forget(self) -> None:
        self.sources = Sources(self.folder, saved_estimate, is_confined=True)

    @property
    def tables(self) -> list[str]:
        return sorted(path.name for path in self.folder.iterdir() if path.suffix.casefold() != ".toml")

    def _start_afresh(self) -> None:
        self.notices, self._first_model = [], RunSettings().model

    def _add(self, name: str, source: Path) -> str:
        if (
            not (own := _last_part(name)).strip(". ")
            or DEVICE_NAMES.fullmatch(own.partition(".")[0])
            or ":" in own
        ):
            raise InputError(f'"{name}" cannot name a file here. Rename it.')
        try:
            shutil.copyfile(source, self.folder / own)
        except (OSError, ValueError):
            raise InputError(f'"{name}" cannot be stored. Give it a shorter and plainer name.') from None
        self._forget()
        return own

    def _base_of(self, top: Changes) -> Changes:
        self._first_model = top.get("model", RunSettings().model)
        if others := [key for key in RunSettings.other_tables if key in top]:
            self.notices = [
                f"The app takes only the scenario's own run, and leaves out its {quoted(others)}."
            ]
        return {key: value for key, value in top.items() if key not in others}

    def open(self, path: Path) -> Changes:
        """A scenario of the user's own, whose files may be anywhere. They are copied in."""
        scenario = load_scenario(path)
        if not scenario.base.has_stock or scenario.stocks or scenario.base.stock.estimates:
            raise InputError(f"The app fits one stock, from its own tables. Fit {path.name} with assess run.")
        for old in self.folder.iterdir():
            old.unlink()
        self._start_afresh()
        settings = self._base_of(read_settings(path)) | {"priors": scenario.base.written.priors}
        for key, name in named_files(settings["data"]).items():
            file, mark, sheet = (
                name.replace("\\", "/").partition("#")
                if not (path.parent / name).exists()
                else (name, "", "")
            )
            own, source = _last_part(file), path.parent / file
            is_taken = own in self.tables and (self.folder / own).read_bytes() != source.read_bytes()
            settings["data"][key] = self._add(f"{key}-{own}" if is_taken else own, source) + mark + sheet
        return settings

    def is_correction(self, names: Sequence[str], settings: Changes) -> bool:
        """Whether the settings name all these files already."""
        wanted = {_last_part(name).partition("#")[0] for name in named_files(settings.get("data")).values()}
        return set(map(_last_part, names)) <= wanted

    def upload(self, files: Sequence[tuple[str, Path]], settings: Changes, is_whole: bool = False) -> Changes:
        """Once a stock `is_whole`, other tables start a new one, since its priors would not suit them."""
        is_correction = self.is_correction([name for name, _ in files], settings)
        added, named = [self._add(*file) for file in files], named_files(settings.get("data"))
        if scenarios := [name for name in added if name.casefold().endswith(".toml")]:
            self._start_afresh()
            settings = self._base_of(read_settings(self.folder / self._main(scenarios)))
        elif named and len(added) == 1 and _is_of_errors(added[0]) and not is_correction:
            settings = {**settings, "data": {**settings["data"], "standard_errors": added[0]}}
        elif not is_correction:
            is_draft = not is_whole and set(settings) <= {"data"}  # files are still being dropped in
            self._start_afresh()
            return {"data": _guessed([*self._sheets(added), *(named.values() if is_draft else ())])}
        return self._with_own_names(deepcopy(settings))

    def _sheets(self, names: Sequence[str]) -> Iterator[str]:
        """Each file, or each filled sheet of a workbook that has several."""
        for name in names:
            filled = []
            with suppress(InputError):  # the reader will say so
                if (content := read_bytes(self.folder / name)).startswith(workbooks.SIGNATURES):
                    filled = [
                        title for title, rows in workbooks.read_sheets(content, name, None).items() if rows
                    ]
            yield from [f"{name}#{title}" for title in filled] if len(filled) > 1 else [name]

    @property
    def offered(self) -> list[str]:
        return list(self._sheets(self.tables))

    def _main(self, scenarios: Sequence[str]) -> str:
        """Any others are for its priors."""
        return next((name for name in scenarios if "data" in read_settings(self.folder / name)), scenarios[0])

    def _with_own_names(self, settings: Changes) -> Changes:
        """Dropped files have lost their folders."""
        for key, name in named_files(settings.get("data")).items():
            if _last_part(name).partition("#")[0] in self.tables:
                settings["data"][key] = _last_part(name)
        return settings

    def table(self, data: Mapping[str, Any], key: str) -> Table:
        how = validate(Files, {name: data[name] for name in Files.model_fields if name in data}, "data")
        return self.sources.table(data[key], how)

    def run(self, settings: Changes) -> Run:
        """Raises InputError."""
        written = validate(RunSettings, settings)
        if model_named(written.model).reads != "stock":
            raise InputError(f"The app fits stocks. Fit the {written.model} model with assess run.")
        # After a change of model, what only the first one takes is left out. It is there again on going back.
        sections = ("options", "priors") if written.model != self._first_model else ()
        others = [f"{section}.{key}" for section in sections for key in getattr(written, section)]
        run = resolve_run("base", written, self.sources, {}, others)
        lost = [
            key for key in others if key.partition(".")[2] not in getattr(run.written, key.partition(".")[0])
        ]
        return replace(
            run,
            notices=[*self.notices, *run.notices, *[f"This model does not use {quoted(lost)}."] * bool(lost)],
        )
