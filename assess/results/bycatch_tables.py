"""The tables of a fitted bycatch model."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from assess.checks import Check
from assess.checks.psis import MAX_PARETO_K, left_out
from assess.draws import intervals, thinned
from assess.models import negative_binomial
from assess.models.arrays import Tensor, Values
from assess.models.bycatch import BycatchData
from assess.models.design_based import delta_lognormal_estimate, ratio_estimate

from .saved import Outcome

LOO_DRAWS = 1000
COUNT_DRAWS = 100
CLASSES = {"0": 0, "1": 1, "2": 2, "3-5": 5, "6-10": 10, "11-30": 30, "31-100": 100}  # and their upper ends
NODES = 500  # at a time


def _node_means(
    data: BycatchData, draws: Values, most: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, Tensor, Tensor]:
    """The quadrature nodes, each group's catch rate by draw, and the dispersion by draw."""
    some = {name: values[thinned(len(values), most)] for name, values in draws.items()}
    groups, tows = data.grouping
    rate = np.exp(data.log_rate(some, groups, rng))
    return negative_binomial.quadrature_nodes(tows), rate, np.exp(some["log_dispersion"])[:, None]


def pointwise_loo(data: BycatchData, draws: Values, rng: np.random.Generator) -> pd.DataFrame:
    """PSIS-LOO for one tow at each quadrature node, which stands for `count` of them."""
    nodes, rate, dispersion = _node_means(data, draws, LOO_DRAWS, rng)
    elpd, shapes = np.empty(len(nodes)), np.zeros(len(nodes))
    for start in range(0, len(nodes), NODES):
        some = nodes.iloc[start : start + NODES]
        mean = rate[:, some["group"]] * some["exposure"].to_numpy()
        log_likelihood = negative_binomial.log_density(some["response"].to_numpy(), mean, dispersion).T
        elpd[some.index], shapes[some.index] = left_out(log_likelihood, least_range=1)
    return nodes.assign(elpd=elpd, pareto_k=shapes)


def model_fit(data: BycatchData, log_likelihood: float, pointwise: pd.DataFrame) -> pd.DataFrame:
    """As in the report, AIC counts what the tows could estimate without priors, but not the dispersion."""
    count = int(np.linalg.matrix_rank(data.design.matrix(data.grouping[0]))) + data.options.cell_effect
    digest = hashlib.sha256(data.tows[["year", "exposure", "response"]].to_numpy().tobytes())
    row = {
        "tows": digest.hexdigest()[:12],
        "log_likelihood": log_likelihood,
        "parameters": count,
        "aic": 2 * count - 2 * log_likelihood,
    }
    high = pointwise.loc[~(pointwise["pareto_k"] <= MAX_PARETO_K), "count"].sum()
    return pd.DataFrame([row | {"elpd_loo": pointwise["count"] @ pointwise["elpd"], "high_pareto_k": high}])


def count_fit(data: BycatchData, draws: Values, rng: np.random.Generator) -> pd.DataFrame:
    """How many tows caught each number, against data sets that the model predicts. Fractions are rounded up."""
    nodes, rate, dispersion = _node_means(data, draws, COUNT_DRAWS, rng)
    top = min(np.searchsorted(list(CLASSES.values()), data.tows["response"].max()) + 1, len(CLASSES))
    names, ends = list(CLASSES)[:top], list(CLASSES.values())[:top]
    p = dispersion / (dispersion + rate[:, nodes["group"]] * nodes["exposure"].to_numpy())
    shares = np.diff(
        [np.zeros_like(p), *(betainc(dispersion, end + 1, p) for end in ends), np.ones_like(p)], axis=0
    )
    mean, variance = shares @ nodes["count"].to_numpy(), (shares * (1 - shares)) @ nodes["count"].to_numpy()
    # A sum of many unequal chances is close to the binomial with the same mean and variance.
    chance = np.clip(1 - variance / np.maximum(mean, 1e-300), 1e-6, 1)
    trials = np.round(mean / chance).astype(np.int64)
    predicted = rng.binomial(trials, np.minimum(mean / np.maximum(trials, 1), 1), (10, *mean.shape))
    low, high = np.quantile(predicted, [0.025, 0.975], axis=(0, 2))
    observed = np.bincount(np.searchsorted(ends, data.tows["response"]), minlength=len(ends) + 1)
    columns = {"observed": observed, "expected": mean.mean(axis=1), "q025": low, "q975": high}
    return pd.DataFrame({"catch": [*names, f"over {ends[-1]}"], **columns})


