"""Do the indices scatter around the fit as the model assumes, and do they agree with each other?"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from ..arrays import Tensor
from ..check import Check, Findings
from ..wording import named
from .lognormal import FEWEST_IN_SEQUENCE

FEWEST_SHARED_YEARS = 5
SIGNIFICANT = 0.05
MAX_RMSE = 0.3  # Winker and others (2018)


def runs_test(residuals: Tensor) -> tuple[int, float]:
    """Return the number of runs of one sign, and the probability of so few (Wald and Wolfowitz's normal curve)."""
    signs = residuals[residuals != 0] > 0
    n = len(signs)
    runs = 1 + int(np.sum(signs[1:] != signs[:-1]))
    if n < FEWEST_IN_SEQUENCE:
        return runs, np.nan
    pairs = 2 * signs.sum() * (n - signs.sum())
    if not pairs:
        return runs, 0.5 ** (n - 1)  # all of one sign, which the normal curve cannot judge
    return runs, float(ndtr((runs - 1 - pairs / n) / np.sqrt(pairs * (pairs - n) / (n**2 * (n - 1)))))


def _rmse(residuals: Tensor) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def residual_tests(fits: pd.DataFrame) -> Findings:
    """Test the residuals. `fits` has each series' log residuals, in the order of their years."""
    rows = [
        (name, residuals.size, _rmse(residuals), *runs_test(residuals.to_numpy()))
        for name, residuals in fits.groupby("series", sort=False)["log_residual"]
    ]
    table = pd.DataFrame(rows, columns=["series", "values", "rmse", "runs", "runs_p_value"])
    noisy = table.query("rmse > @MAX_RMSE")["series"]
    patterned = table.query("runs_p_value < @SIGNIFICANT")["series"]
    finding = f"The model fits {named(noisy) or 'the indices'} poorly, so the answer rests more on priors and catches."
    checks = [Check.at_most("Residual RMSE", _rmse(fits["log_residual"]), MAX_RMSE, finding, "", "warn")]
    if table["runs_p_value"].notna().any():
        finding = (
            f"The fit misses the trend of {named(patterned) or 'a series'}, so the intervals are too narrow."
        )
        remedy = "Look for a change in catchability, and split or drop the series in a sensitivity run."
        checks.append(
            Check.at_least("Runs test", table["runs_p_value"].min(), SIGNIFICANT, finding, remedy, "warn")
        )
    return Findings({"residual_tests": table}, tuple(checks))


def _drift(years: Tensor, gap: Tensor) -> tuple[float, float]:
    """Return the yearly slope of `gap`, and its two-sided p-value."""
    x, y = years - years.mean(), gap - gap.mean()
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / (x @ x) + 1e-18)
    return slope, 2 * stdtr(len(x) - 2, -abs(slope / error))


def series_conflict(fits: pd.DataFrame) -> Findings:
    """Test the series against each other.

    Series that follow one stock keep a steady ratio, whatever the stock does, and are not opposed.
    """
    yearly = fits.groupby(["year", "series"])
    residuals, logs = (yearly[key].mean().unstack() for key in ("log_residual", "index"))
    years = residuals.index.to_numpy()
    names = residuals.columns
    rows = []
    residuals = residuals.to_numpy().T
    logs = np.log(logs.to_numpy().T)
    for a, b in combinations(range(len(names)), 2):
        gap = residuals[a] - residuals[b]
        if (both := np.isfinite(gap)).sum() >= FEWEST_SHARED_YEARS:
            with np.errstate(all="ignore"):  # a constant series has no correlation
                correlation = np.corrcoef(logs[a, both], logs[b, both])[0, 1]
            rows.append((names[a], names[b], both.sum(), correlation, *_drift(years[both], gap[both])))
    if not rows:
        return Findings()
    table = pd.DataFrame(rows, columns=["series", "other", "years", "correlation", "drift", "p_value"])
    r = table["correlation"].fillna(0)
    freedom = table["years"] - 2
    opposed = stdtr(freedom, r * np.sqrt(freedom / np.maximum(1 - r**2, 1e-12)))
    table["p_value"] = np.minimum(np.minimum(table["p_value"], opposed) * 2 * len(table), 1)  # Bonferroni
    apart = table.query("p_value < @SIGNIFICANT").sort_values("p_value")
    pairs = named(apart["series"] + '" with "' + apart["other"], 3)
    finding = f"These series disagree: {pairs or 'none'}. The fit averages them, but only one may be right."
    remedy = "Fit each alone, and give the advice for both."
    check = Check.at_least(
        "Conflict between series", table["p_value"].min(), SIGNIFICANT, finding, remedy, "warn"
    )
    return Findings({"series_conflict": table}, (check,))
