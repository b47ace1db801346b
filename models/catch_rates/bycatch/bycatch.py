"""The bycatch model of SEDAR21-DW-16, for any terms: the regression of tow_regression.py, raised to the fleet.

    log rate      = intercept + time + the other terms + cell_effect
    bycatch[year] = gear[year] x the sum over the effort table of effort x the expected catch per unit of exposure

A cell is a year with a level of each factor. The optional cell effects are Normal(0, cell_sd^2).
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...common.arrays import Values
from ...common.check import Findings
from ...common.interface import Fitted, Parameter, Sampling, Yearly
from ...common.presentation import Report
from ...common.priors import Normal
from ...common.wording import suggest, year_list
from ..glmm import terms
from ..glmm.linear import Spread, Term, levels_of
from ..regression.options import TowOptions
from ..regression.report import regression_findings
from ..regression.tow_model import effect_of
from ..regression.tow_regression import TowRegression
from .design_based import back_calculate
from .raising import Strata, Totals, yearly_bycatch
from .report import BYCATCH_REPORT, fit_findings, yearly_findings


class BycatchOptions(TowOptions):
    family: Literal["negative_binomial", "tweedie", "delta_lognormal", "delta_gamma"] = "negative_binomial"
    time: Literal["year", "random_walk", "trend", "none"] = "year"
    break_year: int | None = None
    cell_effect: bool = False
    merge_levels: dict[str, dict[str, list[str]]] = {}  # factor -> new level -> the levels that it replaces


class Bycatch(TowRegression[BycatchOptions]):
    name = "bycatch"
    title = "Bycatch model"
    Options = BycatchOptions
    reads = "tows and effort"
    samplers = {"nuts": {"draws": 750, "tune": 200, "target_accept": 0.85}, "laplace": {"draws": 2000}}
    variables = Sampling(redundant=("unobserved_bycatch", "realised_bycatch"), yearly_results=("bycatch",))

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return BYCATCH_REPORT

    def default_prior(self, name: str) -> Normal:
        """Return the report's prior.

        Its intercept is for sharks an hour, so the models that it did not fit have a flat one.
        """
        if name == "intercept":
            is_the_reports = self.options.family == "negative_binomial" and self.options.time != "random_walk"
            return Normal(1, 1) if is_the_reports else Normal()
        return (
            Normal()
            if name == "trend"
            else Normal(0, np.sqrt(5) if name.casefold() in ("area", "depth") else 1)
        )

    def may_be_flat(self, name: str) -> bool:
        return name != "logit_power"

    def parameters(self) -> dict[str, Parameter]:
        of_cells = {"log_cell_precision": effect_of("log_cell_precision", Normal(0, np.sqrt(0.29)))}
        return super().parameters() | (of_cells if self.options.cell_effect else {})

    @property
    def effect_years(self) -> list[int]:
        return sorted({*self.tows["year"].unique(), *self.data["effort"]["year"].unique()})

    def time_terms(self) -> list[Term]:
        if self.options.time == "trend":
            return [terms.trend(self.tows["year"].min(), self.options.break_year, self.priors["trend"])]
        return [] if self.options.time == "none" else super().time_terms()

    def further_terms(self) -> list[Term]:
        if not self.options.cell_effect:
            return []
        spread = Spread("log_cell_precision", self.priors["log_cell_precision"], power=1)
        return [terms.random_effect("cell", self.merged(self.tows)[self.strata.keys], spread)]

    def merged(self, rows: pd.DataFrame) -> pd.DataFrame:
        for name, merges in self.options.merge_levels.items():
            new_name = {old: new for new, olds in merges.items() for old in olds}
            levels = dict.fromkeys(new_name.get(level, level) for level in levels_of(self.tows[name]))
            rows = rows.assign(
                **{name: pd.Categorical(rows[name].astype(str).replace(new_name), list(levels))}
            )
        return rows

    @cached_property
    def strata(self) -> Strata:
        return Strata(self.tows, self.data["effort"], self.predictors.strata)

    @cached_property
    def merged_strata(self) -> Strata:
        """The strata, with the effort's smooths held within the tows' range, beyond which a spline means nothing."""
        effort = self.merged(self.data["effort"])
        for name in (name for name in self.options.smooths if not self.options.period(name)):
            effort = effort.assign(**{name: effort[name].clip(self.tows[name].min(), self.tows[name].max())})
        return Strata(self.merged(self.tows), effort, self.predictors.strata)

    def totals(self, draws: Values, rng: np.random.Generator) -> Totals:
        return yearly_bycatch(self.parts, self.merged_strata, self.merged(self.strata.observed), draws, rng)

    def derived(self, draws: Values, seed: int) -> dict[str, Yearly]:
        if self.strata.effort.empty:
            return {}
        totals = self.totals(draws, np.random.default_rng([seed, 1]))
        earlier = []
        if "target_catch" in self.data:
            target = self.data["target_catch"].set_index("year")["catch"]
            earlier = [back_calculate(totals.expected, sorted(set(self.strata.effort["year"])), target)[1]]
        names = ("bycatch", "unobserved_bycatch", "realised_bycatch")
        return {
            name: Yearly(self.years, np.hstack([*earlier, own]))
            for name, own in zip(names, totals, strict=True)
        }

    @property
    def years(self) -> list[int]:
        """The years that get a bycatch: those of the effort, and any that are back-calculated before them."""
        own = sorted(set(self.data["effort"]["year"]))
        target = self.data["target_catch"]["year"] if "target_catch" in self.data else []
        return [*(year for year in target if year < own[0]), *own]

    def rough_bycatch(self) -> pd.Series:
        """Return the bycatch by year, from the mean catch rate and without a fit."""
        effort, factors = self.data["effort"], self.predictors.strata
        commercial = self.tows.merge(effort[factors].drop_duplicates()) if factors else self.tows
        rate = commercial["response"].sum() / max(commercial["exposure"].sum(), np.finfo(float).tiny)
        return (
            rate
            * (effort["effort"] * effort["gear"]).groupby(effort["year"]).sum().reindex(self.years).bfill()
        )

    def findings(self, fit: Fitted) -> Findings:
        found = regression_findings(self, fit) + fit_findings(self, fit)
        return (
            found + yearly_findings(self.strata, self.merged_strata, fit.draws, self.years)
            if self.years
            else found
        )

    def option_error(self) -> str | None:
        options = self.options
        first = self.tows["year"].min()
        last = self.tows["year"].max()
        if (
            options.time == "trend"
            and options.break_year is not None
            and not first < options.break_year <= last
        ):
            return f"[options] break_year is {options.break_year}. Choose from {first + 1} to {last}."
        for name, merges in options.merge_levels.items():
            if name not in self.predictors.strata:
                return f'[options] merge_levels: "{name}" is not a factor. {suggest(name, self.predictors.strata)}'
            known = levels_of(self.tows[name])
            for level in (level for olds in merges.values() for level in olds if level not in known):
                return f'[options] merge_levels: no tow has {name} "{level}". {suggest(level, known)}'
        return super().option_error()

    def notices(self) -> list[str]:
        notices = list(self.common_notices())
        if self.options.break_year is not None and self.options.time != "trend":
            notices.append('[options] break_year is not used, since time is not "trend".')
        if unseen := set(self.data["effort"]["year"]) - set(self.tows["year"]):
            notices.append(
                f"There is effort but no tow in {year_list(unseen)}. The model predicts those years."
            )
        return notices + ([] if self.strata.effort.empty else list(self._raising_notices()))

    def _raising_notices(self) -> Iterator[str]:
        effort, table = self.strata.effort, self.strata.table
        for name in self.options.random_effects:
            if not set(self.predictors.columns(name)) <= set(effort):
                yield (
                    f'The effort table does not give "{name}", so the bycatch is averaged over that random effect. '
                    "If the fleet has few of its levels, give the effort by them."
                )
        for name in self.options.acyclic:
            if count := int((~effort[name].between(self.tows[name].min(), self.tows[name].max())).sum()):
                what = (
                    "its effect is extrapolated"
                    if name in self.options.covariates
                    else "its effect is held level"
                )
                yield f'In {count:,} rows of the effort table "{name}" is beyond the range of the tows. There {what}.'
        for name in (name for name in self.options.smooths if self.options.period(name)):
            if count := _far_on_the_cycle(effort[name], self.tows[name], self.options.period(name)):
                yield (
                    f'In {count:,} rows of the effort table "{name}" is far from that of any tow. Its effect there '
                    "rests on the prior, which may inflate the bycatch."
                )
        if len(over := table.query("exposure > 1.01 * effort > 0")):
            yield (
                f"The tows have more exposure than the fleet has effort in {len(over)} strata, of "
                f"{year_list(over['year'])}. Check that the two are in the same unit."
            )


def _far_on_the_cycle(values: pd.Series, seen: pd.Series, period: float) -> int:
    """Return how many are a tenth of a cycle from all that were seen, or a whole cycle from some."""
    turns = np.concatenate([np.unique(seen % period) + shift for shift in (-period, 0, period)])
    after = np.searchsorted(turns, x := values.to_numpy() % period)
    is_far = np.minimum(turns[after] - x, x - turns[after - 1]) > period / 10
    return int((is_far | ~values.between(seen.max() - period, seen.min() + period)).sum())
