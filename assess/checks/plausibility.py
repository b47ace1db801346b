"""Would someone who knows the fishery believe the stock's start, and the advice?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.models.biomass.learnt_priors import priors_on_size
from assess.models.common.check import Check
from assess.models.common.presentation import advised, has_fits
from assess.models.common.stock_data import recent_catches
from assess.models.common.wording import percent, roughly, year_list

from .priority import ADVICE

FAR_BELOW, FAR_ABOVE = 0.25, 2  # times the recent catch
LEAST_NARROWING = 0.25  # of the prior variance of the stock's log size


def _is_size_guessed(tables: Mapping[str, pd.DataFrame]) -> bool:
    """Return whether there is no index, or the review found that the indices hardly inform the size of the stock."""
    if not has_fits(tables):
        return True
    if "prior_narrowing" not in tables:
        return False
    narrowing = tables["prior_narrowing"].set_index("parameter")["narrowing"]
    return bool(narrowing.get(tables["prior_summary"]["parameter"][0], 1) < LEAST_NARROWING)


def advice_ratio(tables: Mapping[str, pd.DataFrame]) -> float:
    """Return the advised TAC over the recent mean catch."""
    tac = np.nan_to_num(advised(tables["advice"])["tac"])
    recent = recent_catches(tables["fleet_catches"]).mean()
    if not recent:
        return np.inf if tac else 1.0
    return float(tac / recent)


def advice_check(tables: Mapping[str, pd.DataFrame]) -> Check:
    ratio = advice_ratio(tables)
    years = year_list(recent_catches(tables["fleet_catches"]).index)
    if np.isinf(ratio):
        fact = f"Nothing was caught in {years}, so no recent catch has tested the advised TAC"
    elif not ratio:
        fact = "No catch keeps within the accepted risks, so the advice is to stop fishing"
    elif ratio < 1:
        fact = f"The advised TAC is only {percent(ratio).replace('<', 'under ')} of the mean catch of {years}"
    else:
        fact = f"The advised TAC is {roughly(ratio)} times the mean catch of {years}"
    if ratio and _is_size_guessed(tables):
        finding = f"{fact}, and it rests on the priors: the data say little about the size of the stock."
        priors = priors_on_size(list(tables["prior_summary"]["parameter"]))
        remedy = f"Justify {priors}, and show runs with others."
    elif ratio > 1:
        finding = f"{fact}, and so large a rise is safer in steps."
        remedy = "Check how much it depends on the priors."
    else:
        finding = f"{fact}. So deep a cut depends on the chosen horizon and risks, as well as on the stock."
        remedy = "Check the priors, and [projection], before acting on it."
    within, limit = (Check.at_most, FAR_ABOVE) if ratio >= 1 else (Check.at_least, FAR_BELOW)
    return within(ADVICE, ratio, limit, finding, remedy, "warn")
