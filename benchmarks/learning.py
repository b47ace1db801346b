"""How the default priors, and the track record, are learnt from some of the assessed stocks.

A fit under one set of constants stands in for a fit under a nearby set, by weighting its draws. So each stock is
fitted once, and not once for every region that is left out.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from assessed_fits import QUANTITIES, Fitted, records, table
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import median_abs_deviation

import assess
from assess.models.biomass.learnt_priors import LIGHT_AND_HEAVY, USUAL_YEARS, Constants, learnt_priors
from assess.models.biomass.state_space import ProductionOptions, surplus_production
from assess.models.common.learnt import BMSY_OVER_K
from assess.models.common.priors import log_kernel
from assess.models.common.stock_data import StockData
from assess.review.track_record import FREEDOM, Line, Traits, traits_of

GROUPS = {
    "Flatfish": "flatfish",
    "Forage Fish": "forage fish",
    "Gadids": "gadids",
    "Invertebrate": "invertebrates",
    "Rockfish": "rockfish",
    "Sharks Rays and Skates": "sharks",
    "Tuna and Marlin": "tunas",
    "Other Marine": "other",
}
SHAPE = surplus_production(ProductionOptions(bmsy_over_k=BMSY_OVER_K)).m
POOLED_STOCKS = 8  # a group's spread counts as its own stocks', and this many more at the pooled spread
ROUNDS, STRIDE = 8, 1.5  # of the search for the balance


@cache
def data_of(name: str) -> StockData:
    return assess.read_stock(*records(name)).arrays()


def _official_logs(name: str) -> dict[str, float]:
    """What a stock's full assessment gives for each of our priors."""
    catch = records(name)[0].set_index("year")["catch"]
    yearly = table("official_series").loc[name].set_index("year").reindex(catch.index)
    usual = catch[catch > 0].tail(USUAL_YEARS)
    values = {
        "MSY": table("official")["MSY"][name] / usual.mean(),
        "F_MSY": (usual / yearly["biomass"] / yearly["F_over_FMSY"]).median(),
        "start": yearly["B_over_BMSY"].iloc[0],
        "fishing": yearly["F_over_FMSY"][usual.index].mean(),
    }
    is_heavy = data_of(name).opening_catch / catch.max() > np.mean(LIGHT_AND_HEAVY)
    return {key: np.log(value) for key, value in values.items()} | {"is_heavy": is_heavy}


@cache
def official_logs() -> pd.DataFrame:
    official = table("official")
    found = pd.DataFrame(map(_official_logs, official.index), official.index)
    return found.assign(group=official["group"].map(GROUPS))


def _lognormal(logs: pd.Series) -> tuple[float, float]:
    """From the median and the median deviation, which a few wild official values do not move."""
    return np.exp(logs.median()), median_abs_deviation(logs.dropna(), scale="normal")


def f_msy_by_group(names: Iterable[str]) -> Constants:
    """A small group's median is drawn towards that of all stocks, and its spread allows for the median's error."""
    logs = official_logs().loc[list(names)].dropna(subset="F_MSY")
    groups, centre = logs.groupby("group")["F_MSY"], logs["F_MSY"].median()
    within = _lognormal(logs["F_MSY"] - groups.transform("median"))[1] ** 2
    between, found = groups.median().var(), {}
    for group, own in groups:
        variance = np.average([_lognormal(own)[1] ** 2, within], weights=[len(own), POOLED_STOCKS])
        kept = between / (between + (error := np.pi / 2 * variance / len(own)))
        found[group] = np.exp(centre + kept * (own.median() - centre)), np.sqrt(variance + kept * error)
    return found


def weights(name: str, fit: Fitted, constants: Constants) -> np.ndarray:
    """That turn a fit under the priors that it had into one under these constants."""
    had, logs = fit.priors, 0.0
    for key, prior in learnt_priors(data_of(name), SHAPE, {}, (), constants).items():
        y = np.log(fit.draws[key])
        logs = (
            logs + log_kernel("lognormal", *prior.kernel_numbers, y) - log_kernel("lognormal", *had[key], y)
        )
    return softmax(logs)


