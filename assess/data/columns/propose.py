"""A role for each column that has none declared. This is the only place where one is guessed.

A column is first judged alone, by its name and its values. Those that nothing speaks for are then settled by the kind
of table, and errors and times are given to their series. Whatever could be wrong without a sign is marked as a doubt.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from assess.models.common.wording import quoted

from ..files.numbers import is_missing
from ..files.table import TIME, TOTAL, YEAR, Table, are_years, as_year, plain, without_units, words
from . import vocabulary as known
from .roles import ERRORS, SERIES, Layout, Role
from .sums import are_proportional, copies, equals_rounded, parts_of
from .times import holds_years, times_of_year
from .vocabulary import names_a_result, names_an_index, stem, terms

# Steps on the way to a role.
UNKNOWN = Role("unknown")
SPREAD = Role("spread", reason="is an error")
LIMIT = Role("limit", reason="is a limit")
VALUES = ("catch", "unknown", *SERIES)
SAMPLE_SIZE = Role("sampling", reason="is a count of records")
SPICT = {"obsc": "catch", "obse": "effort", "dtc": "duration", "dte": "duration", "timeend": "duration"}
AT_AGE = re.compile(r"(?i)(n|no|numbers?)?[\W_]*(at)?[\W_]*(ages?|a|x)?[\W_]*\d\d?\+?")
WHOSE_TIMES = "does not say whose times it holds, and may be for every series"
TIME_WORDS = re.compile(r"(?i)year|time|date|(?<![a-z])yr")
QUANTILE = re.compile(r"[\d.]+ ?%|q(0?25|0?5|95|975)")
NEITHER, OTHER_YEARS = "is named as neither a catch nor an index", "holds other years"
USUAL_CVS = (0.02, 1.5)


def doubtful(kind: str, reason: str) -> Role:
    return Role(kind, reason=reason, doubt="role")


def unused(reason: str, is_sure: object = True) -> Role:
    return Role("unused", reason=reason) if is_sure else doubtful("unused", reason)


@dataclass(frozen=True)
class Column:
    table: Table
    name: str

    @cached_property
    def numbers(self) -> np.ndarray:
        """The column's numbers by row, with NaN where there is none."""
        return self.table.glance(self.name)

    @cached_property
    def values(self) -> np.ndarray:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def terms(self) -> set[str]:
        return set(terms(without_units(self.name)))

    @property
    def caption(self) -> str:
        return self.table.captions.get(self.name, "")

    @cached_property
    def described(self) -> set[str]:
        """The column's name with the words in its brackets, and those over and under its name."""
        return {*terms(self.name), *words(self.caption)}

    @property
    def is_nameless(self) -> bool:
        """Whether its name could go with any series."""
        return all(map(str.isdigit, stem(self.name)))

    @property
    def is_whole(self) -> bool:
        return bool((self.values % 1 == 0).all())

    @property
    def is_rate(self) -> bool:
        name = re.sub(r"(?i)(/|per)[\W_]*(yr|year)", "", self.name)  # effort is by the year too
        return bool("/" in name or set(words(name)) & known.RATE or self.terms & known.WEIGHTS)

    def is_just(self, kind: Collection[str]) -> bool:
        """Return whether its name says nothing else, except perhaps which other column it goes with."""
        rest = {term for term in self.terms - {*kind, *known.FILLERS} if not term.isdigit()}
        others = (set(terms(name)) for name in self.table.columns if set(terms(name)).isdisjoint(kind))
        return not self.terms.isdisjoint(kind) and (not rest or any(rest <= other for other in others))


# Each column alone.


def _as_time(column: Column, has_repeats: bool) -> Role | None:
    table, name = column.table, column.name
    is_named = plain(name) in YEAR | TIME or TIME_WORDS.search(without_units(name))
    is_season = plain(name) in known.SEASONS | set(known.PARTS) and len(set(table.text(name))) > 1
    is_dated = holds_years(table, name) and (is_named or are_years(table.text(name)))
    if is_dated or (is_season and has_repeats) or re.fullmatch(r"time[cie]\d*", plain(name)):
        return Role("time")
    if plain(name) in known.SEASONS:
        return unused("gives no time of year")
    is_a_series = "series" in column.terms or any(map(str.isdigit, column.terms))  # as "Quarter 1" is
    count = len(table.filled(name)) if column.terms & known.TIMES and not is_a_series else 0
    if count and np.isfinite(times_of_year(table, name)).sum() == count:
        return Role("time") if column.is_just(known.TIMES) else doubtful("unused", "may hold times of year")
    return None


