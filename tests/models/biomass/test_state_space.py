import numpy as np
import pymc as pm
import pytest
from scipy import stats

import assess
from assess.models.biomass.state_space import StateSpace, StateSpaceOptions
from assess.samplers.common.flat import FlatModel
from support import assert_same_mean, quiet_fit, row_of, slow, small_stock
from support.plain_numpy import central_difference, log_lognormal, state_space_log_density

FREE = ["K", "r", "initial_depletion", "process_variance", "observation_variance", "q", "depletion"]


def finetooth_log_prior(p, limited_q):
    total = stats.loguniform.logpdf(p["K"], 0.5, 20) + log_lognormal(p["r"], 0.06, 0.2)
    total += log_lognormal(p["initial_depletion"], 1, 0.2) + stats.invgamma.logpdf(
        p["process_variance"], 4, scale=0.01
    )
    total += stats.invgamma.logpdf(p["observation_variance"], 2, scale=0.1).sum()
    if not limited_q:
        return total - np.log(p["q"]).sum()
    # As the report states it: a gamma prior on 1/q.
    inverse = stats.gamma(0.001, scale=1000)
    return (
        total
        + (
            inverse.logpdf(1 / p["q"]) - 2 * np.log(p["q"]) - np.log(inverse.cdf(1000) - inverse.cdf(0.1))
        ).sum()
    )


@pytest.mark.parametrize(
    ("name", "anchor_q", "options"),
    [
        slow("base", False, {}),
        slow("base", True, {"use_cv": True}),
        ("free-q", True, {"use_cv": True, "added_sd": 0.1}),
    ],
)
def test_log_density_and_gradient_match_plain_numpy(name, anchor_q, options):
    run = assess.load_scenario("scs2002-finetooth").runs[name]
    data = run.stock.arrays()
    flat = FlatModel(StateSpace(StateSpaceOptions(**options), data, run.priors).build(anchor_q), is_own=True)
    natural = flat.function_of_parameters([flat.model[name] for name in FREE])
    known = data.indices.log_se**2 * options.get("use_cv", False) + options.get("added_sd", 0) ** 2

    def log_values(x):
        return np.log(np.concatenate([value.ravel() for value in natural(x[None])]))

    def reference(x):
        """The density on the natural scale, times a numerical Jacobian of the sampler's coordinates."""
        p = {name: value[0] for name, value in zip(FREE, natural(x[None]), strict=True)}
        jacobian = np.linalg.slogdet(central_difference(log_values, x, 3e-3))[1] + log_values(x).sum()
        return state_space_log_density(p, data, known) + finetooth_log_prior(p, name == "base") + jacobian

    x = np.random.default_rng(0).normal(0, 0.5, len(flat.centre))
    [logp], [gradient] = flat.logp_and_gradient(x[None])
    assert logp == pytest.approx(reference(x), abs=1e-6)
    np.testing.assert_allclose(gradient, central_difference(reference, x, 1e-2), rtol=1e-4, atol=1e-4)
    point = {v.name: value[0] for v, value in zip(flat.shapes, flat.split(x[None]), strict=True)}
    np.testing.assert_allclose(
        gradient, flat.model.compile_dlogp(mode="FAST_COMPILE")(point), rtol=1e-9, atol=1e-9
    )


