"""One run, from its model to its result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_observations
from threadpoolctl import threadpool_limits

from assess.checks.bounds import bound_checks, harvest_check
from assess.draws import pooled, thinned
from assess.errors import InputError, quoted
from assess.projection import projection_tables
from assess.results import tables
from assess.results.saved import Outcome, assemble, input_groups
from assess.samplers.flat import FlatModel
from assess.scenario import Run

from .fingerprint import sampler_free_fingerprint
from .methods import METHODS, Job, Sample
from .records import record

FIT_DRAWS = 500  # for the bands around the index fits


def _index_fits(run: Run, flat: FlatModel, sample: Sample) -> pd.DataFrame:
    index = flat.model["index"]
    log_median, variance, _ = index.owner.op.dist_params(index.owner)
    positions = sample.positions.reshape(-1, sample.positions.shape[-1])
    values = flat.function_of_parameters([log_median, variance])(
        positions[thinned(len(positions), FIT_DRAWS)]
    )
    used = run.stock.indices["used"].to_numpy()
    return tables.index_fits(
        run.stock.without_unused().indices, values[0][:, used], np.sqrt(values[1][:, used])
    )


def _tables(run: Run, flat: FlatModel, sample: Sample) -> dict[str, pd.DataFrame]:
    data, draws = run.stock.arrays(), pooled(sample.posterior)
    parameters = run.model.parameters(data, run.options)
    meanings = {name: parameter.meaning for name, parameter in parameters.items()}
    last_year = int(data.years[-1])
    return {
        "summary": tables.summary(sample.posterior, sample.diagnostics),
        "checks": tables.check_table(
            [
                *sample.checks,
                *bound_checks(run.priors, parameters, sample.posterior),
                harvest_check(sample.posterior),
            ]
        ),
        "status": tables.status(draws, last_year),
        "trajectories": tables.trajectories(draws, data.years),
        "fleet_catches": tables.fleet_catches(run.stock),
        "index_fits": _index_fits(run, flat, sample),
        "prior_summary": tables.prior_table(run.priors, list(run.written.priors), meanings),
        "prior_posterior": tables.prior_posterior(run.priors, draws),
        "marginals": tables.marginals(draws),
        "kobe_draws": tables.kobe_draws(draws),
        **projection_tables(run.dynamics, draws, last_year, data.catch[-1], run.projection, run.written.seed),
    }


# Threads gain nothing on matrices this small, and would change their rounding.
@threadpool_limits.wrap(limits=1)
def fit_run(
    run: Run, cores: int, progress: bool, model: pm.Model | None = None, additions: Sequence[str] = ()
) -> xr.DataTree:
    """Fit, check and project. `model` stands in for the run's own, and `additions` names what a user added to it."""
    if any(estimate.is_pending for estimate in run.stock.estimates.values()):
        raise InputError(
            "This run needs its bycatch scenario fitted first. Use run_scenario, or name a saved result."
        )
    model = model or run.model.build(run.stock.arrays(), run.priors, run.options, anchor_q=True)
    flat = FlatModel(model, is_own=not additions)
    if additions:
        notice = f"The model was extended with {quoted(additions)}, so the settings alone do not reproduce this result."
        run = replace(run, notices=[*run.notices, notice])

    def posterior(positions: np.ndarray) -> xr.Dataset:
        draws = flat.posterior(positions)
        return draws.sel(series=run.stock.series) if "series" in draws.dims else draws

    sample = METHODS[run.sampler.method](Job(flat, posterior, run.written.seed, cores, progress), run.sampler)
    groups = {
        "posterior": sample.posterior,
        "sample_stats": sample.statistics,
        **input_groups(run.stock.without_unused()),
    }
    if added := {name: values for name, values in find_observations(model).items() if name in additions}:
        groups["observed_data"] = groups["observed_data"].merge(flat.labelled(added))
    identity = {"fingerprint": ""} if additions else {"comparable": sampler_free_fingerprint(run)}
    return assemble(groups, Outcome(record(run, sample) | identity, _tables(run, flat, sample)))
