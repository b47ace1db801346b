import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

from assess.models.common.prior_variables import parameter
from assess.models.common.priors import Prior
from assess.samplers.common.flat import FlatModel

FAMILIES = [
    ("lognormal", {"median": 0.3, "log_sd": 0.6}, stats.lognorm(0.6, scale=0.3)),
    ("normal", {"mean": 0.4, "sd": 0.3}, stats.norm(0.4, 0.3)),
    ("gamma", {"shape": 3, "rate": 8}, stats.gamma(3, scale=1 / 8)),
    ("inverse_gamma", {"shape": 3, "scale": 0.8}, stats.invgamma(3, scale=0.8)),
    ("beta", {"alpha": 2, "beta": 3}, stats.beta(2, 3)),
    ("uniform", {}, stats.uniform(0, 10)),
    ("loguniform", {}, stats.loguniform(0.01, 10)),
]
CASES = [
    (Prior(dist, params, lower, min(upper, 1) if dist == "beta" else upper), reference)
    for dist, params, reference in FAMILIES
    for lower, upper in [(0, np.inf), (0.2, np.inf), (0, 0.7), (0.2, 0.7)]
    if Prior(dist, params, lower, upper).is_proper
]


@pytest.mark.parametrize(("prior", "reference"), CASES, ids=[str(prior) for prior, _ in CASES])
def test_the_sampled_density_is_the_cut_distribution(prior, reference):
    with pm.Model() as model:
        parameter("x", prior)
    flat = FlatModel(model)
    u = np.linspace(-60, 60, 60001)
    [logp] = flat.function([flat.logp])(u[:, None])
    [x] = flat.function_of_parameters([model["x"]])(u[:, None])
    cumulative = integrate.cumulative_trapezoid(np.nan_to_num(np.exp(logp)), u, initial=0)
    below, within = reference.cdf(prior.lower), reference.cdf(prior.upper) - reference.cdf(prior.lower)
    np.testing.assert_allclose(cumulative, (reference.cdf(x) - below) / within, atol=1e-5)
    np.testing.assert_allclose(prior.quantile(0.3), reference.ppf(below + 0.3 * within))


def test_the_transform_goes_both_ways():
    with pm.Model() as model:
        x = parameter("x", Prior("loguniform", {}, 5, 150))
    transform, values = model.rvs_to_transforms[x], np.array([5.001, 20, 149.9])
    there = transform.forward(values, *x.owner.inputs)
    np.testing.assert_allclose(transform.backward(there, *x.owner.inputs).eval(mode="FAST_COMPILE"), values)
