"""Replacing a folder's tables, figures and report all together, or not at all.

A ledger has the checksum of each file that was written. No other file is replaced or removed.
"""

import hashlib
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from assess.errors import InputError

from .atomic import in_use, writing_to

STAGE, LEDGER = ".staging", ".outputs"
EARLIER = "earlier-outputs"  # a folder for those that have no checksum, and so may have been edited
WORKBOOK = "tables.xlsx"
PAGES = (WORKBOOK, "report.html", "report.docx")
DERIVED = ("*.csv", "figures/*.png", "figures/*.svg", "stocks/*.html", *PAGES)
MOST_NAMED = 8


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _ledger(folder: Path, arriving: Iterable[str]) -> dict[Path, str]:
    """Return the outputs that are there, with their checksums. Earlier releases noted only the names, or nothing."""
    if (folder / LEDGER).exists():
        lines = (folder / LEDGER).read_text("utf-8", "replace").splitlines()
    else:
        lines = list(arriving) if (folder / "manifest.json").exists() else []
    noted = {folder / name: checksum for name, _, checksum in (line.partition("\t") for line in lines)}
    return {path: noted[path] for pattern in DERIVED for path in folder.glob(pattern) if path in noted}


def _is_held(path: Path) -> bool:
    """Return whether a program has a file open.

    Windows will not rename a file that a program has open, not even to its own name.
    """
    try:
        path.replace(path)
    except PermissionError:
        return True
    return False


def require_closed(paths: Iterable[Path]) -> None:
    if held := [path for path in paths if path.exists() and _is_held(path)]:
        raise in_use(held)


def require_replaceable(folder: Path, names: Collection[str]) -> dict[Path, str]:
    """Refuse if a file of one of these names is not ours as we left it. Return the outputs that may make way."""
    noted = _ledger(folder, names)
    require_closed(noted)
    ours = {path: checksum for path, checksum in noted.items() if checksum in ("", _checksum(path))}
    if theirs := [name for name in names if (folder / name).exists() and folder / name not in ours]:
        told = [
            f"{name} ({'edited' if folder / name in noted else 'not written by assess'})" for name in theirs
        ]
        raise InputError(
            f"These files in {folder} would be replaced: {', '.join(told[:MOST_NAMED])}"
            f"{', and more' if len(told) > MOST_NAMED else ''}. Rename, move or delete them, or use another folder."
        )
    return ours


def _swap(moves: list[tuple[Path, Path]], folder: Path) -> None:
    """Move files into place. If one move fails, those before it are undone."""
    with ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                source.replace(target)
            except PermissionError:
                raise in_use([target if source.is_relative_to(folder / STAGE) else source]) from None
            undo.callback(target.replace, source)
        undo.pop_all()


def free_name(path: Path) -> Path:
    """Return the path, or else the first with a number after it that is not taken."""
    numbered = (path.with_name(f"{path.name}-{number}") if number > 1 else path for number in count(1))
    return next(each for each in numbered if not each.exists())


def _publish(folder: Path, new: Path, discarded: Path) -> None:
    names = sorted(path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file())
    old = require_replaceable(folder, names)
    kept = free_name(folder / EARLIER)
    (new / LEDGER).write_text("\n".join(f"{name}\t{_checksum(new / name)}" for name in names), "utf-8")
    leaving = [
        (path, (discarded if checksum else kept) / path.relative_to(folder)) for path, checksum in old.items()
    ]
    _swap([*leaving, *((new / name, folder / name) for name in [*names, LEDGER])], folder)


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder to write to. Its files then take the place of the last report's."""
    stage = folder / STAGE
    shutil.rmtree(stage, ignore_errors=True)
    try:
        with writing_to(folder):
            (stage / "new").mkdir(parents=True)
            yield stage / "new"
            _publish(folder, stage / "new", stage / "old")
    except InputError as problem:
        raise InputError(f"{problem} The fits are saved, and the last report is as it was.") from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)
