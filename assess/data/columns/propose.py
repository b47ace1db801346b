"""A role for each column that has none declared. This is the only place where one is guessed.

A column is first judged alone, by its name and its values. Those that nothing speaks for are then settled by the kind
of table, and errors and times are given to their series. Whatever could be wrong without a sign is marked as a doubt.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from assess.models.common.wording import quoted

from ..files.numbers import is_missing
from ..files.table import TIME, TOTAL, YEAR, Table, are_years, as_year, plain, without_units, words
from . import vocabulary as known
from .roles import ERRORS, SERIES, Layout, Role, Roles
from .sums import are_proportional, copies, equals_rounded, parts_of
from .times import holds_years, times_of_year
from .vocabulary import names_a_result, names_an_index, stem, terms

# Steps on the way to a role.
UNKNOWN, SPREAD, LIMIT = Role("unknown"), Role("spread"), Role("limit")
SPICT = {"obsc": "catch", "obse": "effort", "dtc": "duration", "dte": "duration", "timeend": "duration"}
AT_AGE = re.compile(r"(?i)(n|no|numbers?)?[\W_]*(at)?[\W_]*(ages?|a|x)?[\W_]*\d\d?\+?")
WHOSE_TIMES = "does not say whose times it holds, and may be for every series"
USUAL_CVS = (0.02, 1.5)


def unused(reason: str) -> Role:
    return Role("unused", reason=reason)


def doubtful(kind: str, reason: str) -> Role:
    return Role(kind, reason=reason, doubt="role")


@dataclass(frozen=True)
class Column:
    table: Table
    name: str

    @cached_property
    def numbers(self) -> np.ndarray:
        """By row, with NaN where there is none."""
        return self.table.glance(self.name)

    @cached_property
    def values(self) -> np.ndarray:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def terms(self) -> set[str]:
        return set(terms(without_units(self.name)))

    @cached_property
    def described(self) -> set[str]:
        """With the words in its brackets, and those over and under its name."""
        return {*terms(self.name), *words(self.table.captions.get(self.name, ""))}

    @property
    def is_whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    @property
    def is_rate(self) -> bool:
        name = re.sub(r"(?i)(/|per)[\W_]*(yr|year)", "", self.name)  # effort is by the year too
        return "/" in name or bool(
            set(words(name)) & known.RATE or self.terms & (known.AMOUNTS - known.NUMBERS)
        )

    def is_just(self, kind: Collection[str]) -> bool:
        """Whether its name says nothing else, except perhaps which other column it goes with."""
        rest = {term for term in self.terms - {*kind, *known.FILLERS} if not term.isdigit()}
        others = (set(terms(name)) for name in self.table.columns if name != self.name)
        return not self.terms.isdisjoint(kind) and (
            not rest or any(rest <= other and other.isdisjoint(kind) for other in others)
        )


# Each column alone.


def _as_time(column: Column, has_repeats: bool) -> Role | None:
    table, name = column.table, column.name
    is_named = plain(name) in YEAR | TIME or re.search(
        r"(?i)year|time|date|(?<![a-z])yr", without_units(name)
    )
    if re.fullmatch(r"time[cie]\d*", plain(name)):
        return Role("time")
    if holds_years(table, name) and (is_named or are_years(table.text(name))):
        return Role("time")
    if plain(name) in known.SEASONS | set(known.PARTS) and has_repeats and len(set(table.text(name))) > 1:
        return Role("time")
    if plain(name) in known.SEASONS:
        return unused("gives no time of year")
    is_a_series = "series" in column.terms or any(map(str.isdigit, column.terms))  # as "Quarter 1" is
    if column.terms & known.TIMES and not is_a_series and table.filled(name):
        is_timed = ~np.isnan(times_of_year(table, name))
        if is_timed.sum() == len(table.filled(name)):
            return (
                Role("time") if column.is_just(known.TIMES) else doubtful("unused", "may hold times of year")
            )
    return None


def _as_error(column: Column) -> Role | None:
    """A word such as SE counts only beside the column that the rest of the name points to."""
    name, said = column.name, column.described
    others = (other for other in column.table.columns if not set(terms(other)) & (known.ABOUT_ERRORS | {"n"}))
    is_nameless = not any(not term.isdigit() for term in stem(name))
    is_attached = is_nameless or stem(name) in map(stem, others)
    caption = plain(column.table.captions.get(name, ""))
    loose = {*terms(name), caption} if is_attached or caption in known.ABOUT_ERRORS else set()
    if (
        said & known.LIMITS
        or loose & known.LOOSE_LIMITS
        or re.fullmatch(r"[\d.]+ ?%|q(0?25|0?5|95|975)", name)
    ):
        return LIMIT
    if said & known.SPREADS or loose & known.LOOSE_SPREADS:
        return SPREAD
    if is_attached and "n" in column.terms and column.is_whole and len(column.table.columns) > 2:
        return Role("sampling", reason="is a count of records") if not names_a_result(name) else None
    return None


def _as_other_quantity(column: Column) -> Role | None:
    said, caption = column.terms, column.table.captions.get(column.name, "")
    if said & known.OTHER_QUANTITIES or "%" in column.name:
        return doubtful("unused", "is named as neither a catch nor an index")
    if set(words(caption)) & (known.OTHER_QUANTITIES | known.EFFORT) and "/" not in caption:
        return doubtful("unused", f'is described as "{caption}"')
    if column.is_rate:
        is_effort = "effort" in said and "/" not in column.name and not said & (known.RATE - {"index"})
        return doubtful("unused", "may be effort") if is_effort else None
    if "effort" in said or column.is_just(known.EFFORT):
        return Role("sampling", reason='is effort, which is fitted only with the role "effort"')
    if column.is_just(known.RECORDS) and column.is_whole:
        return Role("sampling", reason="is a count of records or of effort")
    if said & known.EFFORT:
        return doubtful("unused", "may be effort")
    if said <= known.LONE_QUANTITIES and said:
        is_constant = len(set(column.values)) < 2
        return (Role if is_constant else doubtful)(
            "unused", reason="is named as neither a catch nor an index"
        )
    return None


def _as_value(column: Column) -> Role:
    said, caption = set(words(column.name)), set(words(column.table.captions.get(column.name, "")))
    if said & known.CATCH and not said & known.RATE and not names_a_result(column.name):
        return Role("catch")
    if column.terms & known.LOGS and names_an_index(column.name):
        return doubtful("log_index", "may be the natural log of an index")
    if caption & known.CATCH and not caption & known.RATE and names_an_index(column.name):
        return doubtful("unused", f'is described as "{column.table.captions[column.name]}"')
    return Role("index") if names_an_index(column.name) else UNKNOWN


def _alone(column: Column, has_repeats: bool) -> Role:
    table, name = column.table, column.name
    if name in table.filters:
        return unused("chooses the rows")
    if plain(name) in SPICT:
        return Role(SPICT[plain(name)])
    if plain(name).startswith("stdevfac"):
        return Role("weight")
    if time := _as_time(column, has_repeats):
        return time
    if table.holds_words(name) or column.terms & known.REMARKS:
        return unused("holds labels or remarks")
    return _as_error(column) or _as_other_quantity(column) or _as_value(column)


def evident_kinds(table: Table) -> set[str]:
    """Return what a table's columns of numbers seem to hold, each judged alone, as "catch" or "spread"."""
    columns = (Column(table, name) for name in table.columns if name != table.year_column)
    roles = (_alone(column, False) for column in columns if len(column.values))
    return {role.kind for role in roles if role.doubt or role.kind not in ("time", "unused")}


