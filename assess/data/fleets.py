"""Which columns of a catch table are fleets. Where adding a column and dropping it are both unsafe, it is refused."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.errors import InputError, quoted, suggest

from .table import TOTAL, Table, plain, words

CATCH = {"catch", "catches", "landings", "removals", "yield", "harvest"}
OTHER_REMOVALS = {"discard", "discards", "bycatch", "dead", "unreported", "iuu", "recreational", "rec"}
NOT_CATCH = {"cpue", "index", "effort", "note", "notes", "comment", "comments"}
DOUBTFUL_WORDS = {"tac", "quota", "cv", "sd", "stderr", "lower", "upper", "biomass", "abundance", "price"}
DOUBTFUL_WORDS |= {"days", "trips", "hours", "unnamed"}
# Doubtful only as the whole name: "Area 1" and "Charter boats" are fleets.
DOUBTFUL_NAMES = {"se", "catchse", "survey", "fleet", "gear", "area", "region", "zone", "id", "row"}
DOUBTFUL_NAMES |= {"seas", "season", "quarter", "month", "hooks", "boats", "vessels", "sets", "hauls", "tows"}
UNITS = ({"t", "mt", "tonnes", "tons"}, {"kg"}, {"lb", "lbs", "pounds"}, {"n", "num", "number", "numbers"})
MOST_FOR_SUBSETS = 12
MOST_ROWS = 0.8  # a sum with a slip or two in it is still a sum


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
    _refuse(table, (column for column in fleets if column in doubtful), cure)
    firsts = [next((column for column in fleets if unit & set(words(column))), None) for unit in UNITS]
    if len(mixed := dict.fromkeys(filter(None, firsts))) > 1:
        raise InputError(
            f"{table.name}: {quoted(mixed)} seem to be in different units. Convert them, or {cure}."
        )


def _refuse_strangers(table: Table, fleets: list[str], cure: str) -> None:
    """Beside a column called catch or landings, only other kinds of removal are added."""
    names, removals = [plain(column) for column in fleets], table.mentioning(CATCH | OTHER_REMOVALS)
    if CATCH & set(names):
        repeats = [column for i, column in enumerate(fleets) if names[i] in names[:i]]
        _refuse(table, (column for column in fleets if column not in removals or column in repeats), cure)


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


def _matches(sums: NDArray[np.float64], values: NDArray[np.float64], step: float) -> NDArray[np.bool_]:
    """Within what rounding to `step` could explain."""
    return np.abs(sums - values) <= np.clip(step * (1 + 1e-9), 0.005 * values, 0.15 * values)


def _subsets(count: int) -> NDArray[np.bool_]:
    """Smallest first. Among many columns, only neighbours and pairs are tried."""
    if count <= MOST_FOR_SUBSETS:
        chosen = [each for size in range(1, count + 1) for each in combinations(range(count), size)]
    else:
        spans = (tuple(range(*ends)) for ends in combinations(range(count + 1), 2))
        chosen = sorted({*spans, *combinations(range(count), 2)}, key=lambda each: (len(each), each))
    masks = np.zeros((len(chosen), count), dtype=bool)
    for mask, places in zip(masks, chosen, strict=True):
        mask[list(places)] = True
    return masks


def _parts_of(column: str, catch: pd.DataFrame) -> list[str]:
    """The other columns that add up to this one in most years, if any do."""
    rows = catch[catch[column] > 0]
    values, others = rows[column].to_numpy(), rows.drop(columns=column)
    if len(set(values)) < 4:  # so few could agree by chance, or be a round guess that two fleets share
        return []
    others = others.loc[:, others.any() & (others.le(1.15 * values, axis=0).mean() >= MOST_ROWS)]
    step = next(
        (10.0**-digits for digits in range(4) if np.allclose(values, values.round(digits), 0, 1e-9)), 0
    )
    masks = _subsets(others.shape[1])
    sums, is_single = masks @ others.to_numpy().T, masks.sum(axis=1, keepdims=True) == 1
    shares = np.where(is_single, sums == values, _matches(sums, values, step)).mean(axis=1)
    return list(others.columns[masks[shares.argmax()]]) if (shares >= MOST_ROWS).any() else []


def _grand_total(table: Table, catch: pd.DataFrame, is_chosen: bool, cure: str) -> str | None:
    """The column that is the sum of all the others, whatever it is called."""
    for column in catch.columns if catch.shape[1] > 1 else []:
        others = catch.drop(columns=column)
        total = others.sum(axis=1)
        is_named = plain(column) in TOTAL or column in table.mentioning({"total", "subtotal"})
        differs = ~np.isclose(catch[column], total, rtol=0.01, atol=0.002 * total.max())  # rounding
        if not differs.any() and (is_named or (others.any().sum() > 1 and not is_chosen)):
            return column
        if is_named and not is_chosen:
            row = int(np.argmax(differs))
            raise table.error(
                row,
                f'"{column}" is {catch[column].iloc[row]:g} but the other columns add up to {total.iloc[row]:g}. '
                f"Correct it, or {cure}.",
            )
    return None


def without_totals(
    table: Table, catch: pd.DataFrame, is_chosen: bool, notices: list[str], cure: str
) -> pd.DataFrame:
    """The columns to add up. With `is_chosen` the user has listed them, and a doubt is only a notice."""
    if total := _grand_total(table, catch, is_chosen, cure):
        notices.append(f'{table.name}: "{total}" is the sum of the other columns and is not counted again.')
        catch = catch.drop(columns=total)
    for column in catch.columns:
        if parts := _parts_of(column, catch):
            doubt = f'{table.name}: "{column}" repeats {"the sum of " * (len(parts) > 1)}{quoted(parts)}'
            if not is_chosen:
                raise InputError(f"{doubt}, and would count that catch twice. Remove it, or {cure}.")
            notices.append(f"{doubt}. It is added all the same, as [data] fleets lists it.")
    if not is_chosen:
        _refuse_strangers(table, list(catch.columns), cure)
    return catch
