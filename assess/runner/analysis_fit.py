"""The model of an analysis under way: compiled once, and sampled when asked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from assess.checks import Check
from assess.checks.regression import (
    marginal_laplace_checks,
)
from assess.draws import pooled
from assess.results import tables
from assess.results.saved import Outcome, assemble, frame_group
from assess.samplers.flat import FlatModel
from assess.samplers.marginal import MarginalModel
from assess.samplers.terms import log_prior_of
from assess.scenario.analysis import Analysis

from .job import Job
from .methods import METHODS
from .records import record
from .sample import Sample, equal_ess

type Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class AnalysisFit:
    """`derive` adds to the posterior what follows from its parameters."""

    run: Analysis
    model: pm.Model
    derive: Callable[[xr.Dataset], xr.Dataset]
    cores: int
    progress: bool

    @cached_property
    def flat(self) -> FlatModel:
        return FlatModel(self.model, is_own=True)

    @cached_property
    def marginal(self) -> MarginalModel:
        return MarginalModel(self.flat, "cell_effect")

    @cached_property
    def mode(self) -> np.ndarray:
        return self.marginal.mode()

    @cached_property
    def at_mode(self) -> tuple[dict[str, Any], float]:
        """The parameters at the mode, and the log likelihood there with any random effects integrated out."""
        found = self.marginal.conditional(self.mode[None])
        fixed = [rv for rv in self.model.free_RVs if rv.name != "cell_effect"]
        [log_prior] = self.flat.function([log_prior_of(self.model, fixed)])(found.points)
        values = pooled(self.flat.posterior(found.points[None]))
        return values, float(found.log_density[0] - log_prior[0])

    def _laplace(self) -> Sample:
        start, settings = perf_counter(), self.run.sampler
        covariance, distance = self.marginal.covariance(self.mode)
        rng, pairs = np.random.default_rng(self.run.written.seed), -(-settings.chains * settings.draws // 2)
        points, share = self.marginal.draws(self.mode, covariance, pairs, rng)
        posterior = self.derive(self.flat.posterior(points[None]))
        statistics = xr.Dataset({"distance_from_mode": distance, "importance_share": share})
        checks, seconds = marginal_laplace_checks(distance, share), perf_counter() - start
        return Sample(points[None], posterior, statistics, equal_ess(posterior, pairs), checks, seconds)

    @cached_property
    def sample(self) -> Sample:
        if self.run.sampler.method == "laplace":
            return self._laplace()
        job = Job(
            self.flat,
            lambda x: self.derive(self.flat.posterior(x)),
            self.run.written.seed,
            self.cores,
            self.progress,
        )
        return METHODS["nuts"](job, self.run.sampler)

    def result(self, own: Tables, checks: list[Check], **facts: Any) -> xr.DataTree:
        sample = self.sample
        common = {
            "summary": tables.summary(sample.posterior, sample.diagnostics),
            "checks": tables.check_table([*sample.checks, *checks]),
        }
        groups = {"posterior": sample.posterior, "sample_stats": sample.statistics}
        groups |= {name: frame_group(frame) for name, frame in self.run.inputs.items() if len(frame)}
        return assemble(
            groups, Outcome(record(self.run, sample, self.flat.compiler.notices) | facts, common | own)
        )
