"""Outside knowledge of a biomass model's status: priors on single years, and soft bounds on every year."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.prior_variables import density_of_log
from ..common.priors import Prior, Priors, StatusPrior
from ..common.stock_data import StockData
from .dynamics import Dynamics, in_year

type StatusPriors = Mapping[str, StatusPrior]

PENALTY = 500  # JABBA's, times the squared log distance beyond a bound


def status_of(of: str, dynamics: Dynamics, p: Values, depletion: Tensor, catch: Tensor) -> Tensor:
    """Return one year's B/K, B/B_MSY or F/F_MSY."""
    if of == "depletion":
        return depletion
    msy_depletion, f_msy = dynamics.reference_points(p)
    return depletion / msy_depletion if of == "B_over_BMSY" else catch / (depletion * p["K"]) / f_msy


def add_status_priors(
    priors: StatusPriors, dynamics: Dynamics, data: StockData, p: Values, catch: Tensor
) -> None:
    """Add the status priors.

    Each multiplies the other priors, as a density of the log. A peel knows nothing of the years after its end.
    """
    depletion = pm.modelcontext(None)["depletion"]
    for name, prior in priors.items():
        year = prior.year - data.years[0]
        pm.Deterministic(name, status_of(prior.of, dynamics, in_year(p, year), depletion[year], catch[year]))
        add_density(name, prior, numbers(prior.year <= data.last_seen))


def add_density(name: str, prior: Prior, weight: Tensor = 1) -> None:
    """Add a prior's density for a quantity that the model already has."""
    pm.Potential(f"{name}_density", weight * density_of_log(prior, pt.log(pm.modelcontext(None)[name])))


def add_bounds(depletion: Tensor, bounds: Sequence[float]) -> None:
    log_depletion = pt.log(depletion)
    lower, upper = numbers(np.log(bounds))
    beyond = pt.maximum(pt.maximum(lower - log_depletion, log_depletion - upper), 0)
    pm.Potential("depletion_penalty", -PENALTY * (beyond**2).sum())


def weighing_prior_error(priors: Priors, names: Sequence[str]) -> str | None:
    for name in (name for name in names if name in priors):
        if not isinstance(prior := priors[name], Prior) or prior.lower > 0 or prior.upper < np.inf:
            return (
                f"[priors] {name} cannot be fixed, and cannot have limits, because it follows from the other "
                "parameters. Give a lognormal or a normal prior with a 95% range."
            )
    return None


def status_prior_error(priors: StatusPriors, data: StockData) -> str | None:
    years = data.years
    for prior in priors.values():
        subject = f"The prior on {prior.meaning}"
        if prior.year not in years:
            return f"{subject} is outside the model's years. Choose from {years[0]} to {years[-1]}."
        if prior.lower > 0 or prior.upper < np.inf:
            return (
                f"{subject} cannot have limits, because a sampler cannot hold one year's biomass within limits. "
                "Give a lognormal or a normal prior with a 95% range."
            )
        if prior.of == "F_over_FMSY" and data.catch[prior.year - years[0]] == 0:
            return f"{subject} cannot hold, because nothing was caught in that year. Choose another year."
    if not data.has_indices and not priors:
        return (
            "Catches alone say nothing of a stock's status, so a fit without indices needs a status prior. Give "
            f'[data] indices, or add [[status_priors]] with year = {years[-1]}, of = "depletion" and a prior.'
        )
    return None
