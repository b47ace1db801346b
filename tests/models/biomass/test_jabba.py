"""The options that JABBA's users know, against plain NumPy, JABBA and Meyer and Millar."""

import numpy as np
import pytest
from scipy import optimize, stats

import assess
from assess.models.biomass.state_space import ProductionOptions, surplus_production
from assess.samplers.common.flat import FlatModel
from support import ROOT, needs_external_data, quiet_fit, small_stock
from support.plain_numpy import log_lognormal


@pytest.mark.parametrize("plim", [0, 0.25, 0.45])
@pytest.mark.parametrize(("shape", "peak"), [("fox", 1 / np.e), (0.3, 0.3), (0.5, 0.5), (0.7, 0.7)])
def test_the_reference_points_are_at_the_top_of_the_production_curve(shape, peak, plim):
    dynamics, p = surplus_production(ProductionOptions(bmsy_over_k=shape, plim=plim)), {"r": 0.3}
    top = optimize.minimize_scalar(
        lambda P: P - dynamics.step(P, P, 0, p), bounds=(0.01, 1), options={"xatol": 1e-9}
    )
    msy_depletion, f_msy = dynamics.reference_points(p)
    assert (msy_depletion, f_msy * msy_depletion) == pytest.approx((top.x, -top.fun), rel=1e-5)
    assert msy_depletion == pytest.approx(max(peak, plim))


def test_fox_is_the_logarithmic_curve():
    assert surplus_production(ProductionOptions(bmsy_over_k="fox")).step(
        0.6, 0.6, 0.05, {"r": 0.3}
    ) == pytest.approx(0.6 - 0.3 * 0.6 * np.log(0.6) - 0.05)


def plain_density(v, data):
    """Of the model below, on the natural scale."""
    P = v["depletion"]
    sigma = np.sqrt(v["process_variance"])
    tau2 = v["observation_variance"][0]
    catch = v["total_catch"]
    growth = v["r"] / (v["m"] - 1) * P * (1 - P ** (v["m"] - 1)) * np.minimum(P / 0.45, 1)
    errors = np.log(
        P / np.append(v["initial_depletion"], np.maximum(P + growth - catch / v["K"], 0.001)[:-1])
    )
    covariance = sigma**2 * v["rho"] ** np.abs(np.subtract.outer(range(12), range(12)))
    beyond = np.concatenate([np.log(0.02 / P), np.log(P / 1.3), [np.log(sigma / 0.2), np.log(tau2) / 2]])
    return (
        stats.multivariate_normal.logpdf(errors, cov=covariance) - np.log(P).sum()
        + log_lognormal(data.indices.values, v["q"][0] * v["K"] * P[data.indices.year_of], np.sqrt(tau2 + 0.01)).sum()
        + stats.norm.logpdf(v["catch_error"]).sum() + stats.norm.logpdf(np.log(P[5] / 0.5), scale=0.2)
        + log_lognormal(v["K"], 144, np.sqrt(np.log(2))) + log_lognormal(v["r"], 0.2, 0.5)
        + log_lognormal(v["m"], 2, 0.3)
        + log_lognormal(v["initial_depletion"], 0.9, 0.24622) + stats.beta.logpdf(v["rho"], 2, 2)
        + stats.invgamma.logpdf(sigma**2, 4, scale=0.01) + stats.invgamma.logpdf(tau2, 0.001, scale=0.001)
        - 500 * (np.maximum(beyond, 0) ** 2).sum()
    )  # fmt: skip


