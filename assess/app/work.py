"""The user's work, and the folder in which each step of it is saved.

work.json has the steps. data/ has a folder for each set of files, which is never changed. fits/ can be made again.
"""

import hashlib
import json
import shutil
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any

from filelock import FileLock, Timeout

from assess import migrations
from assess.data.columns.roles import Layout
from assess.data.files.table import Table
from assess.data.layouts import read_layouts
from assess.data.settings import FILE_KEYS, DataSettings, Files, as_list
from assess.data.validation import validate
from assess.errors import InputError
from assess.models.common.wording import quoted
from assess.results.atomic import write_atomically
from assess.results.saved import saved_estimate
from assess.runner.fingerprint import fingerprint
from assess.scenario.load import Sources
from assess.scenario.resolve import resolve_run
from assess.scenario.run import Run, kind_of, model_named
from assess.scenario.schema import Changes, DiagnosticsSettings, RunSettings

from .tables import rename

FORMAT_VERSION = 1
MOST_STEPS = 200  # that can be undone
SPARE_FITS = 12  # beyond those of the pins, so that undoing seldom needs a fit
FEW_POLICIES = {"tacs": [], "harvest_rates": [], "catch_multipliers": [1.0], "advice_multipliers": [1.0]}


class InUse(InputError):
    """Another app has the folder."""


@dataclass(frozen=True)
class Setup:
    """All that a fit is made from. It need not be valid."""

    settings: Changes = field(default_factory=dict)
    files: str = "none"  # their folder in data/
    scenario: str = ""  # one of them that could not be opened whole, as when its tables are still to come


@dataclass(frozen=True)
class Work:
    present: Setup = Setup()
    pins: Mapping[str, Setup] = field(default_factory=dict)


def named_files(settings: Changes) -> dict[str, list[str]]:
    """Return the files that the settings name, by their keys in [data]. A sheet's name is left on."""
    items = data.items() if isinstance(data := settings.get("data"), dict) else ()
    found = {
        key: [name for name in as_list(own) if isinstance(name, str)]
        for key, own in items
        if key in FILE_KEYS
    }
    return {key: names for key, names in found.items() if names}


def every_name(settings: Changes) -> list[str]:
    return list(dict.fromkeys(name for names in named_files(settings).values() for name in names))


def file_and_sheet(sources: Sources, name: str) -> tuple[Path, str]:
    """Split a name into its file and its sheet. The sheet has its # in front."""
    if (path := sources.path(name)).exists():
        return path, ""
    file, mark, sheet = path.name.partition("#")
    return path.with_name(file or path.name), mark + sheet


def gathered(run: Run, sources: Sources, files: dict[str, bytes]) -> Changes:
    """Return a run's settings, for a folder of `files`.

    Its own are added to those, under another name if theirs is taken.
    """
    settings = run.written.model_dump(exclude_defaults=True)
    names = {}
    for name in every_name(settings):
        path, sheet = file_and_sheet(sources, name)
        content = path.read_bytes()
        own = PureWindowsPath(path.name).name
        count = 1
        while any(each.casefold() == own.casefold() and files.get(own) != content for each in files):
            own = f"{path.stem}-{(count := count + 1)}{path.suffix}"
        files[own], names[name] = content, own + sheet
    rename(settings["data"], names)
    return settings


@lru_cache(maxsize=8)
def confined(folder: Path) -> Sources:
    return Sources(folder, saved_estimate, is_confined=True)


def resolved(settings: Changes, sources: Sources, is_strict: bool = True) -> Run:
    """Return the run of these settings.

    Unless it `is_strict`, what the model does not take is left out. It is there again on changing back.
    """
    settings, named_sets = migrations.scenario(settings)
    written = validate(RunSettings, settings)
    if kind_of(model_named(written.model)) != "stock":
        raise InputError(f"The app fits stocks. Fit the {written.model} model with assess run.")
    given = [(section, key) for section in ("options", "priors") for key in getattr(written, section)]
    run = resolve_run("base", written, sources, {}, [] if is_strict else list(map(".".join, given)))
    lost = [f"{section}.{key}" for section, key in given if key not in getattr(run.written, section)]
    unused = [f"This model does not use {quoted(lost)}."] if lost else []
    return migrations.with_notice(replace(run, notices=[*run.notices, *unused]), named_sets[""])


@lru_cache(maxsize=64)
def _run(settings: str, folder: Path, is_strict: bool) -> Run:
    return resolved(json.loads(settings), confined(folder), is_strict)


def quick(run: Run) -> Run:
    """Return the settings without the further fits and the policies, which are for the full report."""
    projection = run.projection.model_copy(update=FEW_POLICIES)
    return replace(run, diagnostics=DiagnosticsSettings(), projection=projection)


