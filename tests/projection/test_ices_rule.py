"""The ICES rule, against a plain loop over the draws."""

import numpy as np
import pytest

import assess
from support import quiet_fit, small_stock


@pytest.fixture(scope="module")
def result():
    return quiet_fit(
        small_stock(), model="bsp", sampler={"method": "sir", "proposals": 50_000, "draws": 2000}
    )


def plain_rate(B, K, r, target, trigger, limit):
    if limit * K / 2 > B:
        return 0
    return target * r / 2 * min(1, B / (trigger * K / 2))


@pytest.mark.parametrize("rule", [True, {"target": 0.9, "trigger": 1.5, "limit": 1.2, "percentile": 60}])
def test_the_advice_and_the_policy(result, rule):
    target, trigger, limit, percentile = (1, 0.5, 0.3, 35) if rule is True else rule.values()
    B, K, r = (result["posterior"][name].to_numpy().ravel() for name in ("B_next", "K", "r"))
    rate = np.vectorize(plain_rate, [float])
    advised = np.percentile(rate(B, K, r, target, trigger, limit) * B, percentile)
    projected = assess.project(result, ices_rule=rule, horizons=[1, 2])
    assert assess.table(projected, "ices_advice").at[0, "catch"] == pytest.approx(advised)
    assert assess.table(projected, "ices_advice").at[0, "p_below_limit"] == np.mean(limit * K / 2 > B)
    share = np.percentile(r / 2 * B, percentile) / np.median(r / 2 * B)
    later = B + r * B * (1 - B / K) - advised
    catches = assess.table(projected, "decision_table").query("policy == 'ICES rule'")["mean_catch"]
    assert list(catches) == pytest.approx(
        [advised, np.mean(share * rate(later, K, r, target, trigger, limit) * later)]
    )
    assert "ices_advice" not in assess.project(projected, ices_rule=False)["tables"]
