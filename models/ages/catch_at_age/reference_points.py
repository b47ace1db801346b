"""Reference points: the user's own, those per recruit, and those that ICES finds by simulation."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from ...common.arrays import Tensor, Values, draw_count, some_draws
from ...common.check import Check, Findings
from ...common.draws import autocorrelated, thinned
from ...common.per_recruit import survivorship
from ...common.population import HIGHEST_F
from ...common.wording import level, percent
from .dynamics import NO_FISH, Biology, share_caught
from .future import StockAtAge, selectivity, survival_errors
from .options import CatchAtAgeOptions
from .recruitment import Curve, errors_like_the_past, impaired_below, long_run_curve, recent_rows
from .structure import Structure

# For each recruit, with the last year's selectivity and the biology of the recent years.

NEWTON_STEPS = 30
SOME_DRAWS = 400  # for the points that are not the status's own
CURVE_POINTS = 61


class PerRecruit:
    def __init__(self, structure: Structure, draws: Values) -> None:
        self.biology = structure.recent_biology
        self.selectivity = selectivity(draws)
        self.has_plus_group = structure.options.plus_group

    def _fished(self, fbar: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the numbers, F and Z at age."""
        F = np.asarray(fbar)[..., None] * self.selectivity
        Z = np.maximum(F + self.biology.M, 1e-9)
        survival = np.maximum(np.exp(-Z), NO_FISH)
        if not self.has_plus_group:
            survival[..., -1] = NO_FISH
        return survivorship(survival), F, Z

    def numbers(self, fbar: Tensor) -> Tensor:
        return self._fished(fbar)[0]

    def ssb(self, fbar: Tensor) -> Tensor:
        numbers, F, _ = self._fished(fbar)
        return np.einsum("...a,...a", numbers, self.biology.spawning_weight(F))

    def catch(self, fbar: Tensor) -> Tensor:
        numbers, F, Z = self._fished(fbar)
        return (numbers * share_caught(F, Z, np.exp(-Z))) @ self.biology.catch_weight

    def f_at_spr(self, spr: float) -> Tensor:
        """Return the F that leaves this share of the unfished SSB, or HIGHEST_F if none does.

        The log of that share is convex in F, so secants from zero never overshoot.
        """
        old = np.zeros(len(self.selectivity))
        wanted = np.log(spr * self.ssb(old))
        F, old_gap = old + 1e-3, -np.log(spr)
        for _ in range(NEWTON_STEPS):
            gap = np.log(self.ssb(F)) - wanted
            is_open = (gap > 1e-10) & (F < HIGHEST_F)
            if not is_open.any():
                break
            step = np.where(is_open, gap * (F - old) / np.maximum(old_gap - gap, NO_FISH), 0)
            old, old_gap, F = F, gap, np.minimum(F + step, HIGHEST_F)
        return F


def _crossing(grid: np.ndarray, excess: Tensor) -> Tensor:
    """Return where values along the first axis first fall below zero, by interpolation. NaN if they never do."""
    after = np.argmax(excess < 0, axis=0)[None]
    low, high = (np.take_along_axis(excess, place, 0)[0] for place in (np.maximum(after - 1, 0), after))
    with np.errstate(all="ignore"):
        found = grid[after[0] - 1] + (grid[after[0]] - grid[after[0] - 1]) * low / (low - high)
    return np.where(after[0] > 0, found, np.nan)


def rate_in_words(options: CatchAtAgeOptions) -> str:
    return f"the given Fmsy of {options.F_MSY:g}" if options.F_MSY else f"the proxy F{level(options.spr)}"


def basis(options: CatchAtAgeOptions) -> str:
    """Return what B_MSY, F_MSY and MSY stand for."""
    F, mean = rate_in_words(options), "the chosen years'" if options.recruitment_years else "recent"
    if options.B_trigger:
        return (
            f"the given MSY Btrigger of {options.B_trigger:,.10g}, {F}, and its catch at {mean} recruitment"
        )
    return f"{F}, with its SSB and catch at {mean} recruitment, where that SSB is never put below Blim"


def of_the_status(structure: Structure, draws: Values) -> dict[str, Tensor]:
    """Return the three by draw. A collapsed stock's recent recruitment is low, and must not lower its B_MSY too far."""
    options, each = structure.options, PerRecruit(structure, draws)
    recruits = draws["recruitment"][:, recent_rows(structure)].mean(axis=1)
    F = np.full(len(recruits), options.F_MSY) if options.F_MSY else each.f_at_spr(options.spr)
    if options.B_trigger:
        B = np.full(len(recruits), options.B_trigger)
    else:
        B = np.maximum(recruits * each.ssb(F), options.B_lim or impaired_below(structure, draws))
    return {"MSY": recruits * each.catch(F), "B_MSY": B, "F_MSY": F}


