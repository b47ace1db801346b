"""Standardised catch rates: the delta GLM and the negative binomial GLM.

Each part has a linear predictor, eta = intercept + the effect of the year + the effects of its factors.

    delta families      P(catch > 0) = logistic(eta of the presence part)
                        a catch above zero is lognormal, gamma or Poisson around exposure x exp(the other eta)
    negative_binomial   catch ~ NegativeBinomial(mean = exposure x exp(eta), dispersion)

The index is each year's expected catch per unit of exposure, with equal weight on the levels of each factor.
"""

from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values, pm, pt
from ..common.check import Check, Findings
from ..common.interface import Fitted, Parameter, Yearly
from ..common.priors import Normal
from ..common.wording import quoted, year_list
from .counts import CountRegression
from .cpue_report import CPUE_REPORT
from .delta_shortcuts import positive_effects, positives_by_group, presence_by_group, presence_effects
from .index_tables import effects_table, index_tables, nominal
from .linear import Design, factor, intercept, levels_of
from .selection import forward_selection
from .tow_model import TowModel, TowOptions, effect_of, fraction_notices, grouped, mode_check


class CpueOptions(TowOptions):
    family: Literal["delta_lognormal", "delta_gamma", "delta_poisson", "negative_binomial"] = (
        "delta_lognormal"
    )
    select: bool = True
    name: str | None = None  # of the series in the index file


def one_sided_levels(rows: pd.DataFrame, name: str, family: str) -> list[str]:
    """Levels whose effect only the prior limits, and which would carry its vagueness into every year's index."""
    present = (rows["response"] > 0).groupby(rows[name], observed=True).mean()
    one_sided = (present == 0) | ((present == 1) & (family == "binomial"))
    return [] if one_sided.all() else list(map(str, present.index[one_sided]))


