"""The ICES rule for production models: a hockey stick, and a percentile of the catch that it gives."""

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor
from assess.scenario.projection_settings import IcesRule

from .forward import Projector
from .policies import Policy


def f_ratio(rule: IcesRule, b_ratio: Tensor) -> Tensor:
    return rule.target * np.minimum(b_ratio / rule.trigger, 1) * (b_ratio >= rule.limit)


def ices_advice(project: Projector, rule: IcesRule, last_year: int, ess: float) -> pd.DataFrame:
    """For the first year of the policy. As in SPiCT, the median biomass sets one multiple of F_MSY for every draw."""
    draws, level = project.draws, rule.percentile / 100
    b_ratio = project.start.depletion * draws["K"] / draws["B_MSY"]

    def catch_at(of_biomass: float, of_catch: float) -> float:
        F = f_ratio(rule, np.quantile(b_ratio, np.clip(of_biomass, 0, 1))) * draws["F_MSY"]
        return float(np.quantile(project.start.at_rate(F)[0].catch, np.clip(of_catch, 0, 1)))

    # The errors of the shares of the draws below the median and the percentile. Near the limit the first decides all.
    of_median, of_level = 0.5 / np.sqrt(ess), np.sqrt(level * (1 - level) / ess)
    low, high = (catch_at(0.5 + side * of_median, level + side * of_level) for side in (-1, 1))
    row = {"year": last_year + project.settings.interim_years + 1, "percentile": rule.percentile}
    row |= {
        "catch": catch_at(0.5, level),
        "catch_mc_error": (high - low) / 2,
        "median_catch": catch_at(0.5, 0.5),
    }
    row |= {
        "p_below_trigger": np.mean(b_ratio < rule.trigger),
        "p_below_limit": np.mean(b_ratio < rule.limit),
    }
    row |= {"B_over_BMSY": np.median(b_ratio), "F_over_FMSY": f_ratio(rule, np.median(b_ratio))}
    return pd.DataFrame([row])


def ices_policy(project: Projector, rule: IcesRule, advised: float) -> Policy:
    """The advised catch, and then the rule on each draw's true biomass.

    Later assessments are not simulated. Their percentile is taken to lower the catch by the same share as it now
    lowers the catch at F_MSY.
    """
    at_fmsy = project.start.at_rate(project.draws["F_MSY"])[0].catch
    lowered, median = np.quantile(at_fmsy, [rule.percentile / 100, 0.5])
    share = lowered / median if median else 0.0
    return Policy("ICES rule", rule=lambda b_ratio: share * f_ratio(rule, b_ratio), first_tac=advised)