class WorkFolder:
    """For its owner alone, and for one app at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._file = path.absolute() / "work.json"
        self.steps, self.place = [Work()], 0
        self.origin = ""  # a digest of the scenario that the command last named
        self._lock = FileLock(self.path / ".lock", mode=0o600, thread_local=False)
        try:
            self._take()
        except Timeout:
            raise InUse(
                f"Another app is using {path}. Stop it, or give another folder with --work."
            ) from None
        except OSError as error:
            raise InputError(f"{path} cannot be used: {error.strerror}. Give another with --work.") from None

    def _take(self) -> None:
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not self._file.exists() and any(each.name[0] != "." for each in self.path.iterdir()):
            raise InputError(f"{self.path} holds other files. Give a new or an empty folder with --work.")
        self.path.chmod(0o700)
        self._lock.acquire(timeout=0)
        self._read() if self._file.exists() else self._save(self.steps, 0)

    def close(self) -> None:
        self._lock.release()

    def _read(self) -> None:
        try:
            saved = json.loads(self._file.read_bytes())
            if saved["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self._file} is from a later release. Upgrade stock-assess.")
            self.steps = [
                Work(Setup(**step["present"]), {name: Setup(**pin) for name, pin in step["pins"].items()})
                for step in saved["steps"]
            ]
            self.place = range(len(self.steps))[saved["place"]]
            self.origin = saved["origin"]
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{self._file} is damaged, and was left as it is. Restore it, or give another folder with --work."
            ) from None

    def _save(self, steps: list[Work], place: int) -> None:
        """Save the work. A step counts only once it is on the disk."""
        saved = {"format_version": FORMAT_VERSION, "origin": self.origin, "place": place}
        text = json.dumps(saved | {"steps": list(map(asdict, steps))}, default=str)
        write_atomically(self._file, text.encode())
        self.steps, self.place = steps, place

    @property
    def work(self) -> Work:
        return self.steps[self.place]

    def record(self, work: Work) -> None:
        if work != self.work:
            steps = [*self.steps[: self.place + 1], work][-MOST_STEPS:]
            self._save(steps, len(steps) - 1)

    def move(self, by: int) -> None:
        """Undo, or redo."""
        self._save(self.steps, min(max(self.place + by, 0), len(self.steps) - 1))

    def store(self, files: Mapping[str, bytes]) -> str:
        """Store the files, and return the name of their folder."""
        listing = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in files.items())
        folder = self.path / "data" / hashlib.sha256(repr(listing).encode()).hexdigest()[:16]
        for name in (name for name in files if not (folder / name).exists()):
            write_atomically(folder / name, files[name])
        return folder.name

    def sources(self, setup: Setup) -> Sources:
        return confined(self.path / "data" / setup.files)

    def files(self, setup: Setup) -> list[Path]:
        return sorted(self.sources(setup).folder.glob("*"))

    def run(self, setup: Setup) -> Run:
        """Return the run of a setup, or raise InputError."""
        folder = self.sources(setup).folder
        try:
            return _run(json.dumps(setup.settings, default=str), folder, bool(setup.scenario))
        except InputError as problem:
            raise InputError(self.without_paths(setup, str(problem))) from None

    def valid_run(self, setup: Setup) -> Run | None:
        try:
            return self.run(setup)
        except InputError:
            return None

    def without_paths(self, setup: Setup, message: str) -> str:
        return message.replace(str(self.sources(setup).folder / "_")[:-1], "")

    def table(self, setup: Setup, name: str) -> Table:
        data: dict[str, Any] = setup.settings.get("data", {})
        how = validate(Files, {key: data[key] for key in Files.model_fields if key in data}, "data")
        return self.sources(setup).table(name, how)

    def layouts(self, setup: Setup) -> list[Layout]:
        """Return its tables with the roles that the reader gives their columns, doubts included. Raises InputError."""
        data = validate(DataSettings, setup.settings.get("data", {}), "data").model_dump(exclude_none=True)
        effort = as_list(setup.settings.get("options", {}).get("effort_series"))
        return read_layouts(data, partial(self.table, setup), effort, [])

    def has_other_data(self, setup: Setup, other: Setup) -> bool:
        """Return whether a table differs. Errors that only one has are shown among the settings."""

        def content(own: Setup, key: str) -> list[tuple[bytes, str]]:
            places = (
                file_and_sheet(self.sources(own), name) for name in named_files(own.settings).get(key, [])
            )
            return [(path.read_bytes(), sheet) for path, sheet in places]

        shared = named_files(setup.settings).keys() & named_files(other.settings).keys()
        return any(content(setup, key) != content(other, key) for key in {"indices", *shared})

    def fit_file(self, run: Run) -> Path:
        """Return the path of a run's saved fit.

        Its name changes with all that decides the fit, the release included.
        """
        return self.path / "fits" / f"{fingerprint(quick(run))[:24]}.nc"

    def tidy(self, needed_fits: Collection[Path], needed_files: Collection[str]) -> None:
        """Remove the older fits, and the files that no step names."""
        spare = sorted(set(self.path.glob("fits/*.nc")) - set(needed_fits), key=lambda f: f.stat().st_mtime)
        for path in spare[:-SPARE_FITS]:
            path.unlink(missing_ok=True)
        named = {setup.files for step in self.steps for setup in (step.present, *step.pins.values())}
        for folder in self.path.glob("data/*"):
            if folder.name not in (*named, *needed_files):
                shutil.rmtree(folder, ignore_errors=True)
