"""Could these indices settle a status at all? If not, the posterior can still be narrow, and wrong."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from assess.models.biomass.learnt_priors import LIGHT_AND_HEAVY
from assess.models.biomass.total_biomass import BiomassModel
from assess.models.common.check import Check
from assess.models.common.depletion import DepletionModel
from assess.models.common.population import PopulationModel, index_likelihood
from assess.models.common.wording import year_list

from .priority import CATCH_ONLY, CONTRAST, OVERLAP

LEAST_CONTRAST = 1.5  # the highest biomass over the lowest
CATCH_CONTRAST, SMOOTHING_YEARS = 2, 5  # the highest running mean of the catch over the lowest
PLAIN_FALL = 0.5  # a stock that halves under one series is known to be low, whatever came before
SHARED_YEARS = 3  # that tie the levels of two series
LEAST_TIED = 0.6  # of the years with an index
CURES = "Add a survey of absolute biomass, or a longer series. Justify the priors, and show runs with others."
A_SURVEY = """\
# Add the survey to the indices, in the units of the catch, and to [data] series if you have that list.
# Give its name, and the share of the stock that it sees.
[priors.q]
"your new survey" = { dist = "lognormal", range = [0.5, 1.0] }"""
AN_F = """\
# Give the year of the estimate of F, and its 95% interval as a multiple of Fmsy.
[[status_priors]]
year = {year}
of = "F_over_FMSY"
dist = "lognormal"
range = [0.7, 1.5]"""


def _tied_years(model: PopulationModel) -> list[np.ndarray]:
    """Return the positions of the years of each group of series whose levels can be compared. The latest is last."""
    indices, _ = model.data.indices.grouped(index_likelihood(model).shared_q)
    data = model.data
    seen = np.zeros((len(indices.series), len(data.years)), dtype=int)
    seen[indices.series_of[indices.used], np.minimum(indices.year_of[indices.used], len(data.years) - 1)] = 1
    seen = seen[seen.any(axis=1)]
    count, group = connected_components(seen @ seen.T >= SHARED_YEARS)
    years = (np.flatnonzero(seen[group == each].any(axis=0)) for each in range(count))
    return sorted(years, key=lambda own: (own[-SHARED_YEARS:].min(), len(own)))


def _catch_only(model: PopulationModel) -> Check:
    priors = " and ".join(prior.meaning for prior in getattr(model, "status_priors", {}).values())
    finding = (
        f"There is no index, so nothing here tests the prior on {priors}. The status and the advice follow from "
        "it."
    )
    remedy = "Justify it, and show runs with other values."
    return Check.at_least(CATCH_ONLY, 0, 1, finding, remedy, "warn")


def _contrast(biomass: np.ndarray, groups: list[np.ndarray], catch: np.ndarray) -> list[Check]:
    """Check that the indices show enough change.

    A stock that holds steady while its catches rise and fall far is known to be large.
    """
    contrast = max(biomass[years].max() / biomass[years].min() for years in groups)
    latest = pd.Series(catch[groups[-1][0] : groups[-1][-1] + 1]).dropna().rolling(SMOOTHING_YEARS).mean()
    if contrast < LEAST_CONTRAST and latest.max() > CATCH_CONTRAST * latest.min():
        return []
    finding = (
        f"The fitted biomass varies by only {contrast - 1:.0%} over the years with an index, under steady catches. "
        "A large stock that is lightly fished would look the same as a small one that is held down, so the "
        "priors decide."
    )
    return [Check.at_least(CONTRAST, contrast, LEAST_CONTRAST, finding, CURES, "warn")]


def _overlap(biomass: np.ndarray, groups: list[np.ndarray], years: np.ndarray) -> list[Check]:
    latest = groups[-1]
    if len(groups) == 1 or biomass[latest[-1]] < PLAIN_FALL * biomass[latest].max():
        return []
    finding = (
        f"The indices of {year_list(years[latest])} share under {SHARED_YEARS} years with any earlier series, so "
        "nothing measures the stock now against the stock then."
    )
    remedy = (
        "If they are on one scale, use [options] shared_q. If not, extend one series to meet another, or "
        "calibrate the gears."
    )
    tied = len(latest) / len(np.unique(np.concatenate(groups)))
    return [Check.at_least(OVERLAP, tied, LEAST_TIED, finding, remedy, "warn")]


def sufficiency_checks(model: PopulationModel, trajectories: pd.DataFrame) -> list[Check]:
    data = model.data
    if not data.is_observed:
        return [_catch_only(model)]
    if len(data.observations) > 1 or any(
        map(index_likelihood(model).has_known_q, data.indices.series_in_use)
    ):
        return []
    biomass = trajectories.query("quantity == 'biomass'")["median"].to_numpy()
    groups = _tied_years(model)
    return _contrast(biomass, groups, data.catch) + _overlap(biomass, groups, data.years)


def would_settle(model: PopulationModel) -> dict[str, str]:
    """Return the kinds of evidence that this run lacks, and how to add each. The numbers are only examples."""
    data, found = model.data, dict[str, str]()
    if not isinstance(model, DepletionModel):
        return found
    if not any(map(index_likelihood(model).has_known_q, data.indices.series)):
        has_q = "q" in model.parameters() or not data.has_indices
        found["a survey of absolute biomass"] = A_SURVEY + (
            "" if has_q else '\n# It needs model = "state_space".'
        )
    has_f = any(each.of == "F_over_FMSY" for each in getattr(model, "status_priors", {}).values())
    if isinstance(model, BiomassModel) and not has_f:
        found["an estimate of F (from lengths or tags)"] = AN_F.format(year=data.years[data.catch > 0][-1])
    if data.earlier_catch.any():
        found["the earlier catches"] = "# For the earlier catches, remove first_year from [data]."
    elif data.opening_catch > LIGHT_AND_HEAVY[0] * np.nanmax(data.catch):
        found["earlier catches"] = (
            f"# Add rows for the catches before {data.years[0]}, even rough ones, to their table."
        )
    return found
