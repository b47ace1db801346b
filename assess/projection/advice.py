"""Catch advice: the largest TAC within stated risks, the catch at P*, the ICES rule, and the time to rebuild."""

from collections.abc import Callable, Iterator
from decimal import ROUND_FLOOR, Context
from functools import cache, partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.population import PopulationModel
from assess.models.common.wording import as_shown
from assess.scenario.projection_settings import IcesRule, ProjectionSettings

from .forward import Policy, Projector, most_projected

DIGITS = Context(prec=4, rounding=ROUND_FLOOR)  # the advised TAC is rounded down, so it keeps to the risks
NEGLIGIBLE = 1e-6  # of MSY
SMALL_ERROR = 0.05  # of the TAC
RULES = {"every year": slice(None), "by the horizon": slice(-1, None)}  # the years in which B must be high


def largest(meets: Callable[[float], bool], scale: float) -> float:
    """Return the largest number of four digits that meets a condition which, once broken, stays so.

    NaN if zero fails.
    """
    if not meets(0.0):
        return np.nan
    low, high = 0.0, float(DIGITS.create_decimal(scale))
    while meets(high):
        low, high = high, float(DIGITS.create_decimal(2 * high))
    while high > NEGLIGIBLE * scale:
        # A hair is added, since 0.1 as a float may lie just below 0.1.
        middle = float(DIGITS.create_decimal((low + high) / 2 * (1 + 1e-12)))
        if middle <= low:
            break
        low, high = (middle, high) if meets(middle) else (low, middle)
    return low


def _risks(project: Projector, tac: float, horizon: int, rule: str) -> tuple[Tensor, Tensor]:
    """Return by draw and year whether B is above B_MSY, in the years that count, and whether F is too high."""
    future, first = project(Policy("", tac), horizon), project.settings.interim_years
    return future.b_ratio[:, first:][:, RULES[rule]] > 1, future.overfishing[:, first:]


def tac_influence(project: Projector, tac: float, horizon: int, rule: str) -> Tensor:
    """Return the influence on the TAC, by draw.

    To first order, giving the draws other weights moves the TAC by the weighted mean of these.

    The TAC is set by one risk in one year. A draw counts by whether it meets that, over how fast the risk grows.
    """
    settings = project.settings

    def slack(tac: float) -> Tensor:
        above, overfishing = _risks(project, tac, horizon, rule)
        return np.hstack([above - settings.min_p_above_bmsy, settings.max_p_overfishing - overfishing])

    reach = max(0.05 * tac, 0.02 * float(np.median(project.draws["MSY"])))
    low = max(tac - reach, 0)
    high = tac + reach
    own = slack(tac)
    at_high = slack(high).mean(axis=0)
    binding = np.lexsort([at_high, own.mean(axis=0)])[0]
    fall = max(slack(low)[:, binding].mean() - at_high[binding], 1 / len(own))
    return (own[:, binding] - own[:, binding].mean()) * (high - low) / fall


def _mc_error(project: Projector, influence: Tensor, ess: float) -> float:
    """Return the Monte Carlo error of a TAC.

    The posterior's part shrinks with its ESS, and that of the future process errors with the number of futures.
    """
    by_draw = influence.reshape(project.futures, -1)
    within = by_draw.var(axis=0, ddof=1).mean() if project.futures > 1 else 0.0
    between = max(by_draw.mean(axis=0).var() - within / project.futures, 0)
    return float(np.sqrt(between / min(ess, by_draw.shape[1]) + within / by_draw.size))


def largest_tacs(project: Projector, horizon: int, ess: float) -> Iterator[dict[str, Any]]:
    """Yield the largest TAC under each rule: the biomass risk is met in every year of the TAC, or only in the last.

    The TAC that is advised has only the digits that are sure, and the risks are those of that number.
    """
    settings = project.settings

    @cache
    def probabilities(tac: float) -> tuple[Tensor, Tensor]:
        above, overfishing = _risks(project, tac, horizon, "every year")
        return above.mean(axis=0), overfishing.mean(axis=0)

    def worst(rule: str, tac: float) -> tuple[float, float]:
        above, overfishing = probabilities(tac)
        return above[RULES[rule]].min(), overfishing.max()

    def meets(rule: str, tac: float) -> bool:
        above, overfishing = worst(rule, tac)
        return above >= settings.min_p_above_bmsy and overfishing <= settings.max_p_overfishing

    for rule in RULES:
        limit = largest(partial(meets, rule), float(np.median(project.draws["MSY"])))
        error = (
            _mc_error(project, tac_influence(project, limit, horizon, rule), ess) if limit >= 0 else np.nan
        )
        above, overfishing = worst(rule, np.nan_to_num(tac := as_shown(limit, error)))
        yield {
            "rule": rule,
            "tac": tac,
            "p_B_above_BMSY": above,
            "p_F_above_FMSY": overfishing,
            "tac_mc_error": error,
            "largest_tac": limit,
        }


def advice_table(project: Projector, last_year: int, ess: float) -> pd.DataFrame:
    first_year = last_year + project.settings.interim_years + 1
    return pd.DataFrame(
        {"rule": row["rule"], "horizon": horizon, "first_year": first_year, "year": last_year + horizon} | row
        for horizon in sorted(set(project.settings.horizons))
        for row in largest_tacs(project, horizon, ess)
    )


