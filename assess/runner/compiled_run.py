"""A run's model under way: compiled once, and sampled when asked. PyMC is imported only if the model needs it."""

from collections.abc import Mapping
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
from assess.models.common.interface import ModelError, Sampling, Yearly
from assess.models.common.observations.base import Predicted
from assess.models.common.stock_data import StockData
from assess.results.tables import summary_table
from assess.scenario.run import Run
from assess.scenario.schema import LaplaceSettings, MarginalSettings, NutsSettings, SamplerSettings

from .sampling.sample import Sample, Settled, equal_ess

if TYPE_CHECKING:
    from assess.samplers.common.flat import FlatModel

    from .sampling.job import Job
    from .user_models import Altered

SHORT_CHAINS = NutsSettings(draws=600, tune=120, target_accept=0.93)


@dataclass(frozen=True)
class Fit:
    run: Run
    model: Any  # the run's `Model`, or the same with some of its data left out
    cores: int
    progress: bool
    altered: "Altered | None" = None  # a user's PyMC model, in place of the one that the model would build
    similar: Settled | None = None  # the chains of a fit to much the same data, to start from
    standard: Health = FULL  # a laxer one, if only a few medians or probabilities are wanted of it

    @property
    def likelihoods(self) -> Mapping[str, Any]:
        return self.model.likelihoods if self.run.has_stock else {}

    @cached_property
    def variables(self) -> Sampling:
        return self.model.sampling

    @cached_property
    def flat(self) -> "FlatModel":
        from assess.samplers.common.flat import FlatModel

        masks = {name: each.data.used for name, each in self.likelihoods.items()}
        hidden = [name for each in self.likelihoods.values() for name in each.predictor_names]
        hidden += self.variables.states.names if self.variables.states else ()
        if self.altered:
            model, held = self.altered.for_data(self.model.data)
            return FlatModel(model, masks=masks, hidden=hidden, held=held)
        flat = FlatModel(self.model.build(for_sampling=True), is_own=True, masks=masks, hidden=hidden)
        if self.variables.states:  # JAX is slow at the many small steps of such a model
            flat.compiler.most_unrolled *= 4
        return flat

    @cached_property
    def job(self) -> "Job":
        from .sampling.job import Job

        variables = self.variables
        if self.standard != FULL:
            variables = replace(variables, redundant=set(self.flat.model.named_vars) - set(DECISIVE))
        running = self.seed, self.cores, self.progress
        return Job(self.flat, self.posterior, *running, variables, self.similar, self.standard)

    @cached_property
    def sample(self) -> Sample:
        if not self.run.has_likelihood:
            return self._drawn()
        from .sampling.methods import METHODS

        return METHODS[self.run.sampler.method](self.job, self.run.sampler)

    def _drawn(self) -> Sample:
        start = perf_counter()
        draws, checks = self.model.draw(self.run.sampler.draws, self.seed)
        posterior = xr.Dataset({name: (("chain", "draw"), values[None]) for name, values in draws.items()})
        if not (count := posterior.sizes["draw"]):
            raise InputError(f"No draw is possible. {checks[0].message}")
        posterior = posterior.assign_coords(chain=[0], draw=np.arange(count))
        seconds = perf_counter() - start
        return Sample(np.empty(0), posterior, xr.Dataset(), equal_ess(posterior, count), checks, seconds)

    def posterior(self, positions: Tensor) -> xr.Dataset:
        """Return the draws with the derived quantities, and without the parameters of series that have no data."""
        draws = self.flat.posterior(positions)
        shape = positions.shape[:2]
        for name, values in self.model.derived(pooled(draws), self.seed).items():
            if isinstance(values, Yearly):
                draws[name] = ("chain", "draw", "year"), values.draws.reshape(*shape, -1)
                draws = draws.assign_coords(year=list(values.years))
            else:
                draws[name] = ("chain", "draw"), values.reshape(shape)
        in_use = [pair for each in self.likelihoods.values() for pair in each.in_use().items()]
        return draws.isel({dim: np.flatnonzero(active) for dim, active in in_use if dim in draws.dims})

    @cached_property
    def draws(self) -> Values:
        return pooled(self.sample.posterior, self.run.priors)

    @cached_property
    def summary(self) -> pd.DataFrame:
        sample = self.sample
        mode = None if sample.mode is None else self.posterior(sample.mode[None, None])
        return summary_table(sample.posterior, sample.diagnostics, self.variables, mode)

    @cached_property
    def predicted(self) -> dict[str, Predicted]:
        """The predictors of each set's observations, used or not, by draw."""
        return self.predicted_at(self.sample.points)

    def predicted_at(self, points: Tensor) -> dict[str, Predicted]:
        names = [name for each in self.likelihoods.values() for name in each.predictor_names]
        if not names:
            return {}
        values = iter(self.flat.function_of_parameters([self.flat.model[name] for name in names])(points))
        return {name: [next(values) for _ in each.predictors] for name, each in self.likelihoods.items()}

    @property
    def is_reviewed(self) -> bool:
        return self.run.diagnostics.review

    @property
    def seed(self) -> int:
        return self.run.written.seed

    def series_name(self, name: str) -> str:
        name = name if self.run.name == "base" else f"{name} {self.run.name}"
        return f"{name} (simulated)" if self.run.written.simulated else name

    def with_data(self, data: StockData) -> "Fit":
        """Return the fit to other data.

        Data that differ only in their mask give the same tape, and so reuse its machine code.
        """
        return Fit(self.run, replace(self.model, data=data), self.cores, False, self.altered)

    @property
    def is_valid(self) -> bool:
        """Whether the model can take its data, some of which may have been left out."""
        try:
            (self.altered.run.model_of(self.model.data) if self.altered else self.model).validate()
        except ModelError:
            return False
        return True

    def briefly(self, ess: int, similar: Settled | None = None) -> "Fit":
        """Return the same fit by short chains, for a peel, a fit without one series, or one inside a closed loop.

        A model whose states can be integrated out is fitted so, and keeps to its mode if that was asked for.
        """
        if not self.variables.states:
            sampler: SamplerSettings = SHORT_CHAINS.model_copy(update={"ess": ess})
        elif self.run.sampler.method == "laplace":
            sampler = LaplaceSettings(draws=5 * ess)
        else:
            sampler = MarginalSettings(ess=ess, tune=20)
        run = replace(self.run, sampler=sampler)
        return replace(self, run=run, similar=similar, standard=BRIEF._replace(ess=ess))
