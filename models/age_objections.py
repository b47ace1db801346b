"""Why an age-structured model cannot be built from the options and data given, each with its cure."""

from collections.abc import Iterator

import numpy as np

from .age_fishing import Fishery
from .age_options import REQUIRED_COLUMNS, AgeOptions, Gear
from .priors import Priors, quantile
from .stock import StockData

MOST_AGES = 200


def _of_the_life_table(table: dict[str, list[float]]) -> Iterator[str]:
    if not set(REQUIRED_COLUMNS) <= set(table):
        yield "there is no life table with M, maturity and pups by age. Name its file in [data] life_table."
    if len({len(values) for values in table.values()}) > 1 or not 3 <= len(table["M"]) <= MOST_AGES:
        yield f"life_table needs the same number of ages in each list, from 3 to {MOST_AGES}. Correct them."
    if min(table["M"]) <= 0 or max(table["maturity"]) > 1 or min(map(min, table.values())) < 0:
        yield "life_table needs M above zero, maturity as a fraction, and nothing negative. Correct it."


def _of_a_gear(options: AgeOptions, place: str, gear: Gear | None) -> Iterator[str]:
    if gear is None:
        yield f"{place} is missing. Give its selectivity, as in {place} = {{ selectivity = {{ a50 = 2, a95 = 4 }} }}."
    elif isinstance(name := gear.selectivity, str) and options.column(name) is None:
        yield f'{place}: the life table has no column "{name}". Choose from {", ".join(options.life_table)}.'
    elif not (gear.selectivity and _is_whole(options.selected(gear), len(options.ages))):
        yield f"{place}: give a selectivity of zero or more for each of the {len(options.ages)} ages, not all zero."


def _is_whole(selected: np.ndarray, ages: int) -> bool:
    return len(selected) == ages and selected.min() >= 0 and selected.max() == 1


def _of_the_periods(options: AgeOptions, data: StockData) -> Iterator[str]:
    if np.isnan(data.catch).any() or data.uncertain:
        yield "the age_structured model takes no unrecorded years or estimated fleets. Give catches, and a catch_cv."
    if options.modern_year is None:
        if options.historic_catch_cv or any(
            fleet.historic_effort == "linear" for fleet in options.fleets.values()
        ):
            yield "there are settings for a historic period, but nothing ends it. Give modern_year."
    elif not options.catch_cv:
        yield "modern_year has no effect on known catches. Give a catch_cv, or remove it."
    elif not data.years[1] < options.modern_year <= data.years[-1]:
        yield f"modern_year is {options.modern_year}. Choose from {data.years[2]} to {data.years[-1]}."


def shortcomings(options: AgeOptions, data: StockData) -> Iterator[str]:
    """Take only the first: each test relies on those before it."""
    yield from _of_the_life_table(options.life_table)
    in_use = [name for name, is_active in zip(data.series, data.active, strict=True) if is_active]
    for name in data.fleets:
        yield from _of_a_gear(options, f'fleets."{name}"', options.fleets.get(name))
    for name in dict.fromkeys([*in_use, *options.series]):
        yield from _of_a_gear(options, f'series."{name}"', options.series.get(name))
    units = [options.catch_units, options.maximise, *(index.units for index in options.series.values())]
    if "weight" in units and "weight" not in options.life_table:
        yield "something is counted in weight, but the life table has no weight at age. Add that column."
    if options.weighting == "rank" and (
        unranked := [name for name in in_use if not options.series[name].rank]
    ):
        yield f'weighting "rank" needs a rank for {", ".join(unranked)}. Give each one in series, 1 for the best.'
    if options.uses_errors and (data.log_se[data.used] == 0).any():
        yield 'weighting "cv" gives a CV of zero an infinite weight. Correct it in the index table.'
    yield from _of_the_periods(options, data)
    if (pups := options.biology.unfished_pups) <= 1.01:
        yield f"a recruit leaves only {pups:.3g} pups in its life, so the stock cannot grow. Check the life table."


def too_small(options: AgeOptions, data: StockData, priors: Priors) -> str | None:
    """Try the largest and most productive stock that the priors allow."""
    r0, survival = (float(quantile(priors[name], 0.99999)) for name in ("R0", "pup_survival"))
    fishery, numbers = Fishery(options), options.biology.unfished
    for year, catch in zip(data.years, np.transpose(list(data.fleets.values())) / r0, strict=True):
        passage, exposure, _ = fishery.fish(numbers, fractions := fishery.fractions_for(numbers, catch))
        if fractions @ exposure < 0.9 * catch.sum():
            return (
                f"R0 cannot supply the catches: even with R0 = {r0:.4g}, the catch of {year} cannot be taken. "
                "Widen the prior on R0, which is in numbers, or check [options] catch_units."
            )
        numbers = options.biology.next_year(passage, survival * options.biology.unfished_pups)
    return None
