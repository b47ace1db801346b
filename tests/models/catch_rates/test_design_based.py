import numpy as np
import pandas as pd
import pytest

from assess.models.catch_rates.bycatch.design_based import (
    back_calculate,
    delta_lognormal_estimate,
    ratio_estimate,
)

# Table 9 of Cortés (2002), without its strata of no catch: year, stratum, trips, and catch per trip by species.
TABLE_9 = pd.DataFrame(
    [
        (1992, "spring", 4505, 9.427, 336.148, 0),
        (1992, "summer", 4439, 0.003, 40.581, 0),
        (1992, "fall", 11237, 0.996, 5.281, 0),
        (1993, "FSO summer", 332, 0, 19.132, 0),
        (1993, "spring", 5039, 0, 282.855, 24.960),
        (1993, "summer", 5065, 0, 874.885, 63.518),
        (1993, "winter", 963, 0, 10.780, 0),
        (1995, "spring", 6229, 3.750, 0, 0),
        (1995, "summer", 5212, 2.114, 0, 0),
        (1996, "spring", 3104, 4.944, 21.758, 0),
        (1996, "summer", 5149, 4.500, 56.5, 0),
    ],
    columns=["year", "stratum", "effort", "bonnethead", "sharpnose", "finetooth"],
).assign(gear=1.0, exposure=1.0)
TOTALS = {
    "bonnethead": [53674, 0, 34378, 38517],
    "sharpnose": [1753829, 5873333, 0, 358457],
    "finetooth": [0, 447495, 0, 0],
}


@pytest.mark.parametrize("species", TOTALS)
def test_catch_per_trip_gives_table_9(species):
    trips = TABLE_9[["year", "stratum", "exposure"]].assign(response=TABLE_9[species])
    estimate = ratio_estimate(trips, TABLE_9[["year", "stratum", "effort", "gear"]], ["stratum"])["estimate"]
    rounding = 0.0005 * TABLE_9.groupby("year")["effort"].sum().to_numpy() + 0.5
    assert (np.abs(estimate - TOTALS[species]) <= rounding).all()


TOWS = pd.DataFrame(
    {"year": [1, 1, 1, 1, 2, 2], "zone": "a", "exposure": [1, 2, 1, 4, 1, 1], "response": [2, 16, 0, 0, 3, 0]}
)
EFFORT = pd.DataFrame({"year": [1, 1, 3], "zone": ["a", "b", "a"], "effort": [100, 300, 10], "gear": 2})


def test_the_ratio_estimate_by_hand():
    first, third = ratio_estimate(TOWS, EFFORT, ["zone"]).itertuples()
    se = 200 * np.std([2 - 2.25, 16 - 4.5, -2.25, -9], ddof=1) * 2 / 8
    assert (first.estimate, first.upper, first.effort_covered) == pytest.approx((450, 450 + 1.96 * se, 0.25))
    assert np.isnan(third.estimate)


@pytest.mark.parametrize("factors", [["zone"], []])
def test_the_delta_lognormal_estimate_by_hand(factors):
    rates = [0.5 * np.exp(np.log(4) + np.log(2) ** 2), 0.5 * 3]
    last = delta_lognormal_estimate(TOWS, EFFORT, factors).iloc[-1]
    assert last[["estimate", "upper"]].tolist() == pytest.approx(
        20 * (np.mean(rates) + np.array([0, 1.96 * np.ptp(rates) / 2]))
    )


def test_early_years_take_the_mean_ratio_draw_by_draw():
    target = pd.Series({1998: 10, 1999: 20, 2000: 50, 2001: 100})
    years, early = back_calculate(np.array([[5, 30, 99], [10, 20, 99]]), [2000, 2001, 2002], target)
    assert years == [1998, 1999]
    np.testing.assert_allclose(early, [[2, 4], [2, 4]])
