"""The PyMC graph of the age-structured model. Importing this imports PyMC."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

from .age_dynamics import Passage, stretches
from .age_effort import EstimatedEffort, KnownCatches
from .age_fishing import Fishery
from .age_options import AgeOptions, Index
from .arrays import Tensor
from .catchability import log_catchability, weighted_fit
from .graph import lognormal_index
from .life_table import steepness, survivorship
from .prior_variables import numbers, parameter
from .priors import Priors
from .stock import StockData


@dataclass(frozen=True)
class History:
    """Years first, and numbers in units of R0."""

    following: Tensor  # the numbers at age at the start of the next year
    depletion: Tensor
    fractions: Tensor
    exposure: Tensor
    present: Tensor  # by stretch and age
    escapes: Tensor


def _history(
    fishery: Fishery, fleets: KnownCatches | EstimatedEffort, months: list[range], alpha: Tensor, years: int
) -> History:
    """The year is one operation, since PyMC takes minutes over a graph with every year written out."""
    biology = fishery.biology
    at_age, row, slope = pt.vector(shape=biology.unfished.shape), pt.matrix(), pt.scalar()
    fractions = fleets.fractions(at_age, row)
    passage, exposure, escapes = fishery.fish(at_age, fractions, months)
    outputs = [biology.next_year(passage, slope), biology.depletion(passage), fractions, exposure]
    year = OpFromGraph([at_age, row, slope], [*outputs, pt.stack(passage.present), pt.stack(escapes)])
    steps = [[numbers(biology.unfished)]]
    for t in range(years):
        steps.append(year(pt.specify_shape(steps[-1][0], biology.unfished.shape), fleets.rows[t], alpha))
    return History(*(pt.stack(values) for values in zip(*steps[1:], strict=True)))


def _record_fishing(history: History, months: list[range], data: StockData, options: AgeOptions) -> None:
    """F is the yearly fishing mortality of the age that suffers most."""
    biology, monthly = options.biology, -pt.log(history.escapes)
    lengths = np.array([len(stretch) for stretch in months], dtype=float)[:, None]
    yearly = (lengths * monthly).sum(axis=1)
    F = pm.Deterministic("F", yearly.max(axis=1), dims="year")
    pm.Deterministic("F_last", F[-1])
    starts, fished = [stretch.start for stretch in months], int(np.flatnonzero(data.catch)[-1])
    seasons = np.array([starts.index(season.start) for season in options.seasons])
    pm.Deterministic("fishing_pattern", monthly[fished][seasons] / F[fished], dims=("season", "age"))
    early = (lengths * (np.array(starts) < biology.pupping_month)[:, None] * monthly).sum(axis=1)
    to_pupping = pt.exp(-early - biology.mortality * (biology.pupping_month - 1) / 12)
    per_recruit = survivorship(pt.exp(-yearly - biology.mortality)) * to_pupping
    spr = pm.Deterministic("SPR", biology.depletion(Passage([], per_recruit, None)), dims="year")
    pm.Deterministic("SPR_last", spr[-1])


def _record_stock(history: History, r0: Tensor, options: AgeOptions) -> None:
    """Under the names that the other models give to biomass."""
    unfished = pm.Deterministic("K", r0 * numbers(options.biology.unfished_pups))
    depletion = pm.Deterministic("depletion", history.depletion, dims="year")
    pm.Deterministic("biomass", depletion * unfished, dims="year")
    pm.Deterministic("depletion_last", depletion[-1])
    pm.Deterministic("B_last", depletion[-1] * unfished)
    pm.Deterministic("N_last", r0 * history.following[-2].sum())
    pm.Deterministic("numbers_next", history.following[-1], dims="age")


def _log_abundance(history: History, months: list[range], data: StockData, options: AgeOptions) -> Tensor:
    """What each observation follows: the selected numbers or weight, averaged over its series' months."""
    everything = Index(selectivity=[1.0] * len(options.ages))  # for a series that is left out
    indices = [options.series.get(name, everything) for name in data.series]
    weights = [
        np.outer(
            [stretch.start in i.season for stretch in months],
            options.selected(i) * options.counted_as(i.units),
        )
        / len(i.season)
        for i in indices
    ]
    return pt.log((history.present[data.year_of] * numbers(weights)[data.series_of]).sum(axis=(1, 2)))


def add_age_structure(data: StockData, priors: Priors, options: AgeOptions, anchor_q: bool) -> None:
    seasons = [f"months {season.start}-{season.stop - 1}" for season in options.seasons]
    pm.modelcontext(None).add_coords({"age": options.ages, "fleet": list(data.fleets), "season": seasons})
    r0, fishery = parameter("R0", priors["R0"], start=2), Fishery(options)
    survival = parameter("pup_survival", priors["pup_survival"])
    alpha = pm.Deterministic("alpha", survival * numbers(options.biology.unfished_pups))
    pm.Deterministic("steepness", steepness(alpha))
    fleets = (
        EstimatedEffort(fishery, data, r0, options, priors)
        if options.catch_cv
        else KnownCatches(fishery, data, r0)
    )
    cuts = [cut for index in options.series.values() for cut in index.cuts]
    months = stretches([*cuts, *(season.start for season in options.seasons)])
    history = _history(fishery, fleets, months, alpha, len(data.years))
    fleets.observe(history.fractions, history.exposure)
    _record_stock(history, r0, options)
    _record_fishing(history, months, data, options)
    log_abundance, used = _log_abundance(history, months, data, options) + pt.log(r0), numbers(data.used)
    variance = pt.log1p(
        (numbers(options.point_weights(data)) * parameter("index_cv", priors["index_cv"])) ** 2
    )
    log_q = log_catchability(
        priors["q"], data, weighted_fit(data, np.log(data.index) - log_abundance, variance), anchor_q
    )
    lognormal_index(data.index, log_q[data.series_of] + log_abundance, variance, used)
