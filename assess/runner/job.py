"""What every method of sampling takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.mcmc import chain_diagnostics, smc_checks
from assess.models.common.draws import pooled
from assess.models.common.interface import Model, Peak
from assess.samplers.flat import FlatModel
from assess.samplers.marginal import MarginalModel
from assess.samplers.progress import progress_bar
from assess.samplers.smc import Kernel
from assess.samplers.terms import log_prior_of

from .sample import Sample


@dataclass(frozen=True)
class Job:
    flat: FlatModel
    posterior: Callable[[np.ndarray], xr.Dataset]  # from positions by chain and draw
    seed: int
    cores: int
    progress: bool
    model: type[Model] = Model  # for what it says of its variables

    def diagnostics(self, posterior: xr.Dataset) -> pd.DataFrame:
        return chain_diagnostics(posterior, {*self.model.internal, *self.model.redundant})

    @cached_property
    def marginal(self) -> MarginalModel:
        return MarginalModel(self.flat, self.model.random_effects)

    @cached_property
    def mode(self) -> np.ndarray:
        return self.marginal.mode()

    @cached_property
    def peak(self) -> Peak:
        found, model = self.marginal.conditional(self.mode[None]), self.flat.model
        fixed = [rv for rv in model.free_RVs if rv.name != self.model.random_effects]
        [log_prior] = self.flat.function([log_prior_of(model, fixed)])(found.points)
        values = pooled(self.flat.posterior(found.points[None]))
        return Peak(values, float(found.log_density[0] - log_prior[0]), self.marginal.slope(self.mode))


def smc_sample(job: Job, kernel: Kernel, runs: int, remedy: str) -> Sample:
    """Independent runs of SMC, as chains. It is a method of its own, and the last resort of NUTS."""
    start, chains = perf_counter(), []
    with progress_bar("SMC", runs, job.progress) as advance:
        for chain in kernel.run_chains(np.random.default_rng(job.seed).spawn(runs), job.cores):
            chains.append(chain)
            advance(1)
    seconds, positions = perf_counter() - start, kernel.bridge.to_model(np.stack([c.points for c in chains]))
    names = ("log_marginal_likelihood", "stages", "unmoved")
    statistics = xr.Dataset({name: ("chain", [getattr(chain, name) for chain in chains]) for name in names})
    posterior = job.posterior(positions)
    diagnostics = job.diagnostics(posterior)
    checks = smc_checks(diagnostics, statistics, remedy)
    return Sample(positions, posterior, statistics, diagnostics, checks, seconds)
