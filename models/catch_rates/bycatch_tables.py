"""The tables and checks of a fitted bycatch model."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from ..common.arrays import Tensor, Values
from ..common.check import Check, Findings
from ..common.draws import intervals, thinned
from ..common.interface import Fitted, Frames
from ..common.psis import MAX_PARETO_K, left_out
from . import negative_binomial
from .bycatch_strata import Strata
from .design_based import delta_lognormal_estimate, ratio_estimate
from .index_tables import effects_table
from .linear import Design
from .tow_model import mode_check

LOO_DRAWS = 1000
COUNT_DRAWS = 100
CLASSES = {"0": 0, "1": 1, "2": 2, "3-5": 5, "6-10": 10, "11-30": 30, "31-100": 100}  # and their upper ends
NODES = 500  # at a time


def _node_means(
    strata: Strata, draws: Values, most: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, Tensor, Tensor]:
    """The quadrature nodes, each group's catch rate by draw, and the dispersion by draw."""
    some = {name: values[thinned(len(values), most)] for name, values in draws.items()}
    groups, tows = strata.grouping
    rate = np.exp(strata.log_rate(some, groups, rng))
    return negative_binomial.quadrature_nodes(tows), rate, np.exp(some["log_dispersion"])[:, None]


def pointwise_loo(strata: Strata, draws: Values, rng: np.random.Generator) -> pd.DataFrame:
    """PSIS-LOO for one tow at each quadrature node, which stands for `count` of them."""
    nodes, rate, dispersion = _node_means(strata, draws, LOO_DRAWS, rng)
    elpd, shapes = np.empty(len(nodes)), np.zeros(len(nodes))
    for start in range(0, len(nodes), NODES):
        some = nodes.iloc[start : start + NODES]
        mean = rate[:, some["group"]] * some["exposure"].to_numpy()
        log_likelihood = negative_binomial.log_density(some["response"].to_numpy(), mean, dispersion).T
        elpd[some.index], shapes[some.index] = left_out(log_likelihood, least_range=1)
    return nodes.assign(elpd=elpd, pareto_k=shapes)


def model_fit(strata: Strata, log_likelihood: float, pointwise: pd.DataFrame) -> pd.DataFrame:
    """As in the report, AIC counts what the tows could estimate without priors, but not the dispersion."""
    count = int(np.linalg.matrix_rank(strata.design.matrix(strata.grouping[0]))) + strata.options.cell_effect
    digest = hashlib.sha256(strata.tows[["year", "exposure", "response"]].to_numpy().tobytes())
    row = {"tows": digest.hexdigest()[:12], "log_likelihood": log_likelihood, "parameters": count}
    row |= {"aic": 2 * count - 2 * log_likelihood, "elpd_loo": pointwise["count"] @ pointwise["elpd"]}
    high = pointwise.loc[~(pointwise["pareto_k"] <= MAX_PARETO_K), "count"].sum()
    return pd.DataFrame([row | {"high_pareto_k": high}])


def count_fit(strata: Strata, draws: Values, rng: np.random.Generator) -> pd.DataFrame:
    """How many tows caught each number, against data sets that the model predicts. Fractions are rounded up."""
    nodes, rate, dispersion = _node_means(strata, draws, COUNT_DRAWS, rng)
    top = min(np.searchsorted(list(CLASSES.values()), strata.tows["response"].max()) + 1, len(CLASSES))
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
    observed = np.bincount(np.searchsorted(ends, strata.tows["response"]), minlength=len(ends) + 1)
    columns = {"observed": observed, "expected": mean.mean(axis=1), "q025": low, "q975": high}
    return pd.DataFrame({"catch": [*names, f"over {ends[-1]}"], **columns})


def _coverage(strata: Strata) -> pd.DataFrame:
    """For each row of the effort table: the tows in the cell that predicts it."""
    (groups, tows), effort, factors = strata.grouping, strata.effort, strata.options.factors
    stratum = effort[factors].astype(str).agg(", ".join, axis=1) if factors else "all"
    table = pd.DataFrame(
        {"year": effort["year"], "stratum": stratum, "effort": effort["effort"] * effort["gear"]}
    )
    cell, cell_of_tow = strata.cell_of(strata.merged(effort)), groups["cell"].to_numpy()[tows["group"]]
    for name, weights in (("tows", None), ("exposure", tows["exposure"])):
        table[name] = np.where(cell >= 0, np.bincount(cell_of_tow, weights)[cell], 0)
    return table


def yearly_tables(strata: Strata, draws: Values, years: Any) -> dict[str, pd.DataFrame]:
    totals, coverage = draws["bycatch"], _coverage(strata)
    spread = intervals(totals)
    yearly = {"year": years, "mean": spread["mean"], "sd": totals.std(axis=0, ddof=1)}
    unseen = coverage["effort"] * (coverage["tows"] == 0)
    by_year = coverage.assign(unseen=unseen).groupby("year")[["effort", "unseen"]].sum()
    with np.errstate(invalid="ignore"):
        shares = {
            "share_of_effort": (by_year["unseen"] / by_year["effort"]).reindex(years).to_numpy(),
            "share_of_bycatch": draws["unobserved_bycatch"].mean(axis=0) / spread["mean"],
        }
    tows, effort, factors = strata.merged(strata.tows), strata.merged(strata.effort), strata.options.factors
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


def _effort_checks(tables: Frames) -> list[Check]:
    coverage = tables["coverage"]
    share = coverage.loc[coverage["tows"] == 0, "effort"].sum() / max(coverage["effort"].sum(), 1e-300)
    remedy = (
        "Most of the effort is in years and strata without tows, where the model alone sets the catch rate. "
        "Treat the totals with care."
    )
    infinite = (~np.isfinite(tables["bycatch"]["sd"])).sum()
    return [
        Check.at_most("Effort without tows", share, 0.5, remedy, beyond="warn"),
        Check.at_most("Years without a finite total", infinite, 0, "Give the effects narrower priors."),
    ]


def _prior_conflict(design: Design, draws: Tensor) -> Check:
    """The report's priors suit catches per hour of about that size, and other units may be far from them."""
    distances = np.abs(draws.mean(axis=0) - design.mean) / design.sd
    remedy = (
        f'The estimate of "{design.labels[int(np.argmax(distances))]}" is {distances.max():.1f} standard deviations '
        "of its prior away from the prior's mean, so the prior and the data disagree. Widen that prior."
    )
    return Check.at_most("Prior conflict", distances.max(), 3, remedy, beyond="warn")


def bycatch_findings(strata: Strata, fit: Fitted, years: Sequence[int]) -> Findings:
    draws, rng = fit.draws, np.random.default_rng([fit.seed, 2])
    pointwise = pointwise_loo(strata, draws, rng)
    tables = {
        "effects": effects_table("effect", strata.design, draws, fit.peak.values),
        "model_fit": model_fit(strata, fit.peak.log_likelihood, pointwise),
        "count_fit": count_fit(strata, draws, rng),
        "pointwise_loo": pointwise,
    }
    checks = [_prior_conflict(strata.design, draws["effect"])]
    if years:
        tables |= yearly_tables(strata, draws, years)
        checks += _effort_checks(tables)
    return Findings(tables, [*checks, mode_check(fit.peak, "AIC", "warn")])
