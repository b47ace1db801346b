"""A fleet whose catches are the result of a bycatch model, with their uncertainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import year_list


@dataclass(frozen=True)
class Estimate:
    """Draws of a bycatch result, with a column for each year."""

    draws: pd.DataFrame
    source: str
    checksum: str = ""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    is_pending: bool = False  # the result is yet to be fitted, and `draws` is a rough stand-in

    def _logs(self, years: pd.Index) -> np.ndarray:
        values = self.draws[years].to_numpy()
        return np.log(np.where(values > 0, values, 1))  # a year without effort has no bycatch in any draw

    def mean(self) -> pd.Series:
        """The mean of the lognormal distribution that has the draws' mean and variance on the log scale."""
        logs = self._logs(self.draws.columns)
        return (self.draws > 0).any() * np.exp(logs.mean(axis=0) + logs.var(axis=0) / 2)

    def log_root(self, years: pd.Index) -> np.ndarray:
        """The symmetric root of the log catches' covariance between the years."""
        variances, axes = np.linalg.eigh(np.cov(self._logs(years), rowvar=False, ddof=0))
        return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def require_years(fleet: str, estimate: Estimate, years: pd.Index) -> None:
    if lacking := set(years) - set(estimate.draws.columns):
        raise InputError(
            f"[data] estimated_fleets.{fleet}: {estimate.source} has no bycatch for {year_list(lacking)}. Narrow "
            "first_year and last_year, extend its effort table, or back-calculate early years with its target_catch."
        )
