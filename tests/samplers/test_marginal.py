"""The samplers that integrate states out, against dense algebra and a model that has a closed form."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from assess.errors import InputError
from assess.models.common.check import any_failed
from assess.models.common.interface import Sampling, States
from assess.runner.sampling.job import Job
from assess.runner.sampling.methods import METHODS
from assess.samplers.common.flat import FlatModel
from assess.samplers.marginal import banded
from assess.samplers.marginal.coordinates import Coordinates
from assess.samplers.marginal.mode import marginal_mode
from assess.samplers.marginal.states import StateSpace
from assess.scenario.schema import LaplaceSettings, MarginalSettings


def band_of(matrix, width):
    return np.transpose([np.pad(np.diag(matrix, -below), (0, below)) for below in range(width)])


@pytest.mark.parametrize(("size", "width"), [(1, 1), (7, 1), (9, 3), (23, 5), (6, 6)])
def test_the_banded_algebra_is_that_of_the_whole_matrix(size, width):
    rng = np.random.default_rng(size)
    is_inside = np.abs(np.subtract.outer(range(size), range(size))) < width
    one, other = (is_inside * (each + each.T) for each in rng.standard_normal((2, size, size)))
    precision = one + 4 * width * np.eye(size)
    probes = banded.Probes(size, width)
    assert probes.band(probes.vectors @ one) == pytest.approx(band_of(one, width))
    inverse = banded.inverse_band(banded.cholesky(band_of(precision, width)))
    assert inverse == pytest.approx(band_of(np.linalg.inv(precision), width))
    trace = np.sum(probes.partners(inverse) * (probes.vectors @ other))
    assert trace == pytest.approx(np.trace(np.linalg.solve(precision, other)))


# A random walk that is seen with error. Given its two SDs, the observations are jointly normal.

YEARS = 25
SEEN = np.cumsum(np.random.default_rng(1).normal(0, 0.3, YEARS)) + np.random.default_rng(2).normal(
    0, 0.4, YEARS
)


def job_of(lag=1):
    with pm.Model() as model:
        step, error = pm.LogNormal("step", -1, 0.6), pm.LogNormal("error", -1, 0.6)
        level = pm.Flat("level", shape=YEARS)
        pm.Potential("start", pm.logp(pm.Normal.dist(0, 2), level[:lag]))
        pm.Potential("walk", pm.logp(pm.Normal.dist(level[:-lag], step), level[lag:]))
        pm.Normal("seen", level, error, observed=SEEN)
    flat = FlatModel(model)
    return Job(flat, flat.posterior, 1, 1, False, Sampling(states=States(("level",), 1)))


def exactly(log_step, log_error):
    """The log density of the two logs, and the mean of the last level given them."""
    of_levels = 4 + np.exp(2 * log_step) * np.minimum.outer(range(YEARS), range(YEARS))
    of_seen = of_levels + np.exp(2 * log_error) * np.eye(YEARS)
    density = (
        stats.multivariate_normal.logpdf(SEEN, cov=of_seen)
        + stats.norm.logpdf([log_step, log_error], -1, 0.6).sum()
    )
    return density, of_levels[-1] @ np.linalg.solve(of_seen, SEEN)


@pytest.fixture(scope="module")
def job():
    return job_of()


def test_laplaces_method_is_exact_for_a_normal_model(job):
    sample = METHODS["laplace"](job, LaplaceSettings())
    mode = sample.mode[:2]
    assert sample.statistics["log_marginal_at_mode"].item() == pytest.approx(exactly(*mode)[0], abs=1e-6)
    assert sample.mode[-1] == pytest.approx(exactly(*mode)[1], abs=1e-3)
    assert all(
        exactly(*mode)[0] > exactly(*(mode + step))[0] for step in [*np.eye(2) / 200, *np.eye(2) / -200]
    )


def test_the_draws_are_those_of_the_exact_posterior(job):
    grid = np.stack(np.meshgrid(*[np.linspace(-3.5, 0.5, 41)] * 2), axis=-1).reshape(-1, 2)
    densities, levels = np.transpose([exactly(*point) for point in grid])
    weights = np.exp(densities - densities.max()) / np.exp(densities - densities.max()).sum()
    sample = METHODS["marginal"](job, MarginalSettings(ess=4000))
    assert not any_failed(sample.checks)
    for values, draws in (
        (grid[:, 0], sample.points[:, 0]),
        (grid[:, 1], sample.points[:, 1]),
        (levels, sample.points[:, -1]),
    ):
        assert abs(draws.mean() - weights @ values) < 4 * draws.std() / np.sqrt(
            sample.diagnostics["ess"].min()
        )
    variance = weights @ grid[:, 0] ** 2 - (weights @ grid[:, 0]) ** 2
    assert sample.points[:, 0].var() == pytest.approx(
        variance, rel=4 * np.sqrt(2 / sample.diagnostics["tail_ess"].min())
    )


def test_the_coordinates_have_their_own_jacobian_and_gradient(job):
    space = StateSpace(job.flat, job.variables.states)
    coordinates = Coordinates(marginal_mode(space, space.from_model(job.flat.centre)))
    gaps = []
    for point in 1.5 * np.random.default_rng(0).standard_normal((3, YEARS + 2)):
        steps = 1e-2 * np.eye(len(point))
        logp, gradient, own = coordinates(point[None])
        (above, _, ahead), (below, _, behind) = coordinates(point + steps), coordinates(point - steps)
        assert gradient[0] == pytest.approx((above - below) / 2e-2, abs=2e-3)
        gaps.append(logp[0] - space(own)[0][0] - np.linalg.slogdet((ahead - behind) / 2e-2)[1])
    assert np.ptp(gaps) < 1e-3


def test_a_term_beyond_the_declared_band_is_refused():
    with pytest.raises(InputError, match="further apart in time"):
        METHODS["laplace"](job_of(lag=3), LaplaceSettings())
