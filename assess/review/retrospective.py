"""Would earlier assessments have said the same, and could they have predicted the next index values?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from assess.models.common.arrays import Tensor
from assess.models.common.check import Check, Findings
from assess.models.common.observation import NORMAL, Noise
from assess.models.common.stock_data import StockData
from assess.models.common.wording import named

# How well a peel predicted the index values that it was not given.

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


# The peels beside the full fit.

QUANTITIES = ("biomass", "B_over_BMSY", "F", "F_over_FMSY", "depletion")
CHECKED = {"biomass": "Mohn's rho, biomass", "B_over_BMSY": "Mohn's rho, B/Bmsy"}
USUAL_PEELS = 5
RHO_LIMITS = (-0.15, 0.2)  # for long-lived stocks: Hurtado-Ferro and others (2015)


@dataclass(frozen=True)
class Peel:
    """A fit without the indices after `year`."""

    year: int
    trajectories: pd.DataFrame  # quantity, year and median
    predicted: Tensor  # the median of every index value, those left out too; NaN in a series without data
    converged: bool
    forecasts: pd.DataFrame | None = None  # its rows of forecast_skill


def mohns_rho(full: pd.DataFrame, peels: Sequence[Peel]) -> Findings:
    paths = pd.concat(
        peel.trajectories.query("year <= @peel.year and quantity in @QUANTITIES")[
            ["quantity", "year", "median"]
        ].assign(peel=peel.year, peel_converged=peel.converged)
        for peel in peels
    ).merge(full[["quantity", "year", "median"]].rename(columns={"median": "full"}))
    ends = paths.query("year == peel and full > 0")  # a year without catch has no relative error in F
    errors = ends["median"] / ends["full"] - 1
    rho = errors.groupby(ends["quantity"], sort=False).agg(rho="mean", peels="size")
    checks = []
    for quantity, name in CHECKED.items():
        value = rho.at[quantity, "rho"]
        remedy = (
            f"Each new year of data has tended to {'lower' if value > 0 else 'raise'} the estimate of "
            f"{name.partition(', ')[2]}, so the present one and the TAC may be too {'high' if value > 0 else 'low'}. "
            "Look for a change in catchability or in catch reporting."
        )
        within, limit = (Check.at_most, RHO_LIMITS[1]) if value >= 0 else (Check.at_least, RHO_LIMITS[0])
        checks.append(within(name, value, limit, remedy, "warn"))
    return Findings({"retrospective": paths, "mohns_rho": rho.reset_index()}, tuple(checks))


def hindcast(fits: pd.DataFrame, peels: Sequence[Peel]) -> Findings:
    """Each peel predicts the year after its last, against the guess that a series repeats its last year."""
    season = fits.groupby(["series", "year"]).cumcount()
    known = fits[["series", "year", "index"]].assign(naive=fits.groupby(["series", season])["index"].shift())
    table = pd.concat(
        known.assign(predicted=peel.predicted).query("year == @peel.year + 1") for peel in peels
    )
    table = table.dropna().sort_index()
    if table.empty:
        return Findings()
    errors = pd.DataFrame(
        {key: np.abs(np.log(table[key] / table["index"])) for key in ("predicted", "naive")}
    )
    by_series = errors.groupby(table["series"], sort=False).agg(
        predictions=("naive", "size"), error=("predicted", "mean"), naive_error=("naive", "mean")
    )
    by_series = by_series.assign(mase=by_series["error"] / by_series["naive_error"]).reset_index()
    remedy = (
        f"The model predicts next year's value of {named(by_series.query('mase > 1')['series']) or 'the indices'} no "
        "better than repeating the last value would. Treat the projections with caution, and assess again soon."
    )
    with np.errstate(all="ignore"):
        check = Check.at_most(
            "Hindcast MASE", errors["predicted"].sum() / errors["naive"].sum(), 1, remedy, "warn"
        )
    return Findings({"hindcast": table, "mase": by_series}, (check,))


def retrospective(full: pd.DataFrame, fits: pd.DataFrame, peels: Sequence[Peel], wanted: int) -> Findings:
    """A peel that ends after the last index repeats the full fit, and so pulls rho towards zero."""
    failed = [str(peel.year) for peel in peels if not peel.converged]
    empty = [peel for peel in peels if peel.year >= fits["year"].max()]
    faults = {
        f"The peels that end in {', '.join(failed)} did not converge. Raise sampler.draws.": failed,
        f"The last years have no index values, so {len(empty)} of the peels are the same as the full fit. Raise "
        f"diagnostics.peels by {len(empty)}.": empty,
        f"The indices are too short for {wanted - len(peels)} of the {wanted} peels.": wanted > len(peels),
    }
    found = " ".join(text for text, holds in faults.items() if holds)
    remedy = f"Mohn's rho and the hindcast rest on too few sound retrospective fits (peels). {found}"
    sound = sum(peel.converged and peel.year < fits["year"].max() for peel in peels)
    least = max(min(wanted, USUAL_PEELS), sound + len(failed) if failed else 0)
    findings = Findings(checks=[Check.at_least("Sound peels", sound, least, remedy, "warn")])
    if len(peels) == len(empty):
        return findings
    forecasts = [peel.forecasts for peel in peels if peel.forecasts is not None]
    skill = Findings({"forecast_skill": pd.concat(forecasts, ignore_index=True)} if forecasts else {})
    return mohns_rho(full, peels) + hindcast(fits, peels) + skill + findings
