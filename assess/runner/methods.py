"""Each sampling method, paired with the checks that suit it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from assess.checks import Check, any_failed
from assess.checks.mcmc import chain_diagnostics, nuts_checks
from assess.samplers.flat import FlatModel
from assess.samplers.nuts import Nuts
from assess.scenario.schema import NutsSettings


@dataclass(frozen=True)
class Job:
    flat: FlatModel
    posterior: Callable[[NDArray[np.float64]], xr.Dataset]  # from positions by chain and draw
    seed: int
    cores: int
    progress: bool


@dataclass(frozen=True)
class Sample:
    positions: NDArray[np.float64]
    posterior: xr.Dataset
    statistics: xr.Dataset
    diagnostics: pd.DataFrame  # ess and r_hat, by quantity
    checks: Sequence[Check]
    seconds: float  # spent sampling, without compilation


def _nuts_attempt(job: Job, nuts: Nuts, settings: NutsSettings) -> Sample:
    start = perf_counter()
    positions, statistics = nuts.sample(
        nuts.starting_points(np.random.default_rng(job.seed)),
        **settings.model_dump(include={"chains", "draws", "tune", "target_accept"}),
        adaptation="low_rank",
        seed=job.seed,
        cores=job.cores,
        progress_bar=job.progress,
    )
    seconds = perf_counter() - start
    posterior = job.posterior(positions)
    diagnostics = chain_diagnostics(posterior)
    return Sample(
        positions, posterior, statistics, diagnostics, nuts_checks(diagnostics, statistics), seconds
    )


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


METHODS: dict[str, Callable[[Job, Any], Sample]] = {"nuts": run_nuts}
