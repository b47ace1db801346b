"""The two tables that every run has: its summary and its checks."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.order import by_importance
from assess.models.common.check import Check
from assess.models.common.draws import intervals, scalars, varies
from assess.models.common.interface import Model

LEADING = (
    *("K", "R0", "pup_survival", "r", "m", "z", "s", "MSY", "B_MSY", "F_MSY", "process_sd"),
    *("B_last", "depletion_last", "B_over_BMSY", "F_over_FMSY", "B_next", "depletion_next"),
)


def summary_table(posterior: xr.Dataset, diagnostics: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Every quantity that is not a trajectory. A fixed one has no ESS or R-hat."""
    others = [
        str(name) for name, v in posterior.items() if "year" not in v.dims and name not in model.internal
    ]
    others += [name for name in model.yearly_results if name in posterior]
    others.sort(key=lambda name: posterior[name].ndim)
    found = scalars(posterior, dict.fromkeys([*(name for name in LEADING if name in posterior), *others]))
    draws = np.stack([values.ravel() for values in found.values()], axis=1)
    table = pd.DataFrame(intervals(draws), index=pd.Index(list(found), name="quantity"))
    table["sd"] = np.where(list(map(varies, draws.T)), draws.std(axis=0, ddof=1), 0)
    table["cv"] = table["sd"] / table["mean"].abs()
    columns = ["mean", "sd", "cv", "q025", "median", "q975", "ess", "r_hat"]
    return table.join(diagnostics)[columns].reset_index()


def without_idle_remedies(checks: pd.DataFrame) -> pd.DataFrame:
    """A check that passed needs none."""
    return checks.assign(remedy=checks["remedy"].where(checks["status"] != "pass", ""))


def check_table(checks: Sequence[Check]) -> pd.DataFrame:
    """What matters most comes first."""
    table = pd.DataFrame(map(astuple, checks), columns=["check", "value", "limit", "status", "remedy"])
    return by_importance(without_idle_remedies(table))