class Cpue(TowModel[CpueOptions]):
    name = "cpue"
    title = "Standardised catch rate"
    Options = CpueOptions
    report = CPUE_REPORT
    yearly_results = ("abundance_index",)

    def parameters(self) -> dict[str, Parameter]:
        """Too wide to move an estimate, but they keep one finite in a year of all zeros or of none."""
        priors = {"intercept": Normal(0, 30)} | dict.fromkeys(["year", *self.options.factors], Normal(0, 5))
        if self.options.family != "delta_poisson":
            priors["log_dispersion"] = Normal(0, 5)
        return {name: effect_of(name, prior) for name, prior in priors.items()}

    def build(self, for_sampling: bool = False) -> "pm.Model":
        with pm.Model() as model:
            if self.options.family == "negative_binomial":
                regression = CountRegression(self.design("effect"), *self._grouped("effect"))
                log_rate = regression.effects()
                log_dispersion = regression.log_dispersion(self.priors["log_dispersion"])
                regression.observe(log_rate, log_dispersion, for_sampling)
            else:
                self._presence_part(for_sampling)
                self._positive_part(for_sampling)
        return model

    def _presence_part(self, for_sampling: bool) -> None:
        groups, rows = self._grouped("presence")
        logit = presence_effects(self.design("presence"), groups, rows)
        if for_sampling:
            pm.Potential("present", presence_by_group(groups, rows, logit))
        else:
            is_present = rows["response"].to_numpy(dtype=int)
            pm.Bernoulli("present", logit_p=logit[rows["group"].to_numpy()], observed=is_present)

    def _positive_part(self, for_sampling: bool) -> None:
        family, (groups, rows) = self.parts["positive"][0], self._grouped("positive")
        eta, log_precision = positive_effects(family, self.design("positive"), groups, rows, self.priors)
        catch = rows["response"].to_numpy()
        log_mean = eta[rows["group"].to_numpy()] + np.log(rows["exposure"].to_numpy())
        if for_sampling:
            pm.Potential("catch", positives_by_group(family, rows, eta, log_precision))
        elif family == "poisson":
            pm.Poisson("catch", pt.exp(log_mean), observed=catch)
        elif family == "gamma":
            pm.Gamma("catch", pt.exp(log_precision), pt.exp(log_precision - log_mean), observed=catch)
        else:
            pm.LogNormal("catch", log_mean, pt.exp(-log_precision / 2), observed=catch)

    def index(self, draws: Values) -> Tensor:
        """The expected catch per unit of exposure, by draw and year."""
        if self.options.family == "negative_binomial":
            return np.exp(self.year_effects("effect", draws["effect"]))
        log_presence = -np.logaddexp(0, -self.year_effects("presence", draws["presence"]))
        log_positive = self.year_effects("positive", draws["positive"])
        if self.options.family == "delta_lognormal":
            log_positive = log_positive + np.exp(-draws["log_dispersion"])[..., None] / 2
        return np.exp(log_presence + log_positive)

    def year_effects(self, part: str, coefficients: Tensor) -> Tensor:
        """The linear predictor in each year, at equal weight over the levels of the other factors."""
        design, (family, rows) = self.design(part), self.parts[part]
        weights = np.zeros((len(self.years), len(design.labels)))
        weights[:, design.term_of == "intercept"] = 1
        weights[:, design.term_of == "year"] = np.eye(len(self.years))
        for term in design.terms[2:]:
            counted = ~np.isin(term.levels, one_sided_levels(rows, term.name, family))
            weights[:, design.term_of == term.name] = counted / counted.sum()
        return coefficients @ weights.T

    @property
    def years(self) -> list[Any]:
        return levels_of(self.tows["year"])

    @cached_property
    def parts(self) -> dict[str, tuple[str, pd.DataFrame]]:
        """Each part of the model, with its distribution and its rows."""
        family, present = self.options.family, self.tows["response"] > 0
        if family == "negative_binomial":
            return {"effect": (family, self.tows)}
        return {
            "presence": ("binomial", self.tows.assign(response=present.astype(float), exposure=1.0)),
            "positive": (family.removeprefix("delta_"), self.tows[present]),
        }

    @cached_property
    def selection(self) -> dict[str, pd.DataFrame]:
        """The deviance table of each part, if its factors are to be chosen."""
        parts = self.parts if self.options.select and self.options.factors else {}
        return {
            part: forward_selection(rows, self.options.factors, family).assign(part=family)
            for part, (family, rows) in parts.items()
        }

    def factors(self, part: str) -> list[str]:
        if not self.selection:
            return self.options.factors
        return list(self.selection[part].query("added and step > 0")["factor"])

    def _grouped(self, part: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        return grouped(self.parts[part][1], self.factors(part))

    def design(self, part: str) -> Design:
        """A level without a positive catch has no place in the positive part."""
        terms = [intercept(self.priors["intercept"]), factor("year", self.years, self.priors["year"])]
        for name in self.factors(part):
            levels = levels_of(self.parts[part][1][name].cat.remove_unused_categories())
            terms.append(factor(name, levels, self.priors[name]))
        return Design(terms)

    def derived(self, draws: Values, seed: int) -> dict[str, Yearly]:
        return {"abundance_index": Yearly(self.years, self.index(draws))}

    def findings(self, fit: Fitted) -> Findings:
        draws, at_mode = fit.draws, fit.peak.values
        name = fit.series_name(self.options.name or self.options.response)
        tables = {"deviance": pd.concat(self.selection.values(), ignore_index=True)} if self.selection else {}
        tables |= index_tables(name, self.years, self.index(at_mode)[0], draws["abundance_index"])
        tables["nominal"] = nominal(self.tows)
        tables["index"]["no_catch"] = tables["nominal"]["share_positive"] == 0
        effects = (effects_table(part, self.design(part), draws, at_mode) for part in self.parts)
        tables["effects"] = pd.concat(effects, ignore_index=True)
        checks = (
            [self._overdispersion(at_mode["positive"][0])] if self.options.family == "delta_poisson" else []
        )
        facts = {"factors": {part: self.factors(part) for part in self.parts}}
        return Findings(tables, [*checks, mode_check(fit.peak, "index", "fail")], facts)

    def _overdispersion(self, effects: Tensor) -> Check:
        """Pearson's chi-square per positive catch, which is near 1 for Poisson counts."""
        rows = self.parts["positive"][1]
        mean = rows["exposure"] * np.exp(self.design("positive").predictor(effects, rows))
        remedy = "The catches vary more than Poisson counts do, so the CVs are too small. Use another family."
        return Check.at_most(
            "Overdispersion", ((rows["response"] - mean) ** 2 / mean).mean(), 2, remedy, "warn"
        )

    def notices(self) -> list[str]:
        is_count = self.options.family in ("delta_poisson", "negative_binomial")
        notices = list(fraction_notices(self.tows)) if is_count else []
        present = (self.tows["response"] > 0).groupby(self.tows["year"]).mean()
        if len(empty := present.index[present == 0]):
            notices.append(
                f"Nothing was caught in {year_list(empty)}. The index there is small, and set by the prior. "
                "A stock scenario leaves it out, as it does a zero."
            )
        if len(full := present.index[present == 1]) and self.options.family != "negative_binomial":
            notices.append(
                f"There are no zeros in {year_list(full)}. The prior keeps the chance of a catch there just below 1."
            )
        family, rows = next(iter(self.parts.values()))
        for name in self.options.factors:
            if levels := one_sided_levels(rows, name, family):
                notices.append(
                    f"The {name} {quoted(levels)} has only zeros, or no zeros, so the index does not average over it."
                )
        return notices