# The columns together.


@dataclass
class Proposal:
    """Each step reads the roles so far, and changes those that were not declared."""

    layout: Layout
    listed: Collection[str]  # "catch" and "index", if [data] lists all the columns of that role
    dropped: Collection[str]  # the fleets and series that [data] leaves out, whatever they are
    roles: dict[str, Role] = field(default_factory=dict)

    @cached_property
    def table(self) -> Table:
        return self.layout.table

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {name: Column(self.table, name) for name in self.table.columns}

    def having(self, *kinds: str) -> list[str]:
        return [name for name, role in self.roles.items() if role.kind in kinds]

    def open(self, *kinds: str) -> list[str]:
        """Return the columns of these kinds whose role may still change."""
        return [name for name in self.having(*kinds) if not self.roles[name].is_declared]

    def start(self) -> None:
        years = self.table.filled(self.table.year_column) if self.table.year_column else []
        has_repeats = 2 * len(set(years)) <= len(years) + 2
        for name, column in self.columns.items():
            is_year = name == self.table.year_column
            self.roles[name] = self.layout.roles.get(name) or (
                Role("year") if is_year else _alone(column, has_repeats)
            )
        if not self.table.year_column:
            first = next(iter(self.open("time", "unknown") or self.table.columns))
            self.roles[first] = doubtful("year", "comes first, and no one column is known to hold the years")

    def find_series_names(self) -> None:
        """A long table of indices has a column that names the series of each row."""
        named = [name for name in self.table.matching(known.SERIES_NAMES) if not self.roles[name].is_declared]
        values = [name for name in self.having(*SERIES, "unknown") if name not in named]
        years = self.table.text(self.table.year_column or self.table.columns[0])
        is_plain_value = len(values) == 1 and plain(values[0]) in known.INDEX | known.VALUE | {"indexvalue"}
        is_long = len(set(years)) < len(years) or (is_plain_value and "index" not in self.listed)
        if self.having("series") or not values or not is_long:
            return
        for name in sorted(
            named, key=lambda name: (plain(name) != "series", -len(set(self.table.text(name))))
        ):
            cells = self.table.filled(name)
            are_words = 2 * len(self.columns[name].values) < len(cells)
            are_codes = self.columns[name].is_whole and 1 < len(set(cells)) <= (len(cells) + 1) / 2
            if plain(name) == "series" or (name not in self.table.filters and (are_words or are_codes)):
                self.roles[name] = Role("series")
                return

    def find_fleet_names(self) -> None:
        """A long table of catches has several rows for a year, and columns that say whose each is."""
        times = self.having("year", "time")
        keys = list(zip(*map(self.table.text, times), strict=True))
        for name in self.open("unused", "unknown", "series") if len(set(keys)) < len(keys) else ():
            said, cells = set(words(name)), self.table.text(name)
            is_label = self.table.holds_words(name) or plain(name) in known.FLEET
            if is_label and (said & known.FLEET or (said & known.CATCH and said & {"type", "category"})):
                self.roles[name] = (
                    Role("fleet") if len(set(cells)) > 1 else unused("is the same in every row")
                )

    def set_aside_patterns(self) -> None:
        """Constants, counters and numbers at age are no measurements of the stock."""
        at_age = [name for name in self.open("unknown") if AT_AGE.fullmatch(name)]
        for name in at_age if len(at_age) > 2 else ():
            self.roles[name] = doubtful(
                "unused", "holds numbers at age, as its neighbours do, and not a total"
            )
        years = np.array([as_year(cell) or np.nan for cell in self.table.text(self.having("year")[0])])
        for name in self.open("unknown", "index"):
            values, when = self.columns[name].values, years[~np.isnan(self.columns[name].numbers)]
            is_constant = len(values) > 2 and np.ptp(values) == 0 and values[0] > 0
            if is_constant and "indices" in self.layout.keys:
                is_alone = len(self.having("unknown", *SERIES)) == 1 and len(at_age) < 3
                self.roles[name] = (doubtful if is_alone else Role)(
                    "unused", reason=f"is {values[0]:g} in every year"
                )
            elif self.roles[name] == UNKNOWN and len(values) > 4 and _is_linear(when, values):
                if "catch" not in self.layout.keys or "catch" in self.listed:
                    self.roles[name] = unused("only numbers the years")
                elif values[0] in (0, 1) and (np.diff(values) == 1).all():
                    self.roles[name] = doubtful("unused", "only numbers the years")

    def settle_catches(self) -> None:
        """In a table of catches alone every other column is a fleet, unless one is called just catch or landings."""
        is_alone = "indices" not in self.layout.keys or "index" in self.listed
        units = set().union(*known.UNITS)
        wholes = [
            name
            for name in self.having("catch")
            if "".join(w for w in words(without_units(name)) if w not in units) in known.CATCH
        ]
        for name in self.open("unknown"):
            if self.columns[name].terms & known.OTHER_REMOVALS or plain(name) in TOTAL or is_alone:
                self.roles[name] = Role("catch")
            elif not self.having("catch"):
                self.roles[name] = doubtful("catch", "is not named as a catch, but no other column is")
        for name in (
            self.open("index", "log_index", "spread", "limit") if "indices" not in self.layout.keys else ()
        ):
            is_clear = bool(self.columns[name].terms & known.RATE) or self.roles[name].kind in (
                "spread",
                "limit",
            )
            is_clear = is_clear or plain(name).startswith("obsi")
            self.roles[name] = (Role if is_clear else doubtful)("unused", reason="is not named as a catch")
        self._set_aside_sums()
        for name in self.open("catch") if wholes and wholes[0] in self.having("catch") else ():
            if name != wholes[0] and not self.columns[name].terms & known.OTHER_REMOVALS:
                self.roles[name] = doubtful("unused", f'may not be a catch to add to "{wholes[0]}"')
        self._require_one_unit()

    def _set_aside_sums(self) -> None:
        catches = {name: np.nan_to_num(self.columns[name].numbers) for name in self.having("catch")}
        for name, role in totals(catches, self.open("catch")).items():
            self.roles[name] = role

    def _require_one_unit(self) -> None:
        units = {
            name: next(
                (place for place, unit in enumerate(known.UNITS) if unit & self.columns[name].described), None
            )
            for name in self.having("catch")
        }
        first = next((name for name, unit in units.items() if unit is not None), "")
        for name in (name for name in self.open("catch") if units[name] not in (None, units.get(first))):
            self.roles[name] = doubtful("unused", f'and "{first}" seem to be in different units')

    def settle_indices(self) -> None:
        """In a bare matrix, as JABBA has, every column is an index. In a table of results it must be named as one."""
        unknown, owners = self.open("unknown"), [stem(name) for name in self.having("spread", *ERRORS)]
        others = self.having("catch", "effort", "spread", "limit", "sampling", *ERRORS)
        has_results = any(map(names_a_result, self.having("index"))) or others
        is_only = len(unknown) == 1 and not self.having(*SERIES, "catch")
        for name in unknown:
            if not has_results or is_only or (stem(name) and stem(name) in owners):
                self.roles[name] = self._as_companion(name) or Role("index")
            else:
                self.roles[name] = doubtful("unused", "is not named as an index")
        if not self.having(*SERIES):
            for name in [name for name in unknown if self.roles[name].doubt][:1]:
                self.roles[name] = doubtful("index", "is not named as an index, but no other column is")
        if self.having("series"):
            self._keep_one_value(unknown)
        self._set_aside_copies([*self.having(*SERIES), *unknown])
        for name in self.open("index"):
            for other in self.having("index"):
                if self._qualifies(name, other):
                    self.roles[name] = doubtful("unused", f'may only describe "{other}"')
        for name in self.open("log_index") if self.having("index") else ():
            self.roles[name] = doubtful("unused", "may be the log of another column")

    def _keep_one_value(self, unknown: list[str]) -> None:
        """A long table has one column of values, which its plain name marks."""
        values = self.having(*SERIES)
        declared = [name for name in values if self.roles[name].is_declared]
        named = self.table.matching({"index"}) or self.table.matching(known.VALUE | {"cpue", "abundance"})
        chosen = declared or [name for name in named if name in values] or values
        for name in (name for name in (*values, *unknown) if name not in declared and name not in chosen[:1]):
            is_rival = name in chosen
            self.roles[name] = (doubtful if is_rival else Role)(
                "unused", reason="is not taken for the series' values"
            )

    def _qualifies(self, name: str, other: str) -> bool:
        """Whether it has the other's name and years, and a word more, as "index_spread" has beside "index"."""
        own, theirs = self.columns[name], self.columns[other]
        extra = [
            term for term in own.terms - theirs.terms - known.SURVEY if len(term) > 1 and not term.isdigit()
        ]
        is_alike = np.array_equal(np.isnan(own.numbers), np.isnan(theirs.numbers))
        return bool(names_a_result(other) and theirs.terms < own.terms and extra and is_alike)

    def _as_companion(self, name: str) -> Role | None:
        """Errors, limits and counts come in the same years as the index on their left, and follow it or are steady."""
        left, own = self.columns[self.table.columns[self.table.columns.index(name) - 1]], self.columns[name]
        is_paired = np.array_equal(left.numbers > 0, own.numbers > 0) and np.sum(own.numbers > 0) >= 8
        if (
            not is_paired
            or not (self.roles[left.name].kind == "index" or self.roles[left.name].doubt)
            or are_proportional(left.numbers, own.numbers)
        ):
            return None
        logs, theirs = (np.log(each.values[each.values > 0]) for each in (own, left))
        if len(own.terms) < 3 and _correlation(np.diff(logs), np.diff(theirs)) > 0.9:
            return doubtful("unused", f'follows "{left.name}" as closely as its errors or limits would')
        is_steady = logs.std() < min(theirs.std() / 2, 0.3) and _correlation(logs, theirs) < 0.4
        is_like_cvs_or_counts = own.values.max() <= 0.6 or (own.is_whole and not left.is_whole)
        if is_steady and is_like_cvs_or_counts and len(plain(name)) <= 4 and not name.isupper():
            return doubtful("unused", f'has values like the CVs or sample sizes of "{left.name}"')
        return None

    def _set_aside_copies(self, names: list[str]) -> None:
        def preference(name: str) -> tuple[bool, bool, int]:
            role = self.roles[name]
            return not role.is_declared, role.kind not in SERIES, len(name) if names_an_index(name) else 1000

        names = sorted(sorted(set(names) - set(self.dropped)), key=preference)
        numbers = {name: self.columns[name].numbers for name in names}
        for name, kept in copies(numbers, names).items():
            if not self.roles[name].is_declared and self.roles[kept].kind in SERIES:
                has_more = (np.isnan(numbers[kept]) & ~np.isnan(numbers[name])).any()
                self.roles[name] = (doubtful if has_more else Role)("unused", reason=f'repeats "{kept}"')

    def _owner(self, name: str, candidates: Sequence[str], alike: Sequence[str]) -> tuple[str, bool]:
        """Return the series that a column belongs to, and whether that is sure. `alike` are the columns of its kind."""
        named = [each for each in candidates if stem(each) == stem(name)]
        if len(named) == 1 and (stem(name) or len(candidates) == 1):
            return named[0], True
        place = self.table.columns.index
        left = [each for each in candidates if place(each) < place(name)][-1:] or candidates[:1]
        is_nameless = not any(not term.isdigit() for term in stem(name))
        follows_each = len(alike) == len(candidates) and place(name) - 1 == place(left[0])
        return left[0], is_nameless and (len(candidates) == 1 or follows_each)

    def give_errors_to_series(self) -> None:
        """Each series takes one column of errors: a CV before a log SE, and that before any other."""
        spreads, limits = self.open("spread"), self.open("limit")
        series = self.having("index", "log_index") or self.having("effort")
        weighted = {role.of for role in self.roles.values() if role.kind in ERRORS}
        proposed = {name: self._as_errors_of(name, series, spreads) for name in spreads if series}
        for name in sorted(
            proposed, key=lambda name: (bool(proposed[name].doubt), ERRORS.index(proposed[name].kind))
        ):
            if not weighted & {"", proposed[name].of} and "standard_errors" not in self.listed:
                self.roles[name] = proposed[name]
                weighted.add(proposed[name].of)
        for name in self.open("spread", "limit"):
            is_needed = (
                name in limits
                and series
                and not weighted
                and not {"index", "standard_errors"} & set(self.listed)
            )
            reason = "is an error or a limit" + ", but only a CV or an SE can weight the fit" * bool(
                is_needed
            )
            self.roles[name] = Role("unused", reason=reason, doubt="errors" if is_needed else "")

    def _as_errors_of(self, name: str, series: Sequence[str], spreads: Sequence[str]) -> Role:
        owner, is_sure = self._owner(name, series, spreads)
        role = _scale_of(self.columns[name], self.columns[owner], self.roles[owner].kind == "log_index")
        role = role._replace(of=owner)
        return role if is_sure else role._replace(doubt="errors", reason="does not say whose errors it holds")

    def give_times_to_series(self) -> None:
        """Times and weights belong to the column that they are named after, or else to every value in their row."""
        values, series = self.having("catch", *SERIES), self.having(*SERIES)
        by_letter = {"c": self.having("catch")[:1], "e": self.having("effort"), "i": self.having("index")}
        for name in self.open("time", "weight", "duration"):
            letters = _time_stem(name)
            own = [each for each in values if letters and _time_stem(each) == letters]
            own = by_letter["i"] if letters == "i" else own or by_letter.get(letters, [])
            if self.roles[name].kind == "time" and holds_years(self.table, name):
                self.roles[name] = self._as_years(name, own, series)
            elif len(own) == 1:
                self.roles[name] = self.roles[name]._replace(of=own[0])
            elif letters in ("c", "e"):
                self.roles[name] = unused("belongs to a column that is not read")
            elif len(series) > 1 and not self.having("catch", "series") and self.roles[name].kind == "time":
                self.roles[name] = doubtful("time", WHOSE_TIMES)

    def _as_years(self, name: str, own: list[str], series: list[str]) -> Role:
        years = self.table.text(self.having("year")[0])
        pairs = zip(self.table.text(name), years, strict=True)
        agrees = all(is_missing(cell) or as_year(cell) == as_year(year) for cell, year in pairs)
        is_a_surveys = re.fullmatch(r"(of)?(t|i|survey(ed)?|cruise|when)?\d*", _time_stem(name))
        is_repeated = plain(re.sub(r"\.\d+$", "", name)) == plain(self.having("year")[0])
        if len(own) == 1:
            return Role("time", own[0])
        if is_repeated or (plain(name) in TIME - {"time"}):
            return Role("year")
        if len(series) == 1 and is_a_surveys and (agrees or plain(name) not in YEAR):
            return Role("time", series[0])
        if agrees and series and np.nansum(times_of_year(self.table, name)):
            return doubtful("time", WHOSE_TIMES)
        if agrees:
            return unused("holds times")
        return Role("unused", reason=f'holds other years than "{self.having("year")[0]}"', doubt="role")

    def heed_the_lists(self) -> None:
        """`fleets` and `series` list every column of their role, and `drop_fleets` and `drop_series` settle doubts."""
        needs = {"catch"} & set(self.layout.keys) | ({"index"} if "indices" in self.layout.keys else set())
        for name in (name for name, role in self.roles.items() if not role.is_declared):
            role = self.roles[name]
            is_settled = name in self.dropped or (
                needs <= set(self.listed) and not holds_years(self.table, name)
            )
            if role.doubt == "role" and role.kind not in ("year", "time") and is_settled:
                self.roles[name] = unused(role.reason)
            elif role.doubt == "role" and role.kind == "time" and is_settled:
                self.roles[name] = role._replace(doubt="")
            elif role.kind not in self.layout.kinds or (role.kind == "catch" and "catch" in self.listed):
                self.roles[name] = unused(
                    role.reason or "is not among the columns that are read from this table"
                )
            elif name in self.table.twins and role.kind in ("catch", "index") and not is_settled:
                self.roles[name] = doubtful(role.kind, "shares its heading with another column, or has none")


