"""The decision table, the Kobe matrix and the projected trajectories."""

import numpy as np
import pandas as pd

from assess.draws import intervals
from assess.models.arrays import Tensor, Values
from assess.models.stock import Dynamics
from assess.scenario.schema import ProjectionSettings

from .forward import Future, process_errors, project
from .policies import policies


def _ratios(future: Future, draws: Values) -> tuple[Tensor, Tensor]:
    """B/B_MSY and F/F_MSY."""
    return future.depletion * (draws["K"] / draws["B_MSY"])[:, None], future.F / draws["F_MSY"][:, None]


def _outcomes(future: Future, draws: Values) -> pd.DataFrame:
    """Expectations and probabilities, a row for each year."""
    b_ratio, f_ratio = _ratios(future, draws)
    outcomes = {
        "mean_catch": future.catch,
        "mean_depletion": future.depletion,
        "mean_B_over_BMSY": b_ratio,
        "p_B_below_0.2K": future.depletion < 0.2,
        "p_B_above_BMSY": b_ratio > 1,
        "p_B_above_now": future.depletion > draws["depletion_last"][:, None],
        "p_F_below_now": future.F < draws["F"][:, -1:],
        "p_B_below_0.01K": future.depletion < 0.01,
        "p_F_above_FMSY": f_ratio > 1,
        "p_green": (b_ratio > 1) & (f_ratio < 1),
    }
    return pd.DataFrame({name: values.mean(axis=0) for name, values in outcomes.items()})


def _trajectories(future: Future, draws: Values, years: Tensor) -> pd.DataFrame:
    b_ratio, f_ratio = _ratios(future, draws)
    quantities = {"B_over_BMSY": b_ratio, "F_over_FMSY": f_ratio, "catch": future.catch}
    return pd.concat(
        pd.DataFrame({"quantity": name, "year": years, **intervals(v)}) for name, v in quantities.items()
    )


def projection_tables(
    dynamics: Dynamics,
    draws: Values,
    last_year: int,
    last_catch: float,
    settings: ProjectionSettings,
    seed: int,
) -> dict[str, pd.DataFrame]:
    """Horizon h is the year `last_year` + h. A policy applies from `last_year` + 1."""
    horizons = np.arange(1, max(settings.horizons) + 1)
    log_errors = process_errors(draws, len(horizons), seed)
    yearly, paths = [], []
    for policy in policies(settings, last_catch):
        future = project(dynamics, draws, policy, log_errors)
        keys = {"policy": policy.label, "tac": policy.tac, "harvest_rate": policy.harvest_rate}
        heading = pd.DataFrame({**keys, "horizon": horizons, "year": last_year + horizons})
        yearly.append(heading.astype({"tac": float, "harvest_rate": float}).join(_outcomes(future, draws)))
        paths.append(_trajectories(future, draws, last_year + horizons).assign(policy=policy.label))
    outcomes, trajectories = pd.concat(yearly, ignore_index=True), pd.concat(paths, ignore_index=True)
    return {
        "decision_table": outcomes[outcomes["horizon"].isin(settings.horizons)].reset_index(drop=True),
        "kobe_matrix": outcomes[
            ["policy", "tac", "harvest_rate", "year", "p_green", "p_B_above_BMSY", "p_F_above_FMSY"]
        ],
        "projections": trajectories[["policy", *trajectories.columns[:-1]]],
    }
