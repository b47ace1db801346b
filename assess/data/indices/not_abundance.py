"""Columns that stand beside the indices and are not abundance, known by their names and their values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..columns import vocabulary
from ..columns.vocabulary import is_loose, names_a_result, names_an_index, stem, terms
from ..files.table import TOTAL, plain, without_units, words

FEWEST_FOR_A_PATTERN = 8  # values
AS_EFFORT = "To fit effort as effort, name it in [options] effort_series."
STEADY = 0.3  # a log SD
USUAL_CVS = (0.03, 0.6)
# From the ways in which a date is stored as a number to its year: 1990.5, 199007, 19900701, and Excel's and R's days.
DATE_CODES = ((0, 1), (0, 100), (0, 10_000), (1900, 365.25), (1970, 365.25))


class Verdict(NamedTuple):
    reason: str  # follows the column's name
    is_clear: bool = True
    cure: str = ""  # given where not even a line in [data] makes the column an index
    is_faint: bool = False  # too slight a doubt to refuse for
    kind: Literal["error", "count", "effort", "catch", ""] = ""  # any of these marks a table of results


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
        return set(terms(without_units(self.name)))

    @property
    def others(self) -> list[str]:
        return [name for name in self.frame if name != self.name]

    @property
    def companions(self) -> list["Column"]:
        """The other columns that have values in just the same years."""
        others = (Column(name, self.frame) for name in self.others)
        return [other for other in others if other.values.index.equals(self.values.index)]

    @property
    def is_rate(self) -> bool:
        name = re.sub(r"(?i)(/|per)[\W_]*(yr|year)", "", self.name)  # effort is by the year too
        return "/" in name or bool(set(words(name)) & vocabulary.RATE)

    @property
    def is_named_index(self) -> bool:
        return names_an_index(self.name)

    @property
    def has_unit_of_catch(self) -> bool:
        return bool(self.words & (vocabulary.AMOUNTS - vocabulary.NUMBERS))

    @property
    def is_whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    def is_just(self, kind: set[str]) -> bool:
        """Whether the name says nothing else, except perhaps which series it goes with."""
        rest = {word for word in self.words - kind - vocabulary.FILLERS if not word.isdigit()}
        stems = ({word for word in terms(without_units(name)) if not word.isdigit()} for name in self.others)
        return bool(self.words & kind) and (
            not rest or any(rest <= each and not each & kind for each in stems)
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
    most = max((vocabulary.CALENDAR[word] for word in column.words & set(vocabulary.CALENDAR)), default=0)
    is_numbered = any(map(str.isdigit, column.words)) and most < 366  # Quarter 1 is a series
    fits = most and column.values.max() <= (most if column.is_whole else 1)
    if fits and not is_numbered and "series" not in column.words:
        is_clear = column.is_just(set(vocabulary.CALENDAR)) and not (
            "day" in column.words and len(column.words) > 1
        )
        return Verdict("holds times") if is_clear else Verdict("may hold times", is_clear=False)
    if len(values) > 4 and np.ptp(values - years) == 0 and not column.is_named_index:
        return Verdict("only numbers the years")
    return None


def _errors(column: Column) -> Verdict | None:
    if plain(column.name).startswith("stdevfac"):
        return Verdict("holds SPiCT's relative weights", kind="error")
    said = {*terms(column.name), *words(column.caption)}
    is_nameless = not any(not word.isdigit() for word in stem(column.name, set()))
    has_owner = stem(column.name) in [stem(name) for name in column.others if not is_loose(name)]
    if said & vocabulary.ERROR_WORDS or plain(column.caption) in vocabulary.LOOSE_WORDS - {"n"}:
        is_just = is_nameless or has_owner or column.is_just(vocabulary.ERROR_WORDS | vocabulary.LOOSE_WORDS)
        is_clear = is_just or not column.words & vocabulary.ERROR_WORDS
        return Verdict("looks like an error or a limit", is_clear, kind="error")
    if is_loose(column.name) and (is_nameless or has_owner):
        # SE may be the south-east, and N the north or numbers of fish.
        is_beside_a_result = any(names_a_result(other.name) for other in column.companions)
        if (
            column.others
            and column.words & vocabulary.SPREADS
            and (column.values.max() < 1 or is_beside_a_result)
        ):
            return Verdict("looks like an error", kind="error")
        is_count = bool(column.others and "n" in column.words and column.is_whole)
        return Verdict("looks like an error, a limit or a count", is_count, kind="count")
    glued = re.fullmatch(r"(?:se|cv|sd|sigma)(.+)|(.+)(?:se|cv|sd)", plain(column.name))
    is_glued = glued and any(plain(name).startswith(glued[1] or glued[2]) for name in column.others)
    return (
        Verdict("looks like an error", False, kind="error") if is_glued and column.values.max() < 1 else None
    )


def _limit(column: Column) -> Verdict | None:
    """By its name, or by lying as far below a neighbour as another lies above."""
    is_named = column.is_just(vocabulary.LIMITS) or re.fullmatch(r"[\d.]+ ?%|q(0?25|0?5|95|975)", column.name)
    if is_named and column.others:
        return Verdict("looks like the limit of an interval", False, kind="error")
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
            return Verdict(f'looks like the limit of an interval around "{middle}"', False, kind="error")
    return None


def _catch(column: Column) -> Verdict | None:
    said = set(words(column.name))
    if (said & vocabulary.CATCH and not said & vocabulary.RATE) or plain(column.name) == "obsc":
        return Verdict("is a catch", kind="catch")
    if (heading := set(words(column.caption))) & (
        vocabulary.CATCH | {"effort"}
    ) and not heading & vocabulary.RATE:
        return None if "/" in column.caption else Verdict(f'is headed "{column.caption}"', is_clear=False)
    if not (column.catch and column.catch.is_beside) or column.is_named_index:
        return None
    fleets, own = column.catch.by_fleet, column.frame[column.name]
    catches = [fleets.sum(axis=1), *(fleets[fleet] for fleet in fleets)]
    if plain(column.name) in TOTAL or any(is_proportional(own, catch) for catch in catches):
        return Verdict("repeats the catch", kind="catch")
    return (
        Verdict("may be a catch", False, kind="catch") if column.words & vocabulary.OTHER_REMOVALS else None
    )


def _effort(column: Column) -> Verdict | None:
    if column.is_rate or column.has_unit_of_catch:
        is_named = "effort" in column.words and not column.words & (vocabulary.RATE - {"index"})
        return Verdict("may be effort", False, kind="effort") if is_named and "/" not in column.name else None
    if column.words & {"effort"} or column.is_just(vocabulary.EFFORT) or plain(column.name) == "obse":
        return Verdict("is effort", cure=AS_EFFORT, kind="effort")
    is_gear = plain(column.name) in vocabulary.GEAR and (column.is_whole or column.values.max() >= 100)
    if is_gear or column.words & vocabulary.EFFORT or plain(column.name) in ("e", "eff"):
        return Verdict("may be effort", False, kind="effort")
    return None


def _catch_over_index(column: Column) -> Verdict | None:
    """Effort under any name gives back the catch when it is multiplied by the catch rate."""
    if not column.catch or column.is_named_index:
        return None
    total, own = column.catch.by_fleet.sum(axis=1), column.frame[column.name].to_numpy()
    for name in column.others:
        rate = Column(name, column.frame)
        if is_proportional(total, own * column.frame[name].to_numpy()) and rate.values.nunique() > 3:
            return Verdict(
                f'is the catch divided by "{name}", as effort is', rate.is_named_index, kind="effort"
            )
    return None


def _records(column: Column) -> Verdict | None:
    kinds = vocabulary.RECORDS | ({"obs"} if column.words & vocabulary.NUMBERS else set())
    if not (column.words & kinds and column.is_whole) or column.is_rate or column.has_unit_of_catch:
        return None
    is_clear = column.is_just(kinds)
    return Verdict(
        f"{'is' if is_clear else 'may be'} a count of records or of effort", is_clear, kind="count"
    )


def _other_quantity(column: Column) -> Verdict | None:
    is_lone = (
        column.is_just(vocabulary.LONE_QUANTITIES)
        and not column.is_rate
        and not re.fullmatch(r"(?i)f\W*\d+", column.name)
    )
    if is_lone or column.words & vocabulary.OTHER_QUANTITIES:
        return Verdict("is not named like a measure of abundance", is_clear=False)
    if set(words(column.caption)) & vocabulary.OTHER_QUANTITIES:
        return Verdict(f'is described as "{column.caption}"', is_clear=False)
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


def _says_more(name: str, other: str) -> bool:
    """Than the name of an index does, as "index_spread" beside "index". A number or a letter only tells two apart."""
    said = terms(without_units(name))
    if set(said) & (vocabulary.SPREADS | vocabulary.LOGS | vocabulary.LIMITS | {"lower", "upper", "ci"}):
        return True
    own = stem(name.partition("/")[0])  # what follows a slash is a unit
    extra = [word for word in own if word not in stem(other) and len(word) > 1 and not word.isdigit()]
    shares_a_word = set(said) & set(terms(other)) & (vocabulary.INDEX | vocabulary.SURVEY)
    is_qualified = (
        not stem(other)
        and set(said[:-1]) & (vocabulary.INDEX | vocabulary.SURVEY)
        and not names_an_index(said[-1])
    )
    return bool(
        set(extra) - vocabulary.SURVEY and set(stem(other)) <= set(said) and (shares_a_word or is_qualified)
    )


def _namesake(column: Column) -> Verdict | None:
    """A word such as index in a column's name may only say which index it belongs to."""
    for other in column.companions if column.is_named_index else ():
        is_owner = names_a_result(other.name) and not _says_more(other.name, column.name)
        if (
            is_owner
            and _says_more(column.name, other.name)
            and not is_proportional(column.values, other.values)
        ):
            return Verdict(f'may only describe "{other.name}"', is_clear=False)
    return None


