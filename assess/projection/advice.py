"""Catch advice: the largest TAC within stated risks, the catch at P*, and the time to rebuild."""

from collections.abc import Callable
from decimal import ROUND_FLOOR, Context
from functools import cache

import numpy as np
import pandas as pd

from assess.models.arrays import Tensor

from .forward import Projector
from .policies import Policy

DIGITS = Context(prec=4, rounding=ROUND_FLOOR)  # the advised TAC is rounded down, so it keeps to the risks
NEGLIGIBLE = 1e-6  # of MSY


def largest(meets: Callable[[float], bool], scale: float) -> float:
    """The largest number of four digits that meets a condition which, once broken, stays so. NaN if zero fails."""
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


def largest_tacs(project: Projector, last_year: int) -> pd.DataFrame:
    """Two rows for each horizon: the biomass risk is met in every year of the TAC, or only in the last."""
    settings, first = project.settings, project.settings.interim_years

    @cache
    def probabilities(tac: float, horizon: int) -> tuple[Tensor, Tensor]:
        future = project(Policy("", tac), horizon)
        return (future.b_ratio[:, first:] > 1).mean(axis=0), future.overfishing[:, first:].mean(axis=0)

    def row(horizon: int, rule: str, years: slice) -> dict[str, object]:
        def worst(tac: float) -> tuple[float, float]:
            above, overfishing = probabilities(tac, horizon)
            return above[years].min(), overfishing.max()

        def meets(tac: float) -> bool:
            above, overfishing = worst(tac)
            return above >= settings.min_p_above_bmsy and overfishing <= settings.max_p_overfishing

        tac = largest(meets, float(np.median(project.draws["MSY"])))
        above, overfishing = worst(tac if np.isfinite(tac) else 0.0)
        span = {"horizon": horizon, "first_year": last_year + first + 1, "year": last_year + horizon}
        return {"rule": rule, **span, "tac": tac, "p_B_above_BMSY": above, "p_F_above_FMSY": overfishing}

    rules = {"every year": slice(None), "by the horizon": slice(-1, None)}
    return pd.DataFrame([row(h, *rule) for h in sorted(set(settings.horizons)) for rule in rules.items()])


def p_star_catch(project: Projector, last_year: int) -> pd.DataFrame:
    """The overfishing limit (OFL) is the catch at F_MSY. P* is the probability that a catch exceeds it."""
    limit, settings = project.start.at_rate(project.draws["F_MSY"])[0].catch, project.settings
    p_star = settings.p_star or settings.max_p_overfishing
    catch, median = np.quantile(limit, [p_star, 0.5])
    year = last_year + settings.interim_years + 1
    return pd.DataFrame([{"year": year, "p_star": p_star, "catch": catch, "median_ofl": median}])


def rebuilding(kobe_matrix: pd.DataFrame, probability: float) -> pd.DataFrame:
    """For each policy, the year from which B stays above B_MSY with the given probability, and with even odds."""

    def year_from(rows: pd.DataFrame, level: float) -> float:
        stays = (rows["p_B_above_BMSY"] >= level)[::-1].cummin()
        return rows.loc[stays.index[stays], "year"].min()

    rows = [
        {"policy": policy, "tac": rows["tac"].iloc[0], "probability": level, "year": year_from(rows, level)}
        for policy, rows in kobe_matrix.groupby("policy", sort=False)
        for level in dict.fromkeys([0.5, probability])
    ]
    table = pd.DataFrame(rows)
    return table.assign(years=table["year"] - kobe_matrix["year"].min() + 1)
