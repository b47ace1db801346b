"""Could these indices settle a status at all? If not, the posterior can still be narrow, and wrong."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from assess.models.common.check import Check
from assess.models.common.population import PopulationModel
from assess.models.common.wording import year_list

from .order import CATCH_ONLY, CONTRAST, OVERLAP

LEAST_CONTRAST = 1.5  # the highest biomass over the lowest
PLAIN_FALL = 0.5  # a stock that halves under one series is known to be low, whatever came before
SHARED_YEARS = 3  # that tie the levels of two series
LEAST_TIED = 0.6  # of the years with an index
CURES = "A survey of absolute biomass, or a longer series, would help. Justify the priors, and show runs with others."


def _tied_years(model: PopulationModel) -> list[np.ndarray]:
    """The positions of the years of each group of series whose levels can be compared. The latest is last."""
    data, _ = model.data.grouped(model.shared_q)
    seen = np.zeros((len(data.series), len(data.years)), dtype=int)
    seen[data.series_of[data.used], np.minimum(data.year_of[data.used], len(data.years) - 1)] = 1
    seen = seen[seen.any(axis=1)]
    count, group = connected_components(seen @ seen.T >= SHARED_YEARS)
    years = (np.flatnonzero(seen[group == each].any(axis=0)) for each in range(count))
    return sorted(years, key=lambda own: (own[-SHARED_YEARS:].min(), len(own)))


def _catch_only(model: PopulationModel) -> Check:
    priors = " and ".join(prior.meaning for prior in model.status_priors.values())
    remedy = (
        f"There is no index, so nothing here tests the prior on {priors}. The status and the advice follow from "
        "it. Justify it, and show runs with other values."
    )
    return Check.at_least(CATCH_ONLY, 0, 1, remedy, "warn")


def _contrast(biomass: np.ndarray, groups: list[np.ndarray]) -> Check:
    contrast = max(biomass[years].max() / biomass[years].min() for years in groups)
    remedy = (
        f"The fitted biomass varies by only {contrast - 1:.0%} over the years with an index. A large stock that is "
        f"lightly fished would look the same as a small one that is held down, so the priors decide. {CURES}"
    )
    return Check.at_least(CONTRAST, contrast, LEAST_CONTRAST, remedy, "warn")


def _overlap(biomass: np.ndarray, groups: list[np.ndarray], years: np.ndarray) -> list[Check]:
    latest = groups[-1]
    if len(groups) == 1 or biomass[latest[-1]] < PLAIN_FALL * biomass[latest].max():
        return []
    remedy = (
        f"The indices of {year_list(years[latest])} share under {SHARED_YEARS} years with any earlier series, so "
        "nothing measures the stock now against the stock then. If they are on one scale, use [options] shared_q. "
        "If not, extend one series to meet another, or calibrate the gears."
    )
    tied = len(latest) / len(np.unique(np.concatenate(groups)))
    return [Check.at_least(OVERLAP, tied, LEAST_TIED, remedy, "warn")]


def footing_checks(model: PopulationModel, trajectories: pd.DataFrame) -> list[Check]:
    data = model.data
    if not data.series:
        return [_catch_only(model)]
    if any(model.has_known_q(name) for name, active in zip(data.series, data.active, strict=True) if active):
        return []
    biomass, groups = trajectories.query("quantity == 'biomass'")["median"].to_numpy(), _tied_years(model)
    return [_contrast(biomass, groups), *_overlap(biomass, groups, data.years)]