def _follows(own: pd.Series, left: Column) -> bool:
    """As an error in the index's own units does: a usual share of it, with its gaps or its ups and downs."""
    logs = np.log(pd.DataFrame({"own": own, "left": left.values}))
    if not USUAL_CVS[0] < (own / left.values).median() < USUAL_CVS[1] or not logs.corr().iloc[0, 1] > 0.6:
        return False
    has_gaps = np.ptp(own.index) >= len(own) + 1
    jumps_with_it = logs.diff().corr().iloc[0, 1] > 2.3 / np.sqrt(len(own))
    return bool(left.is_named_index or has_gaps or jumps_with_it)


def _companion(column: Column) -> Verdict | None:
    """Errors and sample sizes come in the same years as the index on their left, and follow it or are steadier.

    A real series is steadier now and then too, such as the juveniles beside the adults. That doubt is therefore faint
    unless the name is too short to say anything, and the table has few series.
    """
    place, values = list(column.frame).index(column.name), column.values
    if not place or column.is_named_index or len(values) < FEWEST_FOR_A_PATTERN:
        return None
    left = Column(column.frame.columns[place - 1], column.frame)
    if not left.values.index.equals(values.index) or min(values.min(), left.values.min()) <= 0:
        return None
    own, other, is_matrix = np.log(values), np.log(left.values), len(column.others) > 5
    if _follows(values, left) and not is_proportional(values, left.values):
        reason = f'has the years of "{left.name}" and follows its size, as its errors would'
        return Verdict(reason, False, is_faint=is_matrix or column.name.isupper(), kind="error")
    if not 0 < own.std() < min(other.std() / 2, STEADY) or own.corr(other) > 0.4:
        return None
    is_faint = len(plain(column.name)) > 4 or column.name.isupper() or is_matrix
    is_count = column.is_whole and not left.is_whole and values.max() <= 1000
    what = "CVs" if values.max() <= USUAL_CVS[1] else "sample sizes" if is_count else ""
    reason = f'has values like the {what} of "{left.name}"'
    return Verdict(reason, False, is_faint=is_faint, kind="count") if what else None