# By simulation, as in ICES's EqSim, with the posterior in place of its bootstrap.

YEARS, KEPT_YEARS = 100, 50
RATES = np.append(0, np.geomspace(0.04, 6, 21))  # times F40%
ADVICE_SD, ADVICE_RHO = 0.212, 0.423  # of the error in log F
RANGE = 0.95  # of the greatest yield
RISK = 0.05
Z95 = 1.645


class Simulation:
    """Each draw fished at each of some rates. Every year has the biology and selectivity of a recent one."""

    def __init__(
        self, structure: Structure, draws: Values, curve: Curve, rates: np.ndarray, rng: np.random.Generator
    ) -> None:
        count, years = draw_count(draws), len(structure.data.years)
        chosen = rng.integers(max(years - structure.options.recent_years, 0), years, (2, YEARS, count))
        biology = structure.biology
        landed: Biology = biology._replace(catch_weight=biology.catch_weight * biology.landed_share)
        by_year = selectivity(draws, slice(None))
        noise = rng.standard_normal((YEARS, count))
        each = PerRecruit(structure, draws)
        self.rates = rates[:, None]
        self.ssb = curve.highest * each.ssb(self.rates)
        self.errors = np.exp(autocorrelated(ADVICE_SD * rng.standard_normal((YEARS, count)), ADVICE_RHO))
        self.start = StockAtAge(
            draws,
            curve,
            structure.options.plus_group,
            structure.fbar_weights,
            older=(curve.highest[:, None] * each.numbers(self.rates))[..., 1:],
            recruits=None,
            spawners=[self.ssb] * structure.ages[0],
            biology=[landed.rows(rows) for rows in chosen[0]],
            selectivity=[by_year[np.arange(count), rows] for rows in chosen[1]],
            recruitment_errors=errors_like_the_past(structure, draws, curve, noise),
            survival_errors=survival_errors(structure, draws, YEARS, rng),
        )

    def __call__(self, factor: Callable[[Tensor, Tensor], Tensor]) -> tuple[Tensor, Tensor]:
        """Return the SSB and the landings by rate, over the draws and the years that are kept.

        `factor` multiplies the rates. It is given the last SSB and the year's error in the advice.
        """
        stock, ssb, years = self.start, self.ssb, []
        for error in self.errors:
            year, stock = stock.at_rate(self.rates * factor(ssb, error))
            ssb = year.biomass
            years.append(year)
        kept = years[-KEPT_YEARS:]
        return np.hstack([year.biomass for year in kept]), np.hstack([year.catch for year in kept])


def _simulated(
    simulation: Simulation, b_lim: float, b_trigger: float
) -> tuple[dict[str, float], pd.DataFrame]:
    rates = simulation.rates[:, 0]
    ssb, landings = simulation(lambda ssb, error: error)
    under_the_rule = simulation(lambda ssb, error: error * np.minimum(ssb / b_trigger, 1))[0]
    exactly = simulation(lambda ssb, error: np.ones_like(error))[0]
    curves = pd.DataFrame(
        {
            "F": rates,
            "landings": np.median(landings, axis=1),
            "ssb": np.median(ssb, axis=1),
            "p_below_B_lim": (ssb < b_lim).mean(axis=1),
            "p_below_B_lim_under_the_rule": (under_the_rule < b_lim).mean(axis=1),
        }
    )
    fine = np.linspace(0, rates[-1], 2001)
    median = CubicSpline(rates, np.nan_to_num(curves["landings"], posinf=0))(fine)
    peak = int(median.argmax())
    excess = median - RANGE * median[peak]
    has_peak = peak < len(fine) - 1
    found = {
        "F_MSY, simulated": fine[peak] if has_peak else np.nan,
        "F_MSY lower": _crossing(fine, -excess) if has_peak else np.nan,
        "F_MSY upper": _crossing(fine[peak:], excess[peak:]),
        "F_p.05": _crossing(rates, np.quantile(under_the_rule, RISK, axis=1) - b_lim),
        "F_lim": _crossing(rates, np.median(exactly, axis=1) - b_lim),
    }
    return {name: float(value) for name, value in found.items()}, curves


