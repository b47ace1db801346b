"""The tables of a fitted run. Every figure is drawn from these, so each of its numbers is in a table."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.priority import by_importance
from assess.data.stock import Stock
from assess.models.common.arrays import Values, draw_count
from assess.models.common.check import Check
from assess.models.common.draws import binned, intervals, scalars, thinned, varies, yearly_intervals
from assess.models.common.interface import Parameter, Sampling
from assess.models.common.priors import Prior, Priors, single_parameters

# The two tables that every run has: its summary and its checks.

LEADING = (
    *("K", "R0", "pup_survival", "r", "m", "z", "s", "MSY", "B_MSY", "F_MSY", "process_sd"),
    *("B_last", "depletion_last", "B_over_BMSY", "F_over_FMSY", "B_next", "depletion_next"),
)


def summary_table(
    posterior: xr.Dataset, diagnostics: pd.DataFrame, variables: Sampling, mode: xr.Dataset | None = None
) -> pd.DataFrame:
    """Summarise every quantity that is not a trajectory. A fixed one has no ESS or R-hat.

    `mode` has the quantities at the posterior's mode, as a single draw, if the method found it.
    """
    others = [
        str(name) for name, v in posterior.items() if "year" not in v.dims and name not in variables.internal
    ]
    others += [name for name in variables.yearly_results if name in posterior]
    others.sort(key=lambda name: posterior[name].ndim)
    found = scalars(posterior, dict.fromkeys([*(name for name in LEADING if name in posterior), *others]))
    draws = np.stack([values.ravel() for values in found.values()], axis=1)
    table = pd.DataFrame(intervals(draws), index=pd.Index(list(found), name="quantity"))
    table["sd"] = np.where(list(map(varies, draws.T)), draws.std(axis=0, ddof=1), 0)
    table["cv"] = table["sd"] / table["mean"].abs()
    at_mode = {} if mode is None else scalars(mode, [name for name in others if name in mode])
    table["mode"] = pd.Series({label: value.item() for label, value in at_mode.items()}, dtype=float)
    columns = ["mean", "sd", "cv", "q025", "median", "q975", "ess", "r_hat", "mode"]
    return table.join(diagnostics)[columns].reset_index()


def check_table(checks: Sequence[Check]) -> pd.DataFrame:
    """Return the checks, with what matters most first. The column `remedy` has the finding and then the remedy."""
    rows = [(each.name, each.value, each.limit, each.status, each.message, each.finding) for each in checks]
    table = pd.DataFrame(rows, columns=["check", "value", "limit", "status", "remedy", "finding"])
    table.loc[table["status"] == "pass", ["remedy", "finding"]] = ""
    return by_importance(table)


# The tables of a stock.

KOBE_DRAWS = 1000
BINS = 40
COMPARED = ("K", "r", "z", "s", "MSY", "B_over_BMSY", "F_over_FMSY", "depletion_next")


def status_ess(summary: pd.DataFrame) -> float:
    """Return the least ESS of the quantities that the advice turns on. Infinite if none varies."""
    ess = summary.set_index("quantity")["ess"].reindex(["MSY", "B_over_BMSY", "F_over_FMSY"])
    return float(ess.fillna(np.inf).min())


def trajectories(draws: Values, years: np.ndarray) -> pd.DataFrame:
    quantities = {name: draws[name] for name in ("biomass", "depletion") if name in draws}
    if "B_MSY" in draws:
        quantities["B_over_BMSY"] = draws["biomass"] / draws["B_MSY"][:, None]
    quantities["F"] = draws["F"]
    if "F_MSY" in draws:
        quantities["F_over_FMSY"] = draws["F"] / (draws["F_MSY"][:, None] * draws.get("relative_r", 1))
    quantities |= {name: draws[name] for name in ("SPR", "recruitment") if name in draws}
    quantities |= {"catch": draws["total_catch"]} if "total_catch" in draws else {}
    return yearly_intervals(quantities, years)


def kobe_draws(draws: Values) -> pd.DataFrame:
    chosen = thinned(draw_count(draws), KOBE_DRAWS)
    return pd.DataFrame({name: draws[name][chosen] for name in ("B_over_BMSY", "F_over_FMSY")})


def fleet_catches(stock: Stock) -> pd.DataFrame:
    return stock.catch.rename_axis(columns="fleet").stack().rename("catch").reset_index()


def _bin_edges(prior: Prior, values: np.ndarray) -> np.ndarray:
    """Return bins for the posterior and as much of the prior as leaves the posterior visible, even in the log."""
    low, high = np.log(np.quantile(values, [0.001, 0.999]))
    reach = max(high - low, 1e-6)
    prior_low, prior_high = np.log(prior.quantile([0.001, 0.999]))
    low, high = np.clip(prior_low, low - reach, low), np.clip(prior_high, high, high + reach)
    return np.exp(np.linspace(low, max(high, low + 1e-6), BINS + 1))


def prior_posterior(priors: Priors, draws: Values) -> pd.DataFrame:
    """Return the prior and posterior probability of each bin, for the scalar parameters."""
    rows: list[tuple] = []
    for name, prior in single_parameters(priors, draws).items():
        edges = _bin_edges(prior, draws[name])
        rows += binned(
            name, edges, np.diff(prior.cdf(edges)), np.histogram(draws[name], edges)[0] / len(draws[name])
        )
    return pd.DataFrame(rows, columns=["parameter", "from", "to", "prior", "posterior"])


def marginals(draws: Values) -> pd.DataFrame:
    """Return histograms of the main quantities, as densities of their logs, for laying runs over each other."""
    rows: list[tuple] = []
    for name in (name for name in COMPARED if name in draws and draws[name].min() > 0):
        logs = np.log(draws[name])
        low, high = np.quantile(logs, [0.002, 0.998])
        if high > low + 1e-9:
            counts, edges = np.histogram(logs, BINS * 3 // 4, (low, high))
            rows += binned(name, np.exp(edges), counts / len(logs) / np.diff(edges))
    return pd.DataFrame(rows, columns=["quantity", "from", "to", "density"])


def prior_table(
    priors: Priors, assumed: Collection[str], parameters: Mapping[str, Parameter]
) -> pd.DataFrame:
    rows = []
    for name, prior in priors.items():
        row = {"parameter": name, "meaning": parameters[name].meaning, "assumed": name in assumed}
        if isinstance(prior, Prior):
            levels = prior.quantile([0.025, 0.5, 0.975]) if prior.is_proper else [np.nan] * 3
            row |= {"prior": str(prior), **dict(zip(("q025", "median", "q975"), levels, strict=True))}
            row |= {"lower": prior.lower or np.nan, "upper": prior.upper if prior.upper < np.inf else np.nan}
        rows.append({"prior": f"fixed at {prior}", "median": prior} | row)
    columns = ["parameter", "meaning", "prior", "assumed", "lower", "q025", "median", "q975", "upper"]
    return pd.DataFrame(rows, columns=columns)


# The draws of a stock's main parameters, for the plots of its chains and of its joint posterior.

MOST_DRAWS, MOST_DIVERGENT = 1000, 200
RANK_BINS = 20
PRODUCTIVITY = ("r", "z", "steepness", "pup_survival", "s")
COLUMNS = ("K", "R0", "B_last", *PRODUCTIVITY, "B_over_BMSY", "process_sd")  # all runs share one file


def _main(priors: Priors, size: str | None, posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the main quantities. The stock's size and its productivity come first, if they are estimated."""
    productivity = [name for name in PRODUCTIVITY if name in priors and varies(posterior[name].to_numpy())]
    names = [size if size in COLUMNS else "B_last", *productivity[:1], "B_over_BMSY", "process_sd"]
    found = {name: posterior[name].to_numpy() for name in names if name in posterior}
    return {name: draws for name, draws in found.items() if varies(draws)}


