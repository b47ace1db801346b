"""Writing files so that an interruption leaves the old one or the new one, never part of either."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from assess.errors import InputError

PARTIAL = ".partial"


def in_use(paths: Sequence[Path]) -> InputError:
    names = ", ".join(map(str, paths))
    return InputError(
        f"{names} cannot be replaced. If another program such as Excel has {'them' if paths[1:] else 'it'} open, "
        "close that, and run this again."
    )


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write, as on a full disk, into a plain message."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = "the disk is full. Free some space" if is_full else f"{error.strerror or error}. Correct that"
        raise InputError(f"{path} cannot be written: {cause}, or choose another folder.") from None


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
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