def _is_linear(years: np.ndarray, values: np.ndarray) -> bool:
    return _correlation(years, values) > 0.99999


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """NaN if either is constant."""
    with np.errstate(all="ignore"):
        return float(np.corrcoef(first, second)[0, 1])


def _time_stem(name: str) -> str:
    """What timeI and stdevfacI share with obsI, dtc with obsC, and year.index1 with index1."""
    about = r"stdevfac|years?|timing|time|date|month|quarter|(?<![a-z])yrs?(?![a-z])|^dt(?=[ce]$)|^obs"
    return "" if plain(name) in YEAR else plain(re.sub(about, "", without_units(name).casefold()))


def _scale_of(errors: Column, index: Column, is_logged: bool) -> Role:
    """An SE in the index's own units rises and falls with it, and one of the log does not."""
    if "cv" in errors.described and not errors.described & known.LOGS:
        return Role("cv")
    is_paired = (errors.numbers > 0) & (index.numbers > 0)
    if errors.described & known.LOGS or is_logged or not is_paired.any():
        return Role("log_se")
    if errors.described & (known.AMOUNTS - known.NUMBERS):  # that of a log has no units
        return Role("se")
    own, shares = errors.numbers[is_paired], errors.numbers[is_paired] / index.numbers[is_paired]
    as_share, as_log = (USUAL_CVS[0] <= np.median(each) <= USUAL_CVS[1] for each in (shares, own))
    if as_share and not as_log and np.median(own) > 1:
        return Role("se")
    steadiness = np.log(own).std(), np.log(shares).std()
    if not as_share or steadiness[0] <= 0.7 * steadiness[1]:
        return Role("log_se")
    reason = f'may be in the units of "{index.name}" (se), or be that of its log (log_se)'
    return Role("se" if steadiness[1] < steadiness[0] else "log_se", reason=reason, doubt="errors")


