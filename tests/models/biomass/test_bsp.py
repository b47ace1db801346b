import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import assess
from assess.samplers.common.flat import FlatModel
from support import (
    ROOT,
    assert_same_mean,
    mcse,
    narrow_priors,
    needs_external_data,
    quiet_fit,
    row_of,
    small_stock,
    write_scenario,
)
from support.bsp_cases import CASES, base_run, expected_means
from support.plain_numpy import bsp_log_likelihood


@pytest.mark.parametrize("weighting", ["fixed", "common", "series", "inverse_cv"])
def test_the_likelihood_matches_plain_numpy(weighting):
    folder = ROOT / "scenarios/scs2002"
    stock = assess.read_stock(
        folder / "finetooth_catch.csv", folder / "finetooth_indices.csv", first_year=1983
    )
    data = stock.arrays()
    settings = {"options": {"weighting": weighting}, **narrow_priors(np.nanmax(data.catch))}
    flat = FlatModel(assess.build_model(stock, model="bsp", **settings))
    points = flat.prior.draw(300, np.random.default_rng(0))
    p = {name: values.to_numpy()[0] for name, values in flat.posterior(points[None]).items()}
    catch = [p["C0"]] * 3 + list(data.catch[3:])
    expected, path = bsp_log_likelihood(p["K"], p["r"], p["initial_depletion"], catch, data, weighting)
    ours, alive = flat.log_terms(points)[1], np.isfinite(expected)
    assert 10 < alive.sum() < 290
    np.testing.assert_array_equal(np.isfinite(ours), alive)
    assert np.ptp(ours[alive] - expected[alive]) < 1e-8
    np.testing.assert_allclose(
        p["replacement_yield"][alive], (p["K"] * p["r"] * path[-2] * (1 - path[-2]))[alive]
    )
    np.testing.assert_allclose(p["B_last_over_B_first"][alive], (path[-2] / path[0])[alive])
    np.testing.assert_allclose(p["catch_over_MSY"], 4 * data.catch[-1] / p["r"] / p["K"])


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(
            row,
            id=f"{row.scenario}-{row.weighting}",
            marks=[needs_external_data] * ("sedar" in row.scenario)
            + [pytest.mark.slow] * (row.scenario != "scs2002-complex"),
        )
        for row in CASES.itertuples()
    ],
)
def test_means_match_independent_importance_sampling(row):
    result = quiet_fit(
        base_run(row.scenario), options={"weighting": row.weighting}, sampler={"proposals": 100_000}
    )
    ours = assess.summarise(result)
    assert "fail" not in set(assess.diagnose(result)["status"])
    for name, value in expected_means(row).items():
        assert mcse(ours.loc[name]) < 0.02 * value
        assert abs(ours.loc[name, "mean"] - value) < 0.03 * value + 3 * mcse(ours.loc[name]), name


@needs_external_data
@pytest.mark.slow
def test_auto_passes_where_sampling_the_prior_fails():
    run = assess.load_scenario(ROOT / "tests/scenarios/sedar11-lcs.toml").runs["inverse-cv"]
    prior, auto = (
        assess.diagnose(quiet_fit(run, sampler={"importance": name}))["status"] for name in ("prior", "auto")
    )
    assert prior["Largest SIR weight"] == "fail"
    assert "fail" not in set(auto)


@pytest.mark.slow
def test_the_state_space_model_takes_c0_and_nears_bsp_without_process_error():
    stock, priors = small_stock(first_year=1985), {"C0": {"dist": "lognormal", "median": 4, "log_sd": 0.5}}
    exact = quiet_fit(stock, model="bsp", priors=priors, options={"weighting": "fixed", "sigma": 0.2})
    nearly = quiet_fit(stock, priors=priors | {"process_variance": 1e-4, "observation_variance": 0.04})
    for name in ("C0", "depletion_last"):
        assert_same_mean(assess.summarise(nearly).loc[name], assess.summarise(exact).loc[name], name)


@pytest.mark.parametrize("weighting", ["common", "series"])
def test_a_masked_series_is_as_good_as_absent(weighting):
    masked = small_stock(drop_series=["survey b"])
    settings = {"model": "bsp", "options": {"weighting": weighting}, "sampler": {"method": "smc"}}
    left, right = (
        assess.summarise(quiet_fit(stock, **settings))["mean"] for stock in (masked, masked.without_unused())
    )
    pd.testing.assert_series_equal(left, right, rtol=1e-6)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[priors]\nC0 = 3", "Set \\[data\\] first_year"),
        ("[priors]\nprocess_variance = 0.1", 'no "process_variance" for the bsp model'),
        ('last_year = 1994\n[options]\nweighting = "series"', "three values in each series. Drop survey b"),
        ('[options]\nweighting = "inverse_cv"', "has no CV"),
        ("[options]\nsigma = 0.3", "sigma has no effect"),
        (
            '[priors]\nK = { dist = "loguniform", lower = 1, upper = 9 }',
            "every draw collapses.*Widen the prior on K",
        ),
    ],
)
def test_bad_settings_are_refused(tmp_path, extra, message):
    with pytest.raises(assess.InputError, match=message):
        assess.load_scenario(write_scenario(tmp_path, extra, 'model = "bsp"'))


def test_pymcs_starting_point_is_a_stock_that_survives():
    model = assess.build_model(base_run("scs2002-complex"))
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        assert np.isfinite(model.compile_logp()(model.initial_point()))


@pytest.mark.slow
def test_pymcs_own_samplers_work_on_the_model():
    run = base_run("scs2002-complex")
    model, ours = assess.build_model(run), assess.summarise(quiet_fit(run)).loc["K"]
    for sampler in (pm.sample, pm.sample_smc):
        draws = sampler(model=model, chains=4, cores=1, random_seed=1, progressbar=False)["posterior"][
            "K"
        ].to_numpy()
        assert_same_mean(row_of(draws), ours)
