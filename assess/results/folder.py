"""A scenario's output folder: its saved runs and their manifest."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from assess.errors import InputError

from .atomic import PARTIAL, write_atomically, writing_to
from .outputs import free_name
from .saved import fingerprint_of


@dataclass(frozen=True)
class Manifest:
    fingerprints: dict[str, str]  # the runs to report, in the scenario's order
    missing: dict[str, str] = field(default_factory=dict)  # runs not asked for, or out of date, and which
    crashed: dict[str, str] = field(default_factory=dict)  # and the error of each
    scenario_name: str = ""
    scenario_text: str = ""
    generated: list[str] = field(default_factory=list)  # by [sensitivity] and [grid]; not shown in full
    ensemble: dict[str, float] = field(default_factory=dict)
    is_replication: bool = False
    stocks: dict[str, str] = field(default_factory=dict)  # if each run is a stock: its name in the files
    refused: dict[str, str] = field(default_factory=dict)  # the stocks that could not be read, and why
    about: dict[str, dict] = field(default_factory=dict)  # each stock's species and official ratios

    def unpooled(self, unconverged: Collection[str]) -> list[str]:
        """Return the members that stand in the way of the ensemble. Pooling the rest would change the weights."""
        return [name for name in self.ensemble if name in unconverged or name not in self.fingerprints]


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def runs(self) -> Path:
        return self.path / "runs"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    def stock_page(self, name: str) -> Path:
        return self.path / "stocks" / f"{name}.html"

    def run_file(self, name: str) -> Path:
        return self.runs / f"{name}.nc"

    def holds(self, name: str, fingerprint: str) -> bool:
        return fingerprint_of(self.run_file(name)) == fingerprint

    def set_aside(self, name: str) -> Path | None:
        """Rename a saved run that is damaged or is the user's own work, and return its new path."""
        path = self.run_file(name)
        if not path.exists() or fingerprint_of(path):
            return None
        with writing_to(path):
            return path.rename(free_name(path.with_suffix(".nc.changed")))

    @contextmanager
    def locked(self, on_wait: Callable[[str], None]) -> Iterator[None]:
        """Lock the folder, for one command at a time. The system lifts the lock if its holder is killed."""
        lock = FileLock(self.path / ".lock")
        with writing_to(self.path):
            self.runs.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                on_wait(f"Another command is using {self.path}. Waiting for it to finish.")
                lock.acquire()
        try:
            for place in (self.path, self.runs):
                for leftover in place.glob(f".*{PARTIAL}"):
                    leftover.unlink()
            yield
        finally:
            lock.release()

    def write_manifest(self, manifest: Manifest) -> None:
        write_atomically(self.path / "manifest.json", json.dumps(asdict(manifest), indent=1).encode())

    def read_manifest(self) -> Manifest:
        """Return the folder's manifest.

        Without a manifest, which a first run of an earlier release may not have reached, every saved run counts.
        """
        path = self.path / "manifest.json"
        if not path.exists():
            names = sorted(
                (file.stem for file in self.runs.glob("*.nc")), key=lambda name: (name != "base", name)
            )
            return Manifest(dict.fromkeys(names, ""))
        try:
            return TypeAdapter(Manifest).validate_python(json.loads(path.read_bytes()))
        except ValueError:
            raise InputError(
                f"{path} is damaged, or was not written by assess. Move it away, and run the scenario again."
            ) from None
