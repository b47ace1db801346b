"""Standardised catch rates: the regression of tow_regression.py, and the index of standardised.py."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...common.arrays import Values
from ...common.check import Check, Findings
from ...common.interface import Fitted, Sampling, Yearly
from ...common.presentation import Report
from ...common.priors import Normal
from ...common.wording import quoted, year_list
from ..glmm.catch_distribution import split
from ..glmm.linear import distinct, levels_of
from ..glmm.mixed_model import MixedModel
from ..glmm.terms import labelled
from ..regression.options import TowOptions
from ..regression.report import mode_check, regression_findings
from ..regression.standardised import every_combination, is_one_sided, linked, standardised_index
from ..regression.tow_regression import TowRegression
from .report import CPUE_REPORT, index_tables, nominal
from .selection import forward_selection


class CpueOptions(TowOptions):
    family: Literal["delta_lognormal", "delta_gamma", "delta_poisson", "negative_binomial", "tweedie"] = (
        "delta_lognormal"
    )
    time: Literal["year", "random_walk"] = "year"
    select: bool = True
    name: str | None = None  # of the series in the index file


class Cpue(TowRegression[CpueOptions]):
    name = "cpue"
    title = "Standardised catch rate"
    Options = CpueOptions
    variables = Sampling(yearly_results=("abundance_index",))

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return CPUE_REPORT

    def default_prior(self, name: str) -> Normal:
        """Return a default prior.

        These are too wide to move an estimate, but they keep one finite in a year of all zeros or of none.
        """
        if name != "intercept":
            return Normal(0, 5)
        return Normal() if self.options.time == "random_walk" else Normal(0, 30)

    def may_be_flat(self, name: str) -> bool:
        return name == "intercept"

    def levels(self, column: pd.Series) -> list[Any]:
        """Return the levels of a factor in a part.

        A level without a positive catch has no place in the positive part.
        """
        return levels_of(column.cat.remove_unused_categories())

    def _part_with(self, name: str, factors: Sequence[str]) -> MixedModel:
        return self.part(name, self.predictors.with_main_effects(factors))

    @cached_property
    def selection(self) -> dict[str, pd.DataFrame]:
        """The deviance table of each part, if its factors are to be chosen."""
        parts = split(self.options.family, self.tows) if self.options.select and self.options.factors else {}
        return {
            name: forward_selection(partial(self._part_with, name), self.predictors.factors).assign(
                part=family.name
            )
            for name, (family, _) in parts.items()
        }

    def factors(self, part: str) -> list[str]:
        if not self.selection:
            return self.predictors.factors
        return self.predictors.with_main_effects(self.selection[part].query("added and step > 0")["factor"])

    def derived(self, draws: Values, seed: int) -> dict[str, Yearly]:
        return {
            "abundance_index": Yearly(
                self.effect_years, standardised_index(self.parts, draws, self.effect_years)
            )
        }

    def findings(self, fit: Fitted) -> Findings:
        options, years = self.options, self.effect_years
        name = fit.series_name(options.name or options.response)
        [at_mode] = standardised_index(self.parts, self.mode.at_mode, years)
        tables = {"deviance": pd.concat(self.selection.values(), ignore_index=True)} if self.selection else {}
        tables |= index_tables(name, years, at_mode, fit.draws["abundance_index"])
        tables["nominal"] = nominal(self.tows)
        tables["index"]["no_catch"] = (tables["nominal"]["share_positive"] == 0) & (options.time == "year")
        checks = [self._overdispersion()] if options.family == "delta_poisson" else []
        terms = {
            part.name: [*self.factors(part.name), *options.numeric, *options.random_effects]
            for part in self.parts
        }
        own = Findings(tables, [*checks, mode_check(self, "index", "fail")], {"factors": terms})
        return own + regression_findings(self, fit)

    def _overdispersion(self) -> Check:
        """Check Pearson's chi-square per positive catch, which is near 1 for Poisson counts."""
        part = self.parts[-1]
        rows = self.parts[-1].family.rows
        mean = rows["exposure"] * np.exp(part.eta(part.coefficients(self.mode.at_mode)[0])[rows["group"]])
        finding = "The catches vary more than Poisson counts do, so the CVs are too small."
        remedy = "Use another family."
        return Check.at_most(
            "Overdispersion", ((rows["response"] - mean) ** 2 / mean).mean(), 2, finding, remedy, "warn"
        )

    @property
    def _with_the_year(self) -> list[str]:
        """The year, and the columns that interact with it."""
        return linked("year", map(self.predictors.columns, self.predictors.factors))

    def option_error(self) -> str | None:
        return super().option_error() or self._gap_in_an_interaction()

    def _gap_in_an_interaction(self) -> str | None:
        """Return an error if an interaction has a gap.

        The index needs a rate for each of the levels that interact with the year, in every year.
        """
        columns = self._with_the_year
        wanted = every_combination(self.tows, self.effect_years, columns[1:])
        is_delta = self.options.family.startswith("delta_")
        rows = self.tows[self.tows["response"] > 0] if is_delta else self.tows
        for crossing in (
            each for each in map(self.predictors.columns, self.predictors.factors) if len(each) > 1
        ):
            seen = set(labelled(distinct(rows, crossing)[0]))
            if crossing[0] in columns and (gaps := sorted(set(labelled(wanted[crossing])) - seen)):
                return (
                    f'[options] factors: "{":".join(crossing)}" has no {"catch" if is_delta else "tow"} in '
                    f"{'; '.join(gaps[:5])}, so the index would rest on the prior. Move it to random_effects."
                )
        return None

    def notices(self) -> list[str]:
        notices = list(self.common_notices())
        is_delta = self.options.family.startswith("delta_")
        if not (has_own_years := self.options.time == "year"):
            notices.append(
                "A random walk smooths the index, so its errors are correlated between years. A stock model takes "
                "them as independent, and would trust it too much."
            )
        present = (self.tows["response"] > 0).groupby(self.tows["year"]).mean()
        if len(empty := present.index[present == 0]) and has_own_years:
            notices.append(
                f"Nothing was caught in {year_list(empty)}. The index there is small, and set by the prior. "
                "A stock scenario fits it as a real zero."
            )
        if len(full := present.index[present == 1]) and is_delta and has_own_years:
            notices.append(
                f"There are no zeros in {year_list(full)}. The prior keeps the chance of a catch there just below 1."
            )
        for name in self.predictors.factors:
            levels, codes = distinct(self.tows, columns := self.predictors.columns(name))
            one_sided = is_one_sided(
                np.bincount(codes, self.tows["response"] > 0) / np.bincount(codes), is_delta
            )
            if one_sided.any() and columns[0] not in self._with_the_year:
                notices.append(
                    f"The {name} {quoted(labelled(levels[one_sided]))} has only zeros, or no zeros, so the index does "
                    "not average over it."
                )
        return notices