def _rank_histograms(quantities: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return each chain's share of draws in each twentieth of all the draws."""
    rows = []
    for name, draws in quantities.items():
        ranks = np.argsort(np.argsort(draws, axis=None)).reshape(draws.shape)
        for chain, own in enumerate(ranks * RANK_BINS // draws.size):
            shares = np.bincount(own, minlength=RANK_BINS) / len(own)
            rows += [(name, chain, place + 1, share) for place, share in enumerate(shares)]
    return pd.DataFrame(rows, columns=["quantity", "chain", "bin", "share"])


def draw_tables(
    priors: Priors, size: str | None, posterior: xr.Dataset, statistics: xr.Dataset
) -> dict[str, pd.DataFrame]:
    """Return the tables of draws. The draws are thinned, but not the divergent ones, unless there are hundreds."""
    if not (quantities := _main(priors, size, posterior)):
        return {}
    shape = posterior["B_last"].shape
    is_markov = "diverging" in statistics
    is_divergent = statistics["diverging"].to_numpy() if is_markov else np.zeros(shape, dtype=bool)
    is_kept = np.zeros(shape, dtype=bool)
    divergent = np.flatnonzero(is_divergent)
    is_kept[:, thinned(shape[1], MOST_DRAWS // shape[0])] = True
    is_kept.flat[divergent[thinned(len(divergent), MOST_DIVERGENT)]] = True
    chain, draw = np.nonzero(is_kept)
    places = pd.DataFrame({"chain": chain, "draw": draw, "divergent": is_divergent[is_kept]})
    draws = places.assign(**{name: values[is_kept] for name, values in quantities.items()})
    of_chains = {"rank_histograms": _rank_histograms(quantities)} if is_markov else {}
    return {"parameter_draws": draws.reindex(columns=[*places, *COLUMNS]), **of_chains}
