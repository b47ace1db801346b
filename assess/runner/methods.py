"""Each sampling method, paired with the checks that suit it."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

from assess.checks import any_failed
from assess.checks.importance import importance_checks
from assess.checks.laplace import laplace_checks
from assess.checks.mcmc import MIN_ESS
from assess.checks.psis import MAX_PARETO_K
from assess.samplers.charted import preferred_chart
from assess.samplers.flat import FlatModel
from assess.samplers.functions import Points
from assess.samplers.importance import effective_size
from assess.samplers.laplace import normal_draws
from assess.samplers.mode import Mode, find_mode
from assess.samplers.nested import nested_draws
from assess.samplers.sir import resample
from assess.samplers.smc import FromPrior, Kernel
from assess.samplers.weights import pareto_k
from assess.scenario.schema import LaplaceSettings, SirSettings, SmcSettings

from .attempts import run_nuts
from .job import Job, smc_sample
from .sample import Sample, equal_ess

NESTED_PROPOSALS = 20_000


def run_sir(job: Job, settings: SirSettings) -> Sample:
    chart = None if settings.importance == "prior" else preferred_chart(job.flat)
    space = chart or job.flat
    space.log_terms(space.centre[None])  # compile before the clock starts
    start = perf_counter()
    found = resample(space, settings, np.random.default_rng(job.seed), job.cores, job.progress)
    points = chart.to_model(found.points) if chart else found.points
    seconds, positions = perf_counter() - start, points.reshape(settings.chains, settings.draws, -1)
    posterior, checks = job.posterior(positions), importance_checks(found.statistics, settings.importance)
    diagnostics = equal_ess(posterior, found.statistics["ess"])
    return Sample(positions, posterior, xr.Dataset(found.statistics), diagnostics, checks, seconds)


def run_smc(job: Job, settings: SmcSettings) -> Sample:
    kernel = Kernel(FromPrior(job.flat), settings.draws)
    return smc_sample(job, kernel, settings.chains, 'Raise sampler.draws, or use method = "nuts"')


# Draws, the share discarded, and exact draws if there are any.
type Approximation = tuple[Points, float, Points | None]


def _one_normal(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> Approximation:
    points, impossible = normal_draws(flat, mode, count, rng)
    exact = resample(flat, SirSettings(proposals=100_000), rng)
    return (
        points,
        impossible,
        None if any_failed(importance_checks(exact.statistics, "auto")) else exact.points,
    )


def _nested_normals(flat: FlatModel, mode: Mode, count: int, rng: np.random.Generator) -> Approximation:
    """These are close enough to the posterior to be their own importance function."""
    points, log_density, is_whole = nested_draws(flat, mode, max(count, NESTED_PROPOSALS), rng)
    log_weights = np.nan_to_num(flat.logp_and_gradient(points)[0] - log_density, nan=-np.inf, neginf=-np.inf)
    weights, viable = np.exp(log_weights - log_weights.max()), np.isfinite(log_weights)
    is_exact = is_whole and effective_size(weights) >= MIN_ESS and pareto_k(log_weights) <= MAX_PARETO_K
    exact = points[rng.choice(len(points), 4000, p=weights / weights.sum())] if is_exact else None
    return np.resize(points[viable], (count, points.shape[1])), 1 - float(viable.mean()), exact


def run_laplace(job: Job, settings: LaplaceSettings) -> Sample:
    job.flat.logp_and_gradient(job.flat.centre[None])
    start, rng = perf_counter(), np.random.default_rng(job.seed)
    mode, approximate = find_mode(job.flat, rng), _nested_normals if job.is_nested else _one_normal
    points, impossible, exact = approximate(job.flat, mode, settings.chains * settings.draws, rng)
    seconds, positions = perf_counter() - start, points.reshape(settings.chains, settings.draws, -1)
    posterior = job.posterior(positions)
    checks = laplace_checks(
        mode.distance, impossible, posterior, None if exact is None else job.posterior(exact[None])
    )
    statistics = xr.Dataset({"distance_from_mode": mode.distance, "impossible_share": impossible})
    return Sample(positions, posterior, statistics, equal_ess(posterior, len(points)), checks, seconds)


METHODS: dict[str, Callable[[Job, Any], Sample]] = {
    "nuts": run_nuts,
    "sir": run_sir,
    "smc": run_smc,
    "laplace": run_laplace,
}
