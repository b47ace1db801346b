"""A simulated bony fish in plain NumPy. The catch is one pulse at mid-year, when the index is taken too."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


def logistic(x, half, nearly_all):
    return 1 / (1 + 19 ** ((half - x) / (nearly_all - half)))


@dataclass
class Fish:
    """Numbers are in units of R0."""

    M: float
    weight: np.ndarray
    maturity: np.ndarray
    selectivity: np.ndarray

    @property
    def unfished(self):
        numbers = np.exp(-self.M * np.arange(len(self.weight)))
        numbers[-1] /= 1 - np.exp(-self.M)
        return numbers

    def depletion(self, numbers):
        return numbers @ (self.maturity * self.weight) / (self.unfished @ (self.maturity * self.weight))

    def exploitable(self, numbers):
        return np.exp(-self.M / 2) * numbers @ (self.selectivity * self.weight)

    def recruits(self, numbers, steepness):
        spawners = self.depletion(numbers)
        return 4 * steepness * spawners / (1 - steepness + (5 * steepness - 1) * spawners)

    def step(self, numbers, harvest, steepness, strength=1):
        left = numbers * np.exp(-self.M) * (1 - harvest * self.selectivity)
        return np.array([strength * self.recruits(numbers, steepness), *left[:-2], left[-2] + left[-1]])

    def history(self, numbers, catches, steepness, strengths=None):
        """By year: the depletion, the exploitable biomass and the harvest rate."""
        rows = []
        for year, catch in enumerate(catches):
            harvest = min(catch / self.exploitable(numbers), 0.95)
            rows.append((self.depletion(numbers), self.exploitable(numbers), harvest))
            numbers = self.step(numbers, harvest, steepness, 1 if strengths is None else strengths[year])
        return np.transpose(rows)

    def at_msy(self, steepness, last_harvest):
        """The yield and the depletion, from a fine grid of multiples of the last year's fishing mortality."""
        escape = (1 - last_harvest * self.selectivity) ** (
            np.geomspace(0.01, 3, 5000)[:, None] / last_harvest
        )
        survival = np.exp(-self.M) * escape
        numbers = np.cumprod(survival, axis=1) / survival
        numbers[:, -1] /= 1 - survival[:, -1]
        spr, caught = self.depletion(numbers), np.exp(-self.M / 2) * numbers * (1 - escape) @ self.weight
        recruits = (4 * steepness * spr - 1 + steepness) / ((5 * steepness - 1) * spr)
        best = np.nanargmax(recruits * caught)
        return (recruits * caught)[best], (recruits * spr)[best]


AGES, YEARS = np.arange(1, 11), np.arange(1990, 2020)
LENGTH = 60 * (1 - np.exp(-0.3 * (AGES + 0.5)))
FISH = Fish(0.3, 1e-5 * LENGTH**3, logistic(AGES, 3, 4.5), logistic(LENGTH, 35, 42))
CATCH = np.interp(YEARS, [1990, 2000, 2008, 2012, 2019], [20, 190, 190, 60, 80])
GEAR = {"selectivity": {"l50": 35, "l95": 42}, "months": [6, 6]}
SETTINGS = {
    "model": "age_structured",
    "simulated": True,
    "options": {
        "ages": [1, 10],
        "M": 0.3,
        "growth": {"linf": 60, "k": 0.3, "t0": -0.5},
        "length_weight": {"a": 1e-5, "b": 3},
        "maturity": {"a50": 3, "a95": 4.5},
        "fleets": {"catch": GEAR},
        "series": {"survey": GEAR},
    },
    "priors": {
        "R0": {"dist": "lognormal", "median": 1000, "log_sd": 0.4},
        "steepness": {"dist": "beta", "alpha": 14, "beta": 6},
        "recruitment_sd": {"dist": "lognormal", "median": 0.5, "log_sd": 0.25},
        "index_cv": {"dist": "lognormal", "median": 0.15, "log_sd": 0.25},
    },
}


def simulated(rng):
    """The tables of a stock from the priors of SETTINGS that can supply its catches, and the truth about it."""
    while True:
        r0, sd, cv = np.array([1000, 0.5, 0.15]) * rng.lognormal(0, [0.4, 0.25, 0.25])
        steepness, strengths = rng.beta(14, 6), rng.lognormal(-(sd**2) / 2, sd, len(AGES) + len(YEARS))
        start = FISH.unfished * np.append(strengths[: len(AGES) - 1], 1)
        depletion, exploitable, harvest = FISH.history(start, CATCH / r0, steepness, strengths[len(AGES) :])
        if harvest.max() < 0.9:
            break
    index = exploitable * rng.lognormal(0, np.sqrt(np.log1p(cv**2)), len(YEARS))
    tables = {
        "catch": pd.DataFrame({"year": YEARS, "catch": CATCH}).to_csv(index=False),
        "indices": pd.DataFrame({"year": YEARS, "survey": index}).to_csv(index=False),
    }
    msy, msy_depletion = FISH.at_msy(steepness, harvest[-1])
    truth = {"R0": r0, "recruitment_sd": sd, "MSY": r0 * msy, "depletion_last": depletion[-1]}
    return tables, truth | {"B_over_BMSY": depletion[-1] / msy_depletion}
