"""Do the indices scatter around the fit as the model assumes, and are the yearly surprises in biomass noise?"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from assess.models.biomass.dynamics import process_shocks
from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Check, Findings
from assess.models.common.draws import intervals, thinned
from assess.models.common.observation import Noise
from assess.models.common.psis import left_out
from assess.models.common.wording import named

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
    remedy = f"The model fits {named(noisy) or 'the indices'} poorly, so the answer rests more on priors and catches."
    checks = [Check.at_most("Residual RMSE", _rmse(fits["log_residual"]), MAX_RMSE, remedy, "warn")]
    if table["runs_p_value"].notna().any():
        remedy = (
            f"The fit misses the trend of {named(patterned) or 'a series'}, so the intervals are too narrow. "
            "Look for a change in catchability, and split or drop the series in a sensitivity run."
        )
        checks.append(Check.at_least("Runs test", table["runs_p_value"].min(), SIGNIFICANT, remedy, "warn"))
    return Findings({"residual_tests": table}, tuple(checks))


DISCREPANCIES = {
    "spread": lambda z: (z**2).sum(axis=1),
    "outlier": lambda z: np.abs(z).max(axis=1),
    "autocorrelation": lambda z: (z[:, 1:] * z[:, :-1]).sum(axis=1) / (z**2).sum(axis=1),
}


def predictive_checks(
    fits: pd.DataFrame, standardised: Tensor, noise: Noise, rng: np.random.Generator
) -> Findings:
    """How often would new data stray as far as these? `standardised` holds the residuals over their SD, by draw."""
    replicated, rows = noise.draw(rng, standardised.shape), []
    for name, own in fits.groupby("series", sort=False).indices.items():
        for kind, measure in DISCREPANCIES.items():
            if len(own) >= FEWEST_FOR_RUNS or kind != "autocorrelation":
                rows.append(
                    (name, kind, np.mean(measure(replicated[:, own]) >= measure(standardised[:, own])))
                )
    table = pd.DataFrame(rows, columns=["series", "discrepancy", "p_value"])
    rare = table.query("p_value < @RARE")
    unusual = named("the " + rare["discrepancy"] + ' in "' + rare["series"] + '"', form="{}")
    remedy = (
        f"Data simulated from the model are seldom as extreme as these: {unusual}. "
        "Check those values, and see whether the advice holds without them."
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
    yearly = fits.groupby(["year", "series"])
    residuals, logs = (yearly[key].mean().unstack() for key in ("log_residual", "index"))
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
    pairs = named(apart["series"] + '" with "' + apart["other"], 3)
    remedy = (
        f"These series disagree: {pairs or 'none'}. The fit "
        "averages them, but only one may be right. Fit each alone, and give the advice for both."
    )
    check = Check.at_least("Conflict between series", table["p_value"].min(), SIGNIFICANT, remedy, "warn")
    return Findings({"series_conflict": table}, (check,))


def pointwise_loo(fits: pd.DataFrame, log_density: Tensor) -> Findings:
    """PSIS-LOO, from the density of each log index by draw. A series of one value has nothing to predict it."""
    usable = (fits.groupby("series")["year"].transform("size") > 1).to_numpy()
    if not usable.any():
        return Findings()
    log_likelihood = (log_density - np.where(fits.get("is_zero", False), 0, np.log(fits["index"]))).T[usable]
    elpd, shapes = left_out(log_likelihood)
    return Findings(
        {"pointwise_loo": fits.loc[usable, ["series", "year"]].assign(elpd=elpd, pareto_k=shapes)}
    )


# Are the yearly surprises in biomass noise, or is the model leaning on them to follow the indices?

DRAWS = 1000
LONGEST_SPELL = 30
PROCESS_LEVEL = 0.1  # the deviations are partly drawn from their prior, which pulls this p-value towards 0.5


def _strongest_spell(z: Tensor) -> Tensor:
    """The largest sum over consecutive years, in its own SDs."""
    sums = np.cumsum(np.pad(z, ((0, 0), (1, 0))), axis=1)
    lengths = range(1, min(z.shape[1], LONGEST_SPELL) + 1)
    return np.max([np.abs(sums[:, n:] - sums[:, :-n]).max(axis=1) / np.sqrt(n) for n in lengths], axis=0)


def process_tests(
    deviations: Tensor, draws: Values, years: Tensor, first: int, rng: np.random.Generator
) -> Findings:
    """`first` is the position of the year in which the process error begins."""
    shocks = np.divide(*process_shocks(deviations[:, first:], draws))[thinned(len(deviations), DRAWS)]
    p_value = np.mean(_strongest_spell(rng.standard_normal(shocks.shape)) >= _strongest_spell(shocks))
    remedy = (
        "For some years the biomass changed in a way that catches and growth do not explain, and the projections "
        "do not allow for that. Look for unreported catch, or a change in productivity or catchability."
    )
    check = Check.at_least("Process deviations", p_value, PROCESS_LEVEL, remedy, "warn")
    return Findings({"process_deviations": pd.DataFrame({"year": years, **intervals(deviations)})}, (check,))
