"""Which columns of a catch table are fleets. Where adding a column and dropping it are both unsafe, it is a doubt."""

from collections.abc import Collection, Sequence

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest

from ..columns.times import agrees, paired_times
from ..columns.vocabulary import CATCH, FILLERS, OTHER_REMOVALS, REMARKS, UNITS
from ..files.table import TOTAL, Table, plain, without_units, words

NOT_CATCH = {"cpue", "lpue", "index", "effort"} | REMARKS
OF_INTERVALS = {"dtc", "stdevfacc"}  # SPiCT's names for a catch's length of time and its weight
DOUBTFUL_WORDS = {"tac", "quota", "cv", "sd", "stderr", "lower", "upper", "biomass", "abundance", "price"}
DOUBTFUL_WORDS |= {"days", "trips", "hours", "rate", "ssb", "unnamed"}
# Doubtful only as the whole name: "Area 1" and "Charter boats" are fleets.
DOUBTFUL_NAMES = {"se", "catchse", "survey", "fleet", "gear", "area", "region", "zone", "id", "row"}
DOUBTFUL_NAMES |= {"seas", "season", "quarter", "month", "hooks", "boats", "vessels", "sets", "hauls", "tows"}


def _counts_rows(cells: list[str]) -> bool:
    return len(cells) > 4 and any(
        cells == [str(start + row) for row in range(len(cells))] for start in (0, 1)
    )


def candidates(table: Table, listed: Sequence[str], indices: Collection[str], is_beside: bool) -> list[str]:
    """The columns that the user listed, or else all but those that are clearly something else.

    `is_beside` says that the indices are in this table too. Any stray times are then judged with those.
    """
    columns = [column for column in table.columns if column != table.year_column]
    for name in (name for name in listed if name not in columns):
        raise InputError(f'[data] fleets: {table.name} has no column "{name}". {suggest(name, columns)}')
    if listed:
        return [column for column in columns if column in listed]
    paired = paired_times(table)
    times = [
        column for column in table.time_columns if column in paired or agrees(table, column) or is_beside
    ]
    others = {*table.mentioning(NOT_CATCH), *table.remark_columns, *table.filters, *times, *indices}
    others |= set(table.matching(OF_INTERVALS))
    return [column for column in columns if column not in others]


def doubtful_by_name(table: Table, fleets: list[str], may_be_indices: Collection[str]) -> list[str]:
    """In a table that holds the indices too, a fleet must be named as a catch."""
    doubtful = [*table.mentioning(DOUBTFUL_WORDS), *table.matching(DOUBTFUL_NAMES), *table.time_columns]
    doubtful += table.captioned(NOT_CATCH | DOUBTFUL_WORDS)
    doubtful += [column for column in fleets if len(fleets) > 1 and _counts_rows(table.text(column))]
    doubtful += [c for c in fleets if words(c)[-1:] == ["se"] and words(c)[:-1] in map(words, fleets)]
    doubtful += [c for c in fleets if "hooks" in words(c) and set(words(c)) <= {"hooks", "set", *FILLERS}]
    removals = table.mentioning(CATCH | OTHER_REMOVALS)
    doubtful += [c for c in may_be_indices if c not in removals and plain(c) not in TOTAL]
    return [column for column in fleets if column in doubtful]


def refuse_mixed_units(table: Table, fleets: list[str], cure: str) -> None:
    in_each_unit = (table.mentioning(unit) + table.captioned(unit) for unit in UNITS)
    firsts = [next((column for column in fleets if column in found), None) for found in in_each_unit]
    if len(mixed := dict.fromkeys(filter(None, firsts))) > 1:
        raise InputError(
            f"{table.name}: {quoted(mixed)} seem to be in different units. Convert them to one. If they are the "
            f"same catch twice, {cure}."
        )


def strangers(table: Table, fleets: list[str]) -> list[str]:
    """Beside a column called just catch or landings, only other kinds of removal are added."""
    units, removals = set().union(*UNITS), table.mentioning(OTHER_REMOVALS)
    wholes = [c for c in fleets if "".join(w for w in words(without_units(c)) if w not in units) in CATCH]
    return [column for column in fleets if wholes and column not in (wholes[0], *removals)]
