"""Runs that differ only in their sampler: does the answer depend on how the posterior was integrated?"""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.models.common.presentation import Outcome

from .stock_tables import COMPARED

MOST_ERRORS = 4  # Monte Carlo errors; a dozen honest comparisons exceed this once in a thousand times


def _converged_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=lambda outcome: not outcome.converged)


def sampler_groups(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """Sets of runs with one posterior and more than one sampler setting or seed."""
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
    """Each run's means against those of the first run that converged."""
    group = _converged_first(group)
    reference, parts = _means(group[0]), []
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