def _as_error(column: Column) -> Role | None:
    """Propose that a column holds errors, if it does.

    A word such as SE counts only beside the column that the rest of the name points to.
    """
    name, said, caption = column.name, column.described, plain(column.caption)
    others = (other for other in column.table.columns if not set(terms(other)) & (known.ABOUT_ERRORS | {"n"}))
    is_attached = column.is_nameless or stem(name) in map(stem, others)
    loose = {*terms(name), caption} if is_attached or caption in known.ABOUT_ERRORS else set()
    if said & known.LIMITS or loose & known.LOOSE_LIMITS or QUANTILE.fullmatch(name):
        return LIMIT
    if said & known.SPREADS or loose & known.LOOSE_SPREADS:
        return SPREAD
    is_count = is_attached and "n" in column.terms and column.is_whole and len(column.table.columns) > 2
    return SAMPLE_SIZE if is_count and not names_a_result(name) else None


def _as_other_quantity(column: Column) -> Role | None:
    said, caption = column.terms, column.caption
    if said & known.OTHER_QUANTITIES or "%" in column.name:
        return doubtful("unused", NEITHER)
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
    return unused(NEITHER, len(set(column.values)) < 2) if said and said <= known.LONE_QUANTITIES else None


def _as_value(column: Column) -> Role:
    said, caption = set(words(column.name)), set(words(column.caption))
    if said & known.CATCH and not said & known.RATE and not names_a_result(column.name):
        return Role("catch")
    if not names_an_index(column.name):
        return UNKNOWN
    if re.search(r"(?i)log[\W_]*(10|2)\b|log(10|2)", column.name):
        return doubtful("unused", "is not a natural log. Give the index itself in the file")
    if column.terms & known.LOGS and not said & {"book", "books"}:
        return doubtful("log_index", "may be the natural log of an index")
    is_a_catch = caption & known.CATCH and not caption & known.RATE
    return doubtful("unused", f'is described as "{column.caption}"') if is_a_catch else Role("index")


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