MEANINGS = {
    "F of the rule": "The MSY rule's highest. It is F_MSY, but a proxy is capped at F_p.05",
    "F_max": "Greatest yield per recruit",
    "F_0.1": "Yield per recruit rises a tenth as fast as without fishing",
    "F_MSY, simulated": "Greatest median landings in the long run",
    "F_MSY lower": "Lowest F with 95% of those landings",
    "F_MSY upper": "Highest F with 95% of those landings",
    "F_p.05": "A 5% risk of SSB below B_lim, under the MSY rule. It is ICES's F_pa",
    "F_lim": "Even odds of SSB below B_lim",
    "B_pa": "B_lim with room for the error in the last SSB",
}


def _per_recruit(each: PerRecruit, typical: float) -> tuple[dict[str, Tensor], pd.DataFrame]:
    rates = np.linspace(0, 1, CURVE_POINTS) ** 2 * RATES[-1] * typical
    catch, ssb = each.catch(rates[:, None]), each.ssb(rates[:, None])
    slope = np.diff(catch, axis=0) / np.diff(rates)[:, None]
    middles = (rates[1:] + rates[:-1]) / 2
    points = {f"F_{level(spr)}": each.f_at_spr(spr) for spr in (0.4, 0.3)}
    points |= {"F_0.1": _crossing(middles, slope - slope[0] / 10), "F_max": _crossing(middles, slope)}
    curves = {"F": rates, "yield": np.median(catch, axis=1), "spr": np.median(ssb / ssb[0], axis=1)}
    return points, pd.DataFrame(curves)


def _row(name: str, values: Tensor, meaning: str) -> tuple:
    """Return a point's median and its 95% interval. Each is NaN where it lies beyond the rates that were tried."""
    levels = np.quantile(np.nan_to_num(values, nan=np.inf), [0.5, 0.025, 0.975], method="inverted_cdf")
    levels = np.where(np.isinf(levels) | [False, *[levels[1] == levels[2]] * 2], np.nan, levels)
    return name, *levels, meaning


def _precaution(curves: pd.DataFrame, f_msy: float) -> Check:
    risk = np.interp(f_msy, curves["F"], curves["p_below_B_lim_under_the_rule"])
    finding = (
        f"Fishing at Fmsy is not precautionary: even under the MSY rule, the long-run risk of SSB below Blim is "
        f"{percent(risk)}. The status of the fishing and the MSY are then too hopeful."
    )
    remedy = (
        "Give [options] F_MSY no higher than F_p.05, and check B_lim and the curve of stock and recruitment."
    )
    return Check.at_most("Fmsy against Fp.05", risk, RISK, finding, remedy, "warn")


def table(structure: Structure, every_draw: Values, rng: np.random.Generator) -> Findings:
    """Return all the reference points, and the curves from which they are read."""
    options = structure.options
    draws = some_draws(every_draw, thinned(draw_count(every_draw), SOME_DRAWS))
    curve = long_run_curve(structure, draws, rng)
    each = PerRecruit(structure, draws)
    typical = min(float(np.median(each.f_at_spr(0.4))), HIGHEST_F / RATES[-1])
    per_recruit, per_recruit_curves = _per_recruit(each, typical)

    margin = np.exp(Z95 * np.log(every_draw["B_next"]).std())
    highest = (options.B_trigger or np.inf) / margin
    b_lim = options.B_lim or min(float(np.median(impaired_below(structure, every_draw))), highest)
    b_pa = b_lim * margin
    b_trigger = options.B_trigger or b_pa
    simulated, curves = _simulated(
        Simulation(structure, draws, curve, RATES * typical, rng), b_lim, b_trigger
    )

    f_msy = float(np.median(every_draw["F_MSY"]))
    cap = 0.0 if curves["p_below_B_lim_under_the_rule"].iloc[0] > RISK else simulated["F_p.05"]
    rows = [
        _row("F_MSY", every_draw["F_MSY"], "Given" if options.F_MSY else f"The proxy F_{level(options.spr)}"),
        _row("F of the rule", options.F_MSY or np.nanmin([f_msy, cap]), MEANINGS["F of the rule"]),
        _row("B_trigger", b_trigger, "Given" if options.B_trigger else "Taken to be B_pa"),
        _row("B_pa", b_pa, MEANINGS["B_pa"]),
        _row(
            "B_lim",
            b_lim,
            "Given"
            if options.B_lim
            else "The breakpoint of a hockey stick, or less if B_pa would pass B_trigger",
        ),
    ]
    for name, values in {**simulated, **per_recruit}.items():
        rows.append(
            _row(name, values, MEANINGS.get(name, f"Leaves {name[2:]} of the unfished SSB per recruit"))
        )
    points = pd.DataFrame(rows, columns=["point", "value", "q025", "q975", "meaning"])
    tables = {"reference_points": points, "equilibrium": curves, "per_recruit": per_recruit_curves}
    return Findings(tables, [_precaution(curves, f_msy)])
