"""PyMC's own prediction and pointwise likelihood work on the population models."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import assess
from assess.api import _resolve
from assess.models import MODELS
from assess.models.common.interface import SimulationModel
from support import mcse, quiet_fit, row_of, slow, small_stock

FAST = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
AGES = {
    "life_table": {"M": [0.35, 0.3, 0.25], "maturity": [0, 0.5, 1], "pups": [2, 2, 2]},
    "fleets": {"catch": {"selectivity": [0.5, 1, 1]}},
    "series": {name: {"selectivity": "maturity"} for name in ("survey a", "survey b")},
}


@pytest.mark.filterwarnings("ignore:The effect of Potentials", "ignore:This run did not converge")
@pytest.mark.parametrize(
    ("name", "options"),
    [("bsp", {}), ("lrsg", {}), slow("age_structured", AGES)],
)
def test_prediction_and_log_likelihood(name, options):
    model = assess.build_model(small_stock(last_year=1996), model=name, options=options)
    result = quiet_fit(model, sampler={"chains": 2, "draws": 50, "retry": False})
    fits = assess.table(result, "index_fits")
    prior = pm.sample_prior_predictive(5, model=model, random_seed=1, **FAST)["prior_predictive"]["index"]
    assert prior.shape == (1, 5, len(fits))
    pointwise = pm.compute_log_likelihood(result, model=model, progressbar=False, **FAST)["log_likelihood"]
    assert np.isfinite(pointwise["index"]).all()
    predicted = pm.sample_posterior_predictive(result, model, random_seed=1, progressbar=False, **FAST)
    new = predicted["posterior_predictive"]["index"].to_numpy()
    inside = (new > fits["predicted_q025"].to_numpy()) & (new < fits["predicted_q975"].to_numpy())
    assert abs(inside.mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / inside.size)


def test_a_model_can_be_pickled_as_pymcs_samplers_do():
    model = cloudpickle.loads(cloudpickle.dumps(assess.build_model(small_stock())))
    assert pm.draw(model["index"], random_seed=1, mode="FAST_COMPILE").min() > 0


def test_pymc_prints_the_priors_as_they_were_given():
    beta = {"dist": "beta", "alpha": 2, "beta": 2}
    text = assess.build_model(small_stock(), priors={"initial_depletion": beta}).str_repr()
    assert "initial_depletion ~ Beta(2, 2)" in text
    assert "index ~ LogNormal(" in text


def model_named(name):
    if name in BUNDLED:
        return assess.load_scenario(BUNDLED[name]).base
    return _resolve(small_stock(), {"model": name, "options": AGES if name == "age_structured" else {}})


BUNDLED = {
    "catch_at_age": "simulated-catch-at-age",
    "bycatch": "blacknose-bycatch",
    "cpue": "blacknose-cpue",
    "hierarchical_index": "scs2002-index",
}
WITH_A_LIKELIHOOD = [name for name, model in MODELS.items() if not issubclass(model, SimulationModel)]


@pytest.mark.parametrize("name", [name if name == "bsp" else slow(name) for name in WITH_A_LIKELIHOOD])
def test_plain_pm_sample_runs(name):
    run = model_named(name)
    theirs = pm.sample(
        300, tune=500, chains=2, model=assess.build_model(run), random_seed=1, progressbar=False
    )
    ours = quiet_fit(run)
    compared = next(
        each for each in ("r", "z", "R0", "log_dispersion", "effect", "B_next") if each in theirs["posterior"]
    )
    first, second = (row_of(np.atleast_3d(each["posterior"][compared])[..., 0]) for each in (theirs, ours))
    assert abs(first["mean"] - second["mean"]) < 4 * np.hypot(mcse(first), mcse(second))
