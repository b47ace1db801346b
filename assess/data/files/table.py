"""A table of text cells under named columns, and their reading as numbers and years."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted

from .. import limits
from .numbers import MISSING_CODES, NumberStyle, infer_style, is_broken, is_missing, readings
from .text import Row

YEAR = {"year", "yr", "years", "yrs", "fishingyear", "calendaryear", "año", "ano", "année", "annee", "jahr"}
TIME = {"time", "timec", "timei", "timee", "timestart"}  # SPiCT's, which serve if no column is called year
DATE = re.compile(r"(?=.*\b\d{4}(?!\d))\w+[-/. ]+\w+[-/., ]+\w+\b.*")
FISHING_YEAR = re.compile(r"(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})")
AGE = {"age", "ages", "ageclass", "edad", "âge", "alter"}
TOTAL = {"total", "totals", "sum", "all", "grandtotal", "totalcatch", "totalcatches", "totallandings", "tot"}


@lru_cache(maxsize=10_000)
def plain(name: str) -> str:
    """Return a column's name without case, punctuation, or units in brackets."""
    return re.sub(r"[\W_]", "", without_units(name)).casefold()


def without_units(name: str) -> str:
    return re.sub(r"[(\[].*[)\]]", "", name)


def words(name: str) -> list[str]:
    """Return a name's words in lower case. CatchCV, CPUEcv, CV1 and Survey C.V. each have the word cv."""
    name = re.sub(r"\b([a-zA-Z])\.([a-zA-Z])\b", lambda initials: (initials[1] + initials[2]).upper(), name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=(cv|se|sd)\b)", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    rows: list[Row]
    style: NumberStyle
    notices: list[str] = field(default_factory=list)
    captions: Mapping[str, str] = field(default_factory=dict)  # what stands over or under a column's name
    sha256: str = ""
    faults: Mapping[str, str] = field(default_factory=dict)  # in the names of columns, should they be used
    filters: tuple[str, ...] = ()  # the columns by which rows were chosen
    year_column: str = ""  # empty if no column is known to hold years
    twins: Collection[str] = ()  # the columns that share a heading
    # By the name of a row of labels, such as "Stock Name", each column's label; and the table of one label's columns.
    column_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    labelled: Callable[[str, str], "Table"] | None = None
    catches: "Table | None" = None  # where the file keeps them apart from its other columns
    sheet: str = ""  # of a workbook
    conventions: Mapping[str, Any] = field(default_factory=dict)  # the settings that its program implies
    line: str = "row"  # what each of `rows` is in the file

    def error(self, row: int, message: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.name}, {self.line} {self.rows[row][0]}: {message}")

    def refuse(self, is_bad: Iterable[Any], message: str | Callable[[int], str]) -> None:
        """Raise an error at the first bad row, if there is one."""
        for row in (row for row, each in enumerate(is_bad) if each):
            raise self.error(row, message if isinstance(message, str) else message(row))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """Each column's name and each label stands for itself, and for its spellings in other letter cases."""
        labels = dict.fromkeys(cell for _, cells in self.rows for cell in cells if not readings(cell))
        names = [*labels, *self.columns]
        return {name.casefold(): name for name in names} | {name: name for name in names}

    def spelt(self, names: Iterable[str]) -> list[str]:
        """Return the names as the file has them."""
        return [self._spellings.get(name) or self._spellings.get(name.casefold(), name) for name in names]

    def has_column(self, name: str) -> bool:
        """Return whether the table has a column, in any letter case."""
        return self.spelt([name])[0] in self.columns

    def matching(self, aliases: Collection[str]) -> list[str]:
        return [column for column in self.columns if plain(column) in aliases]

    def mentioning(self, any_of: set[str]) -> list[str]:
        return [column for column in self.columns if any_of & set(words(column))]

    def find(self, aliases: Collection[str], role: str) -> str | None:
        """Return the column that goes by one of the usual names for `role`, if there is one."""
        found = self.matching(aliases)
        if len(found) > 1:
            raise InputError(
                f"{self.name}: each of {quoted(found)} could be the {role} column. Rename all but one."
            )
        return found[0] if found else None

    def text(self, column: str) -> list[str]:
        position = self.columns.index(column)
        return [cells[position] for _, cells in self.rows]

    def filled(self, column: str) -> list[str]:
        return [cell for cell in self.text(column) if not is_missing(cell)]

    def labels(self, column: str) -> list[str]:
        """Return the text of a column that is to be used, and so must be sound."""
        if column in self.faults:
            raise InputError(f"{self.name}: {self.faults[column]}")
        cells = self.text(column)
        for cell in filter(is_broken, dict.fromkeys(cells)):
            raise self.error(
                cells.index(cell), f'the column "{column}" holds {cell}. Correct or clear that cell.'
            )
        return cells

    def holds_words(self, column: str) -> bool:
        """Return whether it has words without one digit, or labels such as cod-2532 that repeat."""
        cells = self.filled(column)
        distinct = set(cells)
        if not cells or any(map(is_broken, distinct)):
            return False
        are_labels = 2 * len(distinct) <= len(cells) and all(cell[0].isalpha() for cell in distinct)
        return are_labels or not re.search(r"\d", "".join(distinct))

    def numbers(self, column: str) -> np.ndarray:
        """Return a column's numbers, with NaN where a value is missing."""
        values = np.empty(len(self.rows))
        parse = lru_cache(None, typed=True)(
            self.style.parse
        )  # a table of tows repeats a few values many times
        for row, cell in enumerate(self.labels(column)):
            try:
                values[row] = parse(cell)
            except ValueError as problem:
                kind = Unsettled if readings(cell) else InputError
                raise self.error(row, f'"{cell}" in the column "{column}" {problem}', kind) from None
        return values

    def glance(self, column: str) -> np.ndarray:
        """Return a column's numbers roughly, with NaN for each cell that is missing or not a number."""
        found = map(readings, self.text(column))
        values = [each.get(self.style.mark or ".", min(each.values(), default=np.nan)) for each in found]
        return np.where(np.isin(values, MISSING_CODES), np.nan, values)

    def styled_by(self, columns: Collection[str]) -> "Table":
        """Return the table with the decimal mark of these columns, which an area code such as 27.7 must not outvote."""
        own = infer_style((cell for name in columns for cell in self.text(name)), None)
        is_kept = self.style.is_given or own.mark in (None, self.style.mark)
        return self if is_kept else replace(self, style=own)

    def names(self, column: str) -> list[str]:
        """Return a column of names, each in its commonest letter case."""
        cells = self.labels(column)
        usual = {name.casefold(): name for name, _ in Counter(cells).most_common()[::-1]}
        return [usual[cell.casefold()] for cell in cells]

    def refuse_a_slip(self, column: str, names: Collection[str] | None = None) -> None:
        """Refuse a name that one row has with a stray sign, since it would count as another name."""
        counts = Counter(cells := self.names(column))
        usual = {_skeleton(name): name for name in names or counts if counts[name] > 1}
        for cell in counts:
            if counts[cell] == 1 and (name := usual.get(_skeleton(cell))):
                raise self.error(cells.index(cell), f'"{cell}" is also spelt "{name}". Use one spelling.')

    def years(self) -> np.ndarray:
        if not self.year_column:
            raise InputError(f'{self.name}: no column holds years. Head the one that should with "year".')
        cells = self.labels(self.year_column)
        years = [as_year(cell) for cell in cells]
        if None in years:
            row = years.index(None)
            problem = "the year is missing" if is_missing(cells[row]) else f'"{cells[row]}" is not a year'
            raise self.error(row, f'{problem}. Write one such as 1990 in the column "{self.year_column}".')
        whole = np.array(years, dtype=np.int64)
        if len(whole) and np.ptp(whole) >= limits.YEARS:
            raise self.stray_year(whole, f"the table would span over {limits.YEARS} years")
        return whole

    def stray_year(self, years: np.ndarray, reason: str) -> InputError:
        row = int(np.argmax(np.abs(years - np.median(years))))
        return self.error(row, f"with the year {years[row]}, {reason}. Correct it.")

    def only(self, columns: Sequence[str]) -> "Table":
        places = list(map(self.columns.index, columns))
        rows = [(number, [cells[place] for place in places]) for number, cells in self.rows]
        return replace(self, columns=list(columns), rows=rows)

    def where(self, keep: Sequence[bool]) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])


