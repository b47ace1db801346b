"""What the fit of any population model goes on to: its tables, projections, checks and review."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.data_sufficiency import sufficiency_checks, would_settle
from assess.checks.plausibility import advice_check
from assess.checks.prior_bounds import bound_checks
from assess.models.common.check import Findings, any_failed
from assess.models.common.interface import all_parameters
from assess.models.common.observations.indices import INDEX
from assess.models.common.population import index_likelihood
from assess.projection.advice import projector
from assess.projection.decision_tables import projection_tables
from assess.projection.forward import Projector
from assess.projection.short_term import short_term_tables
from assess.results.tables import (
    draw_tables,
    fleet_catches,
    kobe_draws,
    marginals,
    prior_posterior,
    prior_table,
    status_ess,
    trajectories,
)
from assess.review.bimodality import bimodality
from assess.review.track_record import is_of_its_kind, track_record, unlike

from .arviz_groups import arviz_groups
from .compiled_run import Fit
from .fingerprint import data_fingerprint, sampler_free_fingerprint
from .review import refits, review


def _fits(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return each set's table. That of the indices is there even if it is empty."""
    likelihoods = {INDEX: index_likelihood(fit.model), **fit.likelihoods}
    predicted = {INDEX: [np.empty((1, 0))] * 2, **fit.predicted}
    rng = np.random.default_rng([fit.seed, 9])
    return {f"{name}_fits": each.fits(predicted[name], rng) for name, each in likelihoods.items()}


def _tables(fit: Fit, project: Projector) -> dict[str, pd.DataFrame]:
    run, data, draws, sample = fit.run, fit.model.data, fit.draws, fit.sample
    return {
        "trajectories": trajectories(draws, data.years),
        "fleet_catches": fleet_catches(run.stock),
        **_fits(fit),
        "prior_summary": prior_table(run.priors, run.assumed_priors, all_parameters(fit.model)),
        "prior_posterior": prior_posterior(run.priors, draws),
        "marginals": marginals(draws),
        **draw_tables(run.priors, fit.variables.size, sample.posterior, sample.statistics),
        **projection_tables(project, int(data.years[-1]), data.catch[-1], status_ess(fit.summary)),
    }


def _facts(fit: Fit) -> dict[str, Any]:
    """Return what a stock's record holds."""
    run, model, points = fit.run, fit.model, fit.model.reference_points
    return {
        **({"fingerprint": ""} if fit.altered else {"comparable": sampler_free_fingerprint(run)}),
        "data": data_fingerprint(run),
        "series": [name for each in fit.likelihoods.values() for name in each.data.series_in_use],
        "measure": run.measure,
        "reference_points": points.basis if points else None,
        "has_unused_errors": run.stock.gives_errors and not index_likelihood(model).uses_errors,
        "has_fishing_years": run.stock.has_fishing_years,
        "unlike_the_record": unlike(model, run.assumed_priors),
        "would_settle": would_settle(model),
    }


def _of_the_status(fit: Fit, unlike_the_record: list[str]) -> Findings:
    """Return what only a stock with reference points has."""
    tables = {"kobe_draws": kobe_draws(fit.draws)}
    is_sound = not any_failed(fit.sample.checks)
    if is_sound and not fit.altered and is_of_its_kind(fit.run.settings, unlike_the_record):
        tables["track_record"] = track_record(fit.model, fit.draws)
    return Findings(tables) + bimodality(
        fit.run.priors, fit.draws, status_ess(fit.summary), is_weighed=is_sound
    )


def assess_stock(
    fit: Fit, own: Findings, show: Callable[[Findings], None]
) -> tuple[Findings, dict[str, xr.Dataset]]:
    """Return the model's `own` findings with those that every stock gets, and the groups of its saved result.

    `show` is given what is known before any further fits begin.
    """
    run, model = fit.run, fit.model
    project = projector(model, fit.draws, run.projection, fit.seed, status_ess(fit.summary))
    bounds = bound_checks(run.priors, all_parameters(model), fit.sample.posterior)
    found = Findings(_tables(fit, project), bounds, _facts(fit)) + own
    found += Findings(short_term_tables(project, found.tables))
    if model.reference_points:
        found += _of_the_status(fit, found.facts["unlike_the_record"])
    if run.diagnostics.review:
        found += review(fit, project, found.tables)
    found += Findings(facts={"has_loo": "pointwise_loo" in found.tables})
    if run.diagnostics.review:
        if run.diagnostics.peels:
            show(found)
        found += refits(fit, project.overfished_threshold, found.tables)
    checks = sufficiency_checks(model, found.tables["trajectories"])
    if model.reference_points:
        checks.append(advice_check(found.tables))
    return found + Findings(checks=checks), arviz_groups(fit)
