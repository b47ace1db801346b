"""The negative binomial bycatch model of SEDAR21-DW-16, for any factors.

    log rate[cell] = intercept + the effect of its year, or a trend + the effects of its factors + cell_effect
    catch[tow]     ~ NegativeBinomial(mean = exposure[tow] x rate[its cell], dispersion)
    bycatch[year]  = gear[year] x the sum over cells of effort[cell] x rate[cell]

A cell is a year with a level of each factor. The optional cell effects are Normal(0, cell_sd^2).
"""

from functools import cached_property

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values, pm, pt
from ..common.check import Findings
from ..common.interface import Fitted, Parameter, Yearly
from ..common.priors import Normal
from ..common.wording import suggest, year_list
from .bycatch_report import BYCATCH_REPORT
from .bycatch_strata import BycatchOptions, Strata
from .bycatch_tables import bycatch_findings
from .counts import CountRegression
from .design_based import back_calculate
from .linear import Vector, levels_of
from .linear_variables import scalar
from .tow_model import TowModel, effect_of, fraction_notices


class Bycatch(TowModel[BycatchOptions]):
    name = "bycatch"
    title = "Negative binomial bycatch model"
    Options = BycatchOptions
    reads = "tows and effort"
    report = BYCATCH_REPORT
    samplers = {"nuts": {"draws": 750, "tune": 400, "target_accept": 0.85}, "laplace": {"draws": 2000}}
    redundant = ("unobserved_bycatch",)
    yearly_results = ("bycatch",)

    @cached_property
    def strata(self) -> Strata:
        return Strata(self.tows, self.data["effort"], self.options, self.priors)

    def parameters(self) -> dict[str, Parameter]:
        """The report's priors. It leaves the dispersion free, but flat on its log would be improper."""
        priors = {"intercept": Normal(1, 1)}
        priors |= {"year": {"year": Normal(0, 1)}, "trend": {"trend": Normal()}, "none": {}}[
            self.options.time
        ]
        for name in self.options.factors:
            priors[name] = Normal(0, np.sqrt(5) if name.casefold() in ("area", "depth") else 1)
        priors["log_dispersion"] = Normal(0, 5)
        if self.options.cell_effect:
            priors["log_cell_precision"] = Normal(0, np.sqrt(0.29))
        return {name: effect_of(name, prior, name != "log_cell_precision") for name, prior in priors.items()}

    def build(self, for_sampling: bool = False) -> "pm.Model":
        (groups, tows), has_cells = self.strata.grouping, self.options.cell_effect
        regression = CountRegression(self.strata.design, groups, tows, has_cells)
        with pm.Model(coords={"cell": self.strata.cell_names} if has_cells else {}) as model:
            log_rate = regression.effects()
            log_dispersion = regression.log_dispersion(self.priors["log_dispersion"])
            if has_cells:
                prior = self.priors["log_cell_precision"]
                log_precision = scalar("log_cell_precision", prior, prior.mean, min(prior.sd, 0.3))
                pm.Deterministic("cell_sd", pt.exp(-log_precision / 2))
                log_rate = log_rate + regression.cell_effects(log_precision, log_rate)
            regression.observe(log_rate, log_dispersion, for_sampling)
        return model

    def derived(self, draws: Values, seed: int) -> dict[str, Yearly]:
        if self.strata.effort.empty:
            return {}
        totals, unobserved = yearly_bycatch(self.strata, draws, np.random.default_rng([seed, 1]))
        if "target_catch" in self.data:
            target = self.data["target_catch"].set_index("year")["catch"]
            _, earlier = back_calculate(totals, sorted(set(self.strata.effort["year"])), target)
            totals, unobserved = np.hstack([earlier, totals]), np.hstack([earlier, unobserved])
        return {"bycatch": Yearly(self.years, totals), "unobserved_bycatch": Yearly(self.years, unobserved)}

    @property
    def years(self) -> list[int]:
        """Those that get a bycatch: the years of the effort, and any that are back-calculated before them."""
        own = sorted(set(self.data["effort"]["year"]))
        target = self.data["target_catch"]["year"] if "target_catch" in self.data else []
        return [*(year for year in target if year < own[0]), *own]

    def rough_bycatch(self) -> pd.Series:
        """By year, from the mean catch rate and without a fit."""
        effort, factors = self.data["effort"], self.options.factors
        commercial = self.tows.merge(effort[factors].drop_duplicates()) if factors else self.tows
        rate = commercial["response"].sum() / max(commercial["exposure"].sum(), np.finfo(float).tiny)
        return (
            rate
            * (effort["effort"] * effort["gear"]).groupby(effort["year"]).sum().reindex(self.years).bfill()
        )

    def findings(self, fit: Fitted) -> Findings:
        return bycatch_findings(self.strata, fit, self.years)

    def shortcoming(self) -> str | None:
        options, first, last = self.options, self.tows["year"].min(), self.tows["year"].max()
        if (
            options.time == "trend"
            and options.break_year is not None
            and not first < options.break_year <= last
        ):
            return f"[options] break_year is {options.break_year}. Choose from {first + 1} to {last}."
        for name, merges in options.merge_levels.items():
            if name not in options.factors:
                return f'[options] merge_levels: "{name}" is not a factor. {suggest(name, options.factors)}'
            known = levels_of(self.tows[name])
            for level in (level for olds in merges.values() for level in olds if level not in known):
                return f'[options] merge_levels: no tow has {name} "{level}". {suggest(level, known)}'
        return None

    def objection(self) -> str | None:
        groups, tows = self.strata.grouping
        if self.strata.design.is_identified(groups.loc[tows.loc[tows["response"] > 0, "group"].unique()]):
            return None
        return (
            "[priors]: the tows cannot tell apart all the effects that have flat priors. That happens when a year "
            "or level has no catch, or two factors always go together. Give those effects normal priors."
        )

    def notices(self) -> list[str]:
        notices = list(fraction_notices(self.tows))
        if self.options.break_year is not None and self.options.time != "trend":
            notices.append('[options] break_year is not used, since time is not "trend".')
        if unseen := set(self.data["effort"]["year"]) - set(self.tows["year"]):
            notices.append(
                f"There is effort but no tow in {year_list(unseen)}. The model predicts those years."
            )
        return notices


def _uncertain(mean: Vector, sd: Vector, draws: int, rng: np.random.Generator) -> Tensor:
    """Lognormal draws with the given means and SDs."""
    variance = np.log1p(np.divide(sd, mean, out=np.zeros_like(sd), where=mean > 0) ** 2)
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal((draws, len(mean))) - variance / 2)


def yearly_bycatch(strata: Strata, draws: Values, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Gear x the sum over strata of effort x catch rate, by draw and year; and the part from strata without tows."""
    totals, unobserved, count = [], [], len(draws["effect"])
    for _, rows in strata.merged(strata.effort).groupby("year"):
        effort = _uncertain(rows["effort"].to_numpy(), rows["effort_sd"].to_numpy(), count, rng)
        gear = _uncertain(rows["gear"].to_numpy()[:1], rows["gear_sd"].to_numpy()[:1], count, rng)
        cells = gear * effort * np.exp(strata.log_rate(draws, rows, rng))
        totals.append(cells.sum(axis=1))
        unobserved.append(cells[:, strata.cell_of(rows) < 0].sum(axis=1))
    return np.transpose(totals), np.transpose(unobserved)