class Proposal:
    """Each step reads the roles so far, and changes those that were not declared."""

    def __init__(self, layout: Layout, listed: Collection[str], dropped: Collection[str]) -> None:
        """`listed` has the roles of which [data] lists every column, and `dropped` the names that it leaves out."""
        self.layout, self.table, self.listed, self.dropped = layout, (table := layout.table), listed, dropped
        self.columns = {name: Column(table, name) for name in table.columns}
        years = table.filled(table.year_column) if table.year_column else []
        has_repeats = 2 * len(set(years)) <= len(years) + 2
        alone = {name: _alone(column, has_repeats) for name, column in self.columns.items()}
        self.roles = (
            alone | ({table.year_column: Role("year")} if table.year_column else {}) | dict(layout.roles)
        )
        if not table.year_column:
            first = next(iter(self.open("time", "unknown") or table.columns))
            self.roles[first] = doubtful("year", "comes first, and no one column is known to hold the years")
        # A column that is left out keeps its errors and its times, or they would pass to its neighbour.
        left_out = [name for name in self.having("unused") if alone[name].kind in VALUES]
        values = {*self.having(*VALUES), *left_out}
        self.values = [name for name in table.columns if name in values]

    def having(self, *kinds: str) -> list[str]:
        return [name for name, role in self.roles.items() if role.kind in kinds]

    def open(self, *kinds: str) -> list[str]:
        """Return the columns of these kinds whose role may still change."""
        return [name for name in self.having(*kinds) if not self.roles[name].is_declared]

    def find_series_names(self) -> None:
        """Mark the column of series' names. A long table of indices has a column that names the series of each row."""
        named = [name for name in self.table.matching(known.SERIES_NAMES) if not self.roles[name].is_declared]
        values = [name for name in self.having(*SERIES, "unknown") if name not in named]
        years = self.table.text(self.having("year")[0])
        is_plain_value = len(values) == 1 and plain(values[0]) in known.INDEX | known.VALUE | {"indexvalue"}
        is_long = len(set(years)) < len(years) or (is_plain_value and "index" not in self.listed)
        named.sort(key=lambda name: (plain(name) != "series", -len(set(self.table.text(name)))))
        for name in named if values and is_long and not self.having("series") else ():
            cells = self.table.filled(name)
            are_words = 2 * len(self.columns[name].values) < len(cells)
            are_codes = self.columns[name].is_whole and 1 < len(set(cells)) <= (len(cells) + 1) / 2
            if plain(name) == "series" or (name not in self.table.filters and (are_words or are_codes)):
                self.roles[name] = Role("series")
                return

    def find_fleet_names(self) -> None:
        """Mark the columns of fleets' names.

        A long table of catches has several rows for a year, and columns that say whose each is.
        """
        keys = list(zip(*map(self.table.text, self.having("year", "time")), strict=True))
        for name in self.open("unused", "unknown", "series") if len(set(keys)) < len(keys) else ():
            said = set(words(name))
            is_varied = len(set(self.table.text(name))) > 1
            is_label = self.table.holds_words(name) or plain(name) in known.FLEET
            if is_label and (said & known.FLEET or (said & known.CATCH and said & {"type", "category"})):
                self.roles[name] = Role("fleet") if is_varied else unused("is the same in every row")

    def set_aside_patterns(self) -> None:
        """Mark the columns that are not used.

        Constants, counters and numbers at age are no measurements of the stock.
        """
        if len(at_age := list(filter(AT_AGE.fullmatch, self.open("unknown")))) > 2:
            self.roles |= dict.fromkeys(at_age, doubtful("unused", "holds numbers at age, and not a total"))
        may_be_a_fleet = "catch" in self.layout.keys and "catch" not in self.listed
        for name in self.open("unknown", "index"):
            values = self.columns[name].values
            if len(values) > 2 and np.ptp(values) == 0 and values[0] > 0 and "indices" in self.layout.keys:
                has_others = len(self.having("unknown", *SERIES)) > 1
                self.roles[name] = unused(f"is {values[0]:g} in every year", has_others)
            elif len(values) > 4 and self._counts_the_years(name, may_be_a_fleet):
                self.roles[name] = unused("only numbers the years", not may_be_a_fleet)
            else:
                continue
            self.values.remove(name)

    def _counts_the_years(self, name: str, may_be_a_fleet: bool) -> bool:
        """Return whether a column counts the years, as row numbers and serial dates do.

        A fleet's catch may have been filled in along a straight line.
        """
        own = self.columns[name]
        years = self.table.glance(self.having("year")[0])
        is_linear = _correlation(years[~np.isnan(own.numbers)], own.values) > 0.99999
        return self.roles[name] == UNKNOWN and is_linear and (own.values[0] in (0, 1) or not may_be_a_fleet)

    def settle_catches(self) -> None:
        """Propose the catch columns.

        In a table of catches alone every other column is a fleet, unless one is called just catch or landings.
        """
        is_alone = "indices" not in self.layout.keys
        wholes = [name for name in self.having("catch") if known.names_the_whole_catch(name)]
        for name in self.open("unknown"):
            is_removal = self.columns[name].terms & known.OTHER_REMOVALS or plain(name) in TOTAL
            if is_removal or is_alone or "index" in self.listed:
                self.roles[name] = Role("catch")
            elif not self.having("catch"):
                self.roles[name] = doubtful("catch", "is not named as a catch, but no other column is")
        for name in self.open("index", "log_index") if is_alone else ():
            is_clear = self.columns[name].terms & known.RATE or plain(name).startswith("obsi")
            self.roles[name] = unused("is not named as a catch", is_clear)
        catches = {name: np.nan_to_num(self.columns[name].numbers) for name in self.having("catch")}
        self.roles |= totals(catches, self.open("catch"))
        for name in self.open("catch") if wholes and wholes[0] in self.having("catch") else ():
            if name != wholes[0] and not self.columns[name].terms & known.OTHER_REMOVALS:
                self.roles[name] = doubtful("unused", f'may not be a catch to add to "{wholes[0]}"')
        units = {
            n: unit
            for n in self.having("catch")
            for unit in known.UNITS[::-1]
            if unit & self.columns[n].described
        }
        for name in (name for name in self.open("catch") if name in units):
            if units[name] != units[first := next(iter(units))]:
                self.roles[name] = doubtful("unused", f'and "{first}" seem to be in different units')

    def settle_indices(self) -> None:
        """Propose the index columns.

        In a bare matrix, as JABBA has, every column is an index. In a table of results it must be named as one.
        """
        unknown = self.open("unknown")
        owners = [role.of for role in self.roles.values() if role.kind in ERRORS]
        owners += [owner for owner, is_sure in map(self._owner, self.having("spread")) if is_sure]
        others = self.having("catch", "spread", "limit", "sampling", *ERRORS) + self.open("effort")
        has_results = any(map(names_a_result, self.having("index"))) or others
        is_only = len(unknown) == 1 and not self.having(*SERIES, "catch")
        for name in unknown:
            is_likely = not has_results or is_only or name in owners
            self.roles[name] = (
                self._as_index(name) if is_likely else doubtful("unused", "is not named as an index")
            )
        for name in [] if self.having(*SERIES) else unknown[:1]:
            self.roles[name] = doubtful("index", "is not named as an index, but no other column is")
        if self.having("series"):
            self._keep_one_value(unknown)
        self._set_aside_copies([*self.having(*SERIES), *unknown])
        for name, other in product(self.open("index", "log_index"), self.having("index")):
            if name != other and self.roles[other].kind == "index" and self._is_a_form_of(name, other):
                self.roles[name] = doubtful(
                    "unused", f'may be another form of "{other}", or only describe it'
                )

    def _keep_one_value(self, unknown: list[str]) -> None:
        """Keep one column of values. A long table has one column of values, which its plain name marks."""
        values = self.having(*SERIES)
        declared = [name for name in values if self.roles[name].is_declared]
        named = self.table.matching({"index"}) or self.table.matching(known.VALUE | {"cpue", "abundance"})
        chosen = declared or [name for name in named if name in values] or values
        for name in {*values, *unknown} - {*declared, *chosen[:1]}:
            self.roles[name] = unused("is not taken for the series' values", name not in chosen)

    def _is_a_form_of(self, name: str, other: str) -> bool:
        """Return whether a column is another's in a different form: a log, a nominal rate, or the other's name and
        years with a word more, as in "index_spread".
        """
        own, theirs = self.columns[name], self.columns[other]
        extra = [word for word in own.terms - theirs.terms - known.SURVEY if word[1:] and not word.isdigit()]
        is_alike = np.array_equal(np.isnan(own.numbers), np.isnan(theirs.numbers))
        is_raw = (own.terms - theirs.terms) & known.RAW or self.roles[name].kind == "log_index"
        return bool(is_raw or (names_a_result(other) and theirs.terms < own.terms and extra and is_alike))

    def _as_index(self, name: str) -> Role:
        """Propose that a column is an index, or doubt it.

        Errors, limits and counts come in the same years as the index on their left, and follow it or are steady.
        """
        left, own = self.columns[self.table.columns[self.table.columns.index(name) - 1]], self.columns[name]
        is_paired = np.array_equal(left.numbers > 0, own.numbers > 0) and int(np.sum(own.numbers > 0)) >= 8
        is_paired = is_paired and (self.roles[left.name].kind == "index" or bool(self.roles[left.name].doubt))
        if not is_paired or are_proportional(left.numbers, own.numbers):
            return Role("index")
        logs, theirs = (np.log(each.values[each.values > 0]) for each in (own, left))
        if len(own.terms) < 3 and _correlation(np.diff(logs), np.diff(theirs)) > 0.9:
            return doubtful("unused", f'follows "{left.name}" as closely as its errors or limits would')
        is_steady = logs.std() < min(theirs.std() / 2, 0.3) and _correlation(logs, theirs) < 0.4
        is_like_cvs_or_counts = own.values.max() <= 0.6 or (own.is_whole and not left.is_whole)
        if is_steady and is_like_cvs_or_counts and len(plain(name)) <= 4 and not name.isupper():
            return doubtful("unused", f'has values like the CVs or sample sizes of "{left.name}"')
        return Role("index")

    def _set_aside_copies(self, names: list[str]) -> None:
        def preference(name: str) -> tuple[bool, bool, int]:
            role = self.roles[name]
            return not role.is_declared, role.kind not in SERIES, len(name) if names_an_index(name) else 1000

        names = sorted(sorted(set(names) - set(self.dropped)), key=preference)
        numbers = {name: self.columns[name].numbers for name in names}
        for name, kept in copies(numbers, names).items():
            if not self.roles[name].is_declared and self.roles[kept].kind in SERIES:
                has_more = (np.isnan(numbers[kept]) & ~np.isnan(numbers[name])).any()
                self.roles[name] = unused(f'repeats "{kept}"', not has_more)

    def _on_the_left(self, name: str) -> str:
        before = self.table.columns[: self.table.columns.index(name)]
        return next((each for each in reversed(before) if each in self.values), "")

    def _owner(self, name: str) -> tuple[str, bool]:
        """Return the column that one of errors belongs to, by its name or else its place, and whether that is sure."""
        for key in (known.without_errors, stem):
            if len(named := [each for each in self.values if key(name) and key(each) == key(name)]) == 1:
                return named[0], True
        series = self.having("index", "log_index") or self.having("effort")
        left = self._on_the_left(name)
        lefts = [self._on_the_left(each) for each in self.having("spread") if self.columns[each].is_nameless]
        if len(lefts) > 1 and len(set(lefts) - {""}) == len(lefts):  # each follows a column of its own
            return left, self.columns[name].is_nameless
        if len(series) == 1 and (self.having("series") or left not in self.having("unused")):
            return series[0], self.columns[name].is_nameless and left not in self.having("catch")
        return left or next(iter(series), ""), False

    def give_errors_to_series(self) -> None:
        """Give each series its errors.

        Each series takes one column of errors: a CV before a log SE, that before an SE, and an SD last.
        """
        proposed = {name: self._as_errors(name, *self._owner(name)) for name in self.open("spread")}
        weighted = {role.of for role in self.roles.values() if role.kind in ERRORS}

        def rank(name: str) -> tuple[bool, bool, int]:
            return (
                _is_an_sd(self.columns[name]),
                bool(proposed[name].doubt),
                ERRORS.index(proposed[name].kind),
            )

        for name in sorted(proposed, key=rank) if "standard_errors" not in self.listed else ():
            if (owner := proposed[name].of) not in ("", *self.having("catch")) and not weighted & {"", owner}:
                self.roles[name] = proposed[name]
                weighted.add(owner)
        if self.having(*SERIES) and not weighted and not {"index", "standard_errors"} & set(self.listed):
            limit = Role(
                "unused", reason="is a limit, but only a CV or an SE can weight the fit", doubt="errors"
            )
            self.roles |= dict.fromkeys(self.open("limit"), limit)

    def _as_errors(self, name: str, owner: str, is_sure: bool) -> Role:
        errors = self.columns[name]
        said = self.columns[name].described
        labels = next((self.table.text(each) for each in self.having("series")), [""] * len(self.table.rows))
        reason = ""
        if said & known.LOGS or not owner or self.roles[owner].kind == "log_index":
            kind = "log_se"
        elif "cv" in said or known.is_percentage(name) or {"rse", "relative"} & set(words(name)):
            kind = "cv"
        else:  # that of a log has no units
            kind, is_clear = (
                ("se", True) if said & known.WEIGHTS else _scale_of(errors, self.columns[owner], labels)
            )
            reason = (
                "" if is_clear else f'may be in the units of "{owner}" (se), or be that of its log (log_se)'
            )
        if _is_an_sd(errors) and SAMPLE_SIZE in self.roles.values():
            reason = "may be the SD of the samples. Then give the SE in the file"
        reason = reason if is_sure else "does not say whose errors it holds"
        return Role(kind, owner, reason, "errors" if reason and owner in self.having(*SERIES) else "")

    def give_times_to_series(self) -> None:
        """Give each series its times and weights.

        Times and weights belong to the column that they are named after, or else to every value in their row.
        """
        series = self.having(*SERIES)
        by_letter = {"c": self.having("catch")[:1], "e": self.having("effort"), "i": self.having("index")}
        for name in self.open("time", "weight", "duration"):
            letters = _time_stem(name)
            is_time = self.roles[name].kind == "time"
            own = [each for each in self.values if letters and _time_stem(each) == letters]
            own = by_letter["i"] if letters == "i" else own or by_letter.get(letters, [])
            if len(own) == 1:
                self.roles[name] = self.roles[name]._replace(of=own[0])
            elif is_time and holds_years(self.table, name):
                self.roles[name] = self._as_years(name, series)
            elif letters in ("c", "e"):
                self.roles[name] = unused("belongs to a column that is not read")
            elif is_time and len(series) > 1 and not self.having("catch", "series"):
                self.roles[name] = doubtful("time", WHOSE_TIMES)

    def _as_years(self, name: str, series: list[str]) -> Role:
        pairs = zip(self.table.text(name), self.table.text(first := self.having("year")[0]), strict=True)
        agrees = all(is_missing(cell) or as_year(cell) == as_year(year) for cell, year in pairs)
        is_a_surveys = re.fullmatch(r"(of)?(t|i|survey(ed)?|cruise|when)?\d*", _time_stem(name))
        if plain(re.sub(r"\.\d+$", "", name)) in {plain(first)} | (TIME - {"time"}):
            return Role("year")
        if len(series) == 1 and is_a_surveys and (agrees or plain(name) not in YEAR):
            return Role("time", series[0])
        if agrees and series and np.nansum(times_of_year(self.table, name)):
            return doubtful("time", WHOSE_TIMES)
        return unused("holds times" if agrees else f'{OTHER_YEARS} than "{first}"', agrees)

    def heed_the_lists(self) -> None:
        """Apply the scenario's lists.

        `fleets` and `series` list every column of their role, and `drop_fleets` and `drop_series` settle doubts.
        """
        is_all_listed = all({"indices": "index"}.get(key, key) in self.listed for key in self.layout.keys)
        for name, role in ((name, role) for name, role in self.roles.items() if not role.is_declared):
            is_settled = name in self.dropped or not self.table.filled(name)
            may_date_a_series = role.reason.startswith(OTHER_YEARS) or (
                role.kind == "time" and holds_years(self.table, name)
            )
            is_settled = is_settled or (is_all_listed and not may_date_a_series)
            if role.doubt == "role" and role.kind != "year" and is_settled:
                self.roles[name] = role._replace(doubt="") if role.kind == "time" else unused(role.reason)
            elif role.kind not in self.layout.kinds or (role.kind == "catch" and "catch" in self.listed):
                self.roles[name] = unused(role.reason or "is not among the columns that are read")
            elif name in self.table.twins and role.kind in ("catch", "index") and not is_settled:
                self.roles[name] = doubtful(role.kind, "shares its heading with another column, or has none")


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return the correlation, or NaN if either is constant."""
    with np.errstate(all="ignore"):
        return float(np.corrcoef(first, second)[0, 1])


def _time_stem(name: str) -> str:
    """Return what timeI and stdevfacI share with obsI, dtc with obsC, and year.index1 with index1."""
    about = r"stdevfac|years?|timing|time|date|month|quarter|(?<![a-z])yrs?(?![a-z])|^dt(?=[ce]$)|^obs"
    return "" if plain(name) in YEAR else plain(re.sub(about, "", without_units(name).casefold()))


def _is_an_sd(errors: Column) -> bool:
    return bool(errors.terms & {"sd", "dev", "deviation"} and not errors.described & known.LOGS)


def _scale_of(errors: Column, index: Column, labels: Sequence[str]) -> tuple[str, bool]:
    """Return "se" or "log_se", and whether that is clear. An SE in the index's units rises and falls with it."""

    def judged(rows: np.ndarray) -> tuple[str, bool]:
        own = errors.numbers[rows]
        shares = errors.numbers[rows] / index.numbers[rows]
        as_share, as_log = (USUAL_CVS[0] <= np.median(each) <= USUAL_CVS[1] for each in (shares, own))
        if not as_share or (not as_log and np.median(own) > 1):
            return "se" if as_share else "log_se", True
        of_own, of_shares = np.log(own).std(), np.log(shares).std()
        return "se" if of_shares < of_own else "log_se", of_own <= 0.7 * of_shares

    is_paired = (errors.numbers > 0) & (index.numbers > 0)
    kind, is_clear = judged(is_paired) if is_paired.any() else ("log_se", True)
    of_each = (judged(is_paired & (np.array(labels) == label)) for label in set(np.array(labels)[is_paired]))
    return kind, is_clear and all(own == kind for own, is_sure in of_each if is_sure)


