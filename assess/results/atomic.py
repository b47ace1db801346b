"""Writing files so that an interruption leaves the old one or the new one, never part of either."""

import os
from collections.abc import Sequence
from pathlib import Path

from assess.errors import InputError

PARTIAL = ".partial"


def in_use(paths: Sequence[Path]) -> InputError:
    names = ", ".join(map(str, paths))
    return InputError(
        f"{names} cannot be replaced. If another program such as Excel has {'them' if paths[1:] else 'it'} open, "
        "close that, and run this again."
    )


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            partial.replace(path)
        except PermissionError:
            raise in_use([path]) from None
    finally:
        partial.unlink(missing_ok=True)
