"""The tables of a fitted stock. Every figure is drawn from these, so each of its numbers is in a CSV file."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from assess.checks import Check
from assess.checks.order import by_importance
from assess.data.stock import Stock
from assess.draws import INTERNAL, intervals, predictive_quantile, scalars, thinned, varies, yearly_intervals
from assess.models.arrays import Values
from assess.models.priors import Prior, Priors

LEADING = (
    *("K", "R0", "pup_survival", "r", "m", "z", "s", "MSY", "B_MSY", "F_MSY", "process_sd"),
    *("B_last", "depletion_last", "B_over_BMSY", "F_over_FMSY", "B_next", "depletion_next"),
)
COMPARED = ("K", "r", "z", "s", "MSY", "B_over_BMSY", "F_over_FMSY", "depletion_next")
YEARLY = ("bycatch", "abundance_index")  # results in their own right, not trajectories
KOBE_DRAWS = 1000
BINS = 40


def summary(posterior: xr.Dataset, diagnostics: pd.DataFrame) -> pd.DataFrame:
    """Every quantity that is not a trajectory. A fixed one has no ESS or R-hat."""
    others = [str(name) for name, v in posterior.items() if "year" not in v.dims and name not in INTERNAL]
    others += [name for name in YEARLY if name in posterior]
    others.sort(key=lambda name: posterior[name].ndim)
    found = scalars(posterior, dict.fromkeys([*(name for name in LEADING if name in posterior), *others]))
    draws = np.stack([values.ravel() for values in found.values()], axis=1)
    table = pd.DataFrame(intervals(draws), index=pd.Index(list(found), name="quantity"))
    table["sd"] = np.where(list(map(varies, draws.T)), draws.std(axis=0, ddof=1), 0)
    table["cv"] = table["sd"] / table["mean"].abs()
    return (
        table[["mean", "sd", "cv", "q025", "median", "q975"]]
        .join(diagnostics[["ess", "r_hat"]])
        .reset_index()
    )


def without_idle_remedies(checks: pd.DataFrame) -> pd.DataFrame:
    """A check that passed needs none."""
    return checks.assign(remedy=checks["remedy"].where(checks["status"] != "pass", ""))


def check_table(checks: Sequence[Check]) -> pd.DataFrame:
    """What matters most comes first."""
    table = pd.DataFrame(map(astuple, checks), columns=["check", "value", "limit", "status", "remedy"])
    return by_importance(without_idle_remedies(table))


def status_ess(summary: pd.DataFrame) -> float:
    """Of the quantities that the advice turns on. Infinite if none varies."""
    ess = summary.set_index("quantity").loc[["MSY", "B_over_BMSY", "F_over_FMSY"], "ess"]
    return float(ess.fillna(np.inf).min())


def trajectories(draws: Values, years: NDArray[np.int64]) -> pd.DataFrame:
    quantities = {
        "biomass": draws["biomass"],
        "depletion": draws["depletion"],
        "B_over_BMSY": draws["biomass"] / draws["B_MSY"][:, None],
        "F": draws["F"],
        "F_over_FMSY": draws["F"] / draws["F_MSY"][:, None],
    }
    quantities |= {"SPR": draws["SPR"]} if "SPR" in draws else {}
    quantities |= {"catch": draws["total_catch"]} if "total_catch" in draws else {}
    return yearly_intervals(quantities, years)


def kobe_draws(draws: Values) -> pd.DataFrame:
    chosen = thinned(len(draws["K"]), KOBE_DRAWS)
    return pd.DataFrame({name: draws[name][chosen] for name in ("B_over_BMSY", "F_over_FMSY")})


def fleet_catches(stock: Stock) -> pd.DataFrame:
    return stock.catch.rename_axis(columns="fleet").stack().rename("catch").reset_index()


def at_age(curves: Mapping[tuple[str, str], Sequence[float]]) -> dict[str, pd.DataFrame]:
    rows = [(*label, age, value) for label, values in curves.items() for age, value in enumerate(values, 1)]
    return {"at_age": pd.DataFrame(rows, columns=["kind", "name", "age", "value"])} if rows else {}


def index_fits(
    indices: pd.DataFrame, log_median: NDArray[np.float64], sd: NDArray[np.float64]
) -> pd.DataFrame:
    """`log_median` and `sd` describe each observation's lognormal, by draw."""
    fitted = intervals(np.exp(log_median))
    return indices[["series", "year", "index", "log_se"]].assign(
        fitted=fitted["median"],
        fitted_q025=fitted["q025"],
        fitted_q975=fitted["q975"],
        predicted_q025=np.exp(predictive_quantile(log_median, sd, 0.025)),
        predicted_q975=np.exp(predictive_quantile(log_median, sd, 0.975)),
        log_residual=np.log(indices["index"] / fitted["median"]),
    )


def _bin_edges(prior: Prior, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bins for the posterior and as much of the prior as leaves the posterior visible, even in the log."""
    low, high = np.log(np.quantile(values, [0.001, 0.999]))
    reach = max(high - low, 1e-6)
    prior_low, prior_high = np.log(prior.quantile([0.001, 0.999]))
    low, high = np.clip(prior_low, low - reach, low), np.clip(prior_high, high, high + reach)
    return np.exp(np.linspace(low, max(high, low + 1e-6), BINS + 1))


def prior_posterior(priors: Priors, draws: Values) -> pd.DataFrame:
    """The prior and posterior probability of each bin, for the scalar parameters."""
    parts = []
    for name, prior in priors.items():
        if isinstance(prior, Prior) and draws[name].ndim == 1:
            edges = _bin_edges(prior, draws[name])
            shares = {
                "prior": np.diff(prior.cdf(edges)),
                "posterior": np.histogram(draws[name], edges)[0] / len(draws[name]),
            }
            parts.append(pd.DataFrame({"parameter": name, "from": edges[:-1], "to": edges[1:], **shares}))
    columns = ["parameter", "from", "to", "prior", "posterior"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def marginals(draws: Values) -> pd.DataFrame:
    """Histograms of the main quantities, as densities of their logs, for laying runs over each other."""
    parts = []
    for name in (name for name in COMPARED if name in draws and draws[name].min() > 0):
        logs = np.log(draws[name])
        low, high = np.quantile(logs, [0.002, 0.998])
        if high > low + 1e-9:
            counts, edges = np.histogram(logs, BINS * 3 // 4, (low, high))
            bins = {
                "from": np.exp(edges[:-1]),
                "to": np.exp(edges[1:]),
                "density": counts / len(logs) / np.diff(edges),
            }
            parts.append(pd.DataFrame({"quantity": name, **bins}))
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame(columns=["quantity", "from", "to", "density"])
    )


def prior_table(priors: Priors, given: Sequence[str], meanings: dict[str, str]) -> pd.DataFrame:
    rows = []
    for name, prior in priors.items():
        row = {"parameter": name, "meaning": meanings[name], "assumed": name not in given}
        if isinstance(prior, Prior):
            levels = prior.quantile([0.025, 0.5, 0.975]) if prior.is_proper else [np.nan] * 3
            row |= {"prior": str(prior), **dict(zip(("q025", "median", "q975"), levels, strict=True))}
            row |= {"lower": prior.lower or np.nan, "upper": prior.upper if prior.upper < np.inf else np.nan}
        rows.append({"prior": f"fixed at {prior}", "median": prior} | row)
    columns = ["parameter", "meaning", "prior", "assumed", "lower", "q025", "median", "q975", "upper"]
    return pd.DataFrame(rows, columns=columns)
