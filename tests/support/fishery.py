"""A simulated stock and the series that could be taken from it, in plain NumPy."""

import numpy as np
import pandas as pd

import assess

YEARS = np.arange(1991, 2021)
CATCH = np.interp(np.arange(30), [0, 10, 16, 20, 29], [15, 100, 95, 35, 45])
K, R = 1000, 0.3
PRIORS = {
    "K": {"dist": "lognormal", "median": 1200, "log_sd": 0.5},
    "r": {"dist": "lognormal", "median": 0.25, "log_sd": 0.3},
    "initial_depletion": {"dist": "lognormal", "median": 0.95, "log_sd": 0.1},
    "process_variance": 0.03**2,
}


def biomass(rng, catch=CATCH, process_sd=0.03):
    """At the start of each catch year, and of the next."""
    path = [0.95 * K * rng.lognormal(0, process_sd)]
    for taken in catch:
        path.append((path[-1] + R * path[-1] * (1 - path[-1] / K) - taken) * rng.lognormal(0, process_sd))
    return np.array(path)


def monthly_biomass(catch, r):
    """By year and month, with growth and fishing all through the year."""
    path = [0.95 * K]
    for taken in np.repeat(catch, 12):
        path.append(path[-1] + (r * path[-1] * (1 - path[-1] / K) - taken) / 12)
    return np.reshape(path[:-1], (-1, 12))


def stock_of(catch=CATCH, **series):
    years = YEARS[0] + np.arange(len(catch) + 1)
    indices = pd.DataFrame({name: pd.Series(values, years[: len(values)]) for name, values in series.items()})
    return assess.read_stock(
        pd.DataFrame({"year": years[:-1], "catch": catch}),
        indices.rename_axis("year") if series else None,
        effort_series=[name for name in series if name == "effort"],
    )