TESTS: Sequence[Callable[[Column], Verdict | None]] = (
    *(_catch, _times, _errors, _limit, _effort, _records, _constant),
    *(_other_quantity, _catch_over_index, _namesake, _companion),
)


def judge(column: Column) -> Verdict | None:
    """Why a column may not be an index, with a clear reason before a doubtful one. None if nothing says so."""
    found = [verdict for test in TESTS if (verdict := test(column))]
    return min(
        found, key=lambda verdict: (not verdict.cure, not verdict.is_clear, verdict.is_faint), default=None
    )


def judge_leftover(column: Column, indices: Sequence[str]) -> Verdict:
    """For a column in a table of results that nothing speaks for or against."""
    for name in (name for name in indices if name in column.frame):
        index = column.frame[name]
        if is_proportional(column.frame[column.name], index) and index[column.values.index].notna().all():
            return Verdict(f'repeats "{name}"')
    return Verdict("is not named as an index", is_clear=False)


def judge_declared(name: str, frame: pd.DataFrame, catch: Catch | None) -> Verdict | None:
    """For a series of a long table, which may have been melted from a wide one. Only what is beyond doubt."""
    if set(terms(name)) & (vocabulary.ERROR_WORDS | {"se", "sd"}) and not stem(name, set()):
        return Verdict("looks like an error")
    total = catch.by_fleet.sum(axis=1).reindex(frame.index) if catch else None
    if total is not None and plain(name) in vocabulary.CATCH and is_proportional(frame[name], total):
        return Verdict("repeats the catch")
    alone = Column(name, frame[[name]])
    if (constant := _constant(Column(name, frame))) and constant.cure:
        return constant
    return next(
        (each for test in (_times, _effort, _records) if (each := test(alone)) and each.is_clear), None
    )
