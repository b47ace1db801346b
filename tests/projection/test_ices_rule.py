"""The ICES rule, against the steps of SPiCT 1.3.9's `manage` and a closed form."""

import numpy as np
import pytest
from scipy import stats

import assess
from assess.projection.advice import ices_advice
from assess.projection.forward import Projector
from assess.scenario.projection_settings import IcesRule, ProjectionSettings
from assess.scenario.run import model_named
from support import quiet_fit, small_stock

LOG_SD, K, R = 0.3, 1000.0, 0.4
Z = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def advice_at(median, rule=None):
    """For a Schaefer stock of which only the biomass is uncertain."""
    biomass, bsp = median * K / 2 * np.exp(LOG_SD * Z), model_named("bsp")
    known = {"K": K, "r": R, "B_MSY": K / 2, "F_MSY": R / 2, "MSY": R * K / 4}
    draws = {name: np.full(len(Z), value) for name, value in known.items()}
    draws |= {"B_next": biomass, "depletion_next": biomass / K, "depletion": biomass[:, None] / K}
    draws["F"] = np.full((len(Z), 1), 0.1)
    project = Projector(bsp(bsp.Options(), data=None), draws, ProjectionSettings(), 1)
    return ices_advice(project, rule or IcesRule(), 2020, len(Z)).iloc[0]


# SPiCT's scenario "ices" has breakpointB = 0.5, limitB = 0.3 and a catch fractile of 0.35. Its fractile of B/B_MSY
# is 0.5, so one multiple of F_MSY comes from the median: the median over 0.5, up to 1, and none below the limit.
@pytest.mark.parametrize(("median", "multiple"), [(0.29, 0), (0.31, 0.62), (0.4, 0.8), (0.5, 1), (1.3, 1)])
def test_the_median_biomass_sets_one_f(median, multiple):
    advice = advice_at(median)
    low_biomass = stats.lognorm(LOG_SD, scale=median * K / 2).ppf(0.35)
    assert advice["F_over_FMSY"] == pytest.approx(multiple)
    assert advice["catch"] == pytest.approx(multiple * R / 2 * low_biomass, rel=1e-3)


def test_many_draws_under_the_limit_do_not_close_the_fishery():
    advice = advice_at(0.32)
    assert advice["p_below_limit"] > 0.35
    assert advice["catch"] > 0


def test_the_rule_takes_other_numbers():
    advice = advice_at(1.3, IcesRule(target=0.9, trigger=1.5, limit=1.2, percentile=50))
    assert advice["catch"] == pytest.approx(0.9 * 1.3 / 1.5 * R / 2 * 1.3 * K / 2, rel=1e-3)


def test_the_policy_takes_the_advice_and_then_follows_each_draws_biomass():
    sampler = {"method": "sir", "proposals": 50_000, "draws": 2000}
    result = quiet_fit(small_stock(), model="bsp", options={"bmsy_over_k": "schaefer"}, sampler=sampler)
    B, K, r = (result["posterior"][name].to_numpy().ravel() for name in ("B_next", "K", "r"))
    projected = assess.project(result, ices_rule=True, horizons=[1, 2])
    advised = assess.table(projected, "ices_advice").at[0, "catch"]
    later = B + r * B * (1 - B / K) - advised
    rate = r / 2 * np.where(later < 0.3 * K / 2, 0, np.minimum(later / (K / 4), 1))
    share = np.percentile(r * B, 35) / np.median(r * B)
    catches = assess.table(projected, "decision_table").query("policy == 'ICES rule'")["mean_catch"]
    assert list(catches) == pytest.approx([advised, np.mean(share * rate * later)])
    assert "ices_advice" not in assess.project(projected, ices_rule=False)["tables"]