def _imbalance(fits: dict[str, Fitted], constants: Constants) -> pd.Series:
    """For light and heavy openings: how far F/F_MSY falls short, less how far B/B_MSY and MSY do on average.

    The three cannot all be right. Officially, their product is a fifth above the catch; in a production model it is
    the catch. So the shortfall is shared.
    """
    medians = {}
    for name, fit in fits.items():
        draws = np.column_stack([fit.draws[each] for each in QUANTITIES])
        medians[name] = np.quantile(
            draws, 0.5, axis=0, weights=weights(name, fit, constants), method="inverted_cdf"
        )
    ours = pd.DataFrame(medians, QUANTITIES).T
    short = np.log(table("official").loc[ours.index, QUANTITIES] / ours)
    return short.groupby(official_logs()["is_heavy"]).median() @ pd.Series([-0.5, 1, -0.5], QUANTITIES)


def prior_constants(fits: dict[str, Fitted]) -> Constants:
    """Most are the official values' own. The prior on fishing must also offset the pull towards a large stock.

    So its median is moved until the stocks with a light opening are in balance, and its spread for the others.
    """
    logs = official_logs().loc[list(fits)]
    light, heavy = logs[~logs["is_heavy"]], logs[logs["is_heavy"]]
    # MSY is mostly very near the catch, but often far from it, so its spread is the plain SD.
    found = {"MSY": (_lognormal(logs["MSY"])[0], logs["MSY"].std()), "F_MSY": _lognormal(logs["F_MSY"])}
    median, light_sd, heavy_sd = 2.0, _lognormal(light["fishing"])[1], _lognormal(heavy["fishing"])[1]
    for _ in range(ROUNDS):
        found |= {"light fishing": (median, light_sd), "heavy fishing": (median, heavy_sd)}
        of_light, of_heavy = _imbalance(fits, found)
        median, heavy_sd = median * np.exp(STRIDE * of_light), heavy_sd * np.exp(of_light - of_heavy) ** 0.8
    return found


def traits_table(fits: dict[str, Fitted], constants: Constants | None = None) -> pd.DataFrame:
    """By quantity and stock. With `constants`, as if fitted under those."""
    rows = {}
    for name, fit in fits.items():
        shares = weights(name, fit, constants) if constants else None
        for quantity in QUANTITIES:
            values = fit.draws[quantity]
            ends = np.quantile(values, [0.025, 0.975], weights=shares, method="inverted_cdf")
            rows[quantity, name] = {
                **traits_of(values, data_of(name), shares)._asdict(),
                **dict(zip(("q025", "q975"), ends, strict=True)),
                "p_above_1": np.average(values > 1, weights=shares),
            }
    return pd.DataFrame(rows).T


def as_traits(rows: pd.DataFrame) -> Traits:
    return Traits(*(rows[key].to_numpy() for key in Traits._fields))


def record_line(quantity: str, rows: pd.DataFrame) -> Line:
    """By maximum likelihood. MSY has units, so its slope is 1."""
    official = np.log(table("official")[quantity].reindex(rows.index).dropna())
    traits, limits = as_traits(rows.loc[official.index]), rows["width"].quantile([0.1, 0.95])
    start = np.array([0.0, 1, 0, 0, 0.5, 0])
    is_free = np.array([True, quantity != "MSY", *[quantity == "F_over_FMSY"] * 2, True, True])

    def line(free: np.ndarray) -> Line:
        values = start.copy()
        values[is_free] = free
        return Line(*values[:4], abs(values[4]), values[5], *limits)

    def cost(free: np.ndarray) -> float:
        centre, scale = line(free).centre_and_scale(traits)
        return (
            np.log(scale)
            + (FREEDOM + 1) / 2 * np.log1p(((official.to_numpy() - centre) / scale) ** 2 / FREEDOM)
        ).sum()

    return line(minimize(cost, start[is_free]).x)
