"""Convergence checks for the chains of NUTS and SMC (Vehtari and others, 2021)."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from itertools import batched

import numpy as np
import pandas as pd
import xarray as xr

from assess.models.common.check import MIN_ESS, Check
from assess.models.common.draws import scalars, varies

from .mixing import mixing

AT_A_TIME = 24  # quantities, which then stay in the processor's cache
MAX_R_HAT = 1.01
MAX_DIVERGENT = 0.0025


def chain_diagnostics(posterior: xr.Dataset, unchecked: Collection[str] = (), cores: int = 1) -> pd.DataFrame:
    """Bulk and tail ESS and R-hat, for everything that varies."""
    found = scalars(posterior, [str(name) for name in posterior.data_vars if name not in unchecked])
    varying = {label: draws for label, draws in found.items() if varies(draws)} or found
    with ThreadPoolExecutor(cores) as threads:
        rows = list(threads.map(mixing, map(np.stack, batched(varying.values(), AT_A_TIME))))
    return pd.DataFrame(np.vstack(rows), list(varying), ["ess", "tail_ess", "r_hat"])


def _worst(column: pd.Series, highest: bool) -> tuple[str, float]:
    label = column.sort_values(ascending=not highest, na_position="first").index[0]
    return label, column[label]


def r_hat_check(diagnostics: pd.DataFrame, remedy: str) -> Check:
    label, value = _worst(diagnostics["r_hat"], highest=True)
    return Check.at_most("R-hat", value, MAX_R_HAT, f"The chains disagree, most of all on {label}. {remedy}.")


def ess_check(name: str, ess: pd.Series, remedy: str) -> Check:
    label, value = _worst(ess, highest=False)
    return Check.at_least(name, value, MIN_ESS, f"The effective sample is too small for {label}. {remedy}.")


def nuts_checks(diagnostics: pd.DataFrame, statistics: xr.Dataset) -> list[Check]:
    divergent = float(statistics["diverging"].mean())
    energies = statistics["energy"].to_numpy()
    energy = float(np.min((np.diff(energies) ** 2).mean(axis=1) / energies.var(axis=1, ddof=1)))
    return [
        r_hat_check(diagnostics, "Raise sampler.tune and sampler.draws, or narrow a vague prior"),
        ess_check("Bulk ESS", diagnostics["ess"], "Raise sampler.draws"),
        ess_check("Tail ESS", diagnostics["tail_ess"], "Raise sampler.draws"),
        Check.at_most(
            "Divergences",
            divergent,
            MAX_DIVERGENT,
            "NUTS may have missed part of the posterior. Raise sampler.target_accept, or narrow a vague prior.",
        ).warning_beyond(0),
        Check.at_least(
            "Energy (E-BFMI)",
            energy,
            0.2,
            "NUTS is slow to reach the tails. Narrow the priors on the variances, or raise sampler.tune.",
        ).warning_beyond(0.3),
    ]


def smc_checks(diagnostics: pd.DataFrame, statistics: xr.Dataset, remedy: str) -> list[Check]:
    """The chains are independent runs, so their agreement is the test."""
    spread = float(statistics["log_marginal_likelihood"].std(ddof=1))
    return [
        r_hat_check(diagnostics, remedy),
        ess_check("Bulk ESS", diagnostics["ess"], remedy),
        ess_check("Tail ESS", diagnostics["tail_ess"], remedy),
        Check.at_most("Unmoved particles", float(statistics["unmoved"].max()), 0.1, f"{remedy}."),
        Check.at_most("SD of the log marginal likelihood", spread, 1, f"{remedy}.").warning_beyond(0.5),
    ]
