"""stocks.csv: a row for each stock of a region."""

from typing import Any

import numpy as np
import pandas as pd

from assess.checks.priority import by_importance
from assess.models.common.presentation import Outcome, advised
from assess.models.common.stock_data import recent_catches

MEDIANS = ("B_over_BMSY", "F_over_FMSY", "MSY")
ENDS = ("q025", "q975")
COLUMNS = ["stock", "converged", "last_year", *MEDIANS, "tac", "recent_catch", "warnings"]
COLUMNS += ["tac_mc_error", "F_over_FMSY_cmsy", *(f"{name}_{end}" for name in MEDIANS for end in ENDS)]
COLUMNS += ["p_overfished", "p_overfishing", "species", "official_B_over_BMSY", "official_F_over_FMSY"]


def stock_row(stock: str, outcome: Outcome) -> dict[str, Any]:
    """Return a stock's row.

    A fit that did not converge has no status and no advice. If no TAC meets the risks, it is zero.
    """
    tables = outcome.tables
    checks = by_importance(outcome.tables["checks"]).query("status != 'pass'")
    names = [
        f"{name} (failed)" if status == "fail" else name
        for name, status in checks[["check", "status"]].to_numpy()
    ]
    found = {name: outcome.quantity(name)["median"] for name in MEDIANS}
    found |= {f"{name}_{end}": outcome.quantity(name)[end] for name in MEDIANS for end in ENDS}
    found |= {key: tables["status"][key][0] for key in ("p_overfished", "p_overfishing")}
    advice = advised(tables["advice"])
    found |= {"tac": np.nan_to_num(advice["tac"]), "tac_mc_error": advice["tac_mc_error"]}
    # Below half of B_MSY, CMSY lowers F_MSY in proportion to the biomass.
    found["F_over_FMSY_cmsy"] = found["F_over_FMSY"] / min(2 * found["B_over_BMSY"], 1)
    return {
        "stock": stock,
        "converged": outcome.converged,
        "last_year": tables["status"]["year"][0],
        **(found if outcome.converged else {}),
        "recent_catch": recent_catches(tables["fleet_catches"]).mean(),
        "warnings": "; ".join(names),
    }


def unfitted_row(stock: str, reason: str) -> dict[str, Any]:
    return {"stock": stock, "converged": False, "warnings": f"Not fitted: {reason}"}


def stock_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=COLUMNS).astype(
        {"last_year": "Int64", **dict.fromkeys(COLUMNS[-2:], float)}
    )
