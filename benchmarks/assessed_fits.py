"""The 255 stocks with full assessments, and their fits. Their catches are real, and their indices simulated.

They are from the RAM Legacy Stock Assessment Database (Ricard and others, 2012), by way of Ovando and others.
"""

import contextlib
import io
import pickle
import warnings
from dataclasses import astuple, dataclass
from functools import cache, cached_property
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from timing import ROOT

import assess
from assess.checks.priority import RETRY

FOLDER = ROOT.parent / "shared" / "data" / "external" / "assessed"
QUANTITIES = ["B_over_BMSY", "F_over_FMSY", "MSY"]
SETS = {"default": {}, "jabba": {"options": {"jabba": True}}, "continuous": {"model": "continuous_time"}}
TABLES = ("checks", "advice", "status", "trajectories", "fleet_catches", "prior_summary")


@dataclass
class Fitted:
    draws: dict[str, np.ndarray]  # of each quantity that is one number
    tables: dict[str, pd.DataFrame]
    seconds: float

    @property
    def converged(self) -> bool:
        return "fail" not in set(self.tables["checks"]["status"])

    @property
    def is_first_attempt(self) -> bool:
        return self.converged and RETRY not in set(self.tables["checks"]["check"])

    @cached_property
    def priors(self) -> dict[str, tuple[float, float]]:
        """The mean and SD of each one's log, if it is lognormal."""
        rows = self.tables["prior_summary"].itertuples()
        return {row.parameter: (np.log(row.median), np.log(row.q975 / row.q025) / 3.919928) for row in rows}


@cache
def table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv", index_col="stock")


def records(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = table("data").loc[name].reset_index(drop=True)
    return rows[["year", "catch"]], rows[["year", "index"]].dropna()


def fit(stock: object, settings: dict) -> Fitted:
    start, silence = process_time(), io.StringIO()
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(silence):
        result = assess.fit(stock, progress=False, diagnostics={"peels": 0}, **settings)
        tables = {key: assess.table(result, key) for key in TABLES}
    scalars = {key: each for key, each in result["posterior"].data_vars.items() if each.ndim == 2}
    return Fitted(
        {key: each.to_numpy().ravel() for key, each in scalars.items()}, tables, process_time() - start
    )


def kept_fits(folder: Path, label: str, names: list[str]) -> dict[str, Fitted]:
    """Under one of the SETS. Each is written as it comes, so that a long run can be shared or taken up again."""
    (folder := folder / label).mkdir(parents=True, exist_ok=True)
    for name in names:
        if not (path := folder / f"{name}.pickle").exists():
            with warnings.catch_warnings(action="ignore"):
                stock = assess.read_stock(*records(name))
            path.write_bytes(pickle.dumps(astuple(fit(stock, SETS[label]))))
    return {name: Fitted(*pickle.loads((folder / f"{name}.pickle").read_bytes())) for name in names}
