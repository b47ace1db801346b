"""Replacing a folder's tables, figures and report all together, or not at all."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from assess.errors import InputError

from .atomic import in_use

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
