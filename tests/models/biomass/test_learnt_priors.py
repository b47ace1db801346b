"""The default priors that were learnt from assessed stocks."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import assess
from assess.api import _resolve
from assess.models.common.learnt import F_MSY_BY_GROUP
from support import assert_same_mean, quiet_fit, slow, small_stock, write_scenario

FISHING = "mean_F_over_FMSY"
RANGE = {"dist": "lognormal", "range": [0.5, 1.5]}


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({}, {"MSY", FISHING}),
        ({"model": "bsp"}, {"MSY", FISHING}),
        ({"model": "continuous_time"}, {"MSY", FISHING}),
        ({"priors": {"r": 0.3}}, {"MSY", FISHING}),
        ({"priors": {"K": {"dist": "lognormal", "range": [80, 400]}}}, set()),
        ({"priors": {"MSY": {"dist": "lognormal", "range": [5, 20]}}}, set()),
        ({"priors": {"q": {"survey b": RANGE}}}, {"MSY"}),
        ({"status_priors": [{"year": 2000, "of": "F_over_FMSY", **RANGE}]}, {"MSY"}),
        (
            {"status_priors": [{"year": 2000, "of": "depletion", **RANGE, "range": [0.05, 5]}]},
            {"MSY", FISHING},
        ),
        ({"priors": {"MSY": {"dist": "flat_log"}}}, {FISHING}),
        ({"priors": {FISHING: RANGE}}, {"MSY"}),
        ({"options": {"jabba": True}}, set()),
        ({"model": "continuous_time", "options": {"spict": True}}, set()),
        ({"model": "lrsg"}, set()),
    ],
)
def test_what_the_user_knows_replaces_what_other_stocks_suggest(settings, kept):
    run = _resolve(small_stock(), settings)
    assert {"MSY", FISHING} & set(run.assumed_priors) == kept
    assert {"MSY", FISHING} & set(run.priors) == kept | ({"MSY", FISHING} & set(settings.get("priors", ())))
    is_dropped = FISHING not in run.priors and bool({"priors", "status_priors"} & set(settings))
    assert any(f"{FISHING} is not used" in notice for notice in run.notices) == is_dropped
    for name in kept:
        assert any(f"No prior was given for {name}," in line for line in run.assumptions)


@pytest.mark.parametrize(
    ("settings", "peak"),
    [
        ({}, 0.4),
        ({"priors": {"r": 0.3}}, 0.5),
        ({"options": {"bmsy_over_k": 0.6}}, 0.6),
    ],
)
def test_an_r_of_the_users_own_is_schaefers(settings, peak):
    assert _resolve(small_stock(), settings).options.bmsy_over_k == peak


@pytest.mark.parametrize("peak", ["fox", 0.4, "schaefer"])
def test_the_prior_on_fmsy_is_the_same_at_every_shape(peak):
    run = _resolve(small_stock(), {"group": "Sharks Rays and Skates", "options": {"bmsy_over_k": peak}})
    assert run.priors["r"].quantile(0.5) / run.model.dynamics.m == pytest.approx(F_MSY_BY_GROUP["sharks"][0])


def test_a_group_is_checked_and_is_never_ignored_in_silence():
    with pytest.raises(assess.InputError, match=r"group.*rockfish"):
        _resolve(small_stock(), {"group": "rokfish"})
    for settings in ({}, {"priors": {"r": 0.3}}, {"model": "lrsg"}):
        run = _resolve(small_stock(), {"group": "gadids", **settings})
        assert any("group is not used" in notice for notice in run.notices) == bool(settings)


@pytest.mark.parametrize("prior", [10, {"dist": "uniform", "lower": 5, "upper": 20}])
def test_msy_can_be_neither_fixed_nor_limited(prior):
    with pytest.raises(assess.InputError, match="MSY cannot be fixed"):
        _resolve(small_stock(), {"priors": {"MSY": prior}})


def test_a_run_is_told_which_priors_it_loses(tmp_path):
    sized = assess.load_scenario(write_scenario(tmp_path, "[runs.sized]\npriors.K = 200")).runs["sized"]
    assert any(FISHING in notice for notice in sized.notices)


def plain_bsp(run, sigma):
    """By importance sampling, from the priors as they are printed."""
    law = {
        name: stats.lognorm(each.params["log_sd"], scale=each.params["median"])
        for name, each in run.priors.items()
    }
    rng, data = np.random.default_rng(1), run.data_in_use
    K, r, start = (law[name].rvs(400_000, random_state=rng) for name in ("K", "r", "initial_depletion"))
    m, path = brentq(lambda m: m ** (1 / (1 - m)) - 0.4, 1.01, 2), [start]
    for catch in data.catch:
        path.append(np.maximum(path[-1] + r / (m - 1) * (path[-1] - path[-1] ** m) - catch / K, 1e-9))
    path = np.array(path)
    fishing = data.catch[:, None] / (K * path[:-1]) / (r / m)
    found = {"MSY": r / m * 0.4 * K, FISHING: fishing[data.catch > 0].mean(axis=0)}
    logs = sum(law[name].logpdf(values) + np.log(values) for name, values in found.items())
    for series in range(len(data.indices.series)):
        own = data.indices.series_of == series
        logs -= (
            own.sum()
            * np.var(np.log(data.indices.values[own, None] / path[data.indices.year_of[own]]), axis=0)
            / 2
            / sigma**2
        )
    weights = np.exp(logs - logs.max()) * (path.min(axis=0) > 1e-4)
    for name, values in (found | {"r": r, "F_over_FMSY": fishing[-1]}).items():
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        yield name, {"mean": mean, "sd": sd, "ess": weights.sum() ** 2 / (weights @ weights)}


@pytest.mark.parametrize("method", ["sir", "nuts", slow("smc")])
def test_every_sampler_has_the_same_priors(method):
    settings = {
        "model": "bsp",
        "options": {"weighting": "fixed", "sigma": 0.2},
        "sampler": {"method": method},
    }
    run = _resolve(small_stock(), settings)
    ours = assess.summarise(quiet_fit(run))
    for name, reference in plain_bsp(run, 0.2):
        assert_same_mean(ours.loc[name], reference, name)


@pytest.mark.parametrize("label", ["other sharks", "non-shark fish", "not tuna", "tuna crab"])
def test_a_label_with_a_word_out_of_place_names_no_group(label):
    with pytest.raises(assess.InputError, match="group"):
        _resolve(small_stock(), {"group": label})
