"""The age-structured stock year by year as a PyMC graph, and the quantities that are read from it."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Tensor, numbers, pm, pt
from ..common.stock_data import StockData
from .dynamics import seasons_from
from .fishing import Catches, Fishery
from .options import Index
from .schedules import Schedules


@dataclass(frozen=True)
class History:
    """Years first, and numbers in units of R0."""

    start: Tensor  # the numbers at age in the first year
    following: Tensor  # and at the start of the year after each
    depletion: Tensor
    fractions: Tensor
    exposure: Tensor
    present: Tensor  # by season and age
    fishing_survivals: Tensor


def project_history(
    fishery: Fishery, fleets: Catches, months: list[range], alpha: Tensor, start: Tensor, strengths: Tensor
) -> History:
    """Project the stock through its catches, from the numbers at the `start`.

    `strengths` are those of each year's offspring, or None.

    The year is one operation, since PyMC takes minutes over a graph with every year written out.
    """
    from pytensor.compile.builders import OpFromGraph

    biology, shape = fishery.biology, fishery.biology.unfished.shape
    at_age = pt.vector(shape=shape)
    row = pt.matrix()
    slope = pt.scalar()
    strength = pt.scalar()
    fractions = fleets.fractions(at_age, row)
    passage, exposure, fishing_survivals = fishery.fish(at_age, fractions, months)
    outputs = [biology.next_year(passage, slope, strength), biology.depletion(passage), fractions, exposure]
    outputs += [pt.stack(passage.present), pt.stack(fishing_survivals)]
    year = OpFromGraph([at_age, row, slope, strength], outputs)
    steps = [[start]]
    for t in range(len(fleets.catch)):
        own = numbers(1) if strengths is None else strengths[t]
        steps.append(year(pt.specify_shape(steps[-1][0], shape), fleets.rows[t], alpha, own))
    return History(start, *(pt.stack(values) for values in zip(*steps[1:], strict=True)))


def record_fishing(history: History, months: list[range], data: StockData, schedules: Schedules) -> None:
    """Add F and the SPR to the model. F is the yearly fishing mortality of the age that suffers most."""
    biology, monthly = schedules.biology, -pt.log(history.fishing_survivals)
    lengths = np.array([len(season) for season in months], dtype=float)[:, None]
    yearly = (lengths * monthly).sum(axis=1)
    F = pm.Deterministic("F", yearly.max(axis=1), dims="year")
    pm.Deterministic("F_last", F[-1])
    starts = [season.start for season in months]
    fished = int(np.flatnonzero(data.catch)[-1])
    seasons = np.array([starts.index(season.start) for season in schedules.seasons])
    pm.Deterministic("fishing_pattern", monthly[fished][seasons] / F[fished], dims=("season", "age"))
    of_one = biology.through_year(
        pt.ones_like(yearly), months, [history.fishing_survivals[:, i] for i in range(len(months))]
    )
    spr = pm.Deterministic("SPR", biology.per_recruit(of_one)[0], dims="year")
    pm.Deterministic("SPR_last", spr[-1])


def record_stock(history: History, r0: Tensor, schedules: Schedules) -> None:
    """Add the spawning output to the model, under the names that the other models give to biomass."""
    unfished = pm.Deterministic("K", r0 * numbers(schedules.biology.unfished_pups))
    depletion = pm.Deterministic("depletion", history.depletion, dims="year")
    pm.Deterministic("biomass", depletion * unfished, dims="year")
    pm.Deterministic("depletion_last", depletion[-1])
    pm.Deterministic("B_last", depletion[-1] * unfished)
    pm.Deterministic("N_last", r0 * history.following[-2].sum())
    pm.Deterministic("numbers_next", history.following[-1], dims="age")
    if "year_class" in pm.modelcontext(None).coords:
        recruits = pt.concatenate([history.start[:1], history.following[:-1, 0]])
        pm.Deterministic("recruitment", r0 * recruits, dims="year")


def months_of(schedules: Schedules) -> list[range]:
    """Return the year, cut wherever a fleet's season or a series' begins or ends."""
    cuts = [cut for index in schedules.options.series.values() for cut in index.cuts]
    return seasons_from([*cuts, *(season.start for season in schedules.seasons)])


def series_weights(months: list[range], data: StockData, schedules: Schedules) -> Tensor:
    """Return the weights by series, season and age: for the selected numbers or weight, averaged over the series'
    months.
    """
    everything = Index(selectivity=[1.0] * len(schedules.ages))  # for a series that is left out
    indices = [schedules.options.series.get(name, everything) for name in data.indices.series]
    return np.array(
        [
            np.outer(
                [season.start in i.season for season in months],
                schedules.selected(i) * schedules.counted_as(i.units),
            )
            / len(i.season)
            for i in indices
        ]
    )


def selected_abundance(present: Tensor, weights: Tensor) -> Tensor:
    """Return what a series follows. Both arguments end with the axes of season and age."""
    return (present * weights).sum(axis=(-2, -1))


def log_selected(history: History, months: list[range], data: StockData, schedules: Schedules) -> Tensor:
    """Return what each observation follows."""
    weights = numbers(series_weights(months, data, schedules))
    return pt.log(selected_abundance(history.present[data.indices.year_of], weights[data.indices.series_of]))