def totals(catches: dict[str, np.ndarray], open_names: Collection[str]) -> dict[str, Role]:
    """Return new roles for those of the `open_names` that would count a catch twice."""
    for name in catches if len(catches) > 1 else ():
        others = [other for other in catches if other != name]
        values, total = catches[name], np.sum([catches[other] for other in others], axis=0)
        is_named = plain(name) in TOTAL or "total" in words(name)
        is_sum = (
            np.isclose(values, total, rtol=0.01, atol=0.002 * np.max(total))
            | equals_rounded(total, values) * is_named
        )
        # A column that is close to one other may be its twin, as in a catch split evenly between the sexes.
        has_parts = sum(catches[other].any() for other in others) > 1 and not any(
            np.allclose(values, catches[other], rtol=0.01) for other in others
        )
        if is_sum.all() and (is_named or has_parts):
            if name not in open_names:
                return {other: unused(f'is part of "{name}"') for other in others if other in open_names}
            return {name: unused("is the sum of the other catches")}
        if is_named and name in open_names and np.mean(is_sum | (values > total)) >= 0.8:
            reason = "is not the sum of the other catches, and seems to include them"
            parts = {
                other: doubtful("unused", f'seems to be part of "{name}"')
                for other in others
                if other in open_names
            }
            return {name: doubtful("catch", reason)} | parts
    found = dict[str, Role]()
    for name in [name for name in catches if name in open_names][::-1]:
        if summed := parts_of(name, {other: own for other, own in catches.items() if other not in found}):
            found[name] = doubtful("unused", f"repeats {'the sum of ' * (len(summed) > 1)}{quoted(summed)}")
        elif len(catches) > 1 and (plain(name) in TOTAL or {"total", "subtotal"} & set(words(name))):
            found[name] = doubtful("unused", "is named as a total, but is not that of the other catches")
    return found


