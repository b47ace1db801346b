"""Can a stock of any size that the priors allow have supplied the catches?"""

import numpy as np

from .interface import Dynamics
from .population import simulate
from .priors import Priors, describe, quantile
from .stock import StockData

LEVELS = [0.001, 0.05, 0.5, 0.95, 0.999]


def too_small(dynamics: Dynamics, data: StockData, priors: Priors) -> str | None:
    """Try the largest K, without process error, over a grid that spans the other priors."""
    names = ("initial_depletion", *dynamics.parameters)
    grid = np.meshgrid(*(quantile(priors[name], LEVELS) for name in names))
    p = {name: values.ravel() for name, values in zip(names, grid, strict=True)}
    largest = float(quantile(priors["K"], 0.99999))
    catch = np.nan_to_num(data.catch, nan=float(quantile(priors.get("C0", 0.0), LEVELS[0])))
    with np.errstate(all="ignore"):
        paths = simulate(dynamics, catch / largest, p, np.zeros(len(data.years) + 1))
    years_survived = np.cumprod(paths[:, 1:] > dynamics.floor, axis=1).sum(axis=1).max()
    if years_survived == len(data.years):
        return None
    return (
        f"K ({describe(priors['K'])}) cannot supply the catches, which reach {catch.max():.4g} a year and "
        f"total {catch.sum():.4g}: even with K = {largest:.4g} and the most favourable "
        f"{' and '.join(dynamics.parameters)}, every draw collapses by {data.years[years_survived]}. "
        "Widen the prior on K, or check that K and the catches are in the same units."
    )
