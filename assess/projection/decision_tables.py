"""The stock's status, the decision table, the Kobe matrix, the projected trajectories and the advice."""

from typing import Any

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values
from assess.models.common.draws import intervals
from assess.models.common.presentation import advised

from .advice import advice_table, ices_advice, ices_policy, p_star_catch, rebuilding
from .forward import Future, Projector, policies

type Columns = dict[str, Any]  # of some rows of a table


def status(draws: Values, year: int, threshold: float) -> pd.DataFrame:
    """The probabilities of the stock's status, and of the Kobe quadrants, which are always divided at B_MSY."""
    low, overfishing = draws["B_over_BMSY"] < 1, draws["F_over_FMSY"] > 1
    events = {
        "p_overfished": draws["B_over_BMSY"] < threshold,
        "p_overfishing": overfishing,
        "p_green": ~low & ~overfishing,
        "p_yellow": low & ~overfishing,
        "p_orange": ~low & overfishing,
        "p_red": low & overfishing,
    }
    shares = {name: event.mean() for name, event in events.items()}
    return pd.DataFrame([{"year": year, **shares, "overfished_threshold": threshold}])


def _outcomes(future: Future, draws: Values, threshold: float) -> Columns:
    """Expectations and probabilities, by year."""
    outcomes = {
        "mean_catch": future.catch,
        "mean_depletion": future.depletion,
        "mean_B_over_BMSY": future.b_ratio,
        "p_B_below_0.2K": future.depletion < 0.2,
        "p_B_above_BMSY": future.b_ratio > 1,
        "p_B_above_now": future.depletion > draws["depletion_last"][:, None],
        "p_F_below_now": future.F < draws["F"][:, -1:] * (1 - 1e-6),  # an F that is held is not lower
        "p_B_below_0.01K": future.depletion < 0.01,
        "p_F_above_FMSY": future.overfishing,
        "p_green": future.is_green,
        "p_overfished": future.b_ratio < threshold,
    }
    return {name: values.mean(axis=0) for name, values in outcomes.items()}


def _trajectories(future: Future, years: Tensor, label: str) -> list[Columns]:
    quantities = {"B_over_BMSY": future.b_ratio, "F_over_FMSY": future.f_ratio, "catch": future.catch}
    return [
        {"policy": label, "quantity": name, "year": years, **intervals(v)} for name, v in quantities.items()
    ]


def _stacked(parts: list[Columns]) -> pd.DataFrame:
    """A frame for each part would take longer than the projections."""
    lengths = [len(part["year"]) for part in parts]
    return pd.DataFrame(
        {
            key: np.concatenate(
                [np.broadcast_to(part[key], n) for part, n in zip(parts, lengths, strict=True)]
            )
            for key in parts[0]
        }
    )


def projection_tables(
    project: Projector, last_year: int, last_catch: float, ess: float
) -> dict[str, pd.DataFrame]:
    """Horizon h is the year `last_year` + h. A policy applies from the first year after the interim."""
    settings, draws, threshold = project.settings, project.draws, project.overfished_threshold
    horizons = np.arange(1, max(settings.horizons) + 1)
    yearly, paths = list[Columns](), list[Columns]()
    tacs = advice_table(project, last_year, ess := min(ess, len(draws["K"]) / project.futures))
    tried, of_ices = policies(settings, last_catch, advised(tacs)["tac"]), {}
    if rule := settings.ices_rule:
        of_ices["ices_advice"] = advice = ices_advice(project, rule, last_year, ess)
        tried.append(ices_policy(project, rule, advice["catch"].item()))
    for policy in tried:
        future = project(policy, len(horizons))
        tac, rate = np.array([policy.tac, policy.harvest_rate], dtype=float)
        keys = {"policy": policy.label, "tac": tac, "harvest_rate": rate, "horizon": horizons}
        yearly.append({**keys, "year": last_year + horizons, **_outcomes(future, draws, threshold)})
        paths += _trajectories(future, last_year + horizons, policy.label)
    outcomes = _stacked(yearly)
    kobe = outcomes[["policy", "tac", "harvest_rate", "year", "p_green", "p_B_above_BMSY", "p_F_above_FMSY"]]
    return {
        "status": status(project.all_draws, last_year, threshold),
        "decision_table": outcomes[outcomes["horizon"].isin(settings.horizons)].reset_index(drop=True),
        "kobe_matrix": kobe,
        "projections": _stacked(paths),
        "advice": tacs,
        "p_star": p_star_catch(project, last_year),
        "rebuilding": rebuilding(kobe, settings.min_p_above_bmsy),
        **of_ices,
    }
