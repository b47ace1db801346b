"""Which columns of a catch table are fleets. Where adding a column and dropping it are both unsafe, it is refused."""

from collections.abc import Iterable, Sequence

from assess.errors import InputError, quoted, suggest

from .table import Table, without_units, words

CATCH = {"catch", "catches", "landings", "removals", "yield", "harvest"}
OTHER_REMOVALS = {"discard", "discards", "discarded", "bycatch", "dead", "released", "releases"}
OTHER_REMOVALS |= {"unreported", "iuu", "recreational", "rec"}
NOT_CATCH = {"cpue", "lpue", "index", "effort", "note", "notes", "comment", "comments"}
DOUBTFUL_WORDS = {"tac", "quota", "cv", "sd", "stderr", "lower", "upper", "biomass", "abundance", "price"}
DOUBTFUL_WORDS |= {"days", "trips", "hours", "rate", "ssb", "unnamed"}
# Doubtful only as the whole name: "Area 1" and "Charter boats" are fleets.
DOUBTFUL_NAMES = {"se", "catchse", "survey", "fleet", "gear", "area", "region", "zone", "id", "row"}
DOUBTFUL_NAMES |= {"seas", "season", "quarter", "month", "hooks", "boats", "vessels", "sets", "hauls", "tows"}
UNITS = (
    {"t", "mt", "tonnes", "tons"},
    {"kt"},
    {"kg"},
    {"lb", "lbs", "pounds"},
    {"n", "num", "number", "numbers"},
)


def _counts_rows(cells: list[str]) -> bool:
    return len(cells) > 4 and any(
        cells == [str(start + row) for row in range(len(cells))] for start in (0, 1)
    )


def _refuse(table: Table, doubtful: Iterable[str], cure: str) -> None:
    if doubtful := list(doubtful):
        raise InputError(
            f"{table.name}: {quoted(doubtful)} may not be a fleet's catch. To settle that, {cure}."
        )


def _refuse_by_name(table: Table, fleets: list[str], cure: str) -> None:
    doubtful = [*table.mentioning(DOUBTFUL_WORDS), *table.matching(DOUBTFUL_NAMES), *table.other_year_columns]
    doubtful += table.captioned(NOT_CATCH | DOUBTFUL_WORDS)
    doubtful += [column for column in fleets if len(fleets) > 1 and _counts_rows(table.text(column))]
    doubtful += [c for c in fleets if words(c)[-1:] == ["se"] and words(c)[:-1] in map(words, fleets)]
    _refuse(table, (column for column in fleets if column in doubtful), cure)
    in_each_unit = (table.mentioning(unit) + table.captioned(unit) for unit in UNITS)
    firsts = [next((column for column in fleets if column in found), None) for found in in_each_unit]
    if len(mixed := dict.fromkeys(filter(None, firsts))) > 1:
        raise InputError(
            f"{table.name}: {quoted(mixed)} seem to be in different units. Convert them, or {cure}."
        )


def refuse_strangers(table: Table, fleets: list[str], cure: str) -> None:
    """Beside a column called just catch or landings, only other kinds of removal are added."""
    units, removals = set().union(*UNITS), table.mentioning(OTHER_REMOVALS)
    for whole in (
        c for c in fleets if "".join(w for w in words(without_units(c)) if w not in units) in CATCH
    ):
        _refuse(table, (c for c in fleets if c not in (whole, *removals)), cure)


def fleet_columns(table: Table, chosen: Sequence[str] | None, notices: list[str], cure: str) -> list[str]:
    columns = [column for column in table.columns if column != table.year_column]
    for name in chosen or []:
        if name not in columns:
            raise InputError(f'[data] fleets: {table.name} has no column "{name}". {suggest(name, columns)}')
    not_catch = [*table.mentioning(NOT_CATCH), *table.remark_columns]
    fleets = [column for column in columns if (column in chosen if chosen else column not in not_catch)]
    if not fleets:
        raise InputError(f"{table.name} has no catch column. Add one column for each fleet.")
    if not chosen:
        _refuse_by_name(table, fleets, cure)
    if others := [column for column in columns if column not in fleets]:
        notices.append(f"{table.name}: not counted as catch: {quoted(others)}.")
    return fleets
