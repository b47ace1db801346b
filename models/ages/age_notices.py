"""What a reader should know of an age-structured run's assumptions."""

from collections.abc import Iterator

import numpy as np

from ..common.per_recruit import COLUMNS
from ..common.priors import Priors
from ..common.stock_data import StockData
from ..common.wording import number
from . import age_recruitment
from .age_options import AgeOptions
from .age_schedules import Schedules

MOST_PUPS = 200  # in a recruit's life. More are eggs


def of_the_stock(schedules: Schedules, data: StockData, priors: Priors) -> Iterator[str]:
    start = "in equilibrium at initial_depletion" if "initial_depletion" in priors else "unfished"
    noise = "" if age_recruitment.varies(priors) else ", and its recruitment to have no noise"
    yield f"The stock is taken to be {start} in {data.years[0]}{noise}."
    if "pup_survival" in priors and schedules.biology.unfished_pups > MOST_PUPS:
        yield "The life table's pups are so many that they may be eggs. If so, give steepness, not pup_survival."
    if "effort_sd" in priors:
        yield "The effort process lets the catches act as an index. Compare a run with effort_process = false."
    if schedules.options.modern_year:
        yield "Historic effort is constant or linear, so the catches of those years act as an index."


def of_the_options(given: AgeOptions, schedules: Schedules, data: StockData) -> Iterator[str]:
    """`schedules` has the defaults filled in."""
    if not schedules.has_pups:
        yield (
            "There is no pups column, so the stock is measured by its spawning biomass (SSB). Its catches and indices "
            "are taken to be weights, unless catch_units or a series' units say otherwise."
        )
        if schedules.options.catch_units == "weight":
            heaviest = number(schedules.life["weight"].max())
            yield (
                f"The heaviest fish weighs {heaviest}. R0 counts single fish if that is in the unit of the catches. "
                "With kilograms against tonnes it counts thousands, and with grams millions."
            )
    for key, column in {"M": "M", "maturity": "maturity", "length_weight": "weight"}.items():
        if getattr(given, key) and column in schedules.options.life_table:
            yield f"[options] {key} replaces the life table's {column}."
    if np.any(data.timing * data.used):
        yield "The times of year in the index table are not used. Give [options] series.NAME.months instead."


def unused_options(options: AgeOptions, data: StockData) -> Iterator[str]:
    strays = [f"fleets.{name}" for name in options.fleets if name not in data.fleets]
    strays += [f"series.{name}" for name in options.series if name not in data.series]
    yield from (
        f"[options] {name} is not used, as this run's data have no fleet or series of that name."
        for name in strays
    )
    gears = [*options.fleets.values(), *options.series.values()]
    named = {gear.selectivity.casefold() for gear in gears if isinstance(gear.selectivity, str)}
    named |= {"age", "length"}
    for key in (key for key in options.life_table if key not in COLUMNS and key.casefold() not in named):
        yield f"[options] life_table.{key} is not used: it is neither a selectivity nor one of {', '.join(COLUMNS)}."
    if options.effort_process and not options.catch_cv:
        yield "[options] effort_process is not used, as there is no catch_cv."
    if options.weighting != "rank" and any(index.rank for index in options.series.values()):
        yield 'The ranks are not used, as weighting is not "rank".'
