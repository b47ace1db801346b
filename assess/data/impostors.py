"""Columns that stand beside the indices and are not abundance, known by their names and their values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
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
STEADY = 0.3  # a log SD
# From the ways in which a date is stored as a number to its year: 1990.5, 199007, 19900701, and Excel's and R's days.
DATE_CODES = ((0, 1), (0, 100), (0, 10_000), (1900, 365.25), (1970, 365.25))


class Verdict(NamedTuple):
    reason: str  # follows the column's name
    is_clear: bool = True
    cure: str = ""  # given where not even a line in [data] makes the column an index


@dataclass(frozen=True)
class Column:
    name: str
    frame: pd.DataFrame  # all the candidates by year, NaN where there is no number
    caption: str = ""
    catch: pd.DataFrame | None = None  # the fleets in the same years, if they come from the same table

    @cached_property
    def values(self) -> pd.Series:
        return self.frame[self.name].dropna()

    @cached_property
    def words(self) -> set[str]:
        return set(words(without_units(self.name)))

    @property
    def others(self) -> list[str]:
        return [name for name in self.frame if name != self.name]

    @property
    def is_rate(self) -> bool:
        return "/" in self.name or bool(set(words(self.name)) & RATE)

    @property
    def is_named_index(self) -> bool:
        return self.is_rate or bool(self.words & ABUNDANCE)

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
    if len(values) > 3 and years.min() > 1800 and any(near.all() for near in is_near):
        return Verdict("holds times", cure="Take it out of [data] series.")
    if column.is_just(CALENDAR) and not (column.words & {"day"} and len(column.words) > 1):
        return Verdict("holds times")
    if column.words & {"time", "timing", "date", "month", "doy"} and (column.is_whole or values.max() < 1):
        return Verdict("may hold times", is_clear=False)
    if len(values) > 4 and np.ptp(values - years) == 0 and not column.is_named_index:
        return Verdict("counts the years")
    return None


def _errors(column: Column) -> Verdict | None:
    caption = set(words(column.caption))
    if (
        set(words(column.name)) & ERROR_WORDS
        or caption & ERROR_WORDS
        or plain(column.caption) in LOOSE_WORDS - {"n"}
    ):
        is_clear = column.is_just(ERROR_WORDS | LOOSE_WORDS) or not column.words & ERROR_WORDS
        return Verdict("looks like an error or a limit", is_clear)
    stems = [error_stem(name) for name in column.others if not is_loose(name)]
    is_nameless = all(word in LOOSE_WORDS or word.isdigit() for word in words(column.name))
    if is_loose(column.name) and (is_nameless or error_stem(column.name) in stems):
        # SE may be the south-east, and N the north or numbers of fish.
        is_error = column.words & {"se", "sd", "logse", "selog", "logsd", "sdlog"} and column.values.max() < 1
        is_clear = bool(column.others and (is_error or ("n" in column.words and column.is_whole)))
        return Verdict("looks like an error, a limit or a count", is_clear)
    glued = re.fullmatch(r"(?:se|cv|sd)(.+)|(.+)(?:se|cv|sd)", plain(column.name))
    if glued and any(plain(name).startswith(glued[1] or glued[2]) for name in column.others):
        return Verdict("looks like an error", is_clear=False) if column.values.max() < 1 else None
    return None


def _catch(column: Column) -> Verdict | None:
    if (set(words(column.name)) & CATCH and not set(words(column.name)) & RATE) or plain(
        column.name
    ) == "obsc":
        return Verdict("is a catch")
    if (heading := set(words(column.caption))) & (CATCH | {"effort"}) and not heading & RATE:
        return None if "/" in column.caption else Verdict(f'is headed "{column.caption}"', is_clear=False)
    if column.catch is None or column.is_named_index:
        return None
    catches = [column.catch.sum(axis=1), *(column.catch[fleet] for fleet in column.catch)]
    if plain(column.name) in TOTAL or any(
        is_proportional(column.frame[column.name], catch) for catch in catches
    ):
        return Verdict("repeats the catch")
    return Verdict("may be a catch", is_clear=False) if column.words & OTHER_REMOVALS else None


def _effort(column: Column) -> Verdict | None:
    if column.is_rate or column.words & set().union(*UNITS[:-1]):
        return Verdict("is effort") if "effort" in column.words and not column.words & RATE else None
    if column.words & {"effort"} or column.is_just(EFFORT) or plain(column.name) in ("obse", "daysatsea"):
        return Verdict("is effort", cure="Divide the catch by it, and give that catch rate as the index.")
    if column.words & EFFORT or plain(column.name) in ("e", "hooks"):
        is_fraction = not column.is_whole and column.values.max() < 100 and len(column.words) == 1
        return None if is_fraction else Verdict("may be effort", is_clear=False)
    return None


def _catch_over_index(column: Column) -> Verdict | None:
    """Effort under any name gives back the catch when it is multiplied by the catch rate."""
    if column.catch is None or column.is_named_index:
        return None
    total, own = column.catch.sum(axis=1), column.frame[column.name].to_numpy()
    for name in column.others:
        rate = Column(name, column.frame)
        if is_proportional(total, own * column.frame[name].to_numpy()) and rate.values.nunique() > 3:
            return Verdict(f'is the catch divided by "{name}", as effort is', rate.is_named_index)
    return None


def _records(column: Column) -> Verdict | None:
    is_glued = (
        re.sub(r"^(n|no|num)", "", plain(column.name)) in RECORDS | {"obs"} and plain(column.name) != "obs"
    )
    if column.is_rate or not column.is_whole or not (is_glued or column.words & RECORDS):
        return None
    return Verdict("is a count of records or of effort", is_glued or column.is_just(RECORDS | {"obs"}))


def _other_quantity(column: Column) -> Verdict | None:
    if (column.is_just(OTHER_QUANTITIES) or plain(column.name) == "f") and not column.is_rate:
        return Verdict("is not named like a measure of abundance", is_clear=False)
    return None


def _constant(column: Column) -> Verdict | None:
    values = column.values.sort_index()
    if len(values) > 2 and values.nunique() == 1 and values.iloc[0] > 0:
        cure = "Take it out of [data] series." * (len(values) > 4 and bool(column.others))
        return Verdict(f"is {values.iloc[0]:g} in every year", bool(column.others), cure)
    is_stepped = (np.diff(values[values > 0]) != 0).sum() < (values > 0).sum() / 4
    if (values > 0).sum() >= FEWEST_FOR_A_PATTERN and is_stepped and not column.is_named_index:
        return Verdict("seldom changes, unlike a measurement", is_clear=False)
    return None


def _companion(column: Column) -> Verdict | None:
    """CVs and sample sizes come in the same years as the index on their left, are steadier, and do not follow it.

    So does a real series now and then, such as the juveniles beside the adults. It is given the benefit of the doubt
    among many others, or if the two are named as a pair.
    """
    place, values = list(column.frame).index(column.name), column.values
    if not place or len(column.others) > 5 or column.is_named_index or len(values) < FEWEST_FOR_A_PATTERN:
        return None
    left = Column(column.frame.columns[place - 1], column.frame)
    is_pair = column.words & left.words and left.words - column.words
    if is_pair or not left.values.index.equals(values.index) or min(values.min(), left.values.min()) <= 0:
        return None
    own, other = np.log(values), np.log(left.values)
    if not 0 < own.std() < min(other.std() / 2, STEADY) or own.corr(other) > 0.4:
        return None
    if values.max() <= 0.6:
        return Verdict(f'has values like the CVs of "{left.name}"', is_clear=False)
    is_count = column.is_whole and not left.is_whole and values.max() <= 1000
    return Verdict(f'has values like the sample sizes of "{left.name}"', is_clear=False) if is_count else None


TESTS: Sequence[Callable[[Column], Verdict | None]] = (
    *(_catch, _times, _errors, _effort, _records, _constant),
    *(_other_quantity, _catch_over_index, _companion),
)


def judge(column: Column) -> Verdict | None:
    """Why a column may not be an index, with a clear reason before a doubtful one. None if it is one."""
    found = [verdict for test in TESTS if (verdict := test(column))]
    return min(found, key=lambda verdict: (not verdict.cure, not verdict.is_clear), default=None)
