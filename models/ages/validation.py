"""What can be wrong with an age-structured run, each with its cure, and what a reader should know of it."""

from collections.abc import Iterator

import numpy as np

from ..common.arrays import Values
from ..common.check import Check
from ..common.per_recruit import COLUMNS, alpha_of
from ..common.population import HIGHEST_F
from ..common.priors import Priors, quantile
from ..common.stock_data import StockData
from ..common.wording import number
from . import dynamics
from .fishing import Fishery
from .options import FEWEST_AGES, MOST_AGES, AgeOptions, Gear
from .schedules import Schedules

LEAST_REACHED = 0.05  # by a curve at any age. Less is a slip of units
_NO_LENGTHS = "there are no lengths. Give growth, or a column length in the life table."

_ONE_Q = "its indices have a constant catchability. Split the series in two, or use a biomass model"
UNSOUND_OPTIONS = {
    "timing": "each of its indices is averaged over a range of months. Give those in series.NAME.months",
    "effort_series": "it has no single F for effort to follow. Give catch over effort as an index, with a selectivity",
    **dict.fromkeys(("q_creep", "q_break", "q_walk"), _ONE_Q),
    "student_t": "it weights its indices by a lognormal CV. Use series.NAME.multiplier, or a biomass model",
    "process_error_from": "its only process error is in recruitment. Remove it",
    "depletion_bounds": "its recruitment already keeps the stock within bounds. Remove it",
}


def for_biomass_models(data: StockData) -> str | None:
    if data.indices.effort:
        return f"The age-structured model cannot fit effort, because {UNSOUND_OPTIONS['effort_series']}."
    if not data.has_indices:
        return (
            "The age-structured model needs an index, because it cannot take a status prior in its place. "
            "Add [data] indices, or use a biomass model."
        )
    return None


def _of_the_ages(schedules: Schedules, data: StockData) -> Iterator[str]:
    options, ages = schedules.options, schedules.ages
    if not options.ages and not options.life_table:
        yield (
            "there is no life table. Name its file in [data] life_table, or describe the fish with ages, M, "
            "maturity, growth and length_weight."
        )
    counts = {len(values) for values in options.life_table.values()}
    if len(counts) > 1 or not FEWEST_AGES <= len(ages) <= MOST_AGES:
        yield f"life_table needs the same number of ages in each list, from 3 to {MOST_AGES}. Correct them."
    listed = options.life_table.get("age", list(range(1, len(ages) + 1) if data.life_table else ages))
    if counts - {len(ages)} or listed != list(ages) or ages[0] > 1:
        yield (
            f"the ages run from {ages[0]} to {ages[-1]}, but the life table has other ages. Give it each age in "
            "turn from 0 or 1, and correct or remove ages."
        )
    if schedules.has_pups and ages[0] == 0:
        yield "a life table with pups starts at age 1, as pup_survival covers the first year. Remove age 0."


def _of_the_biology(schedules: Schedules) -> Iterator[str]:
    options, no_lengths = schedules.options, schedules.lengths is None
    for key, by_length in (
        ("length_weight", options.length_weight),
        ("maturity", "l50" in (options.maturity or ())),
    ):
        if by_length and no_lengths:
            yield f"{key} goes by length, but {_NO_LENGTHS}"
    life = schedules.life
    for name in (name for name in ("M", "maturity") if name not in life):
        yield f"there is no {name}. Give it as an option, or as a column of the life table."
    if "pups" not in life and "weight" not in life:
        yield (
            'the life table has no column "pups", and none "weight" for a spawning biomass. Add either, or give '
            "growth and length_weight."
        )
    if min(life["M"]) <= 0 or max(life["maturity"]) > 1 or min(map(min, life.values())) < 0:
        yield "life_table needs M above zero, maturity as a fraction, and nothing negative. Correct it."
    if not schedules.has_pups and max(life["maturity"]) < LEAST_REACHED:
        yield "hardly any fish is mature, even in the plus group. Check maturity, and the unit of its lengths."


def _of_a_gear(schedules: Schedules, place: str, gear: Gear | None) -> Iterator[str]:
    ages = len(schedules.ages)
    columns = ", ".join(schedules.life)
    if gear is None:
        yield f"{place} is missing. Give its selectivity, as in {place} = {{ selectivity = {{ a50 = 2, a95 = 4 }} }}."
    elif isinstance(name := gear.selectivity, str) and schedules.column(name) is None:
        yield f'{place}: the life table has no column "{name}". Choose from {columns}.'
    elif isinstance(gear.selectivity, dict) and "l50" in gear.selectivity and schedules.lengths is None:
        yield f"{place}: its selectivity goes by length, but {_NO_LENGTHS}"
    elif (
        isinstance(gear.selectivity, dict)
        and "l50" in gear.selectivity
        and not _suits_lengths(schedules, gear)
    ):
        longest = schedules.lengths.max()
        yield f"{place}: it takes hardly any fish, as the longest is {longest:.3g}. Check the unit of l50 and l95."
    elif not (gear.selectivity and _is_whole(schedules.selected(gear), ages)):
        yield f"{place}: give a selectivity of zero or more for each of the {ages} ages, not all zero."


def _suits_lengths(schedules: Schedules, gear: Gear) -> bool:
    return schedules.unscaled(gear).max() >= LEAST_REACHED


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