def test_every_option_at_once_matches_plain_numpy():
    options = {
        "jabba": True,
        "bmsy_over_k": "estimated",
        "plim": 0.45,
        "catch_cv": 0.2,
        "ar1": True,
        "added_sd": 0.1,
    }
    options |= {"shared_q": [["survey a", "survey b"]], "shared_variance": "all", "depletion_year": 1995}
    known = {"depletion_in_year": {"dist": "lognormal", "median": 0.5, "log_sd": 0.2}}
    data = small_stock().arrays()
    flat = FlatModel(assess.build_model(small_stock(), options=options, priors=known), is_own=True)
    free = ["K", "r", "m", "initial_depletion", "rho", "process_variance", "depletion"]

    def natural(x):
        v = flat.posterior(x[None])
        parts = [v[name] for name in (*free, "shared_q", "shared_observation_variance", "catch_error")]
        return np.hstack([part.to_numpy().reshape(len(x), -1) for part in parts])

    for x in np.random.default_rng(0).normal(0, 1.5, (4, len(flat.centre))):
        v = {name: values.to_numpy()[0, 0] for name, values in flat.posterior(x[None, None]).items()}
        shifts = 1e-5 * np.eye(len(x))
        jacobian = np.linalg.slogdet((natural(x + shifts) - natural(x - shifts)) / 2e-5)[1]
        assert flat.logp_and_gradient(x[None])[0][0] == pytest.approx(
            plain_density(v, data) + jacobian, abs=1e-3
        )
        np.testing.assert_allclose(
            v["total_catch"], data.catch * np.exp(np.log(1.04) ** 0.5 * v["catch_error"])
        )


def test_shared_parameters_survive_a_series_being_left_out():
    options = {"shared_q": "all", "shared_variance": [["survey a", "survey b"]], "bmsy_over_k": "fox"}
    result = quiet_fit(
        small_stock(series=["survey b"]), options=options, sampler={"draws": 700}, diagnostics={}
    )
    summary = assess.summarise(result)
    assert [name for name in summary.index if "q" in name] == ["q[survey b]"]
    assert summary.at["B_MSY", "mean"] == pytest.approx(summary.at["K", "mean"] / np.e)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"options": {"bmsy_over_k": 40}}, "from 0.05 to 0.95"),
        ({"priors": {"m": 1.5}}, 'bmsy_over_k = "estimated"'),
        ({"options": {"shared_q": [["survey a", "survey c"]]}}, '"survey c", which is not a series'),
        ({"options": {"shared_q": ["survey a", "survey b"]}}, "groups of two or more"),
        ({"options": {"depletion_year": 1995}}, 'needs "depletion_in_year"'),
        (
            {"options": {"depletion_year": 1995}, "priors": {"depletion_in_year": 0.4}},
            "cannot have limits",
        ),
        ({"options": {"depletion_year": 1950}, "priors": {"depletion_in_year": 0.4}}, "from 1990 to 2001"),
        ({"projection": {"interim_years": 10}}, "beyond the interim years"),
    ],
)
def test_slips_are_explained(settings, message):
    with pytest.raises(assess.InputError, match=message):
        assess.build_model(small_stock(), **settings)


def summary_of(name):
    return assess.summarise(
        quiet_fit(assess.load_scenario(ROOT / f"tests/scenarios/{name}.toml").runs["base"])
    )


@needs_external_data
def test_bigeye_medians_are_within_5_percent_of_jabbas():
    jabba = {"K": 1_147_000, "r": 0.299, "MSY": 86_100, "B_over_BMSY": 0.618, "F_over_FMSY": 1.46}
    assert summary_of("bigeye")["median"][list(jabba)].to_dict() == pytest.approx(jabba, rel=0.05)


@needs_external_data
def test_albacore_means_are_within_5_percent_of_meyer_and_millars():
    published = {"K": 279.8, "r": 0.293, "q[cpue]": 0.2389, "MSY": 19.26, "B_next": 83.97}
    assert summary_of("albacore")["mean"][list(published)].to_dict() == pytest.approx(published, rel=0.05)


def test_a_shared_q_is_refused_for_series_that_were_scaled_apart():
    with pytest.raises(assess.InputError, match="scale_series divides"):
        assess.build_model(small_stock(scale_series=True), options={"shared_q": "all"})
