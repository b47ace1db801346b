"""One row for each run: what it is, where it puts the stock, and whether that differs from the first run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.models.common.presentation import Outcome, advised

QUANTITIES = ("K", "MSY", "B_over_BMSY", "F_over_FMSY")


def status_label(outcome: Outcome) -> str:
    """The more probable side of each reference point."""
    if not outcome.converged:
        return "not converged"
    status = outcome.tables["status"].iloc[0]
    biomass = "overfished" if status["p_overfished"] > 0.5 else "not overfished"
    return f"{biomass}, {'overfishing' if status['p_overfishing'] > 0.5 else 'no overfishing'}"


def _row(outcome: Outcome) -> dict[str, object]:
    summary, status = outcome.tables["summary"].set_index("quantity"), outcome.tables["status"].iloc[0]
    advice = advised(outcome.tables["advice"])
    return {
        "run": outcome.name,
        "changes": "; ".join(outcome.record["changes"]),
        "year": int(status["year"]),
        **{
            f"{name}_{key}": summary.at[name, key]
            for name in QUANTITIES
            for key in ("q025", "median", "q975")
        },
        "overfished_threshold": status["overfished_threshold"],
        "p_overfished": status["p_overfished"],
        "p_overfishing": status["p_overfishing"],
        "status": status_label(outcome),
        "converged": outcome.converged,
        "tac": np.nan_to_num(advice["tac"]) if outcome.converged else np.nan,
        "tac_mc_error": advice.get("tac_mc_error", np.nan) if outcome.converged else np.nan,
    }


def across_runs(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    table = pd.DataFrame(map(_row, outcomes))
    first = table.iloc[0]
    return table.assign(
        alters_status=table["converged"] & first["converged"] & (table["status"] != first["status"])
    )


def run_list(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """What a reader of the other tables must know of each run, of any kind."""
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
