import numpy as np
import pymc as pm
import pytest
import xarray as xr

import assess
from assess.runner.one_run import fit_run
from support import mcse, quiet_fit, small_stock, write_scenario


def test_the_seed_alone_decides_the_draws(tmp_path):
    run = assess.load_scenario(write_scenario(tmp_path, top="seed = 7")).runs["base"]
    on_one_core, on_two = (fit_run(run, cores, progress=False) for cores in (1, 2))
    xr.testing.assert_equal(on_one_core, on_two)
    assert not np.array_equal(quiet_fit(run, seed=8)["posterior"]["K"], on_two["posterior"]["K"])


def test_a_model_extended_with_plain_pymc_is_fitted():
    model = assess.build_model(small_stock())
    before = assess.summarise(quiet_fit(model)).loc["B_last"]
    with model:
        pm.LogNormal("tagging", pm.math.log(model["B_last"]), 0.02, observed=200)
    extended = quiet_fit(model)
    after = assess.summarise(extended).loc["B_last"]
    assert extended["observed_data"]["tagging"] == 200
    assert "extended with" in extended.attrs["record"]
    assert abs(after["median"] - 200) < 4 < abs(before["median"] - 200) - 4 * mcse(before)


def test_projecting_again_gives_the_same_table_or_new_policies():
    result = quiet_fit(small_stock())
    original = assess.table(result, "decision_table")
    assert assess.table(assess.project(result), "decision_table").equals(original)
    other = assess.project(result, tacs=np.arange(2, 5), harvest_rates=(0.1,), horizons=[5])
    assert assess.table(other, "decision_table")["policy"].tolist() == ["TAC 2", "TAC 3", "TAC 4", "F = 0.1"]
    assert [axes.get_title("left") for axes in assess.plot(other, "projections").axes][-1] == "F = 0.1"
    assert assess.table(result, "decision_table").equals(original)


def test_a_failed_fit_is_retried_once_and_never_passes_for_good():
    with pytest.warns(UserWarning) as caught:
        result = assess.fit(small_stock(), sampler={"draws": 20, "tune": 100}, progress=False)
    assert any("Bulk ESS failed" in str(warning.message) for warning in caught)
    assert result["posterior"].sizes["draw"] == 40
    assert assess.diagnose(result).loc["Retry with safer settings", "status"] == "warn"
    with pytest.warns(UserWarning, match="did not converge"):
        assess.summarise(result)
    assert "NOT CONVERGED" in [text.get_text() for text in assess.plot(result, "kobe").texts]


def test_a_retry_can_rescue_a_fit():
    checks = assess.diagnose(quiet_fit(small_stock(), sampler={"target_accept": 0.2}))
    assert "Retry with safer settings" in checks.index
    assert "fail" not in set(checks["status"])
