"""Rival stock models of the same data, ranked by PSIS-LOO."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from assess.checks.psis import MAX_PARETO_K

from .saved import Outcome


def refusal(outcome: Outcome, first: Outcome) -> str:
    """Why a run cannot be ranked with the first, or nothing if it can."""
    if not outcome.converged:
        return "it did not converge"
    if not outcome.record["has_loo"]:
        return "its review is off, or no series has two values"
    return (
        ""
        if outcome.record["data"] == first.record["data"]
        else f"its catches or indices are not those of {first.name}"
    )


def rank(outcomes: Sequence[Outcome], pointwise: Callable[[Outcome], pd.DataFrame]) -> pd.DataFrame:
    """Best first. Each difference is from the best, with the standard error of a paired comparison."""
    points = [pointwise(outcome)[["elpd", "pareto_k"]].to_numpy().T for outcome in outcomes]
    elpd, shapes = np.stack(points, axis=1)
    differences, count = elpd - elpd[elpd.sum(axis=1).argmax()], elpd.shape[1]
    columns = {
        "run": [outcome.name for outcome in outcomes],
        "elpd_loo": elpd.sum(axis=1),
        "elpd_loo_se": np.sqrt(count * elpd.var(axis=1)),
        "delta_elpd": differences.sum(axis=1),
        "delta_elpd_se": np.sqrt(count * differences.var(axis=1)),
        "high_pareto_k": (~(shapes <= MAX_PARETO_K)).sum(axis=1),
    }
    return pd.DataFrame(columns).sort_values("elpd_loo", ascending=False, ignore_index=True)
