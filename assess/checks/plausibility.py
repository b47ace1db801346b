"""Would someone who knows the fishery believe the stock's start, and the advice?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.models.biomass.learnt_priors import priors_on_size
from assess.models.common.arrays import Values
from assess.models.common.check import Check
from assess.models.common.draws import thinned
from assess.models.common.population import PopulationModel
from assess.models.common.presentation import advised
from assess.models.common.stock_data import recent_catches
from assess.models.common.wording import percent, roughly, year_list

from .priority import ADVICE, START

FAR_BELOW, FAR_ABOVE = 0.25, 2  # times the recent catch
LEAST_NARROWING = 0.25  # of the prior variance of the stock's log size
DRAWS = 1000
GROWTH_YEARS = 10  # that a fishery is taken to need, to reach its first recorded catches
MUCH_LESS = 0.75
MOST_CONTRADICTED = 0.75


def _is_size_guessed(tables: Mapping[str, pd.DataFrame]) -> bool:
    """If there is no index, or the review found that the indices hardly inform the size of the stock."""
    if "index_fits" in tables and tables["index_fits"].empty:
        return True
    if "prior_narrowing" not in tables:
        return False
    narrowing = tables["prior_narrowing"].set_index("parameter")["narrowing"]
    return bool(narrowing.get(tables["prior_summary"]["parameter"][0], 1) < LEAST_NARROWING)


def advice_ratio(tables: Mapping[str, pd.DataFrame]) -> float:
    """The advised TAC over the recent mean catch."""
    tac, recent = (
        np.nan_to_num(advised(tables["advice"])["tac"]),
        recent_catches(tables["fleet_catches"]).mean(),
    )
    if not recent:
        return np.inf if tac else 1.0
    return float(tac / recent)


def advice_check(tables: Mapping[str, pd.DataFrame]) -> Check:
    ratio, years = advice_ratio(tables), year_list(recent_catches(tables["fleet_catches"]).index)
    if np.isinf(ratio):
        fact = f"Nothing was caught in {years}, so no recent catch has tested the advised TAC"
    elif not ratio:
        fact = "No catch keeps within the accepted risks, so the advice is to stop fishing"
    elif ratio < 1:
        fact = f"The advised TAC is only {percent(ratio).replace('<', 'under ')} of the mean catch of {years}"
    else:
        fact = f"The advised TAC is {roughly(ratio)} times the mean catch of {years}"
    if ratio and _is_size_guessed(tables):
        cure = (
            ", and it rests on the priors: the data say little about the size of the stock. "
            f"Justify {priors_on_size(list(tables['prior_summary']['parameter']))}, and show runs with others."
        )
    elif ratio > 1:
        cure = ", and so large a rise is safer in steps. Check how much it depends on the priors."
    else:
        cure = (
            ". So deep a cut depends on the horizon and the risks that were chosen, as well as on the stock. "
            "Check the priors, and [projection], before acting on it."
        )
    within, limit = (Check.at_most, FAR_ABOVE) if ratio >= 1 else (Check.at_least, FAR_BELOW)
    return within(ADVICE, ratio, limit, fact + cure, "warn")


def _start_remedy(model: PopulationModel, left: float, fitted: float) -> str:
    data, first, has_prior = model.data, int(model.data.years[0]), "initial_depletion" in model.priors
    remainder = f"B/K at about {left:.2f}" if left >= 0.005 else "almost nothing"
    against = f"would leave {remainder} in {first}, but the fit starts at a B/K of {fitted:.2f}"
    other_cure = ", or give [priors] initial_depletion a range that allows for them" * has_prior
    if not data.earlier_catch.any():
        return (
            f"The first catches are large, so fishing probably began earlier. Catches that had grown to that "
            f"level over {GROWTH_YEARS} years {against}. "
            f"Unless the fishery began in {first}, add the earlier catches{other_cure}."
        )
    guess = ", from a default prior that is only a guess" * bool(left >= MUCH_LESS * fitted)
    return (
        f"The catches of {year_list(range(first - len(data.earlier_catch), first))} were left out. From an "
        f"unfished stock they {against}{guess}. "
        f"Remove first_year, so that they inform the initial depletion{other_cure}."
    )


def start_check(model: PopulationModel, draws: Values, is_guessed: bool, rng: np.random.Generator) -> Check:
    """Fish each draw down from K to the first year: by the catches left out, or else by a fishery that grew evenly.

    Where the initial depletion `is_guessed` by a default, it is enough that heavy catches were left out.
    """
    data = model.data
    is_cropped = bool(data.earlier_catch.any())
    catches = (
        data.earlier_catch if is_cropped else data.opening_catch * np.arange(GROWTH_YEARS) / GROWTH_YEARS
    )
    some = {name: values[thinned(len(values), DRAWS)] for name, values in draws.items()}
    stock = model.unfished(some, rng.standard_normal((len(catches), len(some["K"]))))
    for catch in catches:
        _, stock = stock.under_tac(catch)
    left, fitted = stock.depletion, some["depletion"][:, 0]
    remedy = _start_remedy(model, np.median(left), np.median(fitted))
    check = Check.at_most(START, np.mean(left < MUCH_LESS * fitted), MOST_CONTRADICTED, remedy, "warn")
    if check.status == "pass" and is_cropped and is_guessed:
        return Check.at_most(START, np.mean(left < MUCH_LESS), 0.5, remedy, "warn")
    return check
