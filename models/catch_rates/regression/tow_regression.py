"""The regression that standardised catch rates and bycatch share. Each of its parts has a linear predictor:

    eta = intercept + time + factors and their interactions + slope x each covariate + smooths + random effects

    negative_binomial   catch has the mean exposure x exp(eta), and the variance mean + mean^2/r
    tweedie             the same mean, and the variance phi x mean^power
    delta families      P(catch > 0) = logistic(eta of the presence part)
                        a catch above zero is lognormal, gamma or Poisson around exposure x exp(the other eta)

The levels of a random effect, the bends of a smooth and the steps of a random walk are normal with an estimated SD.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd

from ...common.arrays import pm
from ...common.interface import KnownMode, Parameter, Sampling, refuse
from ...common.priors import Normal
from ..glmm.catch_distribution import FAMILIES, split
from ..glmm.coordinates import MixedMode
from ..glmm.linear import Spread, Term, levels_of
from ..glmm.mixed_model import MixedModel, in_order
from ..glmm.terms import crossed, factor, intercept, random_effect, slope, smooth, walk
from ..glmm.tweedie import natural
from .options import Predictors, TowOptions, of_the_columns, term_notices
from .tow_model import TowModel, effect_of, fraction_notices, grouped

LOG_SD = Normal(-1, 1)  # an SD from 0.05 to 2.6, on the log scale of the catch rate
OBSERVED = {"effect": ("catch", "tow"), "presence": ("present", "tow"), "positive": ("catch", "positive_tow")}
FAMILY_PRIORS = {"log_dispersion": Normal(0, 5), "logit_power": Normal(0, 2)}


class TowRegression[OptionsT: TowOptions](TowModel[OptionsT]):
    """Its options have a `family` and a `time` too."""

    options: Any
    variables: ClassVar[Sampling]  # all but those that are internal

    # What a model of this kind must say.

    def default_prior(self, name: str) -> Normal:
        """Return the default prior of the intercept, or of another fixed effect."""
        raise NotImplementedError

    def may_be_flat(self, name: str) -> bool:
        raise NotImplementedError

    # And what it may.

    @property
    def effect_years(self) -> list[int]:
        return levels_of(self.tows["year"])

    def merged(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows with the levels that the model tells apart."""
        return rows

    def levels(self, column: pd.Series) -> list[Any]:
        """Return the levels of a factor that have an effect in a part."""
        return levels_of(column)

    def factors(self, part: str) -> list[str]:
        return self.predictors.factors

    def time_terms(self) -> list[Term]:
        if self.options.time == "random_walk":
            return [walk(self.effect_years, self._spread("year"))]
        return [factor("year", self.effect_years, self.priors["year"])]

    def further_terms(self) -> list[Term]:
        return []

    @cached_property
    def predictors(self) -> Predictors:
        return Predictors(self.options, list(self.tows))

    def parameters(self) -> dict[str, Parameter]:
        options = self.options
        time = {"year": ["year"], "trend": ["trend"]}.get(self.options.time, [])
        slopes = options.acyclic
        found = {
            name: effect_of(
                name,
                self.default_prior(name),
                self.may_be_flat(name),
                "effect of one SD" if name in slopes else "",
            )
            for name in ["intercept", *time, *self.predictors.factors, *slopes]
        }
        for name in FAMILIES[options.family.removeprefix("delta_")].parameters:
            found[name] = effect_of(name, FAMILY_PRIORS[name], self.may_be_flat(name))
        penalised = {
            **({"year": "yearly steps"} if options.time == "random_walk" else {}),
            **dict.fromkeys(options.smooths, "smooth's bends"),
            **dict.fromkeys(options.random_effects, "random effect"),
        }
        for name, what in penalised.items():
            found[f"log_{name}_sd"] = Parameter(f"log SD of the {what}", LOG_SD)
        return found

    def _spread(self, name: str) -> Spread:
        return Spread(f"log_{name}_sd", self.priors[f"log_{name}_sd"])

    @cached_property
    def _common_terms(self) -> list[Term]:
        """The terms: all but the factors, which a part may choose."""
        options = self.options
        tows = self.merged(self.tows)
        terms = []
        for name in options.numeric:
            if name in options.acyclic:
                terms.append(slope(name, tows[name], self.priors[name]))
            if name in options.smooths:
                terms.append(smooth(name, tows[name], options.period(name), self._spread(name)))
        for name in options.random_effects:
            terms.append(random_effect(name, tows[self.predictors.columns(name)], self._spread(name)))
        return [*terms, *self.further_terms()]

    def _factor(self, name: str, groups: pd.DataFrame) -> Term:
        columns = self.predictors.columns(name)
        levels = {
            each: self.effect_years if each == "year" else self.levels(groups[each]) for each in columns
        }
        return crossed(name, levels, self.priors[name])

    @cached_property
    def _families(self) -> dict[str, tuple[pd.DataFrame, Any]]:
        """The families, with the tows grouped before levels are merged, so that rival models of the same tows share
        their quadrature.
        """
        found = {}
        for name, (family, rows) in split(self.options.family, self.tows).items():
            groups, rows = grouped(rows, self.predictors.all)
            found[name] = self.merged(groups), family(rows)
        return found

    def part(self, name: str, factors: Sequence[str]) -> MixedModel:
        groups, family = self._families[name]
        terms = [intercept(self.priors["intercept"]), *self.time_terms()]
        terms += [*(self._factor(each, groups) for each in factors), *self._common_terms]
        return MixedModel(name, in_order(terms), groups, family, self.priors)

    @cached_property
    def parts(self) -> list[MixedModel]:
        return [self.part(name, self.factors(name)) for name in self._families]

    @cached_property
    def mode(self) -> MixedMode:
        return MixedMode(self.parts)

    def build(self, for_sampling: bool = False) -> "pm.Model":
        """Return the model. For sampling, tows that are alike are weighted and counted once."""
        from ..glmm.variables import add_effects, observe  # imports PyMC

        with pm.Model() as model:
            for part, fit in zip(self.parts, self.mode.fits, strict=True):
                eta, theta = add_effects(part, fit, is_coupled=for_sampling)
                name, dim = OBSERVED[part.name]
                if for_sampling:
                    pm.Potential(name, part.family.log_likelihood(eta, theta))
                else:
                    observe(name, dim, part.family, eta, theta)
            if self.options.family == "tweedie":
                pm.Deterministic("power", natural(theta)[1])
        return model

    @property
    def sampling(self) -> Sampling:
        penalised = [(part, term, spread) for part in self.parts for term, spread, _ in part.penalised]
        logs = [part.prefixed(spread.parameter) for part, term, spread in penalised if term.name != "cell"]
        internal = {"logit_power", *logs, *(part.variable(term) for part, term, _ in penalised)}
        return replace(
            self.variables, internal=internal, mode=KnownMode(self.mode.distance, self.mode.integrated)
        )

    def with_defaults(self) -> Self:
        refuse(self.option_error())
        return self

    def validate(self) -> None:
        refuse(self._prior_error())

    def option_error(self) -> str | None:
        return next(of_the_columns(self.merged(self.tows), self.predictors, self.options.time), None)

    def _prior_error(self) -> str | None:
        if all(prior.sd < float("inf") for prior in self.priors.values()):
            return None
        if self.options.family.startswith("delta_") and self.tows["response"].all():
            return (
                "[priors]: no catch is zero, so a flat prior leaves the chance of a catch unbounded. "
                "Give intercept a normal prior."
            )
        if all(self._is_identified(name) for name in self._families):
            return None
        return (
            "[priors]: the tows cannot tell apart all the effects that have flat priors. That happens when a year "
            "or level has no catch, or two factors always go together. Give those effects normal priors."
        )

    def _is_identified(self, name: str) -> bool:
        part = self.part(name, self.predictors.factors)
        caught = part.family.total(part.family.y)
        telling = [caught > 0, *([caught < part.family.n] if name == "presence" else [])]
        return all(part.design.is_identified(part.groups[chosen]) for chosen in telling)

    def common_notices(self) -> Iterator[str]:
        if FAMILIES[self.options.family.removeprefix("delta_")].is_count:
            yield from fraction_notices(self.tows)
        elif self.options.family == "tweedie" and not (self.tows["response"] % 1).any():
            yield 'The catches are all whole numbers. If they are counts, "negative_binomial" suits them better.'
        yield from term_notices(self.tows, self.predictors)
