"""A table of text cells under named columns, and their reading as numbers and years."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from assess import limits
from assess.errors import InputError, quoted

from .files import Row
from .numbers import NumberStyle, is_missing, readings

YEAR = {"year", "yr", "years", "yrs", "fishingyear", "calendaryear", "año", "ano", "année", "annee", "jahr"}
AGE = {"age", "ages", "ageclass", "edad", "âge", "alter"}
TOTAL = {"total", "totals", "sum", "all", "grandtotal", "totalcatch", "totalcatches", "totallandings", "tot"}


def plain(name: str) -> str:
    """A column's name without case, punctuation, or units in brackets."""
    return re.sub(r"[\W_]", "", without_units(name)).casefold()


def without_units(name: str) -> str:
    return re.sub(r"[(\[].*[)\]]", "", name)


def words(name: str) -> list[str]:
    """In lower case. CatchCV, CPUEcv, CV1 and Survey C.V. each have the word cv."""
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

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.name}, row {self.rows[row][0]}: {message}")

    def matching(self, aliases: Collection[str]) -> list[str]:
        return [column for column in self.columns if plain(column) in aliases]

    def mentioning(self, any_of: set[str]) -> list[str]:
        return [column for column in self.columns if any_of & set(words(column))]

    def captioned(self, any_of: set[str]) -> list[str]:
        return [column for column in self.columns if any_of & set(words(self.captions.get(column, "")))]

    def find(self, aliases: Collection[str], role: str) -> str | None:
        """The column that goes by one of the usual names for `role`, if there is one."""
        found = self.matching(aliases)
        if len(found) > 1:
            raise InputError(
                f"{self.name}: each of {quoted(found)} could be the {role} column. Rename all but one."
            )
        return found[0] if found else None

    def text(self, column: str) -> list[str]:
        position = self.columns.index(column)
        return [cells[position] for _, cells in self.rows]

    @property
    def remark_columns(self) -> list[str]:
        """Those with words and not one digit."""
        filled = {
            column: [cell for cell in self.text(column) if not is_missing(cell)] for column in self.columns
        }
        return [column for column, cells in filled.items() if cells and not re.search(r"\d", "".join(cells))]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """NaN where a value is missing."""
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self.text(column)):
            try:
                values[row] = self.style.parse(cell)
            except ValueError as problem:
                raise self.error(row, f'"{cell}" in the column "{column}" {problem}') from None
        return values

    @property
    def year_column(self) -> str:
        return self.find(YEAR, "year") or ""

    @property
    def other_year_columns(self) -> list[str]:
        """As in tables that stand side by side. Catch (t/yr) is not one."""
        named = (column for column in self.mentioning(YEAR) if column != self.year_column)
        return [
            c
            for c in named
            if all(is_missing(cell) or 1800 < (as_year(cell) or 0) < 2200 for cell in self.text(c))
        ]

    def years(self) -> NDArray[np.int64]:
        years = [as_year(cell) for cell in self.text(self.year_column)]
        if None in years:
            row = years.index(None)
            raise self.error(
                row, f'"{self.text(self.year_column)[row]}" is not a year. Write a whole number such as 1990.'
            )
        whole = np.array(years)
        if len(whole) and np.ptp(whole) >= limits.YEARS:
            raise self.stray_year(whole, f"the table would span over {limits.YEARS} years")
        return whole

    def stray_year(self, years: NDArray[np.int64], reason: str) -> InputError:
        row = int(np.argmax(np.abs(years - np.median(years))))
        return self.error(row, f"with the year {years[row]}, {reason}. Correct it.")

    def where(self, keep: Sequence[bool]) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])


@lru_cache(maxsize=10_000, typed=True)
def as_year(cell: str) -> int | None:
    whole = (int(value) for value in readings(cell).values() if value.is_integer() and 0 < value < 3000)
    return next(whole, None)
