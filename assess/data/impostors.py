"""Columns that stand beside the indices and are not abundance, known by their names and their values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .table import TOTAL, plain, without_units, words
from .vocabulary import (
    ABUNDANCE,
    CALENDAR,
    CATCH,
    EFFORT,
    ERROR_WORDS,
    FILLERS,
    GEAR,
    LIMITS,
    LOG_SE,
    LONE_QUANTITIES,
    LOOSE_WORDS,
    OTHER_QUANTITIES,
    OTHER_REMOVALS,
    RATE,
    RECORDS,
    UNITS,
    error_stem,
    is_loose,
)

FEWEST_FOR_A_PATTERN = 8  # values
AS_EFFORT = "To fit effort as effort, name it in [options] effort_series."
STEADY = 0.3  # a log SD
# From the ways in which a date is stored as a number to its year: 1990.5, 199007, 19900701, and Excel's and R's days.
DATE_CODES = ((0, 1), (0, 100), (0, 10_000), (1900, 365.25), (1970, 365.25))


class Verdict(NamedTuple):
    reason: str  # follows the column's name
    is_clear: bool = True
    cure: str = ""  # given where not even a line in [data] makes the column an index
    is_faint: bool = False  # too slight a doubt to refuse for


class Catch(NamedTuple):
    by_fleet: pd.DataFrame
    is_beside: bool  # in the same table as the indices


@dataclass(frozen=True)
class Column:
    name: str
    frame: pd.DataFrame  # all the candidates by year, NaN where there is no number
    caption: str = ""
    catch: Catch | None = None  # in the same years

    @cached_property
    def values(self) -> pd.Series:
        return self.frame[self.name].dropna()

    @cached_property
    def words(self) -> set[str]:
        return set(words(without_units(self.name.replace("kW", "kw"))))

    @property
    def others(self) -> list[str]:
        return [name for name in self.frame if name != self.name]

    @property
    def is_rate(self) -> bool:
        name = re.sub(r"(?i)(/|per)[\W_]*(yr|year)", "", self.name)  # effort is by the year too
        return "/" in name or bool(set(words(name)) & RATE)

    @property
    def is_named_index(self) -> bool:
        return self.is_rate or bool(self.words & ABUNDANCE)

    @property
    def has_unit_of_catch(self) -> bool:
        return bool(self.words & {"fish"}.union(*UNITS[:-1]))

    @property
    def is_whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    def is_just(self, kind: set[str]) -> bool:
        """Whether the name says nothing else, except perhaps which series it goes with."""
        rest = {word for word in self.words - kind - FILLERS if not word.isdigit()}
        stems = ({word for word in words(without_units(name)) if not word.isdigit()} for name in self.others)
        return bool(self.words & kind) and (
            not rest or any(rest <= stem and not stem & kind for stem in stems)
        )


def is_proportional(first: ArrayLike, second: ArrayLike) -> bool:
    """To within rounding, over five or more years in which they vary. The years must line up."""
    pair = np.array([first, second], dtype=float)
    logs = np.log(pair[:, (pair > 0).all(axis=0)])
    return logs.shape[1] >= 5 and np.std(logs[0] - logs[1]) < min(0.01, 0.05 * logs[0].std() - 1e-9)


def _times(column: Column) -> Verdict | None:
    values, years = column.values.to_numpy(), column.values.index.to_numpy()
    is_near = (np.abs(origin + values / unit - years - 0.5) <= 1.5 for origin, unit in DATE_CODES)
    if len(values) > 4 and years.min() > 1800 and any(near.all() for near in is_near):
        return Verdict("holds times", cure="Take it out of [data] series.")
    most = max((CALENDAR[word] for word in column.words & set(CALENDAR)), default=0)
    is_numbered = any(map(str.isdigit, column.words)) and most < 366  # Quarter 1 is a series
    fits = most and column.values.max() <= (most if column.is_whole else 1)
    if fits and not is_numbered and "series" not in column.words:
        is_clear = column.is_just(set(CALENDAR)) and not ("day" in column.words and len(column.words) > 1)
        return Verdict("holds times") if is_clear else Verdict("may hold times", is_clear=False)
    if len(values) > 4 and np.ptp(values - years) == 0 and not column.is_named_index:
        return Verdict("only numbers the years")
    return None


def _errors(column: Column) -> Verdict | None:
    if plain(column.name).startswith("stdevfac"):
        return Verdict("holds SPiCT's relative weights")
    said = {*words(column.name), *words(column.caption)}
    if said & ERROR_WORDS or plain(column.caption) in LOOSE_WORDS - {"n"}:
        is_clear = column.is_just(ERROR_WORDS | LOOSE_WORDS) or not column.words & ERROR_WORDS
        return Verdict("looks like an error or a limit", is_clear)
    stems = [error_stem(name) for name in column.others if not is_loose(name)]
    is_nameless = all(word in LOOSE_WORDS or word.isdigit() for word in words(column.name))
    if is_loose(column.name) and (is_nameless or error_stem(column.name) in stems):
        # SE may be the south-east, and N the north or numbers of fish.
        is_error = column.words & (LOG_SE | {"sd"}) and column.values.max() < 1
        is_clear = bool(column.others and (is_error or ("n" in column.words and column.is_whole)))
        return Verdict("looks like an error, a limit or a count", is_clear)
    glued = re.fullmatch(r"(?:se|cv|sd|sigma)(.+)|(.+)(?:se|cv|sd)", plain(column.name))
    names = [plain(name) for name in column.others] + ["i", "m"]  # as in sdI and sem
    if glued and column.values.max() < 1 and any(name.startswith(glued[1] or glued[2]) for name in names):
        return Verdict("looks like an error", is_clear=False)
    return None


def _limit(column: Column) -> Verdict | None:
    """By its name, or by lying as far below a neighbour as another lies above."""
    is_named = column.is_just(LIMITS) or re.fullmatch(r"[\d.]+ ?%|q(0?25|0?5|95|975)", column.name)
    if is_named and column.others:
        return Verdict("looks like the limit of an interval", is_clear=False)
    place, own = list(column.frame).index(column.name), column.frame[column.name].to_numpy()
    near = [name for name in column.frame.columns[max(place - 2, 0) : place + 3] if name != column.name]
    for middle, other in permutations(near, 2):
        centre, end = column.frame[middle].to_numpy(), column.frame[other].to_numpy()
        if is_proportional(own, end) or is_proportional(own, centre):
            continue  # a copy
        means = ((own + end) / 2, np.sqrt(np.abs(own * end)))
        if any(
            is_proportional(mean, centre) and abs(np.nanmedian(mean / centre) - 1) < 0.01 for mean in means
        ):
            return Verdict(f'looks like the limit of an interval around "{middle}"', is_clear=False)
    return None


def _catch(column: Column) -> Verdict | None:
    said = set(words(column.name))
    if (said & CATCH and not said & RATE) or plain(column.name) == "obsc":
        return Verdict("is a catch")
    if (heading := set(words(column.caption))) & (CATCH | {"effort"}) and not heading & RATE:
        return None if "/" in column.caption else Verdict(f'is headed "{column.caption}"', is_clear=False)
    if not (column.catch and column.catch.is_beside) or column.is_named_index:
        return None
    fleets, own = column.catch.by_fleet, column.frame[column.name]
    catches = [fleets.sum(axis=1), *(fleets[fleet] for fleet in fleets)]
    if plain(column.name) in TOTAL or any(is_proportional(own, catch) for catch in catches):
        return Verdict("repeats the catch")
    return Verdict("may be a catch", is_clear=False) if column.words & OTHER_REMOVALS else None


def _effort(column: Column) -> Verdict | None:
    if column.is_rate or column.has_unit_of_catch:
        is_named = "effort" in column.words and not column.words & (RATE - {"index"})
        return Verdict("may be effort", is_clear=False) if is_named and "/" not in column.name else None
    if column.words & {"effort"} or column.is_just(EFFORT) or plain(column.name) in ("obse", "daysatsea"):
        return Verdict("is effort", cure=AS_EFFORT)
    is_gear = plain(column.name) in GEAR and (column.is_whole or column.values.max() >= 100)
    if is_gear or column.words & EFFORT or plain(column.name) in ("e", "eff"):
        return Verdict("may be effort", is_clear=False)
    return None


def _catch_over_index(column: Column) -> Verdict | None:
    """Effort under any name gives back the catch when it is multiplied by the catch rate."""
    if not column.catch or column.is_named_index:
        return None
    total, own = column.catch.by_fleet.sum(axis=1), column.frame[column.name].to_numpy()
    for name in column.others:
        rate = Column(name, column.frame)
        if is_proportional(total, own * column.frame[name].to_numpy()) and rate.values.nunique() > 3:
            return Verdict(f'is the catch divided by "{name}", as effort is', rate.is_named_index)
    return None


def _records(column: Column) -> Verdict | None:
    is_glued = (
        re.sub(r"^(n|no|num)", "", plain(column.name)) in RECORDS | {"obs"} and plain(column.name) != "obs"
    )
    is_count = column.is_whole and not (column.is_rate or column.has_unit_of_catch)
    if not (is_count and (is_glued or column.words & RECORDS)):
        return None
    is_clear = is_glued or column.is_just(RECORDS | {"obs"})
    return Verdict(f"{'is' if is_clear else 'may be'} a count of records or of effort", is_clear)


def _other_quantity(column: Column) -> Verdict | None:
    is_just = column.is_just(LONE_QUANTITIES) and not column.is_rate
    is_whole_name = plain(column.name) in ("f", "ln", "harvestrate", "meanweight", "meanlength")
    if is_just or is_whole_name or column.words & OTHER_QUANTITIES:
        return Verdict("is not named like a measure of abundance", is_clear=False)
    return None


def _constant(column: Column) -> Verdict | None:
    values = column.values.sort_index()
    if len(values) > 2 and values.nunique() == 1 and values.iloc[0] > 0:
        cure = "Take it out of [data] series." * (len(values) > 4 and bool(column.others))
        return Verdict(f"is {values.iloc[0]:g} in every year", bool(column.others), cure)
    positive = values[values > 0]
    is_stepped = len(positive) >= FEWEST_FOR_A_PATTERN and (np.diff(positive) != 0).sum() < len(positive) / 4
    if is_stepped and column.others and not column.is_named_index:
        return Verdict("changes too seldom to be a measurement", is_clear=False)
    return None


def _companion(column: Column) -> Verdict | None:
    """CVs and sample sizes come in the same years as the index on their left, are steadier, and do not follow it.

    So does a real series now and then, such as the juveniles beside the adults. The doubt is therefore faint unless
    the name is too short to say anything, and the table has few series.
    """
    place, values = list(column.frame).index(column.name), column.values
    if not place or column.is_named_index or len(values) < FEWEST_FOR_A_PATTERN:
        return None
    is_faint = len(plain(column.name)) > 4 or column.name.isupper() or len(column.others) > 5
    left = Column(column.frame.columns[place - 1], column.frame)
    if not left.values.index.equals(values.index) or min(values.min(), left.values.min()) <= 0:
        return None
    own, other = np.log(values), np.log(left.values)
    if not 0 < own.std() < min(other.std() / 2, STEADY) or own.corr(other) > 0.4:
        return None
    is_count = column.is_whole and not left.is_whole and values.max() <= 1000
    kind = "CVs" if values.max() <= 0.6 else "sample sizes" if is_count else ""
    return Verdict(f'has values like the {kind} of "{left.name}"', False, is_faint=is_faint) if kind else None


TESTS: Sequence[Callable[[Column], Verdict | None]] = (
    *(_catch, _times, _errors, _limit, _effort, _records, _constant),
    *(_other_quantity, _catch_over_index, _companion),
)


def judge(column: Column) -> Verdict | None:
    """Why a column may not be an index, with a clear reason before a doubtful one. None if it is one."""
    found = [verdict for test in TESTS if (verdict := test(column))]
    return min(
        found, key=lambda verdict: (not verdict.cure, not verdict.is_clear, verdict.is_faint), default=None
    )


def judge_declared(name: str, frame: pd.DataFrame, catch: Catch | None) -> Verdict | None:
    """For a series of a long table, which may have been melted from a wide one. Only what is beyond doubt."""
    if plain(name) in ERROR_WORDS | LOG_SE | {"sd"}:
        return Verdict("looks like an error")
    total = catch.by_fleet.sum(axis=1).reindex(frame.index) if catch else None
    if total is not None and plain(name) in CATCH and is_proportional(frame[name], total):
        return Verdict("repeats the catch")
    alone = Column(name, frame[[name]])
    if (constant := _constant(Column(name, frame))) and constant.cure:
        return constant
    return next(
        (each for test in (_times, _effort, _records) if (each := test(alone)) and each.is_clear), None
    )
