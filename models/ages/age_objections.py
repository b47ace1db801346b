"""What can be wrong with an age-structured run, before its fit and after, each with its cure."""

from collections.abc import Iterator

import numpy as np

from ..common.arrays import Values
from ..common.check import Check
from ..common.per_recruit import COLUMNS
from ..common.priors import Priors, quantile
from ..common.stock_data import StockData
from .age_fishing import Fishery
from .age_options import AgeOptions, Gear
from .age_outlook import HIGHEST_F
from .age_schedules import REQUIRED_COLUMNS, Schedules

MOST_AGES = 200

_ONE_Q = "its indices have a constant catchability. Split the series in two, or use a biomass model"
UNSOUND_OPTIONS = {
    "timing": "each of its indices is averaged over a range of months. Give those in series.NAME.months",
    "effort_series": "it has no single F for effort to follow. Give catch over effort as an index, with a selectivity",
    **dict.fromkeys(("q_creep", "q_break", "q_walk"), _ONE_Q),
    "student_t": "it weights its indices by a lognormal CV. Use series.NAME.multiplier, or a biomass model",
    "process_error_from": "it has no process error. Remove it",
    "depletion_bounds": "its stock starts unfished and cannot grow beyond that. Remove it",
}


def for_biomass_models(data: StockData) -> str | None:
    if data.effort:
        return f"The age-structured model cannot fit effort, because {UNSOUND_OPTIONS['effort_series']}."
    if not data.series:
        return (
            "The age-structured model needs an index, because it cannot take a status prior in its place. "
            "Add [data] indices, or use a biomass model."
        )
    return None


def _of_the_life_table(table: dict[str, list[float]]) -> Iterator[str]:
    if not set(REQUIRED_COLUMNS) <= set(table):
        yield "there is no life table with M, maturity and pups by age. Name its file in [data] life_table."
    if len({len(values) for values in table.values()}) > 1 or not 3 <= len(table["M"]) <= MOST_AGES:
        yield f"life_table needs the same number of ages in each list, from 3 to {MOST_AGES}. Correct them."
    if min(table["M"]) <= 0 or max(table["maturity"]) > 1 or min(map(min, table.values())) < 0:
        yield "life_table needs M above zero, maturity as a fraction, and nothing negative. Correct it."


def _of_a_gear(schedules: Schedules, place: str, gear: Gear | None) -> Iterator[str]:
    ages, columns = len(schedules.ages), ", ".join(schedules.options.life_table)
    if gear is None:
        yield f"{place} is missing. Give its selectivity, as in {place} = {{ selectivity = {{ a50 = 2, a95 = 4 }} }}."
    elif isinstance(name := gear.selectivity, str) and schedules.column(name) is None:
        yield f'{place}: the life table has no column "{name}". Choose from {columns}.'
    elif not (gear.selectivity and _is_whole(schedules.selected(gear), ages)):
        yield f"{place}: give a selectivity of zero or more for each of the {ages} ages, not all zero."


def _is_whole(selected: np.ndarray, ages: int) -> bool:
    return len(selected) == ages and selected.min() >= 0 and selected.max() == 1


def _of_the_periods(options: AgeOptions, data: StockData) -> Iterator[str]:
    if np.isnan(data.catch).any() or data.uncertain:
        yield "the age_structured model takes no unrecorded years or estimated fleets. Give catches, and a catch_cv."
    if options.modern_year is None:
        if options.historic_catch_cv or any(
            fleet.historic_effort == "linear" for fleet in options.fleets.values()
        ):
            yield "there are settings for a historic period, but it has no end. Give modern_year."
    elif not options.catch_cv:
        yield "modern_year has no effect on known catches. Give a catch_cv, or remove it."
    elif not data.years[1] < options.modern_year <= data.years[-1]:
        yield f"modern_year is {options.modern_year}. Choose from {data.years[2]} to {data.years[-1]}."


