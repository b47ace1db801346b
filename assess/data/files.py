"""From a text file to rows of cells."""

import csv
import io
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from assess.errors import InputError

from . import limits

type Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells

DELIMITERS = ("\t", ";", ",", "|", " ")


class Typed(str):
    """A cell that was stored as a number, so that its decimal mark is not in doubt."""


@lru_cache(maxsize=100_000, typed=True)
def cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(repr(float(value)).removesuffix(".0"))
    text = unicodedata.normalize("NFC", str(value)).translate(dict.fromkeys(map(ord, "\ufeff\u200b\x1a")))
    return " ".join(text.split())


def read_bytes(path: Path) -> bytes:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a possible file name. Correct it.")
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise InputError(
                f"{path.name} is over the limit of {limits.FILE_BYTES // 10**6} MB. Is it the right file?"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give the path of a readable file."
        ) from None


def split_text(text: str, delimiter: str) -> list[Row]:
    """The rows that are not blank. An unclosed quotation mark raises csv.Error."""
    lines = io.StringIO(text, newline=None)
    source = (
        (line.replace("\t", " ").strip() for line in lines)
        if delimiter == " "
        else (line.rstrip(" \n") + "\n" for line in lines)
    )
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    return list(filled((reader.line_num, [cell_text(cell) for cell in cells]) for cells in reader))


def filled(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if any(row[1]))
