"""The status and the advice at each step from an old run to a new one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.models.common.presentation import Outcome, advised

MEDIANS = ("B_over_BMSY", "F_over_FMSY", "MSY")
MOVING = (*MEDIANS, "p_overfished", "p_overfishing", "tac")
OLD, REST = "The old run", "The rest: chance, the software and any unsaved input"


def _row(outcome: Outcome | None) -> dict[str, Any]:
    """Return a step's row.

    A fit that crashed or did not converge has no numbers. Where no TAC meets the risks, the advice is zero.
    """
    if outcome is None or not outcome.converged:
        return {"converged": False}
    status = outcome.tables["status"].to_dict("records")[0]
    advice = advised(outcome.tables["advice"])
    return {
        "converged": True,
        **{key: status[key] for key in ("year", "p_overfished", "p_overfishing")},
        **{name: outcome.quantity(name)["median"] for name in MEDIANS},
        "tac": np.nan_to_num(advice["tac"]),
        "rule": advice["rule"],
        "tac_mc_error": advice["tac_mc_error"],
    }


def _is_same(one: Outcome | None, other: Outcome) -> bool:
    first, second = _row(one), _row(other)
    return all(
        np.isclose(first.get(key, np.nan), second.get(key, np.nan), 1e-9, 0, equal_nan=True) for key in MOVING
    )


def bridge_table(old: Outcome, fitted: Sequence[tuple[str, Outcome | None]], new: Outcome) -> pd.DataFrame:
    """Return the table of steps.

    `fitted` starts with the old run fitted again. What a refit does not reproduce gets a step of its own.
    """
    steps = [(OLD, old), *fitted[_is_same(fitted[0][1], old) :]]
    steps += [] if _is_same(steps[-1][1], new) else [(REST, new)]
    rows = [{"step": place, "change": label, **_row(outcome)} for place, (label, outcome) in enumerate(steps)]
    table = pd.DataFrame(
        rows, columns=["step", "change", "converged", "year", *MOVING, "tac_mc_error", "rule"]
    )
    # After a step without numbers, the next shows the effect of both.
    moves = table[list(MOVING)].dropna().diff().add_suffix("_change")
    simulated = old.settings["simulated"] or new.settings["simulated"]
    return table.join(moves).astype({"year": "Int64"}).assign(simulated=simulated)