def shortcomings(schedules: Schedules, data: StockData) -> Iterator[str]:
    """Take only the first: each test relies on those before it."""
    options = schedules.options
    yield from _of_the_life_table(options.life_table)
    in_use = [name for name, is_active in zip(data.series, data.active, strict=True) if is_active]
    for name in data.fleets:
        yield from _of_a_gear(schedules, f'fleets."{name}"', options.fleets.get(name))
    for name in dict.fromkeys([*in_use, *options.series]):
        yield from _of_a_gear(schedules, f'series."{name}"', options.series.get(name))
    units = [options.catch_units, options.maximise, *(index.units for index in options.series.values())]
    if "weight" in units and "weight" not in options.life_table:
        yield "a catch, an index or the yield is in weight, but the life table has no weight at age. Add that column."
    if options.weighting == "rank" and (
        unranked := [name for name in in_use if not options.series[name].rank]
    ):
        yield f'weighting "rank" needs a rank for {", ".join(unranked)}. Give each one in series, 1 for the best.'
    if options.weighting == "cv" and (data.log_se[data.used] == 0).any():
        yield 'weighting "cv" gives a CV of zero an infinite weight. Correct it in the index table.'
    yield from _of_the_periods(options, data)
    if (pups := schedules.biology.unfished_pups) <= 1.01:
        yield f"a recruit leaves only {pups:.3g} pups in its life, so the stock cannot grow. Check the life table."


def too_few_recruits(fishery: Fishery, data: StockData, priors: Priors) -> str | None:
    """Try the largest and most productive stock that the priors allow."""
    r0, survival = (float(quantile(priors[name], 0.99999)) for name in ("R0", "pup_survival"))
    numbers = fishery.biology.unfished
    for year, catch in zip(data.years, data.by_fleet / r0, strict=True):
        passage, exposure, _ = fishery.fish(numbers, fractions := fishery.fractions_for(numbers, catch))
        if fractions @ exposure < 0.9 * catch.sum():
            return (
                f"[priors] R0 cannot supply the catches. Even with R0 = {r0:.4g}, the catch of {year} cannot be "
                "taken. Widen the prior on R0, which is in numbers, or check [options] catch_units."
            )
        numbers = fishery.biology.next_year(passage, survival * fishery.biology.unfished_pups)
    return None


def unused_options(options: AgeOptions, data: StockData) -> Iterator[str]:
    strays = [f"fleets.{name}" for name in options.fleets if name not in data.fleets]
    strays += [f"series.{name}" for name in options.series if name not in data.series]
    yield from (
        f"[options] {name} is not used, as this run's data have no fleet or series of that name."
        for name in strays
    )
    gears = [*options.fleets.values(), *options.series.values()]
    named = {gear.selectivity.casefold() for gear in gears if isinstance(gear.selectivity, str)}
    for key in (key for key in options.life_table if key not in COLUMNS and key.casefold() not in named):
        yield f"[options] life_table.{key} is not used: it is neither a selectivity nor one of {', '.join(COLUMNS)}."
    if options.weighting != "rank" and any(index.rank for index in options.series.values()):
        yield '[options] the ranks are not used, as weighting is not "rank".'


def catch_check(draws: Values, data: StockData, catch_cv: float) -> Check:
    if catch_cv:
        missed = np.abs(draws["total_catch"].sum(axis=1) / data.catch.sum() - 1) > catch_cv
    else:
        missed = draws["catch_shortfall"] > 0.01
    remedy = (
        "In some draws the modelled catches differ from the recorded ones, usually because the stock is too small. "
        "Check the units, the selectivities and the prior on R0."
    )
    return Check.at_most("Catch not taken", missed.mean(), 0.05, remedy, "warn")


def peak_check(draws: Values) -> Check:
    remedy = (
        "Yield keeps rising with F, as it does when animals breed before they can be caught, so Fmsy is only the "
        "highest F that was tried. Do not use F/Fmsy, P* or the TAC, and judge the fishing by SPR."
    )
    return Check.at_most(
        "Fmsy without a peak", np.mean(draws["F_MSY"] > 0.99 * HIGHEST_F), 0.05, remedy, "warn"
    )
