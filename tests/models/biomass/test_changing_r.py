"""Productivity that changes, and relative weights, in the models that share them."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import assess
from assess.api import _resolve
from assess.samplers.common.flat import FlatModel
from support import invoke, quiet_fit, small_stock
from support.continuous import PRIORS, lognormal, simulated

FIXED = {"K": 100, "r": 0.4, "initial_depletion": 0.9, "process_variance": 0.01}


def test_the_state_space_density_has_each_years_r_and_each_values_weight():
    table = simulated(1, 12, times=(0,))[1]
    table["stdevfac"] = weights = np.random.default_rng(0).uniform(0.5, 2, len(table))
    settings = {"options": {"r_break": [1994, 1998]}, "priors": FIXED | {"K": 1000}}
    model = _resolve(assess.read_stock(table, table), settings).model.build()
    flat = FlatModel(model, is_own=True)
    point = flat.centre + np.random.default_rng(1).normal(0, 0.3, len(flat.centre))
    p = {name: values.to_numpy().ravel() for name, values in flat.posterior(point[None, None]).items()}

    r = 0.4 / np.repeat([p["r_change"].prod(), p["r_change"][1], 1], 4)
    P, catch, weights = p["depletion"], table["obs"].to_numpy()[:12], weights[12:]
    expected = np.append(0.9, (P + r * P * (1 - P) - catch / 1000)[:-1])
    sd = np.sqrt(p["observation_variance"]) * weights / weights.mean()
    theirs = [
        stats.lognorm.logpdf(P, 0.1, scale=expected).sum(),
        stats.lognorm.logpdf(table["obs"][12:], sd, scale=p["q"] * 1000 * P).sum(),
    ]
    parts = [
        pm.logp(model["depletion"], P).sum(),
        pm.logp(model["index"], table["obs"][12:].to_numpy()).sum(),
    ]
    np.testing.assert_allclose(np.ravel(flat.function_of_parameters(parts)(point[None])), theirs)


def test_the_walk_is_a_stationary_ornstein_uhlenbeck_process():
    priors = {"r_walk_sd": 0.1, "r_reversion": 0.3}
    model = assess.build_model(small_stock(), options={"r_walk": True}, priors=priors)
    logs = np.log(pm.draw(model["relative_r"], 4000, random_seed=1, mode="FAST_COMPILE"))
    lags = np.arange(logs.shape[1])[::-1]
    of_differences = 2 * 0.1**2 / (1 - np.exp(-0.6)) * (1 - np.exp(-0.3 * lags))
    np.testing.assert_allclose(logs.var(axis=0), of_differences, rtol=4 * np.sqrt(2 / 4000))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["state_space", "continuous_time"])
def test_a_simulated_fall_in_productivity_is_found_and_reported(model, tmp_path):
    truth, table = simulated(4, 30, times=(0,), r_after=(15, 3), spread=0)
    priors = {name: PRIORS[name] for name in ("K", "initial_depletion", "process_variance")}
    result = quiet_fit(
        assess.read_stock(table, table),
        model=model,
        options={"r_break": 2005},
        priors=priors | {"r": lognormal(0.6, 0.5)},
        sampler={"ess": 400},
    )
    change = result["posterior"]["r_change"]
    assert change.quantile(0.001) < 1 / 3 < change.quantile(0.999)
    assert change.quantile(0.95) < 1
    assert 0.001 < (result["posterior"]["MSY"] < truth["MSY"]).mean() < 0.999

    rows = assess.table(result, "trajectories").set_index(["quantity", "year"])["median"]
    early = result["posterior"]["F"].sel(year=1995) / (result["posterior"]["r"] / change.squeeze() / 2)
    assert rows["F_over_FMSY", 1995] == pytest.approx(float(early.median()))
    (tmp_path / "runs").mkdir()
    assess.save(result, tmp_path / "runs" / "base.nc")
    assert invoke("report", tmp_path).exit_code == 0
    assert "reference points of 2005 to 2019" in (tmp_path / "report.html").read_text("utf-8")