def test_prior_prediction_follows_the_dynamics():
    priors = {"K": 100, "r": 0.4, "initial_depletion": 0.9, "process_variance": 0.01}
    priors["q"] = {"dist": "lognormal", "median": 0.02, "log_sd": 0.3}
    stock = small_stock()
    model = assess.build_model(stock, priors=priors)
    prior = pm.sample_prior_predictive(
        2000, model=model, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    path = prior["prior"]["depletion"].to_numpy()[0]
    expected = path[:, :-1] * (1.4 - 0.4 * path[:, :-1]) - stock.catch["catch"].to_numpy()[:-1] / 100
    errors = np.log(path[:, 1:] / np.maximum(expected, 1e-4))
    assert stats.kstest(errors.ravel(), stats.norm(0, 0.1).cdf).pvalue > 1e-4
    assert (
        stats.kstest(prior["prior"]["q"].to_numpy().ravel(), stats.lognorm(0.3, scale=0.02).cdf).pvalue > 1e-4
    )
    assert prior["prior_predictive"]["index"].shape == (1, 2000, 20)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_a_result_works_with_pymc_for_prediction_and_log_likelihood():
    stock, fast = small_stock(), {"mode": "FAST_COMPILE"}
    model, data = assess.build_model(stock), stock.arrays()
    result = quiet_fit(model).isel(draw=slice(50), missing_dims="ignore")
    draws = result["posterior"]
    median = (
        draws["q"].to_numpy()[..., data.indices.series_of]
        * draws["biomass"].to_numpy()[..., data.indices.year_of]
    )
    sd = np.sqrt(draws["observation_variance"].to_numpy()[..., data.indices.series_of])
    pointwise = pm.compute_log_likelihood(result, model=model, progressbar=False, compile_kwargs=fast)
    np.testing.assert_allclose(
        pointwise["log_likelihood"]["index"], log_lognormal(data.indices.values, median, sd)
    )
    predicted = pm.sample_posterior_predictive(
        result, model, random_seed=1, progressbar=False, compile_kwargs=fast
    )
    standardised = np.log(predicted["posterior_predictive"]["index"].to_numpy() / median) / sd
    assert stats.kstest(standardised.ravel(), "norm").pvalue > 1e-4


@pytest.mark.slow
def test_plain_pm_sample_gives_the_same_posterior():
    model = assess.build_model(assess.load_scenario("scs2002-bonnethead").runs["base"])
    plain = pm.sample(4000, model=model, chains=4, target_accept=0.95, random_seed=1, progressbar=False)
    ours = assess.summarise(quiet_fit(model))
    assert plain["posterior"]["biomass"].dims == ("chain", "draw", "year")
    for name in ("K", "r", "depletion_next"):
        assert_same_mean(row_of(plain["posterior"][name].to_numpy()), ours.loc[name], name)


@pytest.mark.parametrize("factor", [1e6, slow(1e-4)])
def test_other_units_give_the_same_status(factor):
    stock = small_stock()
    indices = stock.indices[["series", "year", "index"]]

    def summary(scale):
        prior = {"dist": "loguniform", "lower": 30 * scale, "upper": 1000 * scale}
        return assess.summarise(
            quiet_fit(assess.read_stock(stock.catch * scale, indices), priors={"K": prior})
        )

    original, rescaled = summary(1), summary(factor)
    rescaled.loc[["K", "MSY"], ["mean", "sd"]] /= factor
    for name in ("K", "MSY", "B_over_BMSY", "F_over_FMSY"):
        assert_same_mean(rescaled.loc[name], original.loc[name], name)


def test_a_masked_series_is_as_good_as_absent():
    vague = {"observation_variance": {"dist": "inverse_gamma", "shape": 0.001, "scale": 0.001}}
    masked = small_stock(drop_series=["survey b"])
    settings = {"priors": vague, "options": {"added_sd": 0.1}}
    left, right = (
        assess.summarise(quiet_fit(stock, **settings)) for stock in (masked, masked.without_unused())
    )
    assert list(left.index) == list(right.index)
    for name in ("r", "depletion_next", "q[survey a]"):
        assert_same_mean(left.loc[name], right.loc[name], name)


def test_every_parameter_can_be_fixed():
    fixed = {
        "K": 120,
        "r": 0.3,
        "initial_depletion": 1,
        "process_variance": 0.003,
        "observation_variance": 0.02,
        "q": 0.01,
    }
    result = quiet_fit(small_stock(series=["survey a"]), priors=fixed)
    summary = assess.summarise(result)
    assert summary.loc["MSY", ["mean", "sd"]].tolist() == pytest.approx([9, 0])
    assert summary.loc["B_last", "sd"] > 0
    assert "fail" not in set(assess.diagnose(result)["status"])
