"""PyMC's own prediction and pointwise likelihood work on the population models."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import assess
from support import quiet_fit, slow, small_stock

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
