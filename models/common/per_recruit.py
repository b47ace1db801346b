"""A life table up to a plus group, and what follows from it for each recruit. Ages lie along the last axis."""

import numpy as np

from .arrays import Tensor, namespace

# The known columns, and the names that they go by.
COLUMNS = {
    "M": {"m", "mortality", "naturalmortality"},
    "maturity": {"maturity", "mature", "mat"},
    "pups": {"pups", "pupsperfemale", "fecundity"},
    "weight": {"weight", "wt", "meanweight"},
}


def survivorship(survival: Tensor) -> Tensor:
    """Return the number of each age at the start of a year, per recruit, given each age's yearly survival."""
    xp = namespace(survival)
    log_survival = xp.log(survival)
    reached = xp.exp(xp.cumsum(log_survival, axis=-1) - log_survival)
    plus_group = reached[..., -1:] / (1 - survival[..., -1:])
    return xp.concatenate([reached[..., :-1], plus_group], axis=-1)


def pups_per_recruit(mortality: Tensor, fecundity: Tensor) -> Tensor:
    """Return the pups per recruit without fishing.

    `fecundity` is the pups born for each animal alive at the start of the year.
    """
    return (survivorship(np.exp(-mortality)) * fecundity).sum(axis=-1)


def steepness(alpha: Tensor) -> Tensor:
    """Return the steepness of the Beverton-Holt curve, from the maximum lifetime reproductive rate."""
    return alpha / (alpha + 4)


def alpha_of(steepness: Tensor) -> Tensor:
    return 4 * steepness / (1 - steepness)
