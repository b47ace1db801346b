"""A rough cohort analysis (Pope, 1972), from which a fit starts."""

import numpy as np
import pandas as pd

from ...common.observations.at_age import CATCH
from .equations import Equations
from .structure import Structure

FIRST_F = 0.3
ROUNDS = 5
SMOOTHING_YEARS = 5


def _catches(structure: Structure) -> np.ndarray:
    """Return the catch by year and age. A missing one follows its age's other years, and an unfished age has none."""
    seen = structure.observed
    is_catch = seen.is_of([CATCH])
    logs = pd.DataFrame(np.nan, structure.data.years, structure.ages).to_numpy(copy=True)
    logs[seen.year_of[is_catch], seen.age[is_catch] - structure.ages[0]] = np.log(seen.values[is_catch])
    return np.exp(pd.DataFrame(logs).interpolate(limit_direction="both")).fillna(0).to_numpy()


def _numbers(catch: np.ndarray, M: np.ndarray, F: np.ndarray) -> np.ndarray:
    """Return the numbers at age. Each cohort is summed back from its last catch, which was taken at this F."""
    numbers = catch * (F + M) / (F * -np.expm1(-F - M))
    for age in reversed(range(catch.shape[1] - 1)):
        if not numbers[-1, age]:
            numbers[-1, age] = numbers[-1, age + 1] * np.exp(M[-1, age])
    for year in reversed(range(len(catch) - 1)):
        earlier = (numbers[year + 1, 1:] * np.exp(M[year, :-1] / 2) + catch[year, :-1]) * np.exp(
            M[year, :-1] / 2
        )
        numbers[year, :-2] = earlier[:-1]
    return np.maximum(numbers, numbers[numbers > 0].min())


def rough_stock(structure: Structure) -> Equations:
    """Return the states, without any parameters."""
    catch, M = _catches(structure), structure.biology.M[:-1]
    F = np.full(catch.shape, FIRST_F)
    for _ in range(ROUNDS):
        numbers = _numbers(catch, M, F)
        F = np.clip(-np.log1p(-np.minimum(catch * np.exp(M / 2) / numbers, 0.9)), 1e-6, None)
        F[-1] = F[-SMOOTHING_YEARS - 1 : -1].mean(axis=0)
    by_age = pd.DataFrame(np.log(F), columns=structure.ages)
    by_state = pd.concat(
        [by_age[list(group[""])].mean(axis=1) for group in structure.f_states.groups], axis=1
    )
    log_f = by_state.rolling(SMOOTHING_YEARS, min_periods=1, center=True).mean().to_numpy()
    with_next_year = (np.vstack([each, each[-1]]) for each in (np.log(numbers), log_f))
    return Equations(structure, {}, *with_next_year)


def rough_q(stock: Equations) -> np.ndarray:
    """Return the catchability of each group."""
    structure = stock.structure
    logs = pd.Series(np.log(structure.observed.values) - stock.log_seen).groupby(structure.places["q"]).mean()
    return np.exp(logs.reindex(range(len(structure.sharing["q"].groups)), fill_value=0).to_numpy())
