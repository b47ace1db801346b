"""Results in ArviZ, and models that have been through PyMC's own transformations."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import assess
from assess.runner.user_models import recognise
from support import assert_same_mean, quiet_fit, small_stock

pytestmark = pytest.mark.filterwarnings("error::assess.samplers.common.functions.SlowPath")


@pytest.fixture(scope="module")
def result():
    return quiet_fit(small_stock(), diagnostics={})


def test_the_log_likelihood_is_that_of_lognormal_indices(result):
    draws, constants = result["posterior"], result["constant_data"]
    series, year = constants["index_series"], constants["index_year"]
    expected = stats.lognorm.logpdf(
        result["observed_data"]["index"],
        np.sqrt(draws["observation_variance"].sel(series=series)),
        scale=draws["q"].sel(series=series) * draws["biomass"].sel(year=year),
    )
    np.testing.assert_allclose(result["log_likelihood"]["index"], expected, rtol=1e-5, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Estimated shape")
def test_arviz_takes_a_saved_result_and_agrees_with_our_tables(result, tmp_path):
    assess.save(result, tmp_path / "run.nc")
    opened = az.from_netcdf(tmp_path / "run.nc")
    xr.testing.assert_equal(assess.load(tmp_path / "run.nc"), result)
    loo = az.loo(opened)
    assert loo.elpd == pytest.approx(assess.table(opened, "pointwise_loo")["elpd"].sum(), abs=0.2 * loo.se)
    theirs = az.psense_summary(opened, var_names=["MSY"], prior_var_names=["r"], round_to=5).loc[
        "MSY", "prior"
    ]
    ours = (
        assess.table(result, "prior_sensitivity")
        .set_index(["prior", "quantity"])
        .loc[("r", "MSY"), "to_prior"]
    )
    assert theirs == pytest.approx(ours, rel=0.02)
    assert "K" in az.psense_summary(opened).index
    az.plot_ppc_dist(opened, backend="matplotlib")
    assert len(plt.gcf().axes[0].lines) > 20
    plt.close("all")
    opened.close()


def test_a_copy_is_fitted_as_the_original_is(result):
    copied = quiet_fit(assess.build_model(small_stock()).copy(), diagnostics={})
    xr.testing.assert_equal(copied, result)


@pytest.mark.parametrize(("transform", "name"), [(pm.do, "state_space"), (pm.observe, "bsp")])
def test_setting_or_observing_a_parameter_fixes_it(transform, name):
    model = assess.build_model(small_stock(), model=name, options={"bmsy_over_k": "schaefer"})
    held = quiet_fit(transform(model, {"r": 0.3}), diagnostics={})
    fixed = quiet_fit(small_stock(), model=name, priors={"r": 0.3})
    assert np.all(held["posterior"]["r"] == 0.3)
    assert assess.table(held, "prior_summary").set_index("parameter").at["r", "prior"] == "fixed at 0.3"
    assert "Retry with safer settings" not in assess.diagnose(held).index
    assert_same_mean(*(assess.summarise(each).loc["B_over_BMSY"] for each in (held, fixed)))


@pytest.mark.slow
def test_an_added_variable_may_be_observed_later_and_a_prior_swapped():
    model = assess.build_model(small_stock())
    with model:
        pm.LogNormal("tagging", pm.math.log(model["B_last"]), 0.02)
        growth = pm.Uniform("growth", 0.29, 0.31)
    fitted = quiet_fit(pm.observe(pm.do(model, {"r": growth}), {"tagging": 200.0}), diagnostics={})
    summary = assess.summarise(fitted)
    assert abs(summary.at["B_last", "median"] - 200) < 4
    assert 0.29 < summary.at["r", "q025"] < summary.at["r", "q975"] < 0.31
    assert "r" not in set(assess.table(fitted, "prior_summary")["parameter"])
    assert (set(fitted["log_likelihood"]), "growth" in fitted["log_prior"]) == ({"index", "tagging"}, True)


def test_other_index_values_reach_the_fit_and_its_tables():
    stock = small_stock()
    values = stock.indices["index"].to_numpy() ** 1.5
    observed = quiet_fit(pm.observe(assess.build_model(stock, model="bsp"), {"index": values}))
    read = assess.read_stock(stock.catch, stock.indices[["series", "year"]].assign(index=values))
    xr.testing.assert_equal(observed, quiet_fit(read, model="bsp"))


@pytest.mark.parametrize("name", ["MSY", "process_sd", "q"])
def test_what_follows_from_the_parameters_cannot_be_set(name):
    model = assess.build_model(small_stock())
    with pytest.raises(assess.InputError, match=f'"{name}" follows from the parameters'):
        assess.fit(pm.do(model, {name: np.full(model[name].type.shape, 0.1)}))


def test_several_values_may_be_set_but_only_possible_ones():
    model = assess.build_model(small_stock())
    run, altered = recognise(
        pm.do(model, {"observation_variance": [0.04, 0.04], "K": 200.0}).copy(), lambda run: run
    )
    assert (run.priors["observation_variance"], run.priors["K"], len(altered.replaced)) == (0.04, 200, 2)
    for change, message in (({"r": -0.3}, r"\] r: "), ({"r": 0.3, "MSY": 5.0}, '"MSY" follows')):
        with pytest.raises(assess.InputError, match=message):
            assess.fit(pm.do(model, change))


def test_a_model_that_is_not_ours_is_told_where_to_go():
    with pm.Model() as model, pytest.raises(assess.InputError, match="sample_sir"):
        pm.Normal("index")
        assess.fit(model)


def with_a_scan(stock):
    """A state-space model with a smoothed biomass, of which the year 1996 was measured."""
    model = assess.build_model(stock)
    with model:
        memory = pm.Beta("memory", 2, 2)
        smoothed = pytensor.scan(
            lambda now, before, memory: memory * before + (1 - memory) * now,
            sequences=[model["biomass"]],
            outputs_info=[model["K"]],
            non_sequences=[memory],
            return_updates=False,
        )
        pm.Deterministic("smoothed", smoothed, dims="year")
        pm.LogNormal("tagging", pm.math.log(smoothed[6]), 0.2, observed=90.0)
    return model


def test_a_model_with_a_scan_is_fitted_by_jax_and_peeled_without_compiling_again():
    from assess.samplers.common import jax_backend

    model = with_a_scan(small_stock())
    quiet_fit(model, diagnostics={"peels": 1})
    compiled = set(jax_backend._compiled)
    result = quiet_fit(model, diagnostics={"peels": 2})
    assert set(jax_backend._compiled) == compiled != set()
    assert "fail" not in set(assess.diagnose(result)["status"])
    assert assess.table(result, "retrospective")["peel"].unique().tolist() == [2000, 1999]
    draw = result["posterior"].to_dataset().isel(chain=0, draw=0)
    expected = pd.Series([draw["K"].item(), *draw["biomass"].to_numpy()]).ewm(
        alpha=1 - draw["memory"].item(), adjust=False
    )
    np.testing.assert_allclose(draw["smoothed"], expected.mean()[1:], rtol=1e-6)
    assert abs(np.log(result["posterior"]["smoothed"].sel(year=1996).median() / 90)) < 0.2


def test_a_model_with_a_prior_for_each_series_is_recognised():
    by_series = {"survey a": {"dist": "lognormal", "median": 0.05, "log_sd": 0.5}, "survey b": 1.0}
    model = assess.build_model(small_stock(), priors={"q": by_series, "observation_variance": by_series})
    assert recognise(model, lambda run: run)[1] is None
