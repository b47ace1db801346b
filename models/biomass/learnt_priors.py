"""The default priors of the production models, which were learnt from stocks with full assessments.

Catches and a relative index say little of a stock's size. Left to a free K, a wide process error explains a decline
without any fishing. So the size comes from two things that are true of most assessed stocks: their MSY is near
their usual catch, and they have been fished at about F_MSY. Both priors multiply the others, as status priors do.
"""

import re
from collections.abc import Collection, Mapping

import numpy as np

from ..common.arrays import Tensor, Values
from ..common.learnt import F_MSY_BY_GROUP, PRIORS
from ..common.priors import Prior, Priors, lognormal, quantile
from ..common.stock_data import StockData
from ..common.wording import in_words

type Constants = Mapping[str, tuple[float, float]]

MEAN_FISHING = "mean_F_over_FMSY"
OF_THE_WHOLE = ("MSY", MEAN_FISHING)  # priors on what follows from the parameters
USUAL_YEARS = 30  # over which the catch and F are averaged
LIGHT_AND_HEAVY = (0.2, 0.4)  # a record's opening catch, as a share of its largest
KINDRED = {"sharks": ("ray", "skate"), "tunas": ("marlin", "billfish"), "other": ("marine",)}
FREE_K_SD = 2.0  # of log K: wide enough to leave the size to the other priors


def priors_on_size(names: Collection[str]) -> str:
    """Return in words those of a run's priors that set the size of its stock.

    Without the learnt ones, it is the first.
    """
    found = [name for name in OF_THE_WHOLE if name in names] or [next(iter(names))]
    return f"the prior{'s' if len(found) > 1 else ''} on {in_words(found)}"


def usual_years(data: StockData) -> np.ndarray:
    """Return weights that average over the last years with a catch. Those after a peel's end have none."""
    fished = np.flatnonzero((data.catch > 0) & (data.years <= data.last_seen))[-USUAL_YEARS:]
    return np.isin(np.arange(len(data.years)), fished) / max(len(fished), 1)


def mean_fishing(values: Values, weights: Tensor) -> Tensor:
    """Return the mean of F/F_MSY, with years along the last axis."""
    F = values["F"] / values["relative_r"] if "relative_r" in values else values["F"]
    return (F * weights).sum(axis=-1) / values["F_MSY"]


def by_opening(data: StockData, light: tuple[float, float], heavy: tuple[float, float]) -> Prior:
    """Return the value that suits the opening catches.

    A fishery does not open at full strength, so heavy catches at the start mean a stock that was fished before.
    """
    heaviest = max(data.opening_catch, data.earlier_catch[-10:].sum() / 10) / np.nanmax(data.catch)
    median, log_sd = (
        float(np.interp(heaviest, LIGHT_AND_HEAVY, ends)) for ends in zip(light, heavy, strict=True)
    )
    return lognormal(median, log_sd)


def group_named(label: str) -> str:
    """Find a group by its words, so that "Tuna and Marlin" is "tunas".

    Empty if any word is out of place, as in "non-shark".
    """
    words = {word.removesuffix("s") for word in re.findall(r"[a-z]+", label.casefold())} - {"and"}
    for group in F_MSY_BY_GROUP:
        name = group.split()[0].removesuffix("s")
        if name in words and words <= {name, "fish", *KINDRED.get(group, ())}:
            return group
    return ""


def for_group(group: str) -> Constants:
    return PRIORS | {"F_MSY": F_MSY_BY_GROUP[group]} if group else PRIORS


def learnt_priors(
    data: StockData, shape: float, own: Priors, replaced: Collection[str], constants: Constants
) -> dict[str, Prior]:
    """Return the priors that were learnt from assessed stocks.

    `shape` is the production curve's m. `own` has the user's priors, and `replaced` the names to leave out.
    """
    msy = lognormal(
        constants["MSY"][0] * float(np.nan_to_num(data.catch) @ usual_years(data)), constants["MSY"][1]
    )
    r = lognormal(shape * constants["F_MSY"][0], constants["F_MSY"][1])
    peak = shape ** (1 / (1 - shape)) if shape != 1 else np.exp(-1)
    usual_msy, usual_r = (
        float(quantile(own.get(name, each), 0.5)) for name, each in (("MSY", msy), ("r", r))
    )
    found = {
        "K": lognormal(usual_msy * shape / (usual_r * peak), FREE_K_SD),
        "r": r,
        "MSY": msy,
        MEAN_FISHING: by_opening(data, constants["light fishing"], constants["heavy fishing"]),
    }
    return {name: prior for name, prior in found.items() if name not in replaced}
