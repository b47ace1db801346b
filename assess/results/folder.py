"""A scenario's output folder: its saved runs, their manifest, and the replacing of its outputs all together."""

import json
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from assess.errors import InputError

from .atomic import PARTIAL, in_use, write_atomically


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
        """The members that stand in the way of the ensemble. Pooling the rest would change the weights."""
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

    @contextmanager
    def locked(self, on_wait: Callable[[str], None]) -> Iterator[None]:
        """One command at a time. The system lifts the lock if its holder is killed."""
        lock = FileLock(self.path / ".lock")
        try:
            self.runs.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            on_wait(f"Another command is using {self.path}. Waiting for it to finish.")
            lock.acquire()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written to: {error.strerror}. Choose another folder with --out."
            ) from None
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
        """Without a manifest, as after a first run that was interrupted, every saved run counts."""
        path = self.path / "manifest.json"
        if not path.exists():
            names = sorted(
                (file.stem for file in self.runs.glob("*.nc")), key=lambda name: (name != "base", name)
            )
            return Manifest(dict.fromkeys(names, ""))
        try:
            return Manifest(**json.loads(path.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{path} is damaged. Delete it to report on every run in {self.runs}.") from None


# Replacing a folder's tables, figures and report all together, or not at all.

STAGE, LEDGER = ".staging", ".outputs"
DERIVED = (
    "*.csv",
    "figures/*.png",
    "figures/*.svg",
    "tables.xlsx",
    "report.html",
    "report.docx",
    "stocks/*.html",
)


def last_outputs(folder: Path) -> list[Path]:
    """The outputs of the last report, and no file of the user's."""
    ledger = folder / LEDGER
    names = {
        "tables.xlsx",
        "report.html",
        *(ledger.read_text("utf-8").splitlines() if ledger.exists() else ()),
    }
    found = (path for pattern in DERIVED for path in sorted(folder.glob(pattern)))
    return [path for path in found if path.relative_to(folder).as_posix() in names]


def _is_held(path: Path) -> bool:
    """Windows will not rename a file that a program has open, not even to its own name."""
    try:
        path.replace(path)
    except PermissionError:
        return True
    return False


def require_closed(paths: Iterable[Path]) -> None:
    if held := [path for path in paths if path.exists() and _is_held(path)]:
        raise in_use(held)


def _swap(moves: list[tuple[Path, Path]], folder: Path) -> None:
    """If one move fails, those before it are undone."""
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                source.replace(target)
            except PermissionError:
                raise in_use([target if source.is_relative_to(folder / STAGE) else source]) from None
            undo.callback(target.replace, source)
        undo.pop_all()


def _publish(folder: Path, new_folder: Path, old_folder: Path) -> None:
    names = sorted(
        path.relative_to(new_folder).as_posix() for path in new_folder.rglob("*") if path.is_file()
    )
    if (word := folder / "report.docx").exists() and word not in last_outputs(folder):
        raise InputError(
            f"{word} was not written by assess, and would be replaced. Rename it, and run again."
        )
    (new_folder / LEDGER).write_text("\n".join(names), "utf-8")
    arriving = [(new_folder / name, folder / name) for name in [*names, LEDGER]]
    old = sorted(filter(Path.is_file, {*last_outputs(folder), *(target for _, target in arriving)}))
    require_closed(old)
    _swap([*((path, old_folder / path.relative_to(folder)) for path in old), *arriving], folder)


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """Gives an empty folder to write to. Its files then take the place of the last report's."""
    stage = folder / STAGE
    shutil.rmtree(stage, ignore_errors=True)
    try:
        (stage / "new").mkdir(parents=True)
        yield stage / "new"
        try:
            _publish(folder, stage / "new", stage / "old")
        except InputError as problem:
            raise InputError(f"{problem} The fits are saved, and the last report is as it was.") from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)
