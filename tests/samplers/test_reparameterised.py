"""The filtered coordinates leave the posterior as it is."""

import numpy as np
import pytest
from scipy import stats

import assess
from assess.api import _resolve
from assess.models.biomass.state_space import SurplusProduction
from assess.runner.compiled_run import Fit
from assess.samplers.common.reparameterised import Reparameterised
from support import assert_same_mean, quiet_fit, small_stock
from support.jags import fit_in_jags, needs_jags

VARIANTS = {
    "the defaults": {},
    "lagged": {"model": "lrsg", "options": {"recruitment_series": ["survey b"]}},
    "every option": {
        "options": {"bmsy_over_k": "estimated", "plim": 0.3, "catch_cv": 0.1, "shared_q": "all"}
    },
    "JABBA": {"options": {"jabba": True}},
    "a vague prior": {
        "priors": {"process_variance": {"dist": "inverse_gamma", "shape": 0.001, "scale": 0.001}}
    },
}


def space_of(settings, until=np.inf):
    run = _resolve(small_stock(), settings)
    return Reparameterised(Fit(run, run.model, 1, False).with_data(run.stock.arrays().until(until)).flat)


def slopes(function, point, step=1e-6):
    shifts = step * np.eye(len(point))
    return (function(point + shifts) - function(point - shifts)) / (2 * step)


@pytest.mark.parametrize("settings", VARIANTS.values(), ids=VARIANTS)
def test_the_density_is_the_models_times_the_jacobian(settings):
    """And times that of the levels, which must be a proper normal one given the model's own variables."""
    reparameterised = space_of(settings)
    size, point = (
        len(reparameterised.flat.centre),
        np.random.default_rng(0).normal(0, 0.4, len(reparameterised.centre)),
    )
    [logp], [gradient] = reparameterised(point[None])
    np.testing.assert_allclose(gradient, slopes(lambda x: reparameterised(x)[0], point), rtol=1e-4, atol=1e-4)
    assert sum(reparameterised.log_terms(point[None])[:2]) == pytest.approx(logp)

    own = reparameterised.to_model(point[None])
    draw = reparameterised.flat.posterior(own[None]).isel(chain=0, draw=0)
    run = _resolve(small_stock(), settings)
    data = run.stock.arrays()
    groups = data.indices.grouped(run.options.shared_q)[0].series_of
    weight = run.model.follows_biomass / draw["observation_variance"].to_numpy()[data.indices.series_of]
    expected = (
        reparameterised.flat.logp_and_gradient(own)[0][0]
        + np.linalg.slogdet(slopes(reparameterised.to_model, point)[:size])[1]
    )
    for group, level in enumerate(point[size:]):
        w, log_index = weight[groups == group], np.log(data.indices.values[groups == group])
        gap = (
            log_index
            - log_index.mean()
            - np.log(2 * draw["depletion"].to_numpy()[data.indices.year_of[groups == group]])
        )
        best = (np.average(gap, weights=w), w.sum() ** -0.5) if w.any() else (0, 1)
        expected += stats.norm.logpdf(level, *best)
    assert logp == pytest.approx(expected, abs=1e-4)


def test_the_years_after_a_peel_are_exactly_standard_normal():
    reparameterised = space_of({}, until=1997)
    names = [variable.name for variable in reparameterised.flat.shapes]
    point = np.random.default_rng(0).normal(0, 0.7, (1, len(reparameterised.centre)))
    normals, gradient = (
        reparameterised.flat.split(x[:, : len(reparameterised.flat.centre)])[
            names.index("depletion_steps__")
        ][0, -4:]
        for x in (point, reparameterised(point)[1])
    )
    np.testing.assert_allclose(gradient, -normals, atol=1e-8)


@pytest.mark.slow
@needs_jags
def test_the_defaults_agree_with_jags():
    run = _resolve(small_stock(), {})
    ours = assess.summarise(quiet_fit(run, sampler={"draws": 2000}))
    for name, reference in fit_in_jags(run, 150_000).iterrows():
        assert_same_mean(ours.loc[name], reference, name)


@pytest.mark.parametrize("m", [1.0, 1.2, 2.0, 4.0])
@pytest.mark.parametrize("r", [0.2, 0.8])
def test_a_stock_beyond_either_cliff_collapses(m, r):
    """So the reparameterisation leaves out no stock that could go on. Nor does it leave in much that could not."""
    dynamics, p, harvest = SurplusProduction(m), {"r": np.array(r)}, 0.05
    lower, crowding = dynamics.collapse_bounds(harvest, p)
    depletion = np.geomspace(1e-3, 1e3, 20_000)
    living = depletion[dynamics.step(depletion, depletion, harvest, p) > 0]
    assert living.min() / 2 < lower <= living.min()
    assert living.max() * 0.999 <= 1 / crowding < living.max() * 1.01
