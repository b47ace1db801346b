"""Columns of a catch table that add up others, and so must not be counted again."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from assess.models.common.wording import quoted

from ..files.table import TOTAL, Table

MOST_FOR_SUBSETS = 12
MOST_ROWS = 0.8  # a sum with a slip or two in it is still a sum


def _step(values: np.ndarray) -> float:
    """What the values were rounded to."""
    digits = next((digits for digits in range(4) if np.allclose(values, values.round(digits), 0, 1e-9)), None)
    return 0 if digits is None else 10.0**-digits


def _matches(sums: np.ndarray, values: np.ndarray, step: float) -> np.ndarray:
    """Within what rounding to `step` could explain."""
    return np.abs(sums - values) <= np.clip(step * (1 + 1e-9), 0.005 * values, 0.15 * values)


@cache
def _subsets(count: int) -> np.ndarray:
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
    masks = _subsets(others.shape[1])
    sums, is_single = masks @ others.to_numpy().T, masks.sum(axis=1, keepdims=True) == 1
    shares = np.where(is_single, sums == values, _matches(sums, values, _step(values))).mean(axis=1)
    return list(others.columns[masks[shares.argmax()]]) if (shares >= MOST_ROWS).any() else []


def _is_close(sums: pd.Series, values: np.ndarray) -> np.ndarray:
    return np.isclose(values, sums, rtol=0.01, atol=0.002 * sums.max())


def _grand_total(table: Table, catch: pd.DataFrame, is_chosen: bool) -> tuple[str, str] | None:
    """The column that is the sum of all the others, whatever it is called, or that should be and how it fails."""
    named = table.matching(TOTAL) + table.mentioning({"total", "totals", "subtotal"})
    for column in catch.columns if catch.shape[1] > 1 else []:
        others = catch.drop(columns=column)
        total = others.sum(axis=1)
        is_named = column in named
        values = catch[column].to_numpy()
        differs = ~(_is_close(total, values) | _matches(total.to_numpy(), values, _step(values)) * is_named)
        # A column that is close to one other may be its twin, as in a catch split evenly between the sexes.
        is_sum = others.any().sum() > 1 and not any(_is_close(others[c], values).all() for c in others)
        if not differs.any() and (is_named or (is_sum and not is_chosen)):
            return column, ""
        if is_named and not is_chosen:
            row = int(np.argmax(differs))
            return column, (
                f'in {table.line} {table.rows[row][0]}, "{column}" is {values[row]:g} but the other columns add up to '
                f"{total.iloc[row]:g}, so the catch is either that column or the others"
            )
    return None


def without_totals(
    table: Table, catch: pd.DataFrame, is_chosen: bool, notices: list[str]
) -> tuple[list[str], dict[str, str]]:
    """The columns to add up, and any doubts. With `is_chosen` the user has listed them, and a doubt is a notice."""
    doubts: dict[str, str] = {}
    if found := _grand_total(table, catch, is_chosen):
        total, doubt = found
        doubts |= {total: doubt} if doubt else {}
        notices.append(f'{table.name}: "{total}" is the sum of the other columns and is not counted again.')
        catch = catch.drop(columns=total)
        if not doubt and total in table.matching(TOTAL):  # which shows that no other column is a subtotal
            return list(catch.columns), doubts
    for column in list(catch.columns)[:: 1 if is_chosen else -1]:
        if parts := _parts_of(column, catch):
            doubt = f'"{column}" repeats {"the sum of " * (len(parts) > 1)}{quoted(parts)}'
            if is_chosen:
                notices.append(f"{table.name}: {doubt}. It is added all the same, as [data] fleets lists it.")
            else:
                doubts[column] = f"{doubt}, and would count that catch twice"
                catch = catch.drop(columns=column)
    return list(catch.columns), doubts
