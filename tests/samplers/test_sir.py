from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import assess
from assess.models.common.psis import pareto_k
from assess.samplers.common.flat import FlatModel, NoViableDraw
from assess.samplers.common.importance import Batch, Reservoir
from assess.samplers.smc import FromPrior, Kernel

Y = np.array([1.3, 0.2, 2.1, 1.7, 0.9])
COUNTS = np.array([4, 7, 2])


# Each builds a model in context, and gives a variable's exact posterior and the log marginal likelihood.
def normal_mean():
    pm.Normal("y", pm.Normal("x", 0, 2), 1, observed=Y)
    return stats.norm(Y.sum() / 5.25, 5.25**-0.5), stats.multivariate_normal(
        np.zeros(5), np.eye(5) + 4
    ).logpdf(Y)


def beta_binomial():
    pm.Binomial("y", 20, pm.Beta("x", 2, 3), observed=3)
    return stats.beta(5, 20), stats.betabinom(20, 2, 3).logpmf(3)


def gamma_poisson():
    pm.Poisson("y", pm.Gamma("x", 2, 0.5), observed=COUNTS)
    evidence = special.gammaln(15) - 15 * np.log(3.5) + 2 * np.log(0.5) - special.gammaln(COUNTS + 1).sum()
    return stats.gamma(15, scale=1 / 3.5), evidence


def bounded_mean():
    pm.Normal("y", pm.Uniform("x", 0, 1), 0.5, observed=1.2)
    return stats.truncnorm(-2.4, -0.4, 1.2, 0.5), np.log(stats.norm.cdf(-0.4) - stats.norm.cdf(-2.4))


def hierarchy():
    pm.Normal("y", pm.Normal("groups", pm.Normal("x", 0, 2), 1, shape=5), 1, observed=Y)
    return stats.norm(Y.sum() / 2 / 2.75, 2.75**-0.5), stats.multivariate_normal(
        np.zeros(5), 2 * np.eye(5) + 4
    ).logpdf(Y)


def simplex():
    shares = pm.Dirichlet("shares", [1.0, 2.0, 3.0])
    pm.Deterministic("x", shares[0])
    pm.Multinomial("y", 13, shares, observed=COUNTS)
    return stats.beta(5, 14), stats.dirichlet_multinomial([1, 2, 3], 13).logpmf(COUNTS)


def sample(model, **settings):
    return assess.sample_sir(
        model=model, **({"proposals": 100_000, "random_seed": 1, "progressbar": False} | settings)
    )


@pytest.mark.parametrize("importance", ["prior", "t", "auto"])
@pytest.mark.parametrize(
    "case", [normal_mean, beta_binomial, gamma_poisson, bounded_mean, hierarchy, simplex]
)
def test_recovers_a_conjugate_posterior_and_its_evidence(case, importance):
    with pm.Model() as model:
        exact, evidence = case()
    result = sample(model, importance=importance, proposals=300_000 if case is hierarchy else 100_000)
    found, draws = result["sample_stats"], result["posterior"]["x"].to_numpy().ravel()
    ess, error = float(found["ess"]), float(found["log_marginal_likelihood_se"])
    assert 1000 < ess < 5000
    assert error < 0.03
    assert abs(draws.mean() - exact.mean()) < 4 * exact.std() / np.sqrt(ess)
    for level in (0.025, 0.5, 0.975):
        assert abs(np.mean(draws < exact.ppf(level)) - level) < 4 * np.sqrt(level * (1 - level) / ess)
    assert abs(found["log_marginal_likelihood"] - evidence) < 4 * error


@pytest.mark.parametrize("case", [bounded_mean, hierarchy])
def test_smc_recovers_them_too(case):
    with pm.Model() as model:
        exact, evidence = case()
    chains = list(
        Kernel(FromPrior(FlatModel(model)), 1000).run_chains(np.random.default_rng(1).spawn(20), cores=2)
    )
    draws = FlatModel(model).posterior(np.stack([chain.points for chain in chains]))["x"].to_numpy()
    for values, truth in (
        (draws.mean(axis=1), exact.mean()),
        ([c.log_marginal_likelihood for c in chains], evidence),
    ):
        assert stats.sem(values) < 0.03
        assert abs(np.mean(values) - truth) < 4 * stats.sem(values)


