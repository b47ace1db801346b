"""What the fit of any population model goes on to: its tables, projections, checks and review."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.data_sufficiency import footing_checks, would_settle
from assess.checks.plausibility import advice_check, start_check
from assess.checks.prior_bounds import bound_checks
from assess.models.common.check import Findings, any_failed
from assess.models.common.draws import thinned
from assess.projection.advice import projector
from assess.projection.decision_tables import projection_tables
from assess.projection.forward import Projector
from assess.results.tables import (
    draw_tables,
    fleet_catches,
    index_fits,
    kobe_draws,
    marginals,
    prior_posterior,
    prior_table,
    production_curve,
    status_ess,
    trajectories,
)
from assess.review.track_record import is_of_its_kind, track_record, unlike
from assess.review.two_stories import stories

from .arviz_groups import arviz_groups
from .compiled_run import Fit
from .fingerprint import data_fingerprint, sampler_free_fingerprint
from .review import refits, review
from .user_models import Altered

FIT_DRAWS = 500  # for the bands around the index fits


def _index_fits(fit: Fit) -> pd.DataFrame:
    model, data = fit.model, fit.model.data
    some = np.ix_(thinned(len(fit.draws["K"]), FIT_DRAWS), data.used)
    log_median, variance = (values[some] for values in fit.predictions)
    fits, is_zero = (
        index_fits(fit.run.frames["indices"], log_median, np.sqrt(variance), model.noise),
        data.zeros[data.used],
    )
    fits.loc[is_zero, "log_residual"] = np.median(fit.residuals[:, data.used & data.zeros], axis=0)
    return fits.assign(
        timing=np.broadcast_to(model.timing, data.used.shape)[data.used],
        effort=data.is_of(data.effort)[data.used],
        is_zero=is_zero,
    )


def _tables(fit: Fit, project: Projector) -> dict[str, pd.DataFrame]:
    run, model, data, draws = fit.run, fit.model, fit.model.data, fit.draws
    return {
        "trajectories": trajectories(draws, data.years),
        "fleet_catches": fleet_catches(run.stock),
        "index_fits": _index_fits(fit),
        "prior_summary": prior_table(run.priors, run.assumed_priors, model.all_parameters()),
        "prior_posterior": prior_posterior(run.priors, draws),
        "marginals": marginals(draws),
        "kobe_draws": kobe_draws(draws),
        "production_curve": production_curve(model, draws),
        **draw_tables(run.priors, fit.sample.posterior, fit.sample.statistics),
        **projection_tables(project, int(data.years[-1]), data.catch[-1], status_ess(fit.summary)),
    }


def assess_stock(
    fit: Fit, own: Findings, altered: Altered | None, show: Callable[[Findings], None]
) -> tuple[Findings, dict[str, xr.Dataset]]:
    """The model's `own` findings with those that every stock gets, and the groups of its saved result.

    `show` is given what is known before any further fits begin.
    """
    run, model, draws = fit.run, fit.model, fit.draws
    project = projector(model, draws, run.projection, fit.seed, status_ess(fit.summary))
    tables, is_guessed = _tables(fit, project), "initial_depletion" not in run.written.priors
    is_sound, differences = not any_failed(fit.sample.checks), unlike(model, run.assumed_priors)
    if is_sound and not altered and is_of_its_kind(run.settings, differences):
        tables["track_record"] = track_record(model, draws)
    found = Findings(tables, bound_checks(run.priors, model.all_parameters(), fit.sample.posterior)) + own
    start = start_check(model, draws, is_guessed, np.random.default_rng([fit.seed, 4]))
    further = stories(run.priors, draws, status_ess(fit.summary), is_weighed=is_sound)
    further += review(fit, project, tables) if run.diagnostics.review else Findings()
    facts: dict[str, Any] = {"fingerprint": ""} if altered else {"comparable": sampler_free_fingerprint(run)}
    facts.update(data=data_fingerprint(run), measure=model.measure, has_loo="pointwise_loo" in further.tables)
    facts.update(has_unused_errors=run.stock.gives_errors and not model.uses_errors)
    facts.update(has_fishing_years=run.stock.has_fishing_years)
    facts.update(unlike_the_record=differences, would_settle=would_settle(model))
    if run.diagnostics.review:
        if run.diagnostics.peels:
            show(found + further + Findings(facts=facts))
        further += refits(fit, project.overfished_threshold, tables)
    checks = [*footing_checks(model, tables["trajectories"]), start, advice_check(tables | further.tables)]
    found += Findings(checks=checks, facts=facts) + further
    return found, arviz_groups(fit, altered.added if altered else ())