def option_errors(schedules: Schedules, data: StockData) -> Iterator[str]:
    """Take only the first: each test relies on those before it."""
    options = schedules.options
    yield from _of_the_ages(schedules, data)
    yield from _of_the_biology(schedules)
    in_use = data.indices.series_in_use
    for name in data.fleets:
        yield from _of_a_gear(schedules, f'fleets."{name}"', options.fleets.get(name))
    for name in dict.fromkeys([*in_use, *options.series]):
        yield from _of_a_gear(schedules, f'series."{name}"', options.series.get(name))
    units = [options.catch_units, options.maximise, *(index.units for index in options.series.values())]
    if "weight" in units and "weight" not in schedules.life:
        yield "a catch, an index or the yield is in weight, but the life table has no weight at age. Add that column."
    if options.weighting == "rank" and (
        unranked := [name for name in in_use if not options.series[name].rank]
    ):
        yield f'weighting "rank" needs a rank for {", ".join(unranked)}. Give each one in series, 1 for the best.'
    if options.weighting == "cv" and (data.indices.log_se[data.indices.used] == 0).any():
        yield 'weighting "cv" gives a CV of zero an infinite weight. Correct it in the index table.'
    has_errors = np.isfinite(data.indices.log_se[data.indices.used])
    if options.weighting == "cv" and has_errors.any() and not has_errors.all():
        yield 'weighting "cv" needs a CV for every index value. Give them, or set weighting = "equal".'
    yield from _of_the_periods(options, data)
    if schedules.has_pups and (pups := schedules.biology.unfished_pups) <= 1.01:
        yield f"a recruit leaves only {pups:.3g} pups in its life, so the stock cannot grow. Check the life table."


def too_few_recruits(fishery: Fishery, data: StockData, priors: Priors) -> str | None:
    """Try the largest and most productive stock that the priors allow, with every year class one SD strong."""
    strength = np.exp(quantile(priors.get("recruitment_sd", 0.0), 0.5))
    r0, numbers = float(quantile(priors["R0"], 0.99999)), fishery.biology.unfished
    if "steepness" in priors:
        alpha = alpha_of(quantile(priors["steepness"], 0.99999))
    else:
        alpha = quantile(priors["pup_survival"], 0.99999) * fishery.biology.unfished_pups
    for year, catch in zip(data.years, data.by_fleet / (r0 * strength), strict=True):
        passage, exposure, _ = fishery.fish(numbers, fractions := fishery.fractions_for(numbers, catch))
        if fractions @ exposure < 0.9 * catch.sum():
            return (
                f"[priors] R0 cannot supply the catches. Even with R0 = {r0:.4g}, the catch of {year} cannot be "
                "taken. Widen the prior on R0, which is in numbers, or check [options] catch_units."
            )
        numbers = fishery.biology.next_year(passage, np.array(alpha))
    return None


def catch_check(draws: Values, data: StockData, catch_cv: float) -> Check:
    missed = draws.get("catch_shortfall", 0) > 0.01
    if catch_cv:
        missed |= np.abs(draws["total_catch"].sum(axis=1) / data.catch.sum() - 1) > catch_cv
    finding = (
        "In some draws the modelled catches differ from the recorded ones, usually because the stock is too "
        "small."
    )
    remedy = "Check the units, the selectivities and the prior on R0."
    return Check.at_most("Catch not taken", missed.mean(), 0.05, finding, remedy, "warn")


def yield_maximum_check(draws: Values) -> Check:
    finding = (
        "Yield keeps rising with F, as it does when animals breed before they can be caught, so Fmsy is only the "
        "highest F that was tried."
    )
    remedy = "Do not use F/Fmsy, P* or the TAC, and judge the fishing by SPR."
    return Check.at_most(
        "Fmsy without a peak", np.mean(draws["F_MSY"] > 0.99 * HIGHEST_F), 0.05, finding, remedy, "warn"
    )


MOST_PUPS = 200  # in a recruit's life. More are eggs


def of_the_stock(schedules: Schedules, data: StockData, priors: Priors) -> Iterator[str]:
    start = "in equilibrium at initial_depletion" if "initial_depletion" in priors else "unfished"
    noise = "" if dynamics.varies(priors) else ", and its recruitment to have no noise"
    yield f"The stock is taken to be {start} in {data.years[0]}{noise}."
    if "pup_survival" in priors and schedules.biology.unfished_pups > MOST_PUPS:
        yield "The life table's pups are so many that they may be eggs. If so, give steepness, not pup_survival."
    if "effort_sd" in priors:
        yield "The effort process lets the catches act as an index. Compare a run with effort_process = false."
    if schedules.options.modern_year:
        yield "Historic effort is constant or linear, so the catches of those years act as an index."


def of_the_options(given: AgeOptions, schedules: Schedules, data: StockData) -> Iterator[str]:
    """Yield the notices on the options. `schedules` has the defaults filled in."""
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
    if np.any(data.indices.timing * data.indices.used):
        yield "Each index is averaged over its [options] series.NAME.months, or else over the months of its times."


def unused_options(options: AgeOptions, data: StockData) -> Iterator[str]:
    strays = [f"fleets.{name}" for name in options.fleets if name not in data.fleets]
    strays += [f"series.{name}" for name in options.series if name not in data.indices.series]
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
