"""A run's model under way: compiled once, and sampled when asked. PyMC is imported only if the model needs it."""

from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.convergence import BRIEF, DECISIVE, FULL, Health
from assess.errors import InputError
from assess.models.common.arrays import Tensor, Values
from assess.models.common.draws import pooled
from assess.models.common.interface import Yearly
from assess.models.common.stock_data import StockData
from assess.results.tables import summary_table
from assess.scenario.run import Run
from assess.scenario.schema import NutsSettings

from .sampling.sample import Sample, Settled, equal_ess

if TYPE_CHECKING:
    from assess.samplers.common.flat import FlatModel

    from .sampling.job import Job

SHORT_CHAINS = NutsSettings(draws=600, tune=120, target_accept=0.93)


@dataclass(frozen=True)
class Fit:
    run: Run
    model: Any  # the run's `Model`, or the same with some of its data left out
    cores: int
    progress: bool
    given_flat: "FlatModel | None" = None  # in place of the one that the model would build
    similar: Settled | None = None  # the chains of a fit to much the same data, to start from
    standard: Health = FULL  # a laxer one, if only a few medians or probabilities are wanted of it

    @cached_property
    def flat(self) -> "FlatModel":
        from assess.samplers.common.flat import FlatModel
        from assess.samplers.common.given_density import GivenModel

        if density := self.model.density:
            return GivenModel(density)
        return self.given_flat or FlatModel(self.model.build(for_sampling=True), is_own=True)

    @cached_property
    def job(self) -> "Job":
        from .sampling.job import Job

        model, standard = self.model, self.standard
        unchecked = model.redundant if standard == FULL else set(self.flat.model.named_vars) - set(DECISIVE)
        running = self.flat, self.posterior, self.seed, self.cores, self.progress
        return Job(*running, model.internal, unchecked, model.skewed, self.similar, standard, model.ghosts)

    @cached_property
    def sample(self) -> Sample:
        if not self.model.has_likelihood:
            return self._drawn()
        from .sampling.methods import METHODS

        return METHODS[self.run.sampler.method](self.job, self.run.sampler)

    def _drawn(self) -> Sample:
        start = perf_counter()
        draws, checks = self.model.draw(self.run.sampler.draws, self.seed)
        posterior = xr.Dataset({name: (("chain", "draw"), values[None]) for name, values in draws.items()})
        if not (count := posterior.sizes["draw"]):
            raise InputError(f"No draw is possible. {checks[0].remedy}")
        posterior, seconds = posterior.assign_coords(chain=[0], draw=np.arange(count)), perf_counter() - start
        return Sample(np.empty(0), posterior, xr.Dataset(), equal_ess(posterior, count), checks, seconds)

    def posterior(self, positions: Tensor) -> xr.Dataset:
        """With the derived quantities, and without the parameters of series that have no data."""
        draws, shape = self.flat.posterior(positions), positions.shape[:2]
        for name, values in self.model.derived(pooled(draws), self.seed).items():
            if isinstance(values, Yearly):
                draws[name] = ("chain", "draw", "year"), values.draws.reshape(*shape, -1)
                draws = draws.assign_coords(year=list(values.years))
            else:
                draws[name] = ("chain", "draw"), values.reshape(shape)
        in_use = self.model.in_use().items()
        return draws.isel({dim: np.flatnonzero(active) for dim, active in in_use if dim in draws.dims})

    @cached_property
    def draws(self) -> Values:
        return pooled(self.sample.posterior, self.run.priors)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summary_table(self.sample.posterior, self.sample.diagnostics, self.model)

    @cached_property
    def predictions(self) -> list[Tensor]:
        """The log median and the log variance of every index value, used or not, by draw."""
        return self.predictions_at(self.sample.points)

    @cached_property
    def residuals(self) -> Tensor:
        """Of every log index, by draw. That of a real zero is drawn from the errors that lie below its limit."""
        data, (log_median, variance) = self.model.data, self.predictions
        found, sd = np.log(data.index) - log_median, np.sqrt(variance[:, data.zeros])
        levels = np.random.default_rng([self.seed, 9]).random(sd.shape)
        found[:, data.zeros] = sd * self.model.noise.below(found[:, data.zeros] / sd, levels)
        return found

    def predictions_at(self, points: Tensor) -> list[Tensor]:
        if not self.model.data.has_indices:
            return [np.empty((len(points), 0))] * 2
        index = self.flat.model["index"]
        log_median, variance, _ = index.owner.op.dist_params(index.owner)
        return self.flat.function_of_parameters([log_median, variance])(points)

    @property
    def seed(self) -> int:
        return self.run.written.seed

    def series_name(self, name: str) -> str:
        name = name if self.run.name == "base" else f"{name} {self.run.name}"
        return f"{name} (simulated)" if self.run.written.simulated else name

    def with_data(self, data: StockData) -> "Fit":
        """Data that differ only in their mask give the same tape, and so reuse its machine code."""
        return Fit(self.run, replace(self.model, data=data), self.cores, progress=False)

    def briefly(self, ess: int, similar: Settled | None = None) -> "Fit":
        """By short chains of NUTS, for a peel, a fit without one series, or one inside a closed loop."""
        run = replace(self.run, sampler=SHORT_CHAINS.model_copy(update={"ess": ess}))
        return replace(self, run=run, similar=similar, standard=BRIEF._replace(ess=ess))
