"""A simulated stock that is fished down and then recovers, with faults that can be planted in its data."""

import numpy as np
import pandas as pd
from scipy.stats import norm

import assess

YEARS = np.arange(1981, 2021)
K, R, PROCESS_SD, INDEX_SD = 1000, 0.3, 0.04, 0.08
HARVEST = np.interp(YEARS, [1981, 1998, 2006, 2012, 2020], [0.02, 0.28, 0.26, 0.04, 0.04])
PRIORS = {
    "K": {"dist": "lognormal", "median": K, "log_sd": 1},
    "r": {"dist": "lognormal", "median": R, "log_sd": 0.5},
    "initial_depletion": 1,
    "observation_variance": {"dist": "inverse_gamma", "shape": 1, "scale": 0.005},
}


def even_noise():
    """Normal errors without the luck of a seed: a low-discrepancy sequence for the process and each series."""
    return norm.ppf(np.outer([0.618034, 0.414214, 0.732051], np.arange(1, len(YEARS) + 1)) % 1)


def simulated_tables(noise=None, drift=(0, 0), reported=1.0):
    """`drift` is each series' log change in q, by year. `reported` is the share of the catch, by year."""
    noise = even_noise() if noise is None else noise
    biomass = [K * np.exp(PROCESS_SD * noise[0, 0])]
    for harvest, shock in zip(HARVEST[:-1], noise[0, 1:], strict=True):
        biomass.append(biomass[-1] * (1 + R * (1 - biomass[-1] / K) - harvest) * np.exp(PROCESS_SD * shock))
    biomass = np.array(biomass)
    indices = {
        name: q * biomass * np.exp(INDEX_SD * errors + change)
        for name, q, errors, change in zip("ab", (0.01, 0.5), noise[1:], drift, strict=True)
    }
    return pd.DataFrame({"year": YEARS, "catch": reported * HARVEST * biomass}), pd.DataFrame(
        {"year": YEARS, **indices}
    )


def simulated_stock(last_year=None, **faults):
    return assess.read_stock(*simulated_tables(**faults), last_year=last_year)


def since(year, slope):
    return slope * np.maximum(YEARS - year, 0)


FAULTS = {
    "none": {},
    "none, before the recovery": {"last_year": 2006},
    "drifting catchability": {"drift": (since(2000, 0.2), since(2000, 0.2)), "last_year": 2006},
    "under-reported catch": {"reported": np.where((YEARS >= 1997) & (YEARS <= 2005), 0.1, 1)},
    "conflicting series": {"drift": (0, since(1981, 0.06))},
}
