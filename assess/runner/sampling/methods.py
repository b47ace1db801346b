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
from assess.samplers.common.charted import preferred_chart
from assess.samplers.common.given_density import GivenModel
from assess.samplers.common.importance import importance_checks
from assess.samplers.common.modes import Peaks, find_mode, summits
from assess.samplers.laplace import nested_normals, one_normal
from assess.samplers.sir import resample
from assess.samplers.smc import FromPrior, Kernel
from assess.scenario.schema import LaplaceSettings, SirSettings, SmcSettings

from .job import Job, smc_sample
from .nuts_attempts import run_nuts
from .sample import Sample, equal_ess

# NUTS is started at every peak, however slight. These methods rightly give no draws to one below about 1% of the mass.
SLIGHT = 4.6
MISSED_MODE = 'The draws miss one of the posterior\'s peaks. Use method = "nuts", which weighs them all.'
ENDS = 4  # draws that are climbed from, to tell which peaks were reached


def _with_missed_mode(method: Callable[[Job, Any], Sample], job: Job, settings: Any) -> Sample:
    """Add the search for peaks that NUTS makes. Neither weights nor agreeing runs show one that was never reached."""
    sample, flat, rng = method(job, settings), job.flat, np.random.default_rng([job.seed, 7])
    if isinstance(flat, GivenModel):
        return sample
    chart, draws = preferred_chart(flat), sample.positions.reshape(-1, len(flat.centre))
    space, density = chart or flat, chart or flat.softened_density
    peaks = Peaks(
        density, space.centre, lambda points: job.is_ghost(chart.to_model(points) if chart else points)
    )
    known, draws = (
        peaks.with_mass(summits(space, density, rng), SLIGHT),
        chart.around(draws, rng) if chart else draws,
    )
    chains = draws[: len(draws) // ENDS * ENDS].reshape(ENDS, -1, len(space.centre))
    is_missed = bool(len(peaks.missed(known, chains, rng)))
    return replace(
        sample, checks=[*sample.checks, *[Check.at_most("Missed mode", 1, 0, MISSED_MODE)] * is_missed]
    )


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


def _marginal_laplace(job: Job, flat: GivenModel, settings: LaplaceSettings) -> Sample:
    start, pairs = perf_counter(), -(-settings.chains * settings.draws // 2)
    points, share = flat.laplace_draws(pairs, np.random.default_rng(job.seed))
    posterior, distance = job.posterior(points[None]), flat.density.distance
    statistics = xr.Dataset({"distance_from_mode": distance, "importance_share": share})
    checks, seconds = marginal_laplace_checks(distance, share), perf_counter() - start
    return Sample(points[None], posterior, statistics, equal_ess(posterior, pairs), checks, seconds)


def run_laplace(job: Job, settings: LaplaceSettings) -> Sample:
    if isinstance(job.flat, GivenModel):
        return _marginal_laplace(job, job.flat, settings)
    is_nested = job.flat.parameter_names[0] == job.skewed and len(job.flat.centre) > 1
    job.flat.logp_and_gradient(job.flat.centre[None])
    start, rng = perf_counter(), np.random.default_rng(job.seed)
    mode, approximate = find_mode(job.flat, rng), nested_normals if is_nested else one_normal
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
    "sir": partial(_with_missed_mode, run_sir),
    "smc": partial(_with_missed_mode, run_smc),
    "laplace": partial(_with_missed_mode, run_laplace),
}
