from io import StringIO

import numpy as np
import pandas as pd
import pytest

import assess
from assess.models.common.observations.base import Forecast
from assess.models.common.observations.forecasts import hindcast
from assess.native.llvm import compile_module
from assess.review.retrospective import Peel, mohns_rho, retrospective
from support import CATCH, INDICES, quiet_fit, small_stock

QUICK = {"sampler": {"draws": 1000, "tune": 300}, "projection": {"horizons": [1]}}


def medians(values):
    rows = [(name, 2001 + i, v) for name in ("biomass", "B_over_BMSY") for i, v in enumerate(values)]
    return pd.DataFrame(rows, columns=["quantity", "year", "median"])


def test_rho_by_hand():
    peels = [Peel(2003, medians([9, 9, 60, 9]), True, {}), Peel(2002, medians([9, 120, 9, 9]), True, {})]
    found = mohns_rho(medians([100, 80, 50, 40]), peels)
    assert found.tables["mohns_rho"]["rho"].tolist() == pytest.approx([(10 / 50 + 40 / 80) / 2] * 2)
    assert [check.status for check in found.checks] == ["warn", "warn"]


def test_mase_by_hand():
    # Series a skips 2003, so its guess for 2004 is the value of 2002. Series b has no value before 2004.
    fits = pd.DataFrame({"series": list("aaab"), "year": [2001, 2002, 2004, 2004], "index": [1.0, 2, 8, 5]})
    peels = [
        Forecast(2003, np.array([9, 9, 4, 7.0]), None),
        Forecast(2002, np.array([9, 9, 9, np.nan]), None),
        Forecast(2001, np.array([9, 3, 9, np.nan]), None),
    ]
    [row] = hindcast(fits, peels).tables["mase"].to_dict("records")
    assert (row["series"], row["predictions"]) == ("a", 2)
    assert row["mase"] == pytest.approx((np.log(8 / 4) + np.log(3 / 2)) / (np.log(8 / 2) + np.log(2 / 1)))


def ragged(last=2001):
    """Survey a ends in 1999 and b in 2000, so that the last catch year has no index. c starts in 1999."""
    indices = pd.read_csv(StringIO(INDICES)).set_index("year")
    indices.loc[2000:, "survey a"] = indices.loc[2001:, "survey b"] = np.nan
    indices.loc[1999:2000, "survey c"] = [3.0, 3.4]
    return assess.read_stock(
        pd.read_csv(StringIO(CATCH)), indices.loc[:last].dropna(axis=1, how="all").reset_index()
    )


def test_a_peel_is_the_fit_to_indices_that_end_in_its_year():
    result = quiet_fit(ragged(), diagnostics={"peels": 3}, **QUICK)
    paths, predictions = (assess.table(result, name) for name in ("retrospective", "hindcast"))
    assert paths["peel"].unique().tolist() == [2000, 1999, 1998]
    assert predictions[["series", "year"]].to_numpy().tolist() == [
        ["survey a", 1999], ["survey b", 1999], ["survey b", 2000], ["survey c", 2000],
    ]  # fmt: skip
    cut = quiet_fit(ragged(1998), **QUICK)["posterior"]
    expected = {
        paths.query("peel == 1998 and year == 1998 and quantity == 'depletion'")["median"].item(): cut[
            "depletion"
        ].sel(year=1998),
        predictions["predicted"][0]: cut["q"].sel(series="survey a") * cut["biomass"].sel(year=1999),
    }
    for ours, draws in expected.items():
        # Four errors of the difference of two medians, at the least ESS that each fit may have.
        assert abs((draws < ours).mean() - 0.5) < 4 * 0.5 * np.sqrt(1 / 200 + 1 / 400)


def test_peels_of_one_series_reuse_the_machine_code():
    settings = {"model": "lrsg", **QUICK}
    quiet_fit(small_stock(series=["survey b"]), diagnostics={}, **settings)
    compiled = compile_module.cache_info().misses
    result = quiet_fit(small_stock(series=["survey b"]), diagnostics={"peels": 2}, **settings)
    assert compile_module.cache_info().misses == compiled
    assert assess.table(result, "mase")[["series", "predictions"]].to_numpy().tolist() == [["survey b", 2]]


def test_peels_that_would_leave_too_little_are_reported():
    settings = {
        "model": "bsp",
        "options": {"weighting": "series"},
        "sampler": {"method": "sir", "proposals": 20_000},
    }
    result = quiet_fit(small_stock(last_year=1995), diagnostics={"peels": 5}, **settings)
    check = assess.diagnose(result).loc["Sound peels"]
    assert assess.table(result, "retrospective")["peel"].min() == 1992
    assert check["status"] == "warn"


def test_peels_that_remove_nothing_give_no_rho():
    found = retrospective(medians([1] * 4), 2002, [Peel(2003, medians([1] * 4), True, {})], 1)
    assert [(check.name, check.status) for check in found.checks] == [("Sound peels", "warn")]
