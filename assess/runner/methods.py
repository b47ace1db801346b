"""Each sampling method, paired with the checks that suit it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from assess.checks import Check, any_failed
from assess.checks.importance import importance_checks, smc_checks
from assess.checks.laplace import laplace_checks
from assess.checks.mcmc import MIN_ESS, chain_diagnostics, nuts_checks
from assess.checks.psis import MAX_PARETO_K
from assess.samplers.flat import FlatModel
from assess.samplers.functions import Points
from assess.samplers.importance import effective_size
from assess.samplers.laplace import normal_draws
from assess.samplers.mode import Mode, find_mode
from assess.samplers.nested import nested_draws
from assess.samplers.nuts import Nuts, within_boundaries
from assess.samplers.progress import progress_bar
from assess.samplers.sir import resample
from assess.samplers.smc import Kernel
from assess.samplers.weights import pareto_k
from assess.scenario.schema import LaplaceSettings, NutsSettings, SirSettings, SmcSettings

from .sample import Sample, equal_ess

NESTED_PROPOSALS = 20_000
SPARE_DRAWS = 0.25  # to make up for those beyond a hard boundary


@dataclass(frozen=True)
class Job:
    flat: FlatModel
    posterior: Callable[[NDArray[np.float64]], xr.Dataset]  # from positions by chain and draw
    seed: int
    cores: int
    progress: bool
    is_nested: bool = False  # whether Laplace's method goes along a grid of the first parameter


def _viable_draws(flat: FlatModel, rng: np.random.Generator) -> NDArray[np.float64]:
    """A hard boundary traps the chains that start near it, so start them within the posterior."""
    return resample(flat, SirSettings(draws=100, proposals=20_000, rounds=1), rng).points


def _nuts_attempt(job: Job, nuts: Nuts, settings: NutsSettings) -> Sample:
    start, rng = perf_counter(), np.random.default_rng(job.seed)
    is_bounded = bool(job.flat.boundaries)
    positions, statistics = nuts.sample(
        _viable_draws(job.flat, rng) if is_bounded else nuts.starting_points(rng),
        **settings.model_dump(include={"chains", "tune", "target_accept"}),
        draws=round(settings.draws * (1 + SPARE_DRAWS * is_bounded)),
        seed=job.seed,
        cores=job.cores,
        progress_bar=job.progress,
    )
    seconds, kept = perf_counter() - start, statistics
    if is_bounded:
        inside = within_boundaries(job.flat, positions, settings.draws)
        positions = positions[inside]
        kept = xr.Dataset(
            {name: (values.dims, values.to_numpy()[inside]) for name, values in statistics.items()}
        )
    posterior = job.posterior(positions)
    diagnostics = chain_diagnostics(posterior)
    return Sample(positions, posterior, kept, diagnostics, nuts_checks(diagnostics, statistics), seconds)


def run_nuts(job: Job, settings: NutsSettings) -> Sample:
    nuts = Nuts(job.flat)
    first = _nuts_attempt(job, nuts, settings)
    if not (any_failed(first.checks) and settings.retry):
        return first
    safer = {
        "target_accept": max(0.995, settings.target_accept),
        "tune": 2 * settings.tune,
        "draws": 2 * settings.draws,
    }
    second = _nuts_attempt(job, nuts, settings.model_copy(update=safer))
    failures = ", ".join(
        f"{check.name} {check.value:.4g}" for check in first.checks if check.status == "fail"
    )
    used = ", ".join(f"{key} = {value}" for key, value in safer.items())
    remedy = f"Set {used} in [sampler] to skip the first attempt, which failed ({failures})."
    retry = Check("Retry with safer settings", 1, 0, "warn", remedy)
    return replace(second, checks=[*second.checks, retry], seconds=first.seconds + second.seconds)


def run_sir(job: Job, settings: SirSettings) -> Sample:
    job.flat.log_terms(job.flat.centre[None])  # compile before the clock starts
    start = perf_counter()
    found = resample(job.flat, settings, np.random.default_rng(job.seed), job.cores, job.progress)
    seconds, positions = perf_counter() - start, found.points.reshape(settings.chains, settings.draws, -1)
    posterior, checks = job.posterior(positions), importance_checks(found.statistics, settings.importance)
    diagnostics = equal_ess(posterior, found.statistics["ess"])
    return Sample(positions, posterior, xr.Dataset(found.statistics), diagnostics, checks, seconds)


def run_smc(job: Job, settings: SmcSettings) -> Sample:
    kernel = Kernel(job.flat, settings.draws)
    start, generators = perf_counter(), np.random.default_rng(job.seed).spawn(settings.chains)
    chains = []
    with progress_bar("SMC", settings.chains, job.progress) as advance:
        for chain in kernel.run_chains(generators, job.cores):
            chains.append(chain)
            advance(1)
    seconds, positions = perf_counter() - start, np.stack([chain.points for chain in chains])
    names = ("log_marginal_likelihood", "stages", "unmoved")
    statistics = xr.Dataset({name: ("chain", [getattr(chain, name) for chain in chains]) for name in names})
    posterior = job.posterior(positions)
    diagnostics = chain_diagnostics(posterior)
    return Sample(positions, posterior, statistics, diagnostics, smc_checks(diagnostics, statistics), seconds)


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
