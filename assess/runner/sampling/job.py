"""What every method of sampling takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.convergence import FULL, Health, chain_diagnostics, smc_checks
from assess.models.common.interface import Sampling
from assess.samplers.common.flat import FlatModel
from assess.samplers.common.progress import progress_bar
from assess.samplers.smc import Kernel

from .sample import Sample, Settled


@dataclass(frozen=True)
class Job:
    flat: FlatModel
    posterior: Callable[[np.ndarray], xr.Dataset]  # from positions by chain and draw
    seed: int
    cores: int
    progress: bool
    variables: Sampling = field(default_factory=Sampling)
    similar: Settled | None = None
    standard: Health = FULL

    def is_spurious(self, points: np.ndarray) -> np.ndarray:
        """Return whether each point is an artefact of the equations, which no chain should be sent after."""
        marks = self.variables.is_spurious
        return marks(self.posterior(points[None]))[0] if marks else np.zeros(len(points), dtype=bool)

    def diagnostics(self, posterior: xr.Dataset) -> pd.DataFrame:
        unchecked = {*self.variables.internal, *self.variables.redundant}
        return chain_diagnostics(posterior, unchecked, with_tails=self.standard.tail_ess > 0)


def smc_sample(job: Job, kernel: Kernel, runs: int, remedy: str) -> Sample:
    """Return independent runs of SMC, as chains. It is a method of its own, and the last resort of NUTS."""
    start = perf_counter()
    chains = []
    with progress_bar("SMC", runs, job.progress) as advance:
        for chain in kernel.run_chains(np.random.default_rng(job.seed).spawn(runs), job.cores):
            chains.append(chain)
            advance(1)
    seconds = perf_counter() - start
    positions = kernel.bridge.to_model(np.stack([c.points for c in chains]))
    names = ("log_marginal_likelihood", "stages", "unmoved")
    statistics = xr.Dataset({name: ("chain", [getattr(chain, name) for chain in chains]) for name in names})
    posterior = job.posterior(positions)
    diagnostics = job.diagnostics(posterior)
    checks = smc_checks(diagnostics, statistics, remedy, job.standard)
    return Sample(positions, posterior, statistics, diagnostics, checks, seconds)
