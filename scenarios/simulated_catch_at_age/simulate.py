"""Simulate a cod-like stock with catches and two surveys at age, in plain NumPy. Run it to write the two tables."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

LAST_YEAR = 2024
AGES = np.arange(1, 8)  # the last is a plus group
FBAR_AGES = (3, 5)
M = np.array([0.6, 0.35, 0.25, 0.2, 0.2, 0.2, 0.2])
WEIGHT = np.array([0.2, 0.8, 1.8, 3.2, 4.8, 6.3, 8.5])  # kg
MATURITY = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1])
LANDED = np.array([0.1, 0.6, 0.95, 1, 1, 1, 1])
SELECTIVITY = np.array([0.15, 0.6, 0.95, 1.05, 1, 0.9])  # in the first year. The oldest two ages share one F
MAX_RECRUITMENT, BREAKPOINT = 150_000, 60_000  # thousands and tonnes, of a hockey stick
RECRUITMENT_SD, SURVIVAL_SD, F_SD, F_RHO, CATCH_SD = 0.5, 0.1, 0.12, 0.9, 0.2
# Each survey's time of year, the SD of its logs, its catchability by age, and whether it has a year after the catches.
SURVEYS = {
    "Spring survey": (0.15, 0.3, np.array([2, 6, 9, 10, 10]) * 1e-3, True),
    "Autumn survey": (0.75, 0.35, np.array([4, 7, 8, 8]) * 1e-3, False),
}


class Simulated(NamedTuple):
    at_age: pd.DataFrame
    surveys: pd.DataFrame
    truth: pd.DataFrame  # biomass, F and recruitment by year


def _fishing(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return F by year and age. It is a random walk, drawn back a little so that a long one stays plausible."""
    gaps = np.abs(np.subtract.outer(range(len(SELECTIVITY)), range(len(SELECTIVITY))))
    steps = rng.multivariate_normal(0 * SELECTIVITY, F_SD**2 * F_RHO**gaps, count, method="cholesky")
    for year in range(1, count):
        steps[year] += 0.98 * steps[year - 1]
    F = 0.5 * SELECTIVITY * np.exp(steps)
    return np.column_stack([F, F[:, -1]])


def _numbers(Z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    numbers = np.empty(Z.shape)
    numbers[0] = MAX_RECRUITMENT * np.exp(Z[0] - np.cumsum(Z[0]) + rng.normal(0, RECRUITMENT_SD, len(AGES)))
    for year in range(1, len(Z)):
        survivors = numbers[year - 1] * np.exp(-Z[year - 1])
        recruits = MAX_RECRUITMENT * min(numbers[year - 1] @ (WEIGHT * MATURITY) / BREAKPOINT, 1)
        expected = [recruits, *survivors[:-2], survivors[-2:].sum()]
        numbers[year] = expected * rng.lognormal(0, [RECRUITMENT_SD, *[SURVIVAL_SD] * (len(AGES) - 1)])
    return numbers


def _long(years: np.ndarray, values: np.ndarray, name: str) -> pd.DataFrame:
    wide = pd.DataFrame(values, pd.Index(years, name="year"), pd.Index(AGES[: values.shape[1]], name="age"))
    return wide.stack().rename(name).reset_index()


def simulate(seed: int, count: int = 30) -> Simulated:
    """Return a stock with this many years of catches."""
    rng = np.random.default_rng(seed)
    years = np.arange(LAST_YEAR - count + 1, LAST_YEAR + 2)
    F = _fishing(count + 1, rng)
    numbers = _numbers(Z := F + M, rng)
    catch = numbers * F / Z * (1 - np.exp(-Z)) * rng.lognormal(0, CATCH_SD, F.shape)
    biology = {"stock_weight": WEIGHT, "catch_weight": 1.15 * WEIGHT, "maturity": MATURITY, "M": M}
    biology |= {"landed_fraction": LANDED, "f_before_spawning": 0 * M, "m_before_spawning": 0 * M}
    at_age = _long(years[:-1], catch[:-1], "catch").assign(
        **{key: np.tile(each, count) for key, each in biology.items()}
    )
    surveys = []
    for name, (timing, sd, q, is_newer) in SURVEYS.items():
        seen = (numbers * np.exp(-timing * Z))[: count + is_newer, : len(q)]
        rows = _long(years[: len(seen)], q * seen * rng.lognormal(0, sd, seen.shape), "index")
        surveys.append(rows.assign(survey=name, timing=timing)[["survey", "year", "age", "index", "timing"]])
    fbar = F[:, (AGES >= FBAR_AGES[0]) & (AGES <= FBAR_AGES[1])].mean(axis=1)
    truth = pd.DataFrame(
        {"biomass": numbers @ (WEIGHT * MATURITY), "F": fbar, "recruitment": numbers[:, 0]}, years
    )
    return Simulated(at_age, pd.concat(surveys, ignore_index=True), truth.iloc[:-1])


if __name__ == "__main__":
    stock = simulate(seed=1)
    stock.at_age.to_csv(Path(__file__).with_name("simulated_at_age.csv"), index=False, float_format="%.5g")
    stock.surveys.to_csv(Path(__file__).with_name("simulated_surveys.csv"), index=False, float_format="%.5g")
