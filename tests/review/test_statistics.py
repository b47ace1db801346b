"""The review's statistics against closed forms and other libraries."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.models.biomass.bsp import Bsp, BspOptions
from assess.models.common.observations.index_tests import runs_test, series_conflict
from assess.models.common.presentation import advised
from assess.models.common.priors import lognormal
from assess.review import prior_influence
from assess.review.loo import pointwise_loo
from assess.review.prior_influence import effect_table
from support import quiet_fit, small_stock, statsmodels


def test_the_runs_test_is_one_side_of_statsmodels():
    x = np.sin(np.arange(1, 30) / 2) + 0.2
    z, _ = statsmodels().stats.runstest_1samp(x, cutoff=0, correction=False)
    assert runs_test(x)[1] == pytest.approx(stats.norm.cdf(z))
    assert np.isnan(runs_test(x[:3])[1])
    assert runs_test(np.ones(6)) == (1, 2 / 2**6)


def test_the_drift_between_series_is_the_trend_of_their_ratio():
    years, logs = np.arange(2000, 2012), np.random.default_rng(0).normal(size=(2, 12))
    fits = pd.DataFrame(
        {"series": np.repeat(["a", "b"], 12), "year": np.tile(years, 2), "log_residual": logs.ravel()}
    )
    row = series_conflict(fits.assign(index=np.exp(logs.ravel()))).tables["series_conflict"].iloc[0]
    line = stats.linregress(years, logs[0] - logs[1])
    opposed = stats.pearsonr(*logs, alternative="less").pvalue
    assert (row["drift"], row["p_value"]) == pytest.approx((line.slope, min(2 * line.pvalue, 2 * opposed, 1)))
    hump = np.outer([1, -1], np.sin(np.linspace(0, np.pi, 12))).ravel()
    assert series_conflict(fits.assign(index=np.exp(hump), log_residual=hump)).checks[0].status == "warn"


def test_power_scaling_and_narrowing_on_a_normal_posterior():
    """The prior of log K is N(0, 1), and the likelihood N(2, 1)."""
    y = stats.norm.ppf(np.random.default_rng(0).permutation(np.arange(0.5, 4000)) / 4000, 1, 0.5**0.5)
    draws, prior = dict.fromkeys(("K", *prior_influence.STATUS), np.exp(y)), {"K": lognormal(1, 1)}
    log_prior, log_likelihood = stats.norm.logpdf(y), stats.norm.logpdf(y, 2)
    groups = {"posterior": np.exp(y), "log_prior": log_prior, "log_likelihood": log_likelihood}
    tree = az.from_dict({group: {"K": values[None]} for group, values in groups.items()})
    row = prior_influence.power_scaling(prior, draws, log_likelihood).tables["prior_sensitivity"].iloc[0]
    for column, group in (("to_prior", "prior"), ("to_data", "likelihood")):
        assert row[column] == pytest.approx(float(az.psense(tree, group=group)["K"]))
    row = prior_influence.prior_narrowing(prior, draws, {}, "K").tables["prior_narrowing"].iloc[0]
    assert (row["narrowing"], row["shift"]) == pytest.approx((0.5, 1), abs=0.005)


def test_the_effect_of_a_prior_on_a_normal_posterior():
    """With weight w on the N(0, 1) prior and a N(2, 1) likelihood, the mean is 2/(1 + w) and the variance half that."""
    y = stats.norm.ppf(np.arange(0.5, 20_000) / 20_000, 1, 0.5**0.5)
    draws = dict.fromkeys(("K", *prior_influence.STATUS), np.exp(y))
    row = effect_table(prior_influence.log_priors({"K": lognormal(1, 1)}, draws), draws, 1, y).iloc[0]
    low, high = (stats.norm.cdf(0, 2 / (1 + w), (1 + w) ** -0.5) for w in 2.0 ** np.array([-0.01, 0.01]))
    assert row["p_overfished"] == pytest.approx((high - low) / 0.02, abs=0.001)
    assert (row["tac"], np.log1p(row["MSY"])) == pytest.approx([-np.log(2) / 2] * 2, abs=0.001)


@pytest.mark.slow
def test_the_effect_of_a_prior_on_the_tac_is_about_that_of_refitting():
    """Half a doubling each way, so that the first order is enough."""

    def fit(weight):
        prior = {"dist": "lognormal", "median": 0.15, "log_sd": 0.4 / weight**0.5}
        return quiet_fit(small_stock(), priors={"r": prior}, diagnostics={}, **settings)

    settings = {
        "model": "bsp",
        "sampler": {"method": "sir", "draws": 20_000},
        "projection": {"horizons": [10]},
    }
    results = [fit(2**power) for power in (-0.5, 0, 0.5)]
    low, middle, high = (advised(assess.table(result, "advice")) for result in results)
    said = assess.table(results[1], "prior_effects").set_index("prior").at["r", "tac"] * max(
        middle["tac"], 19 / 3
    )
    assert (error := np.hypot(low["tac_mc_error"], high["tac_mc_error"])) < abs(said) / 8
    assert abs(said - (high["tac"] - low["tac"])) < 4 * error
    same, other = (assess.project(results[1], horizons=[years]) for years in (10, 40))
    effects = [assess.table(each, "prior_effects")["tac"].tolist() for each in (results[1], same, other)]
    assert effects[0] == pytest.approx(effects[1]) != effects[2]


def test_loo_matches_exact_refits_of_a_normal_mean():
    y, count = np.array([0.1, -0.4, 0.9, 0.3, -1.0, 0.5]), 20_000
    mean = stats.norm.ppf(np.arange(0.5, count) / count, y.mean(), 6**-0.5)
    fits = pd.DataFrame({"series": "a", "year": range(6), "index": np.exp(y)})
    densities = stats.lognorm.logpdf(np.exp(y), 1, scale=np.exp(mean[:, None]))
    ours = pointwise_loo(fits, densities).tables["pointwise_loo"]["elpd"]
    np.testing.assert_allclose(ours, stats.norm.logpdf(y, (y.sum() - y) / 5, np.sqrt(1.2)) - y, atol=0.002)


def test_the_bsp_predicts_each_value_with_a_q_and_error_fitted_without_it():
    data = small_stock(series=["survey a"]).without_unused().arrays()
    y = np.log(data.indices.values)
    predicted = np.full((1, len(y)), y.mean()), np.full((1, len(y)), y.var())
    ours = Bsp(BspOptions(weighting="series"), data).index.held_out(predicted)[0] + y
    for i, density in enumerate(ours):
        rest = np.delete(y, i)
        assert density == pytest.approx(
            stats.t.logpdf(y[i], 10, rest.mean(), rest.std(ddof=1) * np.sqrt(12 / 11))
        )


def test_loo_ranks_runs_of_the_same_data_and_refuses_others():
    settings = {"model": "bsp", "sampler": {"method": "sir", "proposals": 30_000}, "diagnostics": {}}
    fits = {
        name: quiet_fit(stock, options={"weighting": "fixed", "sigma": sigma}, **settings)
        for name, stock, sigma in [
            ("loose", small_stock(), 1.0), ("apt", small_stock(), 0.08),
            ("fewer", small_stock(series=["survey a"]), 1.0),
        ]
    }  # fmt: skip
    with pytest.raises(assess.InputError, match=r"fewer cannot be compared.*not those of loose"):
        assess.compare_models(fits)
    table = assess.compare_models({name: fits[name] for name in ("loose", "apt")})
    assert table.index.tolist() == ["apt", "loose"]
    assert table.at["loose", "delta_elpd"] < -4 * table.at["loose", "delta_elpd_se"]
