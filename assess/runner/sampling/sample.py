"""What every method of sampling gives back. It is apart from job.py since it needs no PyMC."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from assess.models.common.check import Check
from assess.models.common.draws import scalars, varies


class Settled(NamedTuple):
    """Chains, from which a similar posterior can be sampled without tuning from nothing."""

    is_reparameterised: bool
    points: np.ndarray  # by chain and draw, in the coordinates that they were sampled in


@dataclass(frozen=True)
class Sample:
    positions: np.ndarray
    posterior: xr.Dataset
    statistics: xr.Dataset
    diagnostics: pd.DataFrame  # ess and r_hat, by quantity
    checks: Sequence[Check]
    seconds: float  # spent sampling, without compilation
    title: str = ""  # of the method, if it is not just the one that was asked for
    settled: Settled | None = None
    mode: np.ndarray | None = None  # a point, if the method finds one

    @property
    def points(self) -> np.ndarray:
        return self.positions.reshape(-1, self.positions.shape[-1])


def equal_ess(posterior: xr.Dataset, ess: float) -> pd.DataFrame:
    """Return diagnostics for draws that are not a chain: one ESS for everything that varies, and no R-hat."""
    labels = [
        label for label, draws in scalars(posterior, map(str, posterior.data_vars)).items() if varies(draws)
    ]
    return pd.DataFrame({"ess": ess, "r_hat": np.nan}, index=pd.Index(labels, dtype=str))
