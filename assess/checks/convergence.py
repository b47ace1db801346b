"""Convergence checks for the chains of NUTS and SMC (Vehtari and others, 2021), and where any trouble lies."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from assess.models.common.check import MIN_ESS, Check
from assess.models.common.draws import scalars, varies
from assess.models.common.wording import roughly

# The quantities that decide the status and the advice.
DECISIVE = (
    "K",
    "R0",
    "r",
    "MSY",
    "B_MSY",
    "B_over_BMSY",
    "F_over_FMSY",
    "B_last",
    "F_last",
    "B_next",
    "depletion_next",
)


class Health(NamedTuple):
    """The worst of each diagnostic over the chains and quantities, or the limits on them."""

    r_hat: float
    ess: float
    tail_ess: float
    divergent: float
    energy: float

    @classmethod
    def of(cls, diagnostics: pd.DataFrame, statistics: xr.Dataset) -> Self:
        energies, sizes = statistics["energy"].to_numpy(), diagnostics[["ess", "tail_ess"]].to_numpy()
        energy = np.min((np.diff(energies) ** 2).mean(axis=1) / energies.var(axis=1, ddof=1))
        ess, tail_ess = sizes.min(axis=0)
        r_hat = diagnostics["r_hat"].to_numpy().max()
        divergent = statistics["diverging"].to_numpy().mean()
        return cls(r_hat, ess, tail_ess, divergent, energy)


FULL = Health(r_hat=1.01, ess=MIN_ESS, tail_ess=MIN_ESS, divergent=0.0025, energy=0.2)
# For peels and the like, of which only a few medians or probabilities are wanted.
BRIEF = Health(r_hat=1.03, ess=MIN_ESS, tail_ess=0, divergent=0.02, energy=0)


def chain_diagnostics(
    posterior: xr.Dataset, unchecked: Collection[str] = (), with_tails: bool = True
) -> pd.DataFrame:
    """Return the bulk ESS, the tail ESS and R-hat of everything that varies. A tail ESS not asked for is infinite."""
    from arviz_stats.base import array_stats  # slow to import

    found = scalars(posterior, [str(name) for name in posterior.data_vars if name not in unchecked])
    varying = {label: draws for label, draws in found.items() if varies(draws)} or found
    draws = np.stack(list(varying.values()))
    with np.errstate(all="ignore"):
        columns = {
            "ess": array_stats.ess(draws, method="bulk"),
            "tail_ess": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)) if with_tails else np.inf,
            "r_hat": array_stats.rhat(draws),
        }
    return pd.DataFrame(columns, list(varying))


def _worst(column: pd.Series, highest: bool) -> tuple[str, float]:
    label = column.sort_values(ascending=not highest, na_position="first").index[0]
    return label, column[label]


def _mixing_checks(diagnostics: pd.DataFrame, standard: Health, of_r_hat: str, of_ess: str) -> list[Check]:
    """Return the checks of R-hat and of the ESS, with the remedy that is given for each."""
    label, value = _worst(diagnostics["r_hat"], highest=True)
    finding = f"The chains disagree, most of all on {label}."
    checks = [Check.at_most("R-hat", value, standard.r_hat, finding, of_r_hat)]
    for name, column, least in (
        ("Bulk ESS", "ess", standard.ess),
        ("Tail ESS", "tail_ess", standard.tail_ess),
    ):
        label, value = _worst(diagnostics[column], highest=False)
        finding = f"The effective sample is too small for {label}."
        checks.append(Check.at_least(name, value, least, finding, of_ess))
    return checks


def nuts_checks(diagnostics: pd.DataFrame, statistics: xr.Dataset, standard: Health = FULL) -> list[Check]:
    health = Health.of(diagnostics, statistics)
    longer = "Raise sampler.tune and sampler.draws, or narrow a vague prior."
    checks = _mixing_checks(diagnostics, standard, longer, "Raise sampler.draws.")
    finding = "NUTS may have missed part of the posterior."
    remedy = "Raise sampler.target_accept, or narrow a vague prior."
    divergences = Check.at_most("Divergences", health.divergent, standard.divergent, finding, remedy)
    finding = "NUTS is slow to reach the tails."
    remedy = "Narrow the priors on the variances, or raise sampler.tune."
    energy = Check.at_least("Energy (E-BFMI)", health.energy, standard.energy, finding, remedy)
    return [*checks, divergences.warning_beyond(0), energy.warning_beyond(0.3)]


def marginal_checks(diagnostics: pd.DataFrame, divergent: float, standard: Health = FULL) -> list[Check]:
    """Return the checks of chains with the states integrated out. `divergent` is a share of their trajectories."""
    remedy = "Let more ages share the parameter in [options], narrow its prior, or raise sampler.ess."
    finding = "The chains may have missed part of the posterior."
    cure = "Raise sampler.target_accept, or narrow the prior of an SD that is near zero."
    divergences = Check.at_most("Divergences", divergent, standard.divergent, finding, cure)
    return [*_mixing_checks(diagnostics, standard, remedy, remedy), divergences.warning_beyond(0.001)]


def smc_checks(
    diagnostics: pd.DataFrame, statistics: xr.Dataset, remedy: str, standard: Health = FULL
) -> list[Check]:
    """Return the checks of SMC. The chains are independent runs, so their agreement is the test."""
    spread = float(statistics["log_marginal_likelihood"].std(ddof=1))
    unmoved = float(statistics["unmoved"].max())
    disagree = "The independent runs disagree."
    return [
        *_mixing_checks(diagnostics, standard, remedy, remedy),
        Check.at_most("Unmoved particles", unmoved, 0.1, "Many particles are copies of others.", remedy),
        Check.at_most("SD of the log marginal likelihood", spread, 1, disagree, remedy).warning_beyond(0.5),
    ]


# Where the trouble lies, when no attempt at NUTS has converged.

FEWEST_DIVERGENCES = 10
OFF_CENTRE = 0.2  # of the mean rank of some draws, as a share of all


def diagnosis(posterior: xr.Dataset, statistics: xr.Dataset, parameters: Sequence[str]) -> str:
    """Return a sentence on the parameter that most marks out one chain, and one on that which marks divergences."""
    from scipy.stats import rankdata  # slow to import, and seldom needed

    names = [name for name in parameters if "year" not in posterior[name].dims]
    draws = {label: values for label, values in scalars(posterior, names).items() if varies(values)}
    ranks = {label: rankdata(v).reshape(v.shape) / v.size - 0.5 for label, v in draws.items()}
    is_divergent, text = statistics["diverging"].to_numpy(), ""
    apart = {label: np.abs(rank.mean(axis=1)).max() for label, rank in ranks.items()}
    if apart and apart[label := max(apart, key=apart.__getitem__)] > OFF_CENTRE:
        medians = ", ".join(map(roughly, np.median(draws[label], axis=1)))
        text += (
            f" The chains disagree, most of all on {label} ({medians}). A narrower prior on it would help."
        )
    if ranks and is_divergent.sum() >= FEWEST_DIVERGENCES:
        label, rank = max(
            ((k, v[is_divergent].mean()) for k, v in ranks.items()), key=lambda pair: abs(pair[1])
        )
        if abs(rank) > OFF_CENTRE:
            side = "high" if rank > 0 else "low"
            text += (
                f" The divergences gather where {label} is {side}. If that is implausible, narrow its prior."
            )
    return text
