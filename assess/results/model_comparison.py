"""Rival models of the same data, ranked: those of a stock by PSIS-LOO, and those of tows by AIC too."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from assess.models.common.presentation import Outcome
from assess.models.common.psis import MAX_PARETO_K


def loo_refusal(outcome: Outcome, first: Outcome) -> str:
    """Why a run cannot be ranked with the first, or nothing if it can."""
    if not outcome.converged:
        return "it did not converge"
    if not outcome.record["has_loo"]:
        return "its review is off, or no series has two values"
    if outcome.record["data"] != first.record["data"]:
        return f"its catches or indices are not those of {first.name}"
    return ""


def rank_by_loo(outcomes: Sequence[Outcome], pointwise: Callable[[Outcome], pd.DataFrame]) -> pd.DataFrame:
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


def _difference_se(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """Only runs with the same factors have the same nodes to compare."""
    if not one[["exposure", "response", "count"]].equals(other[["exposure", "response", "count"]]):
        return np.nan
    differences = one["elpd"] - other["elpd"]
    return float(np.sqrt(one["count"] @ (differences - np.average(differences, weights=one["count"])) ** 2))


def rank_by_aic(outcomes: Sequence[Outcome], pointwise: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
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
        rows = rows.assign(delta_elpd=rows["elpd_loo"] - best["elpd_loo"], delta_elpd_se=errors)
        parts.append(rows.sort_values("aic"))
    table = pd.concat(parts, ignore_index=True)
    return table[["run", *table.columns.drop("run")]]
