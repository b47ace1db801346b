"""The stock's status, the decision table, the Kobe matrix, the projected trajectories and the advice."""

from typing import Any

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.draws import intervals
from assess.models.common.presentation import advised

from .advice import advice_table, ices_advice, ices_policy, p_star_catch, rebuilding
from .forward import Future, Policy, Projector, policies

type Columns = dict[str, Any]  # of some rows of a table


def status(draws: Values, year: int, threshold: float) -> pd.DataFrame:
    """Return the probabilities of the stock's status, and of the Kobe quadrants, which are always divided at B_MSY."""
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
    """Return expectations and probabilities by year. Those that need a K or reference points are NaN without."""
    depletion = future.biomass / np.reshape(draws.get("K", np.nan), (-1, 1))

    def of(quantity: Tensor, event: Tensor) -> Tensor:
        return np.where(np.isnan(quantity[:1]), np.nan, event.mean(axis=0))

    outcomes = {
        "mean_catch": future.catch,
        "mean_depletion": depletion,
        "mean_B_over_BMSY": future.b_ratio,
        "p_B_below_0.2K": of(depletion, depletion < 0.2),
        "p_B_above_BMSY": of(future.b_ratio, future.b_ratio > 1),
        "p_B_above_now": future.biomass > draws["B_last"][:, None],
        "p_F_below_now": future.F < draws["F"][:, -1:] * (1 - 1e-6),  # an F that is held is not lower
        "p_B_below_0.01K": of(depletion, depletion < 0.01),
        "p_F_above_FMSY": of(future.f_ratio, future.overfishing),
        "p_green": of(future.b_ratio, future.is_green),
        "p_overfished": of(future.b_ratio, future.b_ratio < threshold),
    }
    return {name: values.mean(axis=0) for name, values in outcomes.items()}


def _trajectories(future: Future, years: Tensor, label: str) -> list[Columns]:
    quantities = {"B_over_BMSY": future.b_ratio, "F_over_FMSY": future.f_ratio, "catch": future.catch}
    if np.isnan(future.b_ratio[0, 0]):
        quantities = {"biomass": future.biomass, "F": future.F, "catch": future.catch}
    return [
        {"policy": label, "quantity": name, "year": years, **intervals(v)} for name, v in quantities.items()
    ]


def _stacked(parts: list[Columns]) -> pd.DataFrame:
    """Join the parts' arrays into one table. A frame for each part would take longer than the projections."""
    lengths = [len(part["year"]) for part in parts]
    return pd.DataFrame(
        {
            key: np.concatenate(
                [np.broadcast_to(part[key], n) for part, n in zip(parts, lengths, strict=True)]
            )
            for key in parts[0]
        }
    )


def _under_policies(project: Projector, tried: list[Policy], last_year: int) -> tuple[pd.DataFrame, dict]:
    """Return the outcomes in every year, and the two tables that any stock has."""
    horizons = np.arange(1, max(project.settings.horizons) + 1)
    years = last_year + horizons
    yearly = list[Columns]()
    paths = list[Columns]()
    for policy in tried:
        future = project(policy, len(horizons))
        tac, rate = np.array([policy.tac, policy.harvest_rate], dtype=float)
        keys = {"policy": policy.label, "tac": tac, "harvest_rate": rate, "horizon": horizons, "year": years}
        yearly.append(keys | _outcomes(future, project.draws, project.overfished_threshold))
        paths += _trajectories(future, years, policy.label)
    outcomes = _stacked(yearly)
    decisions = outcomes[outcomes["horizon"].isin(project.settings.horizons)].reset_index(drop=True)
    return outcomes, {"decision_table": decisions, "projections": _stacked(paths)}


def projection_tables(
    project: Projector, last_year: int, last_catch: float, ess: float
) -> dict[str, pd.DataFrame]:
    """Return the tables. Horizon h is the year `last_year` + h, and a policy applies after the interim years."""
    settings, draws = project.settings, project.draws
    if "B_MSY" not in draws:
        return _under_policies(project, policies(settings, last_catch), last_year)[1]

    ess = min(ess, draw_count(draws) / project.futures)
    tacs = advice_table(project, last_year, ess)
    tried = policies(settings, last_catch, advised(tacs)["tac"])
    of_ices = {}
    if rule := settings.ices_rule:
        of_ices["ices_advice"] = advice = ices_advice(project, rule, last_year, ess)
        tried.append(ices_policy(project, rule, advice["catch"].item()))
    outcomes, tables = _under_policies(project, tried, last_year)
    kobe = outcomes[["policy", "tac", "harvest_rate", "year", "p_green", "p_B_above_BMSY", "p_F_above_FMSY"]]
    return {
        "status": status(project.all_draws, last_year, project.overfished_threshold),
        **tables,
        "kobe_matrix": kobe,
        "advice": tacs,
        "p_star": p_star_catch(project, last_year),
        "rebuilding": rebuilding(kobe, settings.min_p_above_bmsy),
        **of_ices,
    }