def test_it_is_called_as_pm_sample_is():
    with pm.Model(coords={"site": ["a", "b"]}):
        pm.Normal("y", pm.HalfNormal("x", dims="site"), observed=[1, 2], dims="site")
        first, again = (assess.sample_sir(600, chains=2, proposals=20_000, random_seed=3) for _ in range(2))
    assert dict(first["posterior"]["x"].sizes) == {"chain": 2, "draw": 600, "site": 2}
    assert first["observed_data"]["y"].sel(site="b") == 2
    assert first.equals(again)


def test_a_poor_importance_function_warns_and_the_resample_is_not_called_its_ess():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, 100), 0.1, observed=1)
    with pytest.warns(UserWarning, match="Raise sampler.proposals"):
        result = sample(model, importance="prior")
    assert result["sample_stats"]["ess"] < 200
    assert az.ess(result)["x"] < 400


def test_auto_finds_a_second_mode():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, 3) ** 2, 0.5, observed=9)
    result = sample(model)
    assert abs((result["posterior"]["x"] > 0).mean() - 0.5) < 4 * 0.5 / np.sqrt(result["sample_stats"]["ess"])


def test_an_improper_prior_needs_the_t():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("x"), 1, observed=Y)
    with pytest.raises(assess.InputError, match="cannot be drawn from"):
        sample(model, importance="prior")
    assert abs(sample(model)["posterior"]["x"].mean() - Y.mean()) < 4 * np.sqrt(0.2 / 4000)


def test_a_discrete_parameter_is_refused():
    with pm.Model() as model:
        pm.Poisson("n", 3)
    with pytest.raises(ValueError, match="discrete"):
        sample(model)


@pytest.mark.parametrize("importance", ["prior", "auto"])
def test_when_every_draw_collapses_the_error_names_the_prior(importance):
    run = assess.load_scenario("scs2002-complex").runs["bsp-sir"]
    model = replace(run.model, priors={**run.priors, "K": 3.0}).build()
    with pytest.raises(NoViableDraw, match=r"collapses.*Widen the prior on K"):
        sample(model, importance=importance, proposals=2000)


@pytest.mark.parametrize("shape", [0.3, 0.9])
def test_pareto_k_is_the_shape_of_the_weights_tail(shape):
    """Pins how ArviZ takes its input. It fits 3 sqrt(n) = 3000 weights."""
    log_weights = shape * np.random.default_rng(0).standard_exponential(1_000_000)
    assert abs(pareto_k(log_weights) - shape) < 4 * (1 + shape) / np.sqrt(3000)


def test_batches_add_up_to_one_weighted_sample():
    rng, weights = np.random.default_rng(0), np.array([0, 0, 1, 2, 30, 0, 4, 3.0])
    reservoir = Reservoir(40_000, 1, 8)
    with np.errstate(divide="ignore"):
        for part in np.split(np.arange(8), 4):
            reservoir.add(Batch(part[:, None].astype(float), np.log(weights[part]), np.log(part + 1)), rng)
    counts, found = np.bincount(reservoir.resample(rng)[:, 0].astype(int)), reservoir.statistics()
    assert counts[weights == 0].sum() == 0
    assert stats.chisquare(counts[weights > 0], 1000 * weights[weights > 0]).pvalue > 1e-4
    expected = [0.75, 1600 / 930, 5, np.log(5), stats.variation(weights) / stats.variation(np.arange(1, 9))]
    names = ["largest_weight", "importance_ess", "distinct_draws", "log_marginal_likelihood", "cv_ratio"]
    assert [found[name] for name in names] == pytest.approx(expected)
