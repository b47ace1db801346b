"""A table of text cells under named columns, and their reading as numbers and years."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from assess.errors import InputError, Unsettled
from assess.models.common.wording import quoted

from .. import limits
from .numbers import NumberStyle, fault_in, infer_style, is_missing, readings
from .text import Row

YEAR = {"year", "yr", "years", "yrs", "fishingyear", "calendaryear", "año", "ano", "année", "annee", "jahr"}
TIME = {"time", "timec", "timei", "timee", "timestart"}  # SPiCT's, which serve if no column is called year
TIME_WORD = re.compile(r"years?|timing|time|date|(?<![a-z])(yrs?|año|année|annee|jahr)(?![a-z])")
DATE = re.compile(r"(\d{4})[-/.]\d\d?[-/.]\d\d?\b.*|\d\d?[-/.]\w{1,3}[-/.](\d{4})\b.*")
AGE = {"age", "ages", "ageclass", "edad", "âge", "alter"}
TOTAL = {"total", "totals", "sum", "all", "grandtotal", "totalcatch", "totalcatches", "totallandings", "tot"}


@lru_cache(maxsize=10_000)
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
    faults: Mapping[str, str] = field(default_factory=dict)  # in the names of columns, should they be used
    filters: tuple[str, ...] = ()  # the columns by which rows were chosen
    dated_by: str = ""  # the column of years, where the table has several
    twins: Collection[str] = ()  # the columns that only their descriptions tell apart
    # By the name of a row of labels, such as "Stock Name", each column's label; and the table of one label's columns.
    column_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    labelled: Callable[[str, str], "Table"] | None = None
    catches: "Table | None" = None  # where the file keeps them apart from its other columns
    line: str = "row"  # what each of `rows` is in the file

    def error(self, row: int, message: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.name}, {self.line} {self.rows[row][0]}: {message}")

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """Each column's name and each label stands for itself, and for its spellings in other letter cases."""
        labels = dict.fromkeys(cell for _, cells in self.rows for cell in cells if not readings(cell))
        names = [*labels, *self.columns]
        return {name.casefold(): name for name in names} | {name: name for name in names}

    def spelt(self, names: Iterable[str]) -> list[str]:
        """As the file has them."""
        return [self._spellings.get(name) or self._spellings.get(name.casefold(), name) for name in names]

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

    def filled(self, column: str) -> list[str]:
        return [cell for cell in self.text(column) if not is_missing(cell)]

    def labels(self, column: str) -> list[str]:
        """The text of a column that is to be used, and so must be sound."""
        if column in self.faults:
            raise InputError(f"{self.name}: {self.faults[column]}")
        cells = self.text(column)
        for cell in filter(fault_in, dict.fromkeys(cells)):
            raise self.error(cells.index(cell), f'the column "{column}" {fault_in(cell)}')
        return cells

    @cached_property
    def remark_columns(self) -> list[str]:
        return [column for column in self.columns if _are_remarks(self.filled(column))]

    def numbers(self, column: str) -> np.ndarray:
        """NaN where a value is missing."""
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self.labels(column)):
            try:
                values[row] = self.style.parse(cell)
            except ValueError as problem:
                kind = Unsettled if readings(cell) else InputError
                raise self.error(row, f'"{cell}" in the column "{column}" {problem}', kind) from None
        return values

    def glance(self, column: str) -> np.ndarray:
        """Enough to judge a column by, whatever it holds: NaN for each cell that is not a number."""
        found = map(readings, self.text(column))
        return np.array(
            [each.get(self.style.mark or ".", min(each.values(), default=np.nan)) for each in found]
        )

    def styled_by(self, columns: Collection[str]) -> "Table":
        """With the decimal mark of these columns, which an area code such as 27.7 must not outvote."""
        own = infer_style(
            (cell for name in self.columns if name in columns for cell in self.text(name)), None
        )
        return (
            self if self.style.is_given or own.mark in (None, self.style.mark) else replace(self, style=own)
        )

    @cached_property
    def year_column(self) -> str:
        """Of tables side by side, the first's. Year and Fishing year cannot both date the columns on their right."""
        if self.dated_by:
            return self.dated_by
        first, *others = self.matching(YEAR) or self.matching(TIME) or [""]
        for other in (column for column in others if column != self.columns[-1] and plain(column) in YEAR):
            if plain(other) != plain(first) and self.text(other) != self.text(first):
                self.find(YEAR, "year")
        return first

    @cached_property
    def time_columns(self) -> list[str]:
        found = {self.year_column, *self.matching(TIME - {"time"})}
        return [column for column in self.columns if column in found or self._holds_years(column)]

    def _holds_years(self, column: str) -> bool:
        """Mostly, if its name says so. Under any other name they must all be years, and go up one by one."""
        cells = self.filled(column)
        years = [year for year in map(as_year, cells) if year and 1800 < year < 2200]
        if TIME_WORD.search(without_units(column).casefold()):
            return 2 * len(years) > len(cells)
        return len(years) == len(cells) > 3 and bool(np.mean(np.diff(np.sort(years)) == 1) >= 0.8)

    def refuse_a_slip(self, column: str, names: Collection[str]) -> None:
        """One row whose name differs from one of `names` only by a stray sign would count as another's."""
        cells, spelt = self.text(column), {_skeleton(name): name for name in names}
        for cell in (cell for cell, count in Counter(cells).items() if count == 1):
            if (name := spelt.get(_skeleton(cell), cell)) != cell:
                raise self.error(cells.index(cell), f'"{cell}" is also spelt "{name}". Use one spelling.')

    def years(self) -> np.ndarray:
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

    def time_notices(self) -> list[str]:
        times = (cell for cell in dict.fromkeys(self.text(self.year_column)) if is_decimal_time(cell))
        return [
            f'{self.name}: "{self.year_column}" holds times within the year, so {time} is in {as_year(time)}.'
            for time in islice(times, 1)
        ]

    def stray_year(self, years: np.ndarray, reason: str) -> InputError:
        row = int(np.argmax(np.abs(years - np.median(years))))
        return self.error(row, f"with the year {years[row]}, {reason}. Correct it.")

    def only(self, columns: Sequence[str]) -> "Table":
        places = list(map(self.columns.index, columns))
        rows = [(number, [cells[place] for place in places]) for number, cells in self.rows]
        return replace(self, columns=list(columns), rows=rows)

    def numbered(self, numbers: Iterable[int]) -> "Table":
        """The rows that have these numbers in the file, in this order."""
        cells = dict(self.rows)
        return replace(self, rows=[(number, cells[number]) for number in numbers])

    def where(self, keep: Sequence[bool]) -> "Table":
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])


def _skeleton(name: str) -> str:
    return re.sub(r"<[^<>]+>|&\w+;|\x1b\[[\d;]*m|[\W_]", "", unicodedata.normalize("NFKC", name)).casefold()


def _are_remarks(cells: list[str]) -> bool:
    """Words without one digit, or one code such as cod-2532 in every row."""
    if not cells or any(map(fault_in, set(cells))):
        return False
    is_code = len(cells) > 2 and len(set(cells)) == 1 and cells[0][0].isalpha()
    return is_code or not re.search(r"\d", "".join(cells))


@lru_cache(maxsize=10_000, typed=True)
def as_year(cell: str) -> int | None:
    """A decimal time or a date counts as its year. The margin is for 1990.9999999, which may stand for 1991."""
    if not (values := readings(cell).values()):
        return int(date[1] or date[2]) if (date := DATE.fullmatch(cell)) else None
    years = [v for v in values if v.is_integer() and 0 < v < 3000] or [v for v in values if 1800 < v < 2200]
    return int(max(years) + 1e-6) if years else None


def is_decimal_time(cell: str) -> bool:
    return (year := as_year(cell)) is not None and year not in readings(cell).values()
