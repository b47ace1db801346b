"""Standardised catch rates: the delta GLM and the negative binomial GLM."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .arrays import Tensor, Values
from .linear import Design, Normal, Normals, Vector, factor, intercept, levels_of
from .tows import TowOptions, grouped

if TYPE_CHECKING:
    import pymc as pm


class CpueOptions(TowOptions):
    family: Literal["delta_lognormal", "delta_gamma", "delta_poisson", "negative_binomial"] = (
        "delta_lognormal"
    )
    select: bool = True
    name: str | None = None  # of the series in the index file


def default_priors(options: CpueOptions) -> dict[str, Normal]:
    """Too wide to move an estimate, but they keep one finite in a year of all zeros or of none."""
    effects = dict.fromkeys(["year", *options.factors], Normal(0, 5))
    return {
        "intercept": Normal(0, 30),
        **effects,
        **({} if options.family == "delta_poisson" else {"log_dispersion": Normal(0, 5)}),
    }


def parts_of(tows: pd.DataFrame, family: str) -> dict[str, tuple[str, pd.DataFrame]]:
    """Each part of the model, with its distribution and its rows."""
    if family == "negative_binomial":
        return {"effect": (family, tows)}
    present = tows["response"] > 0
    return {
        "presence": ("binomial", tows.assign(response=present.astype(float), exposure=1.0)),
        "positive": (family.removeprefix("delta_"), tows[present]),
    }


def one_sided_levels(rows: pd.DataFrame, name: str, family: str) -> list[str]:
    """Levels whose effect only the prior limits, and which would carry its vagueness into every year's index."""
    present = (rows["response"] > 0).groupby(rows[name], observed=True).mean()
    one_sided = (present == 0) | ((present == 1) & (family == "binomial"))
    return [] if one_sided.all() else list(map(str, present.index[one_sided]))


@dataclass(frozen=True)
class CpueData:
    tows: pd.DataFrame
    options: CpueOptions
    priors: Normals
    factors: Mapping[str, Sequence[str]]  # those in each part

    @property
    def years(self) -> list[Any]:
        return levels_of(self.tows["year"])

    def design(self, part: str) -> Design:
        """A level without a positive catch has no place in the positive part."""
        rows = parts_of(self.tows, self.options.family)[part][1]
        levels = {
            name: [level for level in levels_of(rows[name]) if level in set(rows[name])]
            for name in self.factors[part]
        }
        terms = [
            factor(name, each, self.priors[name]) for name, each in {"year": self.years, **levels}.items()
        ]
        return Design([intercept(self.priors["intercept"]), *terms])

    def year_effects(self, part: str, coefficients: Tensor) -> Tensor:
        """The linear predictor in each year, at equal weight over the levels of the other factors."""
        design, (family, rows) = self.design(part), parts_of(self.tows, self.options.family)[part]
        weights = np.zeros((len(self.years), len(design.labels)))
        weights[:, design.term_of == "intercept"] = 1
        weights[:, design.term_of == "year"] = np.eye(len(self.years))
        for term in design.terms[2:]:
            counted = ~np.isin(term.levels, one_sided_levels(rows, term.name, family))
            weights[:, design.term_of == term.name] = counted / counted.sum()
        return coefficients @ weights.T

    def index(self, draws: Values) -> Tensor:
        """The expected catch per unit of exposure, by draw and year."""
        if self.options.family == "negative_binomial":
            return np.exp(self.year_effects("effect", draws["effect"]))
        log_presence = -np.logaddexp(0, -self.year_effects("presence", draws["presence"]))
        log_positive = self.year_effects("positive", draws["positive"])
        if self.options.family == "delta_lognormal":
            log_positive = log_positive + np.exp(-draws["log_dispersion"])[..., None] / 2
        return np.exp(log_presence + log_positive)


def _presence(design: Design, groups: pd.DataFrame, rows: pd.DataFrame, each_tow: bool) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    from .linear_variables import coefficients
    from .prior_variables import numbers

    trials, successes = groups["tows"].to_numpy(), np.bincount(rows["group"], rows["response"])

    def scoring(logit: Vector) -> tuple[Vector, Vector]:
        p = 1 / (1 + np.exp(-logit))
        return successes - trials * p, trials * p * (1 - p)

    logit = design.predictor(
        coefficients("presence", design, *design.pilot(groups, np.zeros(len(groups)), scoring)), groups
    )
    if each_tow:
        pm.Bernoulli(
            "present", logit_p=logit[rows["group"].to_numpy()], observed=rows["response"].to_numpy(dtype=int)
        )
    else:
        pm.Potential("present", numbers(successes) * logit - numbers(trials) * pt.softplus(logit))


