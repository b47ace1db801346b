"""One run, from its model to its result."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from assess.checks.bounds import bound_checks
from assess.draws import pooled, thinned
from assess.projection import projection_tables
from assess.results import tables
from assess.results.saved import Outcome, assemble, input_groups, library_versions
from assess.samplers.flat import FlatModel
from assess.scenario import Run

from .fingerprint import fingerprint
from .methods import METHODS, Job, Sample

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
            [*sample.checks, *bound_checks(run.priors, parameters, sample.posterior)]
        ),
        "status": tables.status(draws, last_year),
        "trajectories": tables.trajectories(draws, data.years),
        "fleet_catches": tables.fleet_catches(run.stock),
        "index_fits": _index_fits(run, flat, sample),
        "prior_summary": tables.prior_table(run.priors, list(run.written.priors), meanings),
        "prior_posterior": tables.prior_posterior(run.priors, draws),
        "kobe_draws": tables.kobe_draws(draws),
        **projection_tables(run.dynamics, draws, last_year, data.catch[-1], run.projection, run.written.seed),
    }


def _record(run: Run, sample: Sample) -> dict[str, Any]:
    return {
        "name": run.name,
        "fingerprint": fingerprint(run),
        "settings": run.settings,
        "model_title": run.model.title,
        "sampler_title": run.sampler.title,
        "changes": list(run.changes),
        "notices": list(run.notices),
        "assumptions": list(run.assumptions),
        "checksums": dict(run.stock.checksums),
        "versions": library_versions(),
        "sampling_seconds": sample.seconds,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def fit_run(run: Run, cores: int, progress: bool, model: pm.Model | None = None) -> xr.DataTree:
    """Fit, check and project. `model` stands in for the run's own when a user has extended it."""
    flat = FlatModel(model or run.model.build(run.stock.arrays(), run.priors, run.options, anchor_q=True))

    def posterior(positions: np.ndarray) -> xr.Dataset:
        draws = flat.posterior(positions)
        return draws.sel(series=run.stock.series) if "series" in draws.dims else draws

    sample = METHODS[run.sampler.method](Job(flat, posterior, run.written.seed, cores, progress), run.sampler)
    groups = {
        "posterior": sample.posterior,
        "sample_stats": sample.statistics,
        **input_groups(run.stock.without_unused()),
    }
    return assemble(groups, Outcome(_record(run, sample), _tables(run, flat, sample)))
