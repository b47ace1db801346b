"""One run of a stock, from its model to its result."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from pymc.backends.arviz import find_observations
from threadpoolctl import threadpool_limits

from assess.checks import Check, any_failed
from assess.checks.bounds import bound_checks
from assess.checks.common_sense import advice_check, start_check
from assess.errors import InputError
from assess.projection import projection_tables
from assess.quiet import quietly
from assess.results import tables
from assess.results.saved import Outcome, assemble, input_groups
from assess.review.findings import Findings
from assess.review.stories import stories
from assess.samplers.flat import FlatModel
from assess.scenario import Run

from .altered import Altered
from .ecosystem import arviz_groups
from .fingerprint import data_fingerprint, sampler_free_fingerprint
from .records import record
from .review import review
from .stock_fit import StockFit, flat_model


def _checks(fit: StockFit, found: Mapping[str, pd.DataFrame]) -> list[Check]:
    """Those that every fit gets, with the review or without."""
    run, data, draws = fit.run, fit.data, fit.draws
    is_guessed = "initial_depletion" not in run.written.priors
    return [
        *fit.sample.checks,
        *bound_checks(run.priors, run.model.parameters(data, run.options), fit.sample.posterior),
        *(Check.at_most(*concern, beyond="warn") for concern in run.options.concerns(data, draws)),
        start_check(run.options, data, draws, is_guessed, np.random.default_rng([run.written.seed, 4])),
        advice_check(found),
    ]


def _tables(fit: StockFit) -> dict[str, pd.DataFrame]:
    run, data, sample, draws = fit.run, fit.data, fit.sample, fit.draws
    meanings = {name: each.meaning for name, each in run.model.parameters(data, run.options).items()}
    summary = tables.summary(sample.posterior, sample.diagnostics)
    ess = tables.status_ess(summary)
    found = {
        "trajectories": fit.trajectories,
        "fleet_catches": tables.fleet_catches(run.stock),
        "index_fits": fit.index_fits,
        "prior_summary": tables.prior_table(run.priors, list(run.written.priors), meanings),
        "prior_posterior": tables.prior_posterior(run.priors, draws),
        "marginals": tables.marginals(draws),
        "kobe_draws": tables.kobe_draws(draws),
        **projection_tables(
            run.options, draws, int(data.years[-1]), data.catch[-1], run.projection, run.written.seed, ess
        ),
        **tables.at_age(run.options.at_age()),
    }
    findings = stories(run.priors, draws, ess, is_weighed=not any_failed(sample.checks))
    findings += review(fit, found) if run.diagnostics.review else Findings()
    found |= findings.tables
    return {
        "summary": summary,
        "checks": tables.check_table([*_checks(fit, found), *findings.checks]),
        **found,
    }


# Threads gain nothing on matrices this small, and would change their rounding.
@threadpool_limits.wrap(limits=1)
@quietly()
def fit_run(run: Run, cores: int, progress: bool, altered: Altered | None = None) -> xr.DataTree:
    """Fit, check and project. An `altered` model stands in for the run's own."""
    if run.stock.is_pending:
        raise InputError(
            "This run needs its bycatch scenario fitted first. Use run_scenario, or name a saved result."
        )
    data, additions = run.stock.arrays(), altered.added if altered else ()
    flat = FlatModel(altered.model, held=altered.held) if altered else flat_model(run, data)
    fit = StockFit(run, data, flat, cores, progress)
    groups = {
        "posterior": fit.sample.posterior,
        "sample_stats": fit.sample.statistics,
        **input_groups(run.stock.without_unused()),
    }
    groups |= arviz_groups(fit, groups["observed_data"]["observation"], additions)
    if added := {
        name: values for name, values in find_observations(fit.flat.model).items() if name in additions
    }:
        groups["observed_data"] = groups["observed_data"].merge(fit.flat.labelled(added))
    identity: dict[str, object] = (
        {"fingerprint": ""} if altered else {"comparable": sampler_free_fingerprint(run)}
    )
    found = _tables(fit)
    identity |= {
        "data": data_fingerprint(run),
        "measure": run.model.measure,
        "has_loo": "pointwise_loo" in found,
    }
    return assemble(groups, Outcome(record(run, fit.sample, flat.compiler.notices) | identity, found))
