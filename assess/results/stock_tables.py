"""The tables of a fitted stock. Every figure is drawn from these, so each of its numbers is in a CSV file."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from assess.data.stock import Stock
from assess.models.common.arrays import Values
from assess.models.common.draws import binned, intervals, thinned, yearly_intervals
from assess.models.common.index_noise import Noise
from assess.models.common.interface import Parameter
from assess.models.common.population import PopulationModel
from assess.models.common.priors import Prior, Priors, single_parameters

KOBE_DRAWS = CURVE_DRAWS = 1000
BINS = 40
COMPARED = ("K", "r", "z", "s", "MSY", "B_over_BMSY", "F_over_FMSY", "depletion_next")


def status_ess(summary: pd.DataFrame) -> float:
    """Of the quantities that the advice turns on. Infinite if none varies."""
    ess = summary.set_index("quantity").loc[["MSY", "B_over_BMSY", "F_over_FMSY"], "ess"]
    return float(ess.fillna(np.inf).min())


def trajectories(draws: Values, years: np.ndarray) -> pd.DataFrame:
    quantities = {
        "biomass": draws["biomass"],
        "depletion": draws["depletion"],
        "B_over_BMSY": draws["biomass"] / draws["B_MSY"][:, None],
        "F": draws["F"],
        "F_over_FMSY": draws["F"] / (draws["F_MSY"][:, None] * draws.get("relative_r", 1)),
    }
    quantities |= {"SPR": draws["SPR"]} if "SPR" in draws else {}
    quantities |= {"catch": draws["total_catch"]} if "total_catch" in draws else {}
    return yearly_intervals(quantities, years)


def kobe_draws(draws: Values) -> pd.DataFrame:
    chosen = thinned(len(draws["K"]), KOBE_DRAWS)
    return pd.DataFrame({name: draws[name][chosen] for name in ("B_over_BMSY", "F_over_FMSY")})


def production_curve(model: PopulationModel, draws: Values) -> pd.DataFrame:
    """The catch that would hold the stock at each B/K."""
    chosen, depletion = thinned(len(draws["K"]), CURVE_DRAWS), np.linspace(0.02, 1, 50)
    surplus = model.equilibrium_yield({name: values[chosen] for name, values in draws.items()}, depletion)
    return pd.DataFrame({"depletion": depletion, **intervals(surplus)})


def fleet_catches(stock: Stock) -> pd.DataFrame:
    return stock.catch.rename_axis(columns="fleet").stack().rename("catch").reset_index()


def index_fits(indices: pd.DataFrame, log_median: np.ndarray, sd: np.ndarray, noise: Noise) -> pd.DataFrame:
    """`log_median` and `sd` describe the log of each observation, by draw."""
    fitted = intervals(np.exp(log_median))
    return indices[["series", "year", "index", "log_se"]].assign(
        fitted=fitted["median"],
        fitted_q025=fitted["q025"],
        fitted_q975=fitted["q975"],
        predicted_q025=np.exp(noise.predictive_quantile(log_median, sd, 0.025)),
        predicted_q975=np.exp(noise.predictive_quantile(log_median, sd, 0.975)),
        log_residual=np.log(indices["index"] / fitted["median"]),
    )


def _bin_edges(prior: Prior, values: np.ndarray) -> np.ndarray:
    """Bins for the posterior and as much of the prior as leaves the posterior visible, even in the log."""
    low, high = np.log(np.quantile(values, [0.001, 0.999]))
    reach = max(high - low, 1e-6)
    prior_low, prior_high = np.log(prior.quantile([0.001, 0.999]))
    low, high = np.clip(prior_low, low - reach, low), np.clip(prior_high, high, high + reach)
    return np.exp(np.linspace(low, max(high, low + 1e-6), BINS + 1))


def prior_posterior(priors: Priors, draws: Values) -> pd.DataFrame:
    """The prior and posterior probability of each bin, for the scalar parameters."""
    rows: list[tuple] = []
    for name, prior in single_parameters(priors, draws).items():
        edges = _bin_edges(prior, draws[name])
        rows += binned(
            name, edges, np.diff(prior.cdf(edges)), np.histogram(draws[name], edges)[0] / len(draws[name])
        )
    return pd.DataFrame(rows, columns=["parameter", "from", "to", "prior", "posterior"])


def marginals(draws: Values) -> pd.DataFrame:
    """Histograms of the main quantities, as densities of their logs, for laying runs over each other."""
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
