"""The draws of a stock's main parameters, for the plots of its chains and of its joint posterior."""

import numpy as np
import pandas as pd
import xarray as xr

from assess.models.common.draws import thinned, varies
from assess.models.common.priors import Priors

MOST_DRAWS, MOST_DIVERGENT = 1000, 200
RANK_BINS = 20
PRODUCTIVITY = ("r", "z", "steepness", "pup_survival", "s")
COLUMNS = ("K", "R0", *PRODUCTIVITY, "B_over_BMSY", "process_sd")  # all runs share one file


def _main(priors: Priors, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """The stock's size and its productivity come first, if they are estimated."""
    productivity = [name for name in PRODUCTIVITY if name in priors and varies(posterior[name].to_numpy())]
    names = [next(iter(priors)), *productivity[:1], "B_over_BMSY", "process_sd"]
    found = {name: posterior[name].to_numpy() for name in names if name in posterior}
    return {name: draws for name, draws in found.items() if varies(draws)}


def _rank_histograms(quantities: dict[str, np.ndarray]) -> pd.DataFrame:
    """Each chain's share of draws in each twentieth of all the draws."""
    rows = []
    for name, draws in quantities.items():
        ranks = np.argsort(np.argsort(draws, axis=None)).reshape(draws.shape)
        for chain, own in enumerate(ranks * RANK_BINS // draws.size):
            shares = np.bincount(own, minlength=RANK_BINS) / len(own)
            rows += [(name, chain, place + 1, share) for place, share in enumerate(shares)]
    return pd.DataFrame(rows, columns=["quantity", "chain", "bin", "share"])


def draw_tables(priors: Priors, posterior: xr.Dataset, statistics: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The draws are thinned, but not the divergent ones, unless there are hundreds."""
    if not (quantities := _main(priors, posterior)):
        return {}
    shape, is_markov = posterior["K"].shape, "diverging" in statistics
    is_divergent = statistics["diverging"].to_numpy() if is_markov else np.zeros(shape, dtype=bool)
    is_kept, divergent = np.zeros(shape, dtype=bool), np.flatnonzero(is_divergent)
    is_kept[:, thinned(shape[1], MOST_DRAWS // shape[0])] = True
    is_kept.flat[divergent[thinned(len(divergent), MOST_DIVERGENT)]] = True
    chain, draw = np.nonzero(is_kept)
    places = pd.DataFrame({"chain": chain, "draw": draw, "divergent": is_divergent[is_kept]})
    draws = places.assign(**{name: values[is_kept] for name, values in quantities.items()})
    of_chains = {"rank_histograms": _rank_histograms(quantities)} if is_markov else {}
    return {"parameter_draws": draws.reindex(columns=[*places, *COLUMNS]), **of_chains}
