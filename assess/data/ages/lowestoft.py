"""The Lowestoft format: a file for each quantity by year and age, and one for all the surveys."""

import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.observations.at_age import NO_AGE

from .. import limits
from ..files.numbers import NumberStyle, infer_style, is_missing, readings
from ..files.text import cell_text
from .tables import SURVEY_COLUMNS, ByAge

SEPARATOR = re.compile(r"\s*[;|]\s*|\s*,\s+|\s+")
YEARS = re.compile(r"(1[89]|2[01])\d\d[ ,;|]+(1[89]|2[01])\d\d\b")
LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}  # by year, and by age


def _is_a_value(cell: str) -> bool:
    return bool(readings(cell) or (cell and is_missing(cell)))


class Line(NamedTuple):
    number: int
    text: str

    def cells(self, wanted: int) -> list[str]:
        """Return its cells. Commas alone separate them only if several are wanted and nothing else does."""
        cells = SEPARATOR.split(self.text.partition("#")[0].strip(" ,;|"))
        return cells[0].split(",") if len(cells) == 1 and (wanted > 1 or cells[0].count(",") > 1) else cells

    @property
    def holds_numbers(self) -> bool:
        return all(map(_is_a_value, self.cells(2)[:2]))


@dataclass
class Text:
    """A file, read from the top down."""

    name: str
    lines: list[Line]
    decimal: str | None
    place: int = 0

    @classmethod
    def of(cls, text: str, name: str, decimal: str | None) -> "Text":
        lines = (
            Line(number, cell_text(line.replace('"', ""))) for number, line in enumerate(text.splitlines(), 1)
        )
        return cls(name, [line for line in lines if line.text.strip(" ,;|")], decimal)

    @cached_property
    def style(self) -> NumberStyle:
        by_commas = any(YEARS.match(line.text) and line.cells(1) != line.cells(2) for line in self.lines)
        cells = (cell for line in self.lines if line.holds_numbers for cell in line.cells(1 + by_commas))
        return NumberStyle(self.decimal, True, True) if self.decimal else infer_style(cells, ".")

    def error(self, message: str) -> InputError:
        """Return an error at the line that was last read."""
        return InputError(f"{self.name}, line {self.lines[self.place - 1].number}: {message}")

    def skip_to_years(self) -> bool:
        """Pass over the lines before the next range of years, and return whether there is one."""
        while self.place < len(self.lines) and not YEARS.match(self.lines[self.place].text):
            self.place += 1
        return self.place < len(self.lines)

    def _skip_comments(self) -> None:
        while self.place < len(self.lines) and self.lines[self.place].text.startswith("#"):
            self.place += 1

    def numbers(self, count: int, what: str) -> list[float]:
        """Return the first numbers of the next line. Any further ones are dropped, as SAM drops them."""
        self._skip_comments()
        if self.place == len(self.lines):
            raise self.error(f"the file ends here, before {what}. Add what is missing, or correct the years.")
        self.place += 1
        cells = self.lines[self.place - 1].cells(2 if what == "the layout" else count)
        if len(cells) < count:
            raise self.error(
                f"{what} needs {count} numbers, and this line has {len(cells)}. Write -1 for a missing value, or "
                "correct the years and ages above it."
            )
        return [self._number(cell, what) for cell in cells[:count]]

    def _number(self, cell: str, what: str) -> float:
        try:
            return self.style.parse(cell)
        except ValueError as problem:
            raise self.error(f'"{cell}", in {what}, {problem}') from None

    def span(self, what: str, most: int) -> range:
        first, last = self.numbers(2, f"the range of {what}")
        if what == "ages" and first < 0:
            return range(NO_AGE, NO_AGE + 1)
        if not (first.is_integer() and last.is_integer() and 0 <= last - first < most):
            raise self.error(
                f"{first:g} to {last:g} is no range of {what}. Give the first and the last of up to {most}."
            )
        return range(int(first), int(last) + 1)

    def _refuse_a_short_row(self, numbers: set[int], count: int) -> None:
        """Refuse a row that has lost a cell, and would fill its place from a surplus column."""
        rows = (line for line in self.lines if line.number in numbers)
        lengths = {line.number: sum(map(_is_a_value, line.cells(count))) for line in rows}
        usual = statistics.mode(lengths.values())
        for number in (number for number, length in lengths.items() if length < usual):
            raise InputError(
                f"{self.name}, line {number}: this row has {lengths[number]} numbers and most have {usual}, so its "
                "ages are in doubt. Write -1 for a missing value."
            )

    def rows(self, names: list[str], count: int) -> tuple[np.ndarray, list[int]]:
        """Return a table and the numbers of its lines. Words may follow it, but no further numbers."""
        rows = [(self.numbers(count, name), self.lines[self.place - 1].number) for name in names]
        self._refuse_a_short_row({line for _, line in rows}, count)
        end = self.place
        self._skip_comments()
        following = self.lines[self.place : self.place + 2]
        if (
            following
            and following[0].holds_numbers
            and not YEARS.match(following[-1 if end == self.place else 0].text)
        ):
            self.place += 1
            raise self.error(
                f"there are more numbers after {names[-1]}. Correct the years above, or remove them."
            )
        self.place = end
        return np.array([values for values, _ in rows]), [line for _, line in rows]


