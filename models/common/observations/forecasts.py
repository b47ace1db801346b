"""How well the retrospective peels predicted the index values that they were not given."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..arrays import Tensor
from ..check import Check, Findings
from ..wording import named
from .base import Forecast
from .indices import Indices
from .lognormal import NORMAL, Noise

YEARS_AHEAD = 3
QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}


def naive_log_score(years: Tensor, log_index: Tensor, year: float, value: float) -> float:
    """Return the log score for "no change": a t around the last value, scaled by the past yearly changes and the root
    of the horizon.
    """
    changes = np.diff(log_index) / np.sqrt(np.diff(years))
    if len(changes) < 2 or not changes.any():
        return np.nan
    scale = np.sqrt(np.mean(changes**2) * (year - years[-1]))
    return float(Noise(len(changes)).log_density(value - log_index[-1], scale**2))


def forecast_skill(
    indices: Indices,
    last_seen: int,
    is_foreseen: Tensor,
    log_median: Tensor,
    sd: Tensor,
    noise: Noise = NORMAL,
) -> pd.DataFrame | None:
    """Score a peel's forecasts.

    `log_median` and `sd` give the distribution of each log index, by draw. The scores are its densities.
    """
    years, log_index = indices.years, np.log(indices.values)
    ahead = np.flatnonzero(
        indices.used & is_foreseen & (years > last_seen) & (years <= last_seen + YEARS_AHEAD)
    )
    if not len(ahead):
        return None
    log_median = log_median[:, ahead]
    sd = sd[:, ahead]
    z = (log_index[ahead] - log_median) / sd
    pasts = [indices.used & (years <= last_seen) & (indices.series_of == indices.series_of[i]) for i in ahead]
    return pd.DataFrame(
        {
            "series": [indices.series[place] for place in indices.series_of[ahead]],
            "year": years[ahead],
            "years_ahead": years[ahead] - last_seen,
            "observed": indices.values[ahead],
            **{name: np.exp(noise.predictive_quantile(log_median, sd, p)) for name, p in QUANTILES.items()},
            "pit": noise.cdf(z).mean(axis=0),
            "log_score": logsumexp(noise.log_density(z * sd, sd**2), axis=0) - np.log(len(z)),
            "naive_log_score": [
                naive_log_score(indices.times[past], log_index[past], indices.times[i], log_index[i])
                for i, past in zip(ahead, pasts, strict=True)
            ],
        }
    )


def hindcast(fits: pd.DataFrame, peels: Sequence[Forecast]) -> Findings:
    """Return the hindcast and its MASE.

    Each peel predicts the year after its last, against the guess that a series repeats its last year.
    """
    season = fits.groupby(["series", "year"]).cumcount()
    known = fits[["series", "year", "index"]].assign(naive=fits.groupby(["series", season])["index"].shift())
    table = pd.concat(known.assign(predicted=peel.medians).query("year == @peel.year + 1") for peel in peels)
    return hindcast_errors(table.dropna().sort_index(), "index")


def hindcast_errors(table: pd.DataFrame, observed: str, prefix: str = "") -> Findings:
    """Return a hindcast and its MASE, from the columns series, predicted, naive and the one that is `observed`."""
    if table.empty:
        return Findings()
    errors = pd.DataFrame(
        {key: np.abs(np.log(table[key] / table[observed])) for key in ("predicted", "naive")}
    )
    by_series = errors.groupby(table["series"], sort=False).agg(
        predictions=("naive", "size"), error=("predicted", "mean"), naive_error=("naive", "mean")
    )
    by_series = by_series.assign(mase=by_series["error"] / by_series["naive_error"]).reset_index()
    finding = (
        f"The model predicts next year's value of {named(by_series.query('mase > 1')['series']) or 'the indices'} "
        "no better than repeating the last value would."
    )
    remedy = "Treat the projections with caution, and assess again soon."
    with np.errstate(all="ignore"):
        check = Check.at_most(
            "Hindcast MASE", errors["predicted"].sum() / errors["naive"].sum(), 1, finding, remedy, "warn"
        )
    return Findings({f"{prefix}hindcast": table, f"{prefix}mase": by_series}, (check,))
