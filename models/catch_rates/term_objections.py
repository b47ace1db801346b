"""What can be wrong with a regression's terms, and what a reader should know of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .linear import distinct
from .tow_options import Predictors

FEWEST_VALUES = 4  # for a smooth
FEW_LEVELS = 5
MOST_VALUES = 53  # of a number that is also the level of a random effect, such as the week
MOST_DENSE = 5000  # coefficients, but for those of the largest random effect


def _of_a_number(tows: pd.DataFrame, name: str, predictors: Predictors, time: str) -> Iterator[str]:
    options, values = predictors.options, tows[name]
    place = f'[options] {"smooths" if name in options.smooths else "covariates"}: "{name}"'
    if values.nunique() < 2:
        yield f"{place} has the same value in every tow. Remove it."
    if time == "year" and values.groupby(tows["year"]).nunique().max() == 1:
        yield f"{place} has one value in each year, so its effect cannot be told from the year's. Remove it."
    if name in options.smooths and values.nunique() < FEWEST_VALUES:
        yield f"{place} has only {values.nunique()} values. List it among the factors or the covariates."
    if name in options.smooths and 0 < options.period(name) < np.ptp(values):
        yield (
            f"{place} runs from {values.min():g} to {values.max():g}, which is more than one cycle of "
            f"{options.period(name):g}. Correct the column, or set periods.{name}, where 0 means not cyclic."
        )


def _levels(tows: pd.DataFrame, name: str, predictors: Predictors) -> int:
    return len(distinct(tows, predictors.columns(name))[0])


def of_the_columns(tows: pd.DataFrame, predictors: Predictors, time: str) -> Iterator[str]:
    """Take only the first."""
    for name in predictors.options.numeric:
        yield from _of_a_number(tows, name, predictors, time)
    for name in predictors.options.random_effects:
        for column in set(predictors.columns(name)) & set(predictors.options.numeric):
            if tows[column].nunique() > MOST_VALUES:
                yield (
                    f'[options] random_effects: "{name}" would have a level for each value of "{column}". There are '
                    "no random slopes. Remove it, or use a column of a few classes."
                )
    sizes = {name: _levels(tows, name, predictors) for name in predictors.options.random_effects}
    for name in (name for name, size in sizes.items() if size < 2):
        yield f'[options] random_effects: "{name}" has the same level in every tow. Remove it.'
    if sizes:
        del sizes[max(sizes, key=sizes.__getitem__)]
    sizes |= {name: tows[predictors.columns(name)].nunique().prod() for name in predictors.factors}
    if sum(sizes.values()) > MOST_DENSE:
        yield (
            f"[options] has {sum(sizes.values()):,} effects besides those of its largest random effect, and the limit "
            f'is {MOST_DENSE:,}. Remove "{max(sizes, key=sizes.__getitem__)}", or merge its levels.'
        )


def term_notices(tows: pd.DataFrame, predictors: Predictors) -> Iterator[str]:
    options = predictors.options
    for name in options.smooths:
        if period := options.period(name):
            yield f'The smooth of "{name}" is cyclic, with a period of {period:g}.'
        elif name not in options.periods:
            yield f'The smooth of "{name}" is not cyclic. If it should be, give its period in [options] periods.'
    for name in options.random_effects:
        if (count := _levels(tows, name, predictors)) < FEW_LEVELS:
            yield f'The random effect "{name}" has only {count} levels, so its prior decides much of its SD.'