def _positives_by_group(family: str, rows: pd.DataFrame, eta: Tensor, log_precision: Tensor) -> Tensor:
    """The log likelihood from each group's sufficient statistics, which is exact."""
    import pytensor.tensor as pt
    from scipy.special import gammaln

    from .prior_variables import LOG_SQRT_2PI, numbers

    y, rate = rows["response"].to_numpy(), (rows["response"] / rows["exposure"]).to_numpy()
    total = lambda values: np.bincount(rows["group"], values)  # noqa: E731
    n, log_y = total(np.ones(len(y))), numbers(np.log(y).sum())
    if family == "poisson":
        constant = y @ np.log(rows["exposure"]) - gammaln(y + 1).sum()
        return (numbers(total(y)) * eta - numbers(total(rows["exposure"])) * pt.exp(eta)).sum() + numbers(
            constant
        )
    precision = pt.exp(log_precision)
    if family == "gamma":
        kernel = numbers(np.log(rate).sum()) - (numbers(n) * eta + numbers(total(rate)) * pt.exp(-eta)).sum()
        return (
            precision * kernel + numbers(len(y)) * (precision * log_precision - pt.gammaln(precision)) - log_y
        )
    mean = total(np.log(rate)) / n
    squares = (
        numbers(((np.log(rate) - mean[rows["group"]]) ** 2).sum())
        + (numbers(n) * (eta - numbers(mean)) ** 2).sum()
    )
    return numbers(len(y)) * (0.5 * log_precision - LOG_SQRT_2PI) - 0.5 * precision * squares - log_y


def _observe_positives(family: str, rows: pd.DataFrame, eta: Tensor, log_precision: Tensor) -> None:
    import pymc as pm

    y = rows["response"].to_numpy()
    log_mean = eta[rows["group"].to_numpy()] + np.log(rows["exposure"].to_numpy())
    if family == "poisson":
        pm.Poisson("catch", pm.math.exp(log_mean), observed=y)
    elif family == "gamma":
        pm.Gamma("catch", pm.math.exp(log_precision), pm.math.exp(log_precision - log_mean), observed=y)
    else:
        pm.LogNormal("catch", log_mean, pm.math.exp(-log_precision / 2), observed=y)


def _positive(
    family: str, design: Design, groups: pd.DataFrame, rows: pd.DataFrame, priors: Normals, each_tow: bool
) -> None:
    import pymc as pm

    from .linear_variables import coefficients, scalar

    n, log_rate = groups["tows"].to_numpy(), np.log(rows["response"] / rows["exposure"])
    catch, exposure, rate = (
        np.bincount(rows["group"], v) for v in (rows["response"], rows["exposure"], np.exp(log_rate))
    )
    precision, mean = 1 / max(log_rate.var(ddof=0), 1e-4), np.bincount(rows["group"], log_rate) / n
    scoring = {
        "poisson": lambda eta: (catch - exposure * np.exp(eta), exposure * np.exp(eta)),
        "gamma": lambda eta: (precision * (rate * np.exp(-eta) - n), precision * n),
        "lognormal": lambda eta: (precision * n * (mean - eta), precision * n),
    }[family]
    eta = design.predictor(coefficients("positive", design, *design.pilot(groups, mean, scoring)), groups)
    spread = min(np.sqrt(2 / len(rows)), 1)
    log_precision = (
        None
        if family == "poisson"
        else scalar("log_dispersion", priors["log_dispersion"], np.log(precision), spread)
    )
    if each_tow:
        _observe_positives(family, rows, eta, log_precision)
    else:
        pm.Potential("catch", _positives_by_group(family, rows, eta, log_precision))


def cpue(data: CpueData, *, each_tow: bool = True) -> "pm.Model":
    """Exposure is an offset in the positive part, or in the negative binomial's mean."""
    import pymc as pm

    from .counts import count_regression

    with pm.Model() as model:
        for part, (family, tows) in parts_of(data.tows, data.options.family).items():
            design, (groups, rows) = data.design(part), grouped(tows, data.factors[part])
            if family == "negative_binomial":
                count_regression(design, groups, rows, data.priors, None, each_tow)
            elif family == "binomial":
                _presence(design, groups, rows, each_tow)
            else:
                _positive(family, design, groups, rows, data.priors, each_tow)
    return model
