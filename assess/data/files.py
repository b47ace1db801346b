"""From a text file to rows of cells."""

import codecs
import csv
import io
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from assess import limits
from assess.errors import InputError

type Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells

DELIMITERS = ("\t", ";", ",", "|", " ")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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


def decode(content: bytes, name: str, encoding: str | None, notices: list[str]) -> str:
    """A byte-order mark decides, then the `encoding` setting, then UTF-8, then Windows-1252 with a notice."""
    marked = next((codec for mark, codec in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and b"\0" in content[:100]:
        marked = "utf-16-le" if content[1:100:2].count(0) > content[:100:2].count(0) else "utf-16-be"
    for codec in [marked or encoding] if marked or encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(codec or "")
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f'{name}: "{codec}" is not a known encoding. Try "utf-8" or "cp1252".') from None
        if codec == "cp1252" and not encoding:
            notices.append(
                f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8."
            )
        return text
    raise InputError(f"{name} is not text in a known encoding. Save it as UTF-8.")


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
