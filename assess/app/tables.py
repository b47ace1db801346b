"""Which dropped table gives the catches, the indices or their errors. What is not certain is left to the user."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from assess.data.columns import vocabulary as known
from assess.data.columns.propose import evident_kinds
from assess.data.files.table import Table, plain
from assess.data.files.text import WORKBOOK_SIGNATURES, read_bytes, read_sheets
from assess.data.settings import FILE_KEYS, as_list, file_name
from assess.errors import InputError
from assess.scenario.schema import Changes

ERRORS = "standard_errors"
NOTES = known.REMARKS | {"readme", "metadata", "info", "about"}
VERSION = re.compile(r"(?i)v\d+|\d{4,}|new|revised|updated?|corrected|final|copy|\.(csv|txt|xlsx?)$")
SAME, NEAR = 0.001, 0.15  # the median change of a table's values, on the log scale


def is_scenario(name: str) -> bool:
    return name.casefold().endswith(".toml")


def tables_in(paths: Iterable[Path]) -> Iterator[str]:
    """Yield each file, or each filled sheet of a workbook that has several."""
    for path in (path for path in paths if not is_scenario(path.name)):
        filled = []
        with suppress(InputError):  # the reader will say so
            if (content := read_bytes(path)).startswith(WORKBOOK_SIGNATURES):
                filled = [title for title, rows in read_sheets(content, path.name).items() if rows]
        yield from [f"{path.name}#{title}" for title in filled] if len(filled) > 1 else [path.name]


def _words(name: str) -> list[str]:
    """Return the words of a table's name. Of a workbook, it is the sheet's name that counts."""
    return [term for term in known.terms(name.partition("#")[2] or Path(name).stem) if not term.isdigit()]


def is_notes(table: Table) -> bool:
    said = set(_words(table.name))
    return not evident_kinds(table) or bool(said and said <= NOTES)


def keys_for(table: Table) -> set[str]:
    """Return the keys of [data] that its name and its headings speak for. None if they say nothing, or disagree."""
    said = _words(table.name)
    kinds = evident_kinds(table)
    is_rate = not (known.RATE | known.INDEX | known.SURVEY).isdisjoint(said)
    is_catch = not known.CATCH.isdisjoint(said) and (not is_rate or "and" in said)
    errors = (known.SPREADS | known.LOOSE_SPREADS) & set(said)
    if kinds == {"spread"} or (errors and "spread" not in kinds and not {"and", "with"} & set(said)):
        may_be_a_region = errors == {"se"} and said[-1] != "se" and is_rate and kinds != {"spread"}
        return set() if may_be_a_region or is_catch or "catch" in kinds else {ERRORS}
    by_name = {"catch"} if is_catch else {"indices"} if is_rate else set()
    by_headings = {key for key, kind in (("catch", "catch"), ("indices", "index")) if kind in kinds}
    return set() if by_name and by_headings and not by_name & by_headings else by_headings or by_name


def sorted_out(tables: Iterable[Table]) -> tuple[dict[str, str], list[str]]:
    """Return [data] for a new stock, and the tables whose role is not certain. One alone holds everything."""
    keys = {table.name: keys_for(table) for table in tables}
    if len(keys) == 1 and ERRORS not in next(iter(keys.values())):
        return dict.fromkeys(["catch", "indices"], next(iter(keys))), []
    data = dict[str, str]()
    for key in ("catch", "indices", ERRORS):
        claims = [name for name in keys if key in keys[name]]
        data |= {key: claims[0]} if len(claims) == 1 else {}
    if "indices" not in data and len(keys) == 2:
        data.pop(ERRORS, None)
    return data, [name for name in keys if name not in data.values()]


def _cells(table: Table) -> dict[tuple[str, ...], float]:
    """Return each number, by its column and by the year and the labels of its row."""
    first = table.year_column or table.columns[0]
    labels = [first, *filter(table.holds_words, table.columns)]
    rows = list(zip(*(map(str.casefold, table.text(name)) for name in labels), strict=True))
    return {
        (plain(name), *row): value
        for name in table.columns
        for row, value in zip(rows, table.glance(name), strict=True)
        if name not in labels and value > 0
    }


def is_revision(new: Table, old: Table) -> bool:
    """Return whether it has the other's headings in any letter case, and mostly its values, or else its name and near
    them.
    """
    now, before = _cells(new), _cells(old)
    changes = [abs(np.log(now[place] / before[place])) for place in now.keys() & before.keys()]
    has_its_name = len({plain(VERSION.sub("", each.name)) for each in (new, old)}) == 1
    has_its_headings = set(map(plain, old.columns)) <= set(map(plain, new.columns))
    return has_its_headings and bool(changes) and np.median(changes) < (NEAR if has_its_name else SAME)


def rename(data: Changes, names: Mapping[str, str]) -> None:
    """Put files in the place of others, with the roles that were declared for their columns."""
    for key in FILE_KEYS:
        if own := [names.get(name, name) for name in as_list(data.get(key))]:
            data[key] = own if isinstance(data[key], list) else own[0]
    short = {file_name(old): new for old, new in names.items()}
    if isinstance(lines := data.get("columns"), dict):
        data["columns"] = {
            short.get(name, name) if isinstance(own, dict) else name: own for name, own in lines.items()
        }