def totals(catches: dict[str, np.ndarray], open_names: Collection[str]) -> dict[str, Role]:
    """Return new roles for those of the `open_names` that would count a catch twice."""
    for name, values in catches.items() if len(catches) > 1 else ():
        others = {other: own for other, own in catches.items() if other != name}
        total = np.sum(list(others.values()), axis=0)
        parts = [each for each in others if each in open_names]
        is_named = known.names_a_total(name)
        is_close = np.isclose(values, total, rtol=0.01, atol=0.002 * np.max(total))
        is_sum = is_close | equals_rounded(total, values) * is_named
        # A column that is close to one other may be its twin, as in a catch split evenly between the sexes.
        has_twin = any(np.allclose(values, own, rtol=0.01) for own in others.values())
        if is_sum.all() and (is_named or (sum(map(np.any, others.values())) > 1 and not has_twin)):
            own = {name: unused("is the sum of the other catches")}
            return own if name in open_names else dict.fromkeys(parts, unused(f'is part of "{name}"'))
        if is_named and name in open_names and np.mean(is_sum | (values > total)) >= 0.8:
            whole = doubtful("catch", "is not the sum of the other catches, and seems to include them")
            return {name: whole} | dict.fromkeys(parts, doubtful("unused", f'seems to be part of "{name}"'))
    found = dict[str, Role]()
    for name in [name for name in catches if name in open_names][::-1]:
        if summed := parts_of(name, {other: own for other, own in catches.items() if other not in found}):
            found[name] = doubtful(
                "unused", f"repeats {'the sum of ' if len(summed) > 1 else ''}{quoted(summed)}"
            )
        elif len(catches) > 1 and (known.names_a_total(name) or "subtotal" in words(name)):
            found[name] = doubtful("unused", "is named as a total, but is not that of the other catches")
    return found