def _coverage(data: BycatchData) -> pd.DataFrame:
    """For each row of the effort table: the tows in the cell that predicts it."""
    groups, tows = data.grouping
    cell = data.cell_of(data.merged(data.effort))
    counts, exposure = (
        np.bincount(groups["cell"].to_numpy()[tows["group"]], weights) for weights in (None, tows["exposure"])
    )
    stratum = (
        data.effort[data.options.factors].astype(str).agg(", ".join, axis=1)
        if data.options.factors
        else "all"
    )
    seen = {"tows": np.where(cell >= 0, counts[cell], 0), "exposure": np.where(cell >= 0, exposure[cell], 0)}
    return pd.DataFrame(
        {
            "year": data.effort["year"],
            "stratum": stratum,
            "effort": data.effort["effort"] * data.effort["gear"],
            **seen,
        }
    )


def yearly_tables(data: BycatchData, draws: Values, years: Any) -> dict[str, pd.DataFrame]:
    totals, coverage = draws["bycatch"], _coverage(data)
    spread = intervals(totals)
    yearly = {"year": years, "mean": spread["mean"], "sd": totals.std(axis=0, ddof=1)}
    by_year = (
        coverage.assign(unseen=coverage["effort"] * (coverage["tows"] == 0))
        .groupby("year")[["effort", "unseen"]]
        .sum()
    )
    with np.errstate(invalid="ignore"):
        shares = {
            "share_of_effort": (by_year["unseen"] / by_year["effort"]).reindex(years).to_numpy(),
            "share_of_bycatch": draws["unobserved_bycatch"].mean(axis=0) / spread["mean"],
        }
    tows, effort, factors = data.merged(data.tows), data.merged(data.effort), data.options.factors
    estimators = {"ratio": ratio_estimate, "delta_lognormal": delta_lognormal_estimate}
    return {
        "bycatch": pd.DataFrame(yearly | {key: spread[key] for key in ("q025", "median", "q975")}),
        "coverage": coverage,
        "unobserved": pd.DataFrame(
            {"year": years, **shares, "back_calculated": ~np.isin(years, by_year.index)}
        ),
        "design_based": pd.concat(
            (each(tows, effort, factors).assign(estimator=name) for name, each in estimators.items()),
            ignore_index=True,
        ),
    }


def fit_checks(tables: Mapping[str, pd.DataFrame]) -> list[Check]:
    if "coverage" not in tables:
        return []
    coverage = tables["coverage"]
    share = coverage.loc[coverage["tows"] == 0, "effort"].sum() / max(coverage["effort"].sum(), 1e-300)
    remedy = (
        "Treat the totals with care: most effort is in years and strata where the model alone sets the rate."
    )
    infinite = (~np.isfinite(tables["bycatch"]["sd"])).sum()
    return [
        Check.at_most("Effort without tows", share, 0.5, remedy, beyond="warn"),
        Check.at_most("Years without a finite total", infinite, 0, "Give the effects narrower priors."),
    ]


def _difference_se(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """Only runs with the same factors have the same nodes to compare."""
    if not one[["exposure", "response", "count"]].equals(other[["exposure", "response", "count"]]):
        return np.nan
    differences = one["elpd"] - other["elpd"]
    return float(np.sqrt(one["count"] @ (differences - np.average(differences, weights=one["count"])) ** 2))


def rank_models(outcomes: Sequence[Outcome], pointwise: Any) -> pd.DataFrame:
    """Converged runs of the same tows, best AIC first. `pointwise` gives a run's LOO table by its name."""
    table = pd.concat(
        (o.tables["model_fit"].assign(run=o.name) for o in outcomes if o.converged), ignore_index=True
    )
    parts = []
    for _, rows in table.groupby("tows", sort=False):
        best, delta = rows.loc[rows["elpd_loo"].idxmax()], rows["aic"] - rows["aic"].min()
        best_points = pointwise(best["run"])
        rows = rows.assign(delta_aic=delta, aic_weight=np.exp(-delta / 2) / np.exp(-delta / 2).sum())
        errors = [_difference_se(pointwise(name), best_points) for name in rows["run"]]
        parts.append(
            rows.assign(delta_elpd=rows["elpd_loo"] - best["elpd_loo"], delta_elpd_se=errors).sort_values(
                "aic"
            )
        )
    table = pd.concat(parts, ignore_index=True)
    return table[["run", *table.columns.drop("run")]]
