"""A stock's model under way: compiled once, and sampled when asked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from assess.draws import pooled, thinned
from assess.models.arrays import Tensor, Values
from assess.models.stock import StockData
from assess.results import tables
from assess.samplers.flat import FlatModel
from assess.scenario import Run

from .job import Job
from .methods import METHODS
from .sample import Sample

FIT_DRAWS = 500  # for the bands around the index fits


def flat_model(run: Run, data: StockData) -> FlatModel:
    """The run's own model, in the form that the samplers take."""
    return FlatModel(run.model.build(data, run.priors, run.options, anchor_q=True), is_own=True)


@dataclass(frozen=True)
class StockFit:
    run: Run
    data: StockData
    flat: FlatModel
    cores: int
    progress: bool

    def with_data(self, data: StockData) -> "StockFit":
        """Data that differ only in their mask give the same tape, and so reuse its machine code."""
        return replace(self, data=data, flat=flat_model(self.run, data), progress=False)

    def posterior(self, positions: Tensor) -> xr.Dataset:
        """With the derived quantities, and without the parameters of series that have no data."""
        draws = self.flat.posterior(positions)
        for name, values in self.run.options.derived(pooled(draws)).items():
            draws[name] = ("chain", "draw"), values.reshape(positions.shape[:2])
        groups = {"series": [], **self.run.options.series_groups}
        in_use = {
            dim: self.data.grouped(merged)[0].active for dim, merged in groups.items() if dim in draws.dims
        }
        return draws.isel({dim: np.flatnonzero(active) for dim, active in in_use.items()})

    @cached_property
    def sample(self) -> Sample:
        is_nested = self.flat.model.free_RVs[0].name == self.run.model.skewed and len(self.flat.centre) > 1
        job = Job(self.flat, self.posterior, self.run.written.seed, self.cores, self.progress, is_nested)
        return METHODS[self.run.sampler.method](job, self.run.sampler)

    @cached_property
    def draws(self) -> Values:
        return pooled(self.sample.posterior)

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        return tables.trajectories(self.draws, self.data.years)

    @cached_property
    def predictions(self) -> list[Tensor]:
        """The log median and the log variance of every index value, used or not, by draw."""
        index, positions = self.flat.model["index"], self.sample.positions
        log_median, variance, _ = index.owner.op.dist_params(index.owner)
        return self.flat.function_of_parameters([log_median, variance])(
            positions.reshape(-1, positions.shape[-1])
        )

    @cached_property
    def index_fits(self) -> pd.DataFrame:
        some = np.ix_(thinned(len(self.draws["K"]), FIT_DRAWS), self.data.used)
        log_median, variance = (values[some] for values in self.predictions)
        return tables.index_fits(self.run.stock.without_unused().indices, log_median, np.sqrt(variance))
