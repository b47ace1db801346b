"""Forward selection of factors by deviance, as in Cortés (2002). The fits are by maximum likelihood.

Covariates and the slopes and bends of smooths are in every fit, unpenalised. Random effects are in none.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...common.priors import Normal
from ..glmm.linear import Design, Vector, rank
from ..glmm.marginal_fit import Marginal
from ..glmm.mixed_model import MixedModel

SIGNIFICANCE = 0.05
LEAST_CUT = 0.01  # in the deviance per degree of freedom
VAGUE = 300  # a prior SD that only keeps the effect of a level without catches finite


class Deviance(NamedTuple):
    deviance: float
    df: int
    scale: float


def _unpenalised(model: MixedModel) -> MixedModel:
    terms = [term for term in model.design.terms if term.kind != "random"]
    sds = [VAGUE / (model.groups[term.name].std() if term.kind == "slope" else 1) for term in terms]
    terms = [replace(term, prior=Normal(0, sd)) for term, sd in zip(terms, sds, strict=True)]
    return replace(model, design=Design(terms), priors=dict.fromkeys(model.family.parameters, Normal(0, 10)))


def _held_theta(fullest: MixedModel) -> Vector:
    """Return the theta to hold.

    A shape stays at that of the fullest model, so that the deviances can be compared. A scale is set to 1.
    """
    if fullest.family.name == "negative_binomial":
        return np.round(4 * Marginal(fullest).fit().mode.theta) / 4  # roughly, as only its constancy matters
    if fullest.family.name == "tweedie":
        return Marginal(fullest).fit().mode.theta * [0, 1]
    return np.zeros(len(fullest.family.parameters))


def _deviance(model: MixedModel, theta: Vector, saturated: float) -> Deviance:
    family, marginal = model.family, Marginal(model)
    eta = model.eta(marginal.conditional(theta, marginal.start()).coefficients)
    deviance, df = 2 * (saturated - family.log_likelihood(eta, theta)), len(family.y) - rank(model.matrix)
    misfit = deviance if family.name == "lognormal" else df
    if family.name in ("gamma", "tweedie"):  # Pearson's
        mean = family.exposure * np.exp(eta[family.rows["group"]])
        misfit = ((family.y - mean) ** 2 / family.variance(mean, theta)).sum()
    return Deviance(deviance, df, misfit / max(df, 1))


def _row(step: int, name: str, fit: Deviance, before: Deviance) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        per_df, earlier = (np.float64(each.deviance) / each.df for each in (fit, before))
        gain = np.float64(max(before.deviance - fit.deviance, 0)) / fit.scale
        p_value = chdtrc(before.df - fit.df, gain) if before.df > fit.df else np.nan
        cut = 1 - per_df / earlier if earlier > 1e-5 else 0.0  # a perfect fit cannot be bettered
    sizes = {"df": fit.df, "deviance": fit.deviance, "deviance_per_df": per_df}
    return {"step": step, "factor": name, **sizes, "cut": cut, "p_value": p_value, "added": step == 0}


def forward_selection(
    model_with: Callable[[Sequence[str]], MixedModel], candidates: Sequence[str]
) -> pd.DataFrame:
    """Return the deviance table.

    Year is kept; each step adds the significant factor that cuts most, if that is enough.
    """
    fullest = _unpenalised(model_with(candidates))
    theta, family = _held_theta(fullest), fullest.family
    each_alone = type(family)(family.rows.assign(group=np.arange(len(family.y))))
    saturated = each_alone.log_likelihood(family.saturated(), theta)

    def fitted(factors: Sequence[str]) -> Deviance:
        return _deviance(_unpenalised(model_with(factors)), theta, saturated)

    chosen = list[str]()
    current = fitted([])
    table = [_row(0, "year", current, current)]
    while remaining := [name for name in candidates if name not in chosen]:
        fits = {name: fitted([*chosen, name]) for name in remaining}
        tried = [_row(len(chosen) + 1, name, fit, current) for name, fit in fits.items()]
        table += tried
        if not (good := [row for row in tried if row["p_value"] < SIGNIFICANCE and row["cut"] >= LEAST_CUT]):
            break
        best = max(good, key=lambda row: row["cut"])
        best["added"], current = True, fits[best["factor"]]
        chosen.append(best["factor"])
    return pd.DataFrame(table)
