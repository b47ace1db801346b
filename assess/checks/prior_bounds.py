"""Does a prior's limit, and not the data, decide where a posterior ends?"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from assess.models.common.check import Check
from assess.models.common.draws import scalars
from assess.models.common.interface import Parameter
from assess.models.common.priors import Prior, Priors

NEAR = 0.25  # posterior SDs
MAX_SHARE = 0.05  # a normal curve has this share so near a bound that cuts it 1.2 SDs from its centre


def share_near(draws: np.ndarray, bound: float, prior: Prior) -> float:
    values, edge = (draws, bound) if prior.is_flat else (np.log(draws), np.log(bound))
    return float(np.mean(np.abs(values - edge) <= NEAR * values.std()))


def _check(name: str, prior: Prior, limits: list[float], posterior: xr.Dataset) -> Check:
    shares = {
        f"{label} at {bound:g}": share_near(draws, bound, prior)
        for label, draws in scalars(posterior, [name]).items()
        for bound in limits
    }
    piled = "; ".join(label for label, share in shares.items() if share > MAX_SHARE)
    finding = f"The posterior is cut off by a limit of its prior ({piled})."
    remedy = (
        f"Widen the limits of the prior on {name}, or justify them and also show a run without those limits."
    )
    return Check.at_most(f"Prior bound on {name}", max(shares.values()), MAX_SHARE, finding, remedy, "warn")


def bound_checks(priors: Priors, parameters: Mapping[str, Parameter], posterior: xr.Dataset) -> list[Check]:
    """Return one check for each prior with a limit that could be moved."""
    checks = []
    for name, prior in priors.items():
        if isinstance(prior, Prior):
            widest = parameters[name].lower, parameters[name].upper, 1 if prior.dist == "beta" else np.inf
            limits = [bound for bound in (prior.lower, prior.upper) if bound not in widest]
            checks += [_check(name, prior, limits, posterior)] if limits else []
    return checks
