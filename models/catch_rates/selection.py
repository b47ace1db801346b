"""Forward selection of factors by deviance, as in Cortés (2002). The fits are by maximum likelihood."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..common.priors import Normal
from .linear import Design, factor, intercept, levels_of
from .negative_binomial import rough_log_dispersion

SIGNIFICANCE = 0.05
LEAST_CUT = 0.01  # in the deviance per degree of freedom


def _fit(rows: pd.DataFrame, factors: Sequence[str], family: str, dispersion: float = 1.0) -> Any:
    from scipy.linalg import orth
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    design = Design(
        [intercept(Normal()), *(factor(name, levels_of(rows[name]), Normal()) for name in ["year", *factors])]
    )
    response, offset = rows["response"].to_numpy(), np.log(rows["exposure"].to_numpy())
    distribution = {
        "binomial": families.Binomial(),
        "poisson": families.Poisson(),
        "gamma": families.Gamma(families.links.Log()),
        "lognormal": families.Gaussian(),
        "negative_binomial": families.NegativeBinomial(alpha=1 / dispersion),
    }[family]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a level with only zeros or none, whose deviance is still right
        y = np.log(response) if family == "lognormal" else response
        return GLM(y, orth(design.matrix(rows)), distribution, offset=offset).fit()


def _dispersion(rows: pd.DataFrame, factors: Sequence[str]) -> float:
    """That of the fullest model, held fixed so that the deviances can be compared."""
    dispersion = 1.0
    for _ in range(3):
        mean = _fit(rows, factors, "negative_binomial", dispersion).fittedvalues
        dispersion = float(np.exp(rough_log_dispersion(rows.assign(count=1.0), np.maximum(mean, 1e-100))))
    return dispersion


def _row(step: int, name: str, fit: Any, before: Any) -> dict[str, Any]:
    from scipy.stats import chi2

    with np.errstate(all="ignore"):
        per_df, earlier = (np.float64(each.deviance) / each.df_resid for each in (fit, before))
        p_value = chi2.sf((before.deviance - fit.deviance) / fit.scale, before.df_resid - fit.df_resid)
        cut = 1 - per_df / earlier if earlier > 1e-6 else 0.0  # a perfect fit cannot be bettered
    sizes = {"df": int(fit.df_resid), "deviance": fit.deviance, "deviance_per_df": per_df}
    return {"step": step, "factor": name, **sizes, "cut": cut, "p_value": p_value, "added": step == 0}


def forward_selection(rows: pd.DataFrame, candidates: Sequence[str], family: str) -> pd.DataFrame:
    """The deviance table. Year is kept; each step adds the significant factor that cuts most, if that is enough."""
    dispersion = _dispersion(rows, candidates) if family == "negative_binomial" else 1.0
    chosen, current = list[str](), _fit(rows, [], family, dispersion)
    table = [_row(0, "year", current, current)]
    while remaining := [name for name in candidates if name not in chosen]:
        fits = {name: _fit(rows, [*chosen, name], family, dispersion) for name in remaining}
        tried = [_row(len(chosen) + 1, name, fit, current) for name, fit in fits.items()]
        table += tried
        if not (good := [row for row in tried if row["p_value"] < SIGNIFICANCE and row["cut"] >= LEAST_CUT]):
            break
        best = max(good, key=lambda row: row["cut"])
        best["added"], current = True, fits[best["factor"]]
        chosen.append(best["factor"])
    return pd.DataFrame(table)