def _skeleton(name: str) -> str:
    return re.sub(r"<[^<>]+>|&\w+;|\x1b\[[\d;]*m|[\W_]", "", unicodedata.normalize("NFKC", name)).casefold()


@lru_cache(maxsize=10_000)
def is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell)) and pd.notna(pd.to_datetime(cell, format="mixed", errors="coerce"))


def is_fishing_year(cell: str) -> bool:
    """Return whether it is written as 2004/05 or 2004-2005."""
    return bool((found := FISHING_YEAR.fullmatch(cell)) and str(int(found[1]) + 1).endswith(found[2]))


@lru_cache(maxsize=10_000, typed=True)
def as_year(cell: str) -> int | None:
    """Return the year of a cell.

    A decimal time or a date counts as its year, and a fishing year as the one in which it starts.
    """
    if not (values := readings(cell).values()):
        return int(re.findall(r"\d{4}", cell)[0]) if is_fishing_year(cell) or is_date(cell) else None
    years = [v for v in values if v.is_integer() and 0 < v < 3000] or [v for v in values if 1800 < v < 2200]
    return int(max(years) + 1e-6) if years else None  # 1990.9999999 may stand for 1991


def are_years(cells: Iterable[str]) -> bool:
    """Return whether they are all years, of which there are several, and mostly one after another."""
    years = {as_year(cell) or 0 for cell in set(cells) if not is_missing(cell)}
    if len(years) < 3 or not 1800 < min(years) < max(years) < 2200:
        return False
    return bool(np.mean(np.diff(sorted(years)) == 1) >= 0.8)
