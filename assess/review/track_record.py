"""Where a full assessment would be likely to put a stock's status, given our fit.

A posterior takes its model to be right, so its intervals miss what full assessments find. That error was measured on
assessed stocks. The log of the official value is a Student's t. Its centre is a line in the log of our median, and its
scale a power of the width of our interval. F/F_MSY also heeds two traits of the catches.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from assess.models.biomass.learnt_priors import usual_years
from assess.models.common.arrays import Tensor, Values
from assess.models.common.learnt import BMSY_OVER_K, TRACK_RECORD
from assess.models.common.population import PopulationModel, index_likelihood
from assess.models.common.presentation import Outcome
from assess.models.common.stock_data import StockData

QUANTITIES = ("B_over_BMSY", "F_over_FMSY", "MSY")
LEVELS = {"q025": 0.025, "median": 0.5, "q975": 0.975}
FREEDOM = 3  # of the t. Now and then the two assessments differ wholly
NEGLIGIBLE = 1e-12  # stands for the F of a year without a catch
FEWEST_YEARS, MOST_UNSEEN = 20, 2  # with an index; and after it
MODELS = ("state_space", "continuous_time")  # on which the record was measured
OTHER_MODEL, SPICT, OWN_PRIORS = "another kind of model", "SPiCT's priors", "priors of its own"


class Traits(NamedTuple):
    """What the record takes from a fit, for one quantity."""

    median: Tensor  # its log
    width: Tensor  # the log of the upper end of its 95% interval over the lower
    opening: Tensor  # the first catches, as a share of the largest
    jumpiness: Tensor  # the mean size of the yearly change in log catch


class Line(NamedTuple):
    intercept: float
    slope: float
    by_opening: float
    by_jumpiness: float
    scale: float  # at a width of 1
    power: float
    narrowest: float  # the record says nothing of widths beyond these
    widest: float

    def centre_and_scale(self, traits: Traits) -> tuple[Tensor, Tensor]:
        """Return the centre and scale of the t."""
        centre = self.intercept + self.slope * traits.median
        centre = centre + self.by_opening * traits.opening + self.by_jumpiness * traits.jumpiness
        return centre, self.scale * np.clip(traits.width, self.narrowest, self.widest) ** self.power


def traits_of(values: Tensor, data: StockData, weights: Tensor = None) -> Traits:
    quantiles = np.quantile(values, list(LEVELS.values()), weights=weights, method="inverted_cdf")
    low, median, high = np.log(np.maximum(quantiles, NEGLIGIBLE))
    changes = np.abs(np.diff(np.log(data.catch[usual_years(data) > 0])))
    jumpiness = np.minimum(changes, 1).sum() / max(len(changes), 1)
    return Traits(median, high - low, data.opening_catch / np.nanmax(data.catch), jumpiness)


def track_record(model: PopulationModel, draws: Values) -> pd.DataFrame:
    rows = []
    for name in QUANTITIES:
        centre, scale = Line(*TRACK_RECORD[name]).centre_and_scale(traits_of(draws[name], model.data))
        is_positive = bool(np.any(draws[name]))  # any assessment finds no fishing in a year without a catch
        found = {key: np.exp(centre + scale * stdtrit(FREEDOM, level)) for key, level in LEVELS.items()}
        found["p_above_1"] = np.nan if name == "MSY" else stdtr(FREEDOM, centre / scale)
        rows.append({"quantity": name} | {key: value * is_positive for key, value in found.items()})
    return pd.DataFrame(rows)


def p_below(row: pd.Series, value: Tensor) -> Tensor:
    """Return the probability below a value, from a row of the table."""
    if not row["median"]:
        return np.ones_like(value)
    scale = np.log(row["q975"] / row["median"]) / stdtrit(FREEDOM, LEVELS["q975"])
    return stdtr(FREEDOM, np.log(value / row["median"]) / scale)


def mixed(tables: Sequence[pd.DataFrame], shares: Sequence[float]) -> pd.DataFrame:
    """Return the mixed track record of an ensemble's members."""
    rows = []
    for name, members in pd.concat(tables).groupby("quantity", sort=False):
        low, high = np.maximum([members["q025"].min(), members["q975"].max()], NEGLIGIBLE)
        grid = np.geomspace(low, high, 2000)
        below = np.dot(shares, [p_below(row, grid) for _, row in members.iterrows()])
        found = {
            key: np.interp(level, below, grid) * members["median"].any() for key, level in LEVELS.items()
        }
        rows.append({"quantity": name, **found, "p_above_1": np.dot(shares, members["p_above_1"])})
    return pd.DataFrame(rows)


def _of_indices(model: PopulationModel) -> Iterator[str]:
    data = model.data
    names = data.indices.series_in_use
    years = np.unique(data.indices.years[data.indices.used])
    if any(map(index_likelihood(model).has_known_q, names)):
        yield "a survey of absolute biomass"
    if len(names) > 1:
        yield f"{len(names)} series"
    if len(years) < FEWEST_YEARS:
        yield f"an index in only {len(years)} years"
    if data.years[-1] - years[-1] > MOST_UNSEEN:
        yield f"no index after {years[-1]}"


def is_of_its_kind(settings: Mapping[str, Any], differences: Collection[str]) -> bool:
    """Return whether a run is of a production model with the default priors and curve, as the record's were."""
    options = settings.get("options", {})
    is_default = not options.get("jabba") and options.get("bmsy_over_k", BMSY_OVER_K) == BMSY_OVER_K
    return is_default and not {OTHER_MODEL, SPICT, OWN_PRIORS} & set(differences)


def has_record(outcome: Outcome) -> bool:
    """Return whether the track record holds for a run."""
    return "track_record" in outcome.tables and is_of_its_kind(
        outcome.settings, outcome.record["unlike_the_record"]
    )


def unlike(model: PopulationModel, assumed: Collection[str]) -> list[str]:
    """Return what this run has that the record's did not: those had one long relative index, and the default priors."""
    options = model.options.model_dump()
    found = list(_of_indices(model)) if model.data.has_indices else ["no index"]
    if model.name not in MODELS:
        found.append(OTHER_MODEL)
    if options.get("spict"):
        found.append(SPICT)
    if any(name not in assumed for name in model.priors):
        found.append(OWN_PRIORS)
    changing = {"catchability": ("q_creep", "q_break", "q_walk"), "productivity": ("r_break", "r_walk")}
    return found + [f"a changing {what}" for what, keys in changing.items() if any(map(options.get, keys))]