def doubt_about_series(name: str) -> str:
    """Return why a series of a long table may be no index, as when the table was melted from a wide one."""
    said = {term for term in terms(name) if term not in known.FILLERS}
    kinds = {
        "effort": known.EFFORT,
        "an error": known.ABOUT_ERRORS | known.LOGS,
        "a catch": known.CATCH,
        "a count": known.RECORDS,
    }
    return next((f"is named as {kind}" for kind, own in kinds.items() if said and said <= own), "")


def propose(layout: Layout, listed: Collection[str] = (), dropped: Collection[str] = ()) -> Layout:
    """Return the layout of a table of catches or indices, with a role for every column."""
    proposal = Proposal(layout, listed, dropped)
    proposal.start()
    if "indices" in layout.keys:
        proposal.find_series_names()
    if "catch" in layout.keys:
        proposal.find_fleet_names()
    proposal.set_aside_patterns()
    if "catch" in layout.keys and "catch" not in listed:
        proposal.settle_catches()
    if "indices" in layout.keys:
        proposal.settle_indices()
        proposal.give_errors_to_series()
    proposal.give_times_to_series()
    proposal.heed_the_lists()
    return replace(layout, roles=proposal.roles)


def _error_columns(series: Sequence[str], columns: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Each column with its series, by name or, as in JABBA, by position; and a remark if it is by position."""
    for key in (
        str.casefold,
        lambda name: [t for t in terms(name) if t not in known.ABOUT_ERRORS | known.LOGS],
        stem,
    ):
        owners = {
            column: [name for name in series if key(name) and key(name) == key(column)] for column in columns
        }
        named = {column: own[0] for column, own in owners.items() if len(own) == 1}
        in_place = all(named.get(column, name) == name for column, name in zip(columns, series, strict=False))
        if named and (len(named) == len(columns) or len(columns) != len(series) or not in_place):
            yield from ((column, name, "") for column, name in named.items())
            return
    if len(columns) == len(series):
        for column, name in zip(columns, series, strict=True):
            yield column, name, "is not named as a series, and was matched by position"


def propose_errors(layout: Layout, series: Sequence[str]) -> Layout:
    """Return the layout of a table of errors, which are on the log scale unless they are named as CVs."""
    table, roles = layout.table, dict[str, Role]()
    for name in table.columns:
        if name == table.year_column or holds_years(table, name):
            roles[name] = Role("year")
        elif name in table.filters or table.holds_words(name):
            roles[name] = unused("holds labels or remarks")
    columns = [name for name in table.columns if name not in roles]
    for column, name, reason in _error_columns(series, columns):
        roles[column] = Role("cv" if "cv" in terms(column) else "log_se", name, reason)
    has_all = {role.of for role in (*roles.values(), *layout.roles.values())} >= set(series)
    stray = Role("unused", reason="is not named as any series", doubt="" if has_all else "errors")
    found: Roles = {name: layout.roles.get(name) or roles.get(name, stray) for name in table.columns}
    return replace(layout, roles=found)
