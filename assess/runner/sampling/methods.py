"""Each sampling method, paired with the checks that suit it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

from assess.checks.laplace import laplace_checks, marginal_laplace_checks
from assess.models.common.check import Check
from assess.models.common.interface import KnownMode
from assess.samplers.common.importance import importance_checks
from assess.samplers.common.modes import ModeSearch, find_mode, local_modes
from assess.samplers.common.reparameterised import reparameterise_if_preferred
from assess.samplers.laplace import mirrored_normals, nested_normals, one_normal
from assess.samplers.sir import resample
from assess.samplers.smc import FromPrior, Kernel
from assess.scenario.schema import LaplaceSettings, SirSettings, SmcSettings

from .job import Job, smc_sample
from .marginal import run_laplace_of_states, run_marginal
from .nuts_attempts import run_nuts
from .sample import Sample, equal_ess

# NUTS is started at every mode, however slight. These methods rightly give no draws to one below about 1% of the mass.
SLIGHT = 4.6
MISSED_MODE = Check.failed(
    "Missed mode",
    "The draws miss one of the posterior's peaks.",
    'Use method = "nuts", which weighs them all.',
)
ENDS = 4  # draws that are maximised from, to tell which modes were reached


def _with_missed_mode(method: Callable[[Job, Any], Sample], job: Job, settings: Any) -> Sample:
    """Add the search for modes that NUTS makes. Neither weights nor agreeing runs show one that was never reached."""
    sample = method(job, settings)
    flat = job.flat
    rng = np.random.default_rng([job.seed, 7])
    if not job.variables.size:
        return sample
    reparameterised = reparameterise_if_preferred(flat)
    draws = sample.positions.reshape(-1, len(flat.centre))
    space, density = reparameterised or flat, reparameterised or flat.softened_density
    search = ModeSearch(
        density,
        space.centre,
        lambda points: job.is_spurious(reparameterised.to_model(points) if reparameterised else points),
    )
    known = search.with_mass(local_modes(space, density, rng), SLIGHT)
    draws = reparameterised.around(draws, rng) if reparameterised else draws
    chains = draws[: len(draws) // ENDS * ENDS].reshape(ENDS, -1, len(space.centre))
    if len(search.missed(known, chains, rng)):
        return replace(sample, checks=[*sample.checks, MISSED_MODE])
    return sample


def run_sir(job: Job, settings: SirSettings) -> Sample:
    reparameterised = None if settings.importance == "prior" else reparameterise_if_preferred(job.flat)
    space = reparameterised or job.flat
    space.log_terms(space.centre[None])  # compile before the clock starts
    start = perf_counter()
    found = resample(space, settings, np.random.default_rng(job.seed), job.cores, job.progress)
    points = reparameterised.to_model(found.points) if reparameterised else found.points
    seconds = perf_counter() - start
    positions = points.reshape(settings.chains, settings.draws, -1)
    posterior = job.posterior(positions)
    checks = importance_checks(found.statistics, settings.importance)
    diagnostics = equal_ess(posterior, found.statistics["ess"])
    return Sample(positions, posterior, xr.Dataset(found.statistics), diagnostics, checks, seconds)


def run_smc(job: Job, settings: SmcSettings) -> Sample:
    kernel = Kernel(FromPrior(job.flat), settings.draws)
    return smc_sample(job, kernel, settings.chains, 'Raise sampler.draws, or use method = "nuts".')


def _marginal_laplace(job: Job, mode: KnownMode, settings: LaplaceSettings) -> Sample:
    start = perf_counter()
    pairs = -(-settings.chains * settings.draws // 2)
    points, share = mirrored_normals(job.flat, mode.integrated, pairs, np.random.default_rng(job.seed))
    posterior, distance = job.posterior(points[None]), mode.distance
    statistics = xr.Dataset({"distance_from_mode": distance, "importance_share": share})
    checks = marginal_laplace_checks(distance, share)
    seconds = perf_counter() - start
    return Sample(
        points[None],
        posterior,
        statistics,
        equal_ess(posterior, pairs),
        checks,
        seconds,
        mode=job.flat.centre,
    )


def run_laplace(job: Job, settings: LaplaceSettings) -> Sample:
    if job.variables.states:
        return run_laplace_of_states(job, job.variables.states, settings)
    if job.variables.mode:
        return _marginal_laplace(job, job.variables.mode, settings)
    is_nested = (
        job.variables.is_skewed
        and job.flat.parameter_names[0] == job.variables.size
        and len(job.flat.centre) > 1
    )
    job.flat.logp_and_gradient(job.flat.centre[None])
    start = perf_counter()
    rng = np.random.default_rng(job.seed)
    mode = find_mode(job.flat, rng)
    approximate = nested_normals if is_nested else one_normal
    points, impossible, exact = approximate(job.flat, mode, settings.chains * settings.draws, rng)
    seconds = perf_counter() - start
    positions = points.reshape(settings.chains, settings.draws, -1)
    posterior = job.posterior(positions)
    checks = laplace_checks(
        mode.distance, impossible, posterior, None if exact is None else job.posterior(exact[None])
    )
    statistics = xr.Dataset({"distance_from_mode": mode.distance, "impossible_share": impossible})
    return Sample(
        positions, posterior, statistics, equal_ess(posterior, len(points)), checks, seconds, mode=mode.point
    )


METHODS: dict[str, Callable[[Job, Any], Sample]] = {
    "nuts": run_nuts,
    "marginal": run_marginal,
    "sir": partial(_with_missed_mode, run_sir),
    "smc": partial(_with_missed_mode, run_smc),
    "laplace": partial(_with_missed_mode, run_laplace),
}
