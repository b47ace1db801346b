"""Checks for the samplers that work by weights: SIR and SMC."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from .check import Check
from .mcmc import MIN_ESS, ess_check, r_hat_check
from .psis import MAX_PARETO_K


def importance_checks(statistics: Mapping[str, float], importance: str) -> list[Check]:
    other = 'use method = "nuts"' if importance == "auto" else 'set sampler.importance = "auto"'
    remedy = f"Raise sampler.proposals, or {other}."
    is_resample_small = statistics["importance_ess"] > 4 * MIN_ESS
    return [
        Check.at_most("Largest SIR weight", statistics["largest_weight"], 0.005, remedy),
        Check.at_most("CV ratio", statistics["cv_ratio"], 10, remedy),
        Check.at_least(
            "SIR ESS", statistics["ess"], MIN_ESS, "Raise sampler.draws." if is_resample_small else remedy
        ),
        Check.at_most("Pareto k", statistics["pareto_k"], MAX_PARETO_K, remedy),
        Check.at_least(
            "Distinct draws",
            statistics["distinct_draws"],
            MIN_ESS,
            "Raise sampler.draws." if is_resample_small else remedy,
        ),
    ]


def smc_checks(diagnostics: pd.DataFrame, statistics: xr.Dataset, remedy: str) -> list[Check]:
    """The chains are independent runs, so their agreement is the test."""
    spread = float(statistics["log_marginal_likelihood"].std(ddof=1))
    return [
        r_hat_check(diagnostics, remedy),
        ess_check("Bulk ESS", diagnostics["ess"], remedy),
        ess_check("Tail ESS", diagnostics["tail_ess"], remedy),
        Check.at_most("Unmoved particles", float(statistics["unmoved"].max()), 0.1, f"{remedy}."),
        Check.at_most("SD of the log marginal likelihood", spread, 1, f"{remedy}.").warning_if(spread > 0.5),
    ]