def advised_tac(project: Projector, ess: float) -> tuple[float, float]:
    """Return the advised TAC, unrounded, at the longest horizon, under the first rule that any catch meets; and its
    error.

    Or else zeros.
    """
    rows = largest_tacs(project, max(project.settings.horizons), ess)
    return next(((row["largest_tac"], row["tac_mc_error"]) for row in rows if row["tac"] >= 0), (0.0, 0.0))


def projector(
    model: PopulationModel, draws: Values, settings: ProjectionSettings, seed: int, ess: float
) -> Projector:
    """Return a projector, with several futures for each draw, if one each leaves the advice uncertain and there is
    process error.
    """
    project = Projector(model, draws, settings, seed)
    most = most_projected(model) // draw_count(draws)
    while project.futures < most and "process_sd" in draws and "MSY" in draws:
        tac, error = advised_tac(project, ess)
        if not error > SMALL_ERROR * tac:
            break
        wanted = 1.5 * project.futures * (error / (SMALL_ERROR * tac)) ** 2 if tac else most
        project = Projector(model, draws, settings, seed, ceil(min(wanted, most)))
    return project


def p_star_catch(project: Projector, last_year: int) -> pd.DataFrame:
    """Return the catch at P*.

    The overfishing limit (OFL) is the catch at F_MSY. P* is the probability that a catch exceeds it.
    """
    limit = project.start.at_rate(project.draws["F_MSY"])[0].catch
    settings = project.settings
    p_star = settings.p_star or settings.max_p_overfishing
    catch, median = np.quantile(limit, [p_star, 0.5])
    year = last_year + settings.interim_years + 1
    return pd.DataFrame([{"year": year, "p_star": p_star, "catch": catch, "median_ofl": median}])


def rebuilding(kobe_matrix: pd.DataFrame, probability: float) -> pd.DataFrame:
    """Return by policy the year from which B stays above B_MSY with the given probability, and with even odds."""

    def year_from(rows: pd.DataFrame, level: float) -> float:
        stays = np.logical_and.accumulate(rows["p_B_above_BMSY"].to_numpy()[::-1] >= level)
        return rows["year"].iloc[-stays.sum()] if stays.any() else np.nan

    rows = [
        {"policy": policy, "tac": rows["tac"].iloc[0], "probability": level, "year": year_from(rows, level)}
        for policy, rows in kobe_matrix.groupby("policy", sort=False)
        for level in dict.fromkeys([0.5, probability])
    ]
    table = pd.DataFrame(rows)
    return table.assign(years=table["year"] - kobe_matrix["year"].min() + 1)


# The ICES rule for production models: a hockey stick, and a percentile of the catch that it gives.


def f_ratio(rule: IcesRule, b_ratio: Tensor) -> Tensor:
    return rule.target * np.minimum(b_ratio / rule.trigger, 1) * (b_ratio >= rule.limit)


def ices_advice(project: Projector, rule: IcesRule, last_year: int, ess: float) -> pd.DataFrame:
    """Return ICES's advice for the first year of the policy.

    As in SPiCT, the median biomass sets one multiple of F_MSY for every draw.
    """
    draws, level = project.draws, rule.percentile / 100
    b_ratio = project.start.biomass / draws["B_MSY"]

    def catch_at(of_biomass: float, of_catch: float) -> float:
        F = f_ratio(rule, np.quantile(b_ratio, np.clip(of_biomass, 0, 1))) * draws["F_MSY"]
        return float(np.quantile(project.start.at_rate(F)[0].catch, np.clip(of_catch, 0, 1)))

    # The errors of the shares of the draws below the median and the percentile. Near the limit the first decides all.
    of_median = 0.5 / np.sqrt(ess)
    of_level = np.sqrt(level * (1 - level) / ess)
    low, high = (catch_at(0.5 + side * of_median, level + side * of_level) for side in (-1, 1))
    row = {"year": last_year + project.settings.interim_years + 1, "percentile": rule.percentile}
    row |= {
        "catch": catch_at(0.5, level),
        "catch_mc_error": (high - low) / 2,
        "median_catch": catch_at(0.5, 0.5),
    }
    row |= {
        "p_below_trigger": np.mean(b_ratio < rule.trigger),
        "p_below_limit": np.mean(b_ratio < rule.limit),
    }
    row |= {"B_over_BMSY": np.median(b_ratio), "F_over_FMSY": f_ratio(rule, np.median(b_ratio))}
    return pd.DataFrame([row])


def ices_policy(project: Projector, rule: IcesRule, advised: float) -> Policy:
    """Return the advised catch, and then the rule on each draw's true biomass.

    Later assessments are not simulated. Their percentile is taken to lower the catch by the same share as it now
    lowers the catch at F_MSY.
    """
    at_fmsy = project.start.at_rate(project.draws["F_MSY"])[0].catch
    lowered, median = np.quantile(at_fmsy, [rule.percentile / 100, 0.5])
    share = lowered / median if median else 0.0
    return Policy("ICES rule", rule=lambda b_ratio: share * f_ratio(rule, b_ratio), first_tac=advised)
