"""Can a stock of any size that the priors allow have supplied the catches?"""

import numpy as np

from assess.errors import InputError
from assess.models.population import simulate
from assess.models.priors import Prior, Priors, quantile
from assess.models.stock import FLOOR, Dynamics, StockData

from .priors import describe

LEVELS = [0.001, 0.05, 0.5, 0.95, 0.999]


def require_viable_stock(dynamics: Dynamics, data: StockData, priors: Priors) -> None:
    """Try the largest K, without process error, over a grid that spans the other priors."""
    grid = np.meshgrid(
        *(quantile(priors[name], LEVELS) for name in ("initial_depletion", *dynamics.parameters))
    )
    p = {
        name: values.ravel()
        for name, values in zip(("initial_depletion", *dynamics.parameters), grid, strict=True)
    }
    prior = priors["K"]
    largest = (
        prior.upper if isinstance(prior, Prior) and prior.upper < np.inf else float(quantile(prior, 0.99999))
    )
    with np.errstate(all="ignore"):
        paths = simulate(dynamics, data.catch / largest, p, np.zeros(len(data.years) + 1))
    years_survived = np.cumprod(paths[:, 1:] > FLOOR, axis=1).sum(axis=1).max()
    if years_survived < len(data.years):
        raise InputError(
            f"[priors] K ({describe(prior)}) cannot supply the catches, which reach {data.catch.max():.4g} a year and "
            f"total {data.catch.sum():.4g}: even with K = {largest:.4g} and the most favourable "
            f"{' and '.join(dynamics.parameters)}, the stock is gone by {data.years[years_survived]}. "
            "Allow a larger K, or check that K and the catches are in the same units."
        )