def _require_years(text: Text) -> None:
    if not text.skip_to_years():
        raise InputError(
            f"{text.name} has no line with its first and last year. In the Lowestoft format, that is the third of a "
            "table, and follows the name of each survey."
        )


def read_by_age(content: str, name: str, decimal: str | None = None) -> ByAge:
    text = Text.of(content, name, decimal)
    _require_years(text)
    years = text.span("years", limits.YEARS)
    ages = text.span("ages", limits.AGES)
    if NO_AGE in ages:
        raise text.error("an age is below zero. Only a survey can be without ages.")
    layout = text.numbers(1, "the layout")[0]
    if layout not in LAYOUTS:
        raise text.error(
            f"there is no layout {layout:g}. Write 1 for years by ages, 2 for one row, 3 for one number, or 5 for one "
            "column."
        )
    by_year, by_age = LAYOUTS[int(layout)]
    names = [f"the row of {year}" for year in years] if by_year else ["the one row of this layout"]
    values, lines = text.rows(names, len(ages) if by_age else 1)
    if len(years) > 1 and np.array_equal(values[:, 0], years):
        raise InputError(
            f"{name}, line {lines[0]}: the first column holds the years, and not age {ages[0]}. Remove it."
        )
    shape = len(years), len(ages)
    frames = (pd.DataFrame(np.broadcast_to(each, shape), years, ages) for each in (values, np.c_[lines]))
    return ByAge(next(frames), next(frames), name)


def _survey(text: Text) -> pd.DataFrame:
    if not text.place:
        raise InputError(f"{text.name}: the first survey has no name. Write it on a line above its years.")
    name = text.lines[text.place - 1].text.strip("#,;| ")
    years = text.span("years", limits.YEARS)
    start, end = text.numbers(4, f'the times of "{name}"')[2:]
    if not 0 <= start <= end <= 1:
        raise text.error(
            f'"{name}" runs from {start:g} to {end:g}. Give both as fractions of a year, in order.'
        )
    ages = text.span("ages", limits.AGES)
    rows, lines = text.rows([f'the row of {year} in "{name}"' for year in years], 1 + len(ages))
    effort, values = rows[:, :1], np.where(rows[:, 1:] > 0, rows[:, 1:], np.nan)
    for row in np.flatnonzero((effort[:, 0] == 0) & (values > 0).any(axis=1)):
        raise InputError(
            f"{text.name}, line {lines[row]}: the first column is the effort, which divides the rest, and it is zero. "
            "Write 1 if they are an index already."
        )
    if len(years) > 1 and np.array_equal(effort[:, 0], years):
        raise InputError(
            f"{text.name}, line {lines[0]}: the first column is the effort, which divides the rest, but it holds the "
            "years. Write 1 in their place."
        )
    values = values / np.where(effort > 0, effort, np.nan)
    columns = (
        name,
        np.repeat(years, len(ages)),
        np.tile(ages, len(years)),
        values.ravel(),
        (start + end) / 2,
        np.nan,
    )
    return pd.DataFrame(dict(zip(SURVEY_COLUMNS, columns, strict=True)))


def _surveys(text: Text) -> Iterator[pd.DataFrame]:
    names = set[str]()
    _require_years(text)
    while text.skip_to_years():
        line = text.lines[text.place - 1].number
        survey = _survey(text)
        if (name := survey.at[0, "series"]).casefold() in names or len(names) == limits.SERIES:
            raise InputError(
                f'{text.name}, line {line}: "{name}" comes again, or is past the limit of {limits.SERIES} surveys. '
                "Rename it, or remove it."
            )
        names.add(name.casefold())
        yield survey
        end = text.place
        text.skip_to_years()
        for line_left in (each for each in text.lines[end : text.place - 1] if each.holds_numbers):
            raise InputError(
                f"{text.name}, line {line_left.number}: these numbers belong to no survey. Give each its name, and "
                "its first and last year on the next line."
            )


def read_surveys(content: str, name: str, decimal: str | None = None) -> pd.DataFrame:
    """Return the SURVEY_COLUMNS. Zeros and values below zero are missing, as in SAM."""
    return pd.concat(_surveys(Text.of(content, name, decimal)), ignore_index=True)
