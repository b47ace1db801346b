"""From a file's bytes to rows of cells."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import pandas as pd
from charset_normalizer import from_bytes

from assess.errors import InputError

from .. import limits

# A table has too few words to tell more code pages apart. With others on offer, even UTF-8 is misread.
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "cp1253"]
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text, in the `encoding` that the user named or else the one that charset-normalizer finds."""
    try:
        text = content.decode(encoding) if encoding else from_bytes(content, cp_isolation=ENCODINGS).best()
    except (LookupError, ValueError):
        raise InputError(
            f'{name} is not in the encoding "{encoding}". Correct or remove [data] encoding.'
        ) from None
    if text is None:
        raise InputError(f"{name} is not text in a usual encoding. Save it as UTF-8, or set [data] encoding.")
    return str(text).removeprefix("\ufeff")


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
    """Return the rows that are not blank. An unclosed quotation mark raises csv.Error."""
    lines = io.StringIO(text, newline=None)
    source = (
        (line.replace("\t", " ").strip() for line in lines)
        if delimiter == " "
        else (line.rstrip(" \n") + "\n" for line in lines)
    )
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    return filled((reader.line_num, cells) for cells in reader)


def filled(rows: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    """Return the rows that are not blank, with their cells as text."""
    as_text: Iterator[Row] = ((number, list(map(cell_text, cells))) for number, cells in rows)
    return [row for row in as_text if any(row[1])]


def open_workbook(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    """Return the cells of each sheet. One with an error, or a formula without a saved value, is empty."""
    try:
        return pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="calamine"
        )
    except Exception as error:  # each format fails in its own way
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Save it again, or as CSV."
        ) from None


def read_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    sheets = open_workbook(content, name).items()
    return {title: filled(enumerate(cells.to_numpy().tolist(), 1)) for title, cells in sheets}
