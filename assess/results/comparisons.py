"""Tables that set runs side by side: by their status, by their sampler, and as rival models of the same data."""

import json
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from assess.models.common.presentation import Outcome, advised
from assess.models.common.psis import MAX_PARETO_K

from .tables import COMPARED

# One row for each run: what it is, where it puts the stock, and whether that differs from the first run.

QUANTITIES = ("K", "MSY", "B_over_BMSY", "F_over_FMSY")


def status_label(outcome: Outcome) -> str:
    """Return the more probable side of each reference point."""
    if not outcome.converged:
        return "not converged"
    status = outcome.tables["status"].iloc[0]
    biomass = "overfished" if status["p_overfished"] > 0.5 else "not overfished"
    return f"{biomass}, {'overfishing' if status['p_overfishing'] > 0.5 else 'no overfishing'}"


def _row(outcome: Outcome) -> dict[str, object]:
    summary = outcome.tables["summary"].set_index("quantity")
    status = outcome.tables["status"].iloc[0]
    advice = advised(outcome.tables["advice"])
    return {
        "run": outcome.name,
        "changes": "; ".join(outcome.record["changes"]),
        "year": int(status["year"]),
        **{
            f"{name}_{key}": summary[key].get(name, np.nan)
            for name in QUANTITIES
            for key in ("q025", "median", "q975")
        },
        "overfished_threshold": status["overfished_threshold"],
        "p_overfished": status["p_overfished"],
        "p_overfishing": status["p_overfishing"],
        "status": status_label(outcome),
        "converged": outcome.converged,
        "tac": np.nan_to_num(advice["tac"]) if outcome.converged else np.nan,
        "tac_mc_error": advice["tac_mc_error"] if outcome.converged else np.nan,
    }


def across_runs(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    table = pd.DataFrame(map(_row, outcomes))
    first = table.iloc[0]
    return table.assign(
        alters_status=table["converged"] & first["converged"] & (table["status"] != first["status"])
    )


def run_list(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return what a reader of the other tables must know of each run, of any kind."""
    return pd.DataFrame(
        {
            "run": outcome.name,
            **{key: outcome.settings[key] for key in ("title", "model", "units")},
            "method": outcome.settings["sampler"]["method"],
            "converged": outcome.converged,
            "simulated": outcome.settings["simulated"],
            "changes": "; ".join(outcome.record["changes"]),
        }
        for outcome in outcomes
    )


# Runs that differ only in their sampler: does the answer depend on how the posterior was integrated?

MOST_ERRORS = 4  # Monte Carlo errors; a dozen honest comparisons exceed this once in a thousand times


def _converged_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=lambda outcome: not outcome.converged)


def sampler_groups(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """Return the sets of runs with one posterior and more than one sampler setting or seed."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        if outcome.record["comparable"]:
            groups.setdefault(outcome.record["comparable"], []).append(outcome)

    def samplers(group: list[Outcome]) -> set[str]:
        return {json.dumps([outcome.settings["sampler"], outcome.settings["seed"]]) for outcome in group}

    return [_converged_first(group) for group in groups.values() if len(samplers(group)) > 1]


def _means(outcome: Outcome) -> pd.DataFrame:
    summary = outcome.tables["summary"]
    rows = summary[summary["quantity"].isin(COMPARED) & (summary["sd"] > 0)].set_index("quantity")
    return rows[["mean", "sd", "ess"]].assign(mcse=rows["sd"] / np.sqrt(rows["ess"]))


def sampler_table(group: Sequence[Outcome]) -> pd.DataFrame:
    """Return each run's means against those of the first run that converged."""
    group = _converged_first(group)
    reference = _means(group[0])
    parts = []
    for outcome in group:
        rows = _means(outcome)
        errors = (rows["mean"] - reference["mean"]) / np.hypot(rows["mcse"], reference["mcse"])
        verdict = "agrees" if (errors.abs() < MOST_ERRORS).all() else "differs"
        verdict = "reference" if outcome is group[0] else verdict
        rows = rows.assign(
            difference_in_mcse=errors,
            ess_per_second=rows["ess"] / outcome.record["sampling_seconds"],
            verdict=verdict if outcome.converged else "not converged",
        )
        method = outcome.settings["sampler"]["method"]
        heading = {"run": outcome.name, "method": method, "reference": group[0].name}
        parts.append(pd.DataFrame(heading, index=range(len(rows))).join(rows.reset_index()))
    return pd.concat(parts, ignore_index=True)


# Rival models of the same data, ranked: those of a stock by PSIS-LOO, and those of tows by AIC too.


def loo_refusal(outcome: Outcome, first: Outcome) -> str:
    """Say why a run cannot be ranked with the first, or nothing if it can."""
    if not outcome.converged:
        return "it did not converge"
    if not outcome.record["has_loo"]:
        return "its review is off, or no series has two values"
    if outcome.record["data"] != first.record["data"]:
        return f"its catches or observations are not those of {first.name}"
    return ""


def rank_by_loo(outcomes: Sequence[Outcome], pointwise: Callable[[Outcome], pd.DataFrame]) -> pd.DataFrame:
    """Rank the runs, best first. Each difference is from the best, with the standard error of a paired comparison."""
    points = [pointwise(outcome)[["elpd", "pareto_k"]].to_numpy().T for outcome in outcomes]
    elpd, shapes = np.stack(points, axis=1)
    differences = elpd - elpd[elpd.sum(axis=1).argmax()]
    count = elpd.shape[1]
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
    """Return the standard error of a difference in LOO.

    Only runs with the same factors have the same nodes to compare.
    """
    if not one[["exposure", "response", "count"]].equals(other[["exposure", "response", "count"]]):
        return np.nan
    differences = one["elpd"] - other["elpd"]
    return float(np.sqrt(one["count"] @ (differences - np.average(differences, weights=one["count"])) ** 2))


def rank_by_aic(outcomes: Sequence[Outcome], pointwise: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """Rank converged runs of the same tows, best AIC first. `pointwise` gives a run's LOO table by its name."""
    table = pd.concat(
        (o.tables["model_fit"].assign(run=o.name) for o in outcomes if o.converged), ignore_index=True
    )
    parts = []
    for _, rows in table.groupby("tows", sort=False):
        best = rows.loc[rows["elpd_loo"].idxmax()]
        delta = rows["aic"] - rows["aic"].min()
        best_points = pointwise(best["run"])
        rows = rows.assign(delta_aic=delta, aic_weight=np.exp(-delta / 2) / np.exp(-delta / 2).sum())
        errors = [_difference_se(pointwise(name), best_points) for name in rows["run"]]
        rows = rows.assign(delta_elpd=rows["elpd_loo"] - best["elpd_loo"], delta_elpd_se=errors)
        parts.append(rows.sort_values("aic"))
    table = pd.concat(parts, ignore_index=True)
    return table[["run", *table.columns.drop("run")]]