def doubt_about_series(name: str) -> str:
    """Return why a series of a long table may be no index, as when the table was melted from a wide one."""
    said = {term for term in terms(name) if term not in known.FILLERS}
    kinds = (known.EFFORT, known.ABOUT_ERRORS | known.LOGS, known.CATCH, known.RECORDS)
    return "is not named as an index" if any(said and said <= own for own in kinds) else ""


def propose(layout: Layout, listed: Collection[str] = (), dropped: Collection[str] = ()) -> Layout:
    """Return the layout of a table of catches or indices, with a role for every column."""
    proposal = Proposal(layout, listed, dropped)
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


def _error_columns(series: Sequence[str], columns: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Return each column's series, by name or, as in JABBA, by position; and a remark if it is by position."""
    for key in (str.casefold, known.without_errors, stem):
        owners = {each: [name for name in series if key(name) and key(name) == key(each)] for each in columns}
        named = {column: own[0] for column, own in owners.items() if len(own) == 1}
        in_place = all(named.get(column, name) == name for column, name in zip(columns, series, strict=False))
        if named and (len(named) == len(columns) or len(columns) != len(series) or not in_place):
            return {column: (name, "") for column, name in named.items()}
    pairs = zip(columns, series, strict=True) if len(columns) == len(series) else ()
    return {column: (name, "is not named as a series, and was matched by position") for column, name in pairs}


def propose_errors(layout: Layout, series: Sequence[str], left_out: Collection[str]) -> Layout:
    """Return the layout of a table of errors, which are on the log scale unless they are named as CVs."""
    table, roles = layout.table, dict[str, Role]()
    unread = set(map(known.without_errors, left_out)) - {(), *map(known.without_errors, series)}
    for name in table.columns:
        if name == table.year_column or holds_years(table, name):
            roles[name] = Role("year")
        elif name in table.filters or table.holds_words(name):
            roles[name] = unused("holds labels or remarks")
        elif known.without_errors(name) in unread:
            roles[name] = unused("belongs to a column that is not read")
    for column, (name, reason) in _error_columns(
        series, [n for n in table.columns if n not in roles]
    ).items():
        roles[column] = Role(
            "cv" if "cv" in terms(column) or known.is_percentage(column) else "log_se", name, reason
        )
    has_all = {role.of for role in (*roles.values(), *layout.roles.values())} >= set(series)
    stray = Role("unused", reason="is not named as any series", doubt="" if has_all else "errors")
    return replace(layout, roles=dict.fromkeys(table.columns, stray) | roles | dict(layout.roles))
