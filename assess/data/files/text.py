"""From a text file's bytes to rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from assess.errors import InputError
from assess.models.common.wording import quoted

from .. import limits

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The code pages that spreadsheets save in. Among equally good readings, the earlier is taken.
LATIN = ["cp1250", "cp1254", "cp1257", "cp1252", "cp850", "mac_roman"]
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp1256", "cp1255", "cp874"]
# What Western European text never has: four accents in a row, or a sign in a word.
FOREIGN_WORD = re.compile(rb"[\x81-\x9f\xa1-\xff]{4}|[\x81-\x9f][\x40-\xfc][\x81-\x9f][\x40-\xfc][\x81-\x9f]")
SIGN_IN_WORD = re.compile(
    r"[A-Za-z\xc0-\xff][\u201a\u201e\u2020\u2021\u2030\xa1-\xa6\xb3\xb9\xbc-\xbf][a-z\xe0-\xff]"
)
HALF_WIDTH_KANA = re.compile(r"[\uff61-\uff9f]")  # what cp932 makes of other East Asian text
NAME = re.compile(r'[^,;|\t\r\n"]+')


def _decoded(content: bytes, codec: str) -> str | None:
    try:
        return content.decode(codec)
    except UnicodeError:
        return None


def _decoded_as_named(content: bytes, codec: str, name: str) -> str | None:
    try:
        return _decoded(content, codec)
    except (LookupError, ValueError):
        raise InputError(f'{name}: "{codec}" is not a known encoding. Try "utf-8" or "cp1252".') from None


def _code_page(content: bytes) -> str | None:
    """A table has too few words to tell Latin code pages apart, so Windows-1252 stands unless it gives nonsense."""
    western, is_foreign = _decoded(content, "cp1252"), FOREIGN_WORD.search(content)
    if western and not is_foreign and not SIGN_IN_WORD.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = OTHER_SCRIPTS if is_foreign else LATIN + OTHER_SCRIPTS
    worded = b"\n".join(dict.fromkeys(line for line in content.splitlines() if not line.isascii()))
    ranked = [
        (round(match.chaos, 2), -match.coherence, pages.index(page))
        for match in from_bytes(worded, cp_isolation=pages)
        for page in match.could_be_from_charset
        if not HALF_WIDTH_KANA.search(str(match))
    ]
    return pages[min(ranked)[-1]] if ranked else "cp1252" if western else None


def _refuse_stray_bytes(content: bytes, name: str) -> None:
    """In a file that is otherwise UTF-8, any code page would garble the other names, and split a series in two."""
    text = content.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 5 * strays:
        row = text[: text.index("\ufffd")].count("\n") + 1
        raise InputError(
            f"{name}, row {row}: a character is not UTF-8, as the rest of the file is. Type it again."
        )


def _guessed(content: bytes, name: str, notices: list[str]) -> str | None:
    if (text := _decoded(content, "utf-8")) is not None:
        return text
    _refuse_stray_bytes(content, name)
    if not (page := _code_page(content)) or (text := _decoded(content, page)) is None:
        return None
    names = dict.fromkeys(cell.strip()[:40] for cell in NAME.findall(text[:100_000]) if not cell.isascii())
    notices.append(
        f"{name} is not UTF-8 and was read as {page.replace('cp125', 'Windows-125')}, which gives "
        f"{quoted(list(names)[:3]) or 'its accents'}. If that looks wrong, save it as UTF-8."
    )
    return text


def decode(content: bytes, name: str, encoding: str | None, notices: list[str]) -> str:
    """A byte-order mark decides, then the `encoding` setting, then UTF-8, then a guess with a notice."""
    marked = next((codec for mark, codec in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and b"\0" in content[:100]:
        marked = "utf-16-le" if content[1:100:2].count(0) > content[:100:2].count(0) else "utf-16-be"
    codec = marked or encoding
    text = _decoded_as_named(content, codec, name) if codec else _guessed(content, name, notices)
    if text is None and encoding and not marked:
        raise InputError(f'{name} is not in the encoding "{encoding}". Correct or remove [data] encoding.')
    if text is None:
        raise InputError(f"{name} is not text in a known encoding. Save it as UTF-8.")
    return text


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
