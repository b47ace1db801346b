"""A stock that is already depleted in its first year: in equilibrium under the fishing that would hold it there."""

import numpy as np

from ..common.arrays import Tensor, namespace
from .age_dynamics import HIGHEST_F, CombinedFleet
from .age_fishing import Fishery

OPENING_YEARS = 3  # with any catch, whose mix of fleets stands for the years before
NEWTON_STEPS = 7
SHIFT = 1e-5  # of F, for the slope


def opening_fleet(fishery: Fishery, catch: np.ndarray) -> CombinedFleet:
    """`catch` is by year and fleet."""
    opening = catch[catch.any(axis=1)][:OPENING_YEARS].sum(axis=0)
    rates = (opening / fishery.available(fishery.biology.unfished))[:, None] * fishery.selectivity
    is_fishing = [[season.start in fleet.season for fleet in fishery.fleets] for season in fishery.seasons]
    monthly = np.array(is_fishing) @ rates
    yearly = np.array([len(season) for season in fishery.seasons]) @ monthly
    return CombinedFleet(fishery.biology, fishery.seasons, monthly / yearly.max())


def depleted(fleet: CombinedFleet, depletion: Tensor, alpha: Tensor) -> Tensor:
    """The numbers at age, in units of R0. Where no F can give that depletion, the recruitment makes up the rest."""
    xp = namespace(depletion, alpha)
    wanted, F = xp.log((depletion * (alpha - 1) + 1) / alpha), 0 * alpha
    for _ in range(NEWTON_STEPS):  # log SPR is convex in F, so these never overshoot
        here, further = (xp.log(fleet.per_recruit(F + shift)[0]) for shift in (0, SHIFT))
        step = SHIFT * (here - wanted) / (here - further + 1e-14)
        F = xp.minimum(xp.maximum(F + step, 0), HIGHEST_F)
    spr, numbers, _ = fleet.per_recruit(F)
    return depletion / spr * numbers
