"""How well a peel predicted the index values that it was not given."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from assess.models.common.arrays import Tensor
from assess.models.common.index_noise import NORMAL, Noise
from assess.models.common.stock_data import StockData

YEARS_AHEAD = 3
QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}


def naive_log_score(years: Tensor, log_index: Tensor, year: float, value: float) -> float:
    """For "no change": a t around the last value, scaled by the past yearly changes and the root of the horizon."""
    changes = np.diff(log_index) / np.sqrt(np.diff(years))
    if len(changes) < 2 or not changes.any():
        return np.nan
    scale = np.sqrt(np.mean(changes**2) * (year - years[-1]))
    return float(Noise(len(changes)).log_density(value - log_index[-1], scale**2))


def forecast_skill(
    data: StockData,
    last_seen: int,
    is_foreseen: Tensor,
    log_median: Tensor,
    sd: Tensor,
    noise: Noise = NORMAL,
) -> pd.DataFrame | None:
    """`log_median` and `sd` give the distribution of each log index, by draw. The scores are its densities."""
    years, log_index = data.index_years, np.log(data.index)
    ahead = np.flatnonzero(data.used & is_foreseen & (years > last_seen) & (years <= last_seen + YEARS_AHEAD))
    if not len(ahead):
        return None
    log_median, sd = log_median[:, ahead], sd[:, ahead]
    z = (log_index[ahead] - log_median) / sd
    pasts = [data.used & (years <= last_seen) & (data.series_of == data.series_of[i]) for i in ahead]
    return pd.DataFrame(
        {
            "peel": data.years[-1] - last_seen,
            "series": [data.series[place] for place in data.series_of[ahead]],
            "year": years[ahead],
            "years_ahead": years[ahead] - last_seen,
            "observed": data.index[ahead],
            **{name: np.exp(noise.predictive_quantile(log_median, sd, p)) for name, p in QUANTILES.items()},
            "pit": noise.cdf(z).mean(axis=0),
            "log_score": logsumexp(noise.log_density(z * sd, sd**2), axis=0) - np.log(len(z)),
            "naive_log_score": [
                naive_log_score(data.times[past], log_index[past], data.times[i], log_index[i])
                for i, past in zip(ahead, pasts, strict=True)
            ],
        }
    )
