"""Do the indices scatter around the fit as the model assumes, and do they agree with each other?"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from assess.checks import Check
from assess.models.arrays import Tensor

from .findings import Findings, named

FEWEST_FOR_RUNS = 4
FEWEST_SHARED_YEARS = 5
SIGNIFICANT = 0.05
MAX_RMSE = 0.3  # Winker and others (2018)
RARE = 0.01  # for a posterior predictive p-value, of which each series has three


def runs_test(residuals: Tensor) -> tuple[int, float]:
    """The number of runs of one sign, and the probability of so few (Wald and Wolfowitz's normal curve)."""
    signs = residuals[residuals != 0] > 0
    n, runs = len(signs), 1 + int(np.sum(signs[1:] != signs[:-1]))
    if n < FEWEST_FOR_RUNS:
        return runs, np.nan
    pairs = 2 * signs.sum() * (n - signs.sum())
    if not pairs:
        return runs, 0.5 ** (n - 1)  # all of one sign, which the normal curve cannot judge
    return runs, float(ndtr((runs - 1 - pairs / n) / np.sqrt(pairs * (pairs - n) / (n**2 * (n - 1)))))


def _rmse(residuals: Tensor) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def residual_tests(fits: pd.DataFrame) -> Findings:
    """`fits` has each series' log residuals, in the order of their years."""
    rows = [
        (name, residuals.size, _rmse(residuals), *runs_test(residuals.to_numpy()))
        for name, residuals in fits.groupby("series", sort=False)["log_residual"]
    ]
    table = pd.DataFrame(rows, columns=["series", "values", "rmse", "runs", "runs_p_value"])
    noisy = table.query("rmse > @MAX_RMSE")["series"]
    patterned = table.query("runs_p_value < @SIGNIFICANT")["series"]
    remedy = f"The fit to {named(noisy) or 'the indices'} is loose, so the priors and catches carry more of the answer."
    checks = [Check.at_most("Residual RMSE", _rmse(fits["log_residual"]), MAX_RMSE, remedy, "warn")]
    if table["runs_p_value"].notna().any():
        remedy = (
            f"The fit misses the trend of {named(patterned) or 'a series'}, so the intervals are too narrow: "
            "look for a change in catchability, and split or drop the series in a sensitivity run."
        )
        checks.append(Check.at_least("Runs test", table["runs_p_value"].min(), SIGNIFICANT, remedy, "warn"))
    return Findings({"residual_tests": table}, tuple(checks))


DISCREPANCIES = {
    "spread": lambda z: (z**2).sum(axis=1),
    "outlier": lambda z: np.abs(z).max(axis=1),
    "autocorrelation": lambda z: (z[:, 1:] * z[:, :-1]).sum(axis=1) / (z**2).sum(axis=1),
}


def predictive_checks(fits: pd.DataFrame, standardised: Tensor, rng: np.random.Generator) -> Findings:
    """How often would new data stray as far as these? `standardised` holds the residuals over their SD, by draw."""
    replicated, rows = rng.standard_normal(standardised.shape), []
    for name, own in fits.groupby("series", sort=False).indices.items():
        for kind, measure in DISCREPANCIES.items():
            if len(own) >= FEWEST_FOR_RUNS or kind != "autocorrelation":
                rows.append(
                    (name, kind, np.mean(measure(replicated[:, own]) >= measure(standardised[:, own])))
                )
    table = pd.DataFrame(rows, columns=["series", "discrepancy", "p_value"])
    rare = table.query("p_value < @RARE")
    remedy = (
        f"The model would rarely produce {named(rare['series'] + ' (' + rare['discrepancy'] + ')') or 'these data'}: "
        "check those values, and see whether the advice holds without them."
    )
    check = Check.at_least("Posterior predictive check", table["p_value"].min(), RARE, remedy, "warn")
    return Findings({"predictive_checks": table}, (check,))


def _drift(years: Tensor, gap: Tensor) -> tuple[float, float]:
    """The yearly slope of `gap`, and its two-sided p-value."""
    x, y = years - years.mean(), gap - gap.mean()
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / (x @ x) + 1e-18)
    return slope, 2 * stdtr(len(x) - 2, -abs(slope / error))


def series_conflict(fits: pd.DataFrame) -> Findings:
    """Series that follow one stock keep a steady ratio, whatever the stock does, and are not opposed."""
    residuals, logs = (
        fits.pivot(index="year", columns="series", values=key) for key in ("log_residual", "index")
    )
    years, names, rows = residuals.index.to_numpy(), residuals.columns, []
    residuals, logs = residuals.to_numpy().T, np.log(logs.to_numpy().T)
    for a, b in combinations(range(len(names)), 2):
        gap = residuals[a] - residuals[b]
        if (both := np.isfinite(gap)).sum() >= FEWEST_SHARED_YEARS:
            with np.errstate(all="ignore"):  # a constant series has no correlation
                correlation = np.corrcoef(logs[a, both], logs[b, both])[0, 1]
            rows.append((names[a], names[b], both.sum(), correlation, *_drift(years[both], gap[both])))
    if not rows:
        return Findings()
    table = pd.DataFrame(rows, columns=["series", "other", "years", "correlation", "drift", "p_value"])
    r, freedom = table["correlation"].fillna(0), table["years"] - 2
    opposed = stdtr(freedom, r * np.sqrt(freedom / np.maximum(1 - r**2, 1e-12)))
    table["p_value"] = np.minimum(np.minimum(table["p_value"], opposed) * 2 * len(table), 1)  # Bonferroni
    apart = table.query("p_value < @SIGNIFICANT").sort_values("p_value")
    remedy = (
        f"These series disagree: {named(apart['series'] + ' with ' + apart['other'], 3) or 'none'}. The fit "
        "averages them, and the truth may be either: fit each side alone, and give the advice for both."
    )
    check = Check.at_least("Conflict between series", table["p_value"].min(), SIGNIFICANT, remedy, "warn")
    return Findings({"series_conflict": table}, (check,))
