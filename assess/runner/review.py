"""Take a fitted stock through the review's diagnostics, first those that need no further fit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from assess.models.common.arrays import Values, draw_count
from assess.models.common.check import Findings, any_failed
from assess.models.common.depletion import DepletionModel
from assess.models.common.draws import pooled, scalars, thinned
from assess.models.common.observations.base import Observations
from assess.models.common.presentation import advised
from assess.models.common.priors import single_parameters
from assess.models.common.stock_data import recent_catches
from assess.projection.advice import advised_tac
from assess.projection.forward import Projector
from assess.results.tables import trajectories
from assess.review import chains, prior_influence
from assess.review.loo import pointwise_loo
from assess.review.prior_influence import prior_effects
from assess.review.profile import profile_table
from assess.review.retrospective import Peel, retrospective
from assess.review.series_influence import Without, series_influence, to_first_order
from assess.samplers.common.prior_draws import ImproperPrior
from assess.samplers.common.profile import profile
from assess.samplers.common.progress import progress_bar

from .compiled_run import Fit
from .sampling.sample import Settled

PRIOR_DRAWS = 2000
POINTWISE_DRAWS = 2000


def _of_the_observations(fit: Fit, tables: Mapping[str, pd.DataFrame], rng: np.random.Generator) -> Findings:
    if not fit.likelihoods:
        return Findings()
    found = Findings()
    log_likelihood = 0.0
    rows = []
    held_out = []
    some = thinned(draw_count(fit.draws), POINTWISE_DRAWS)
    for name, likelihood in fit.likelihoods.items():
        used, predicted = likelihood.data.used, fit.predicted[name]
        found += likelihood.review(predicted, tables[f"{name}_fits"], rng)
        log_likelihood += likelihood.log_likelihood(predicted)[:, used].sum(axis=1)
        rows.append(likelihood.data.table())
        held_out.append(likelihood.held_out([each[some] for each in predicted])[:, used])
    if fit.model.reference_points:
        found += prior_influence.power_scaling(fit.run.priors, fit.draws, log_likelihood)
    return found + pointwise_loo(pd.concat(rows, ignore_index=True), np.hstack(held_out))


def prior_draws(fit: Fit, rng: np.random.Generator, count: int = PRIOR_DRAWS) -> Values:
    return pooled(fit.flat.posterior(fit.flat.prior.draw(count, rng)[None]))


def _of_the_priors(fit: Fit, rng: np.random.Generator) -> Findings:
    found = Findings()
    allowed: Values = {}
    with suppress(ImproperPrior):
        if isinstance(fit.model, DepletionModel):
            found, allowed = fit.model.prior_predictive(prior_draws(fit, rng), rng)
            if fit.likelihoods and not allowed and fit.model.weighing_priors:  # the weights left too few
                found, allowed = fit.model.prior_predictive(prior_draws(fit, rng, 10 * PRIOR_DRAWS), rng)
    if not fit.likelihoods:
        return found
    return found + prior_influence.prior_narrowing(fit.run.priors, fit.draws, allowed, fit.variables.size)


def review(fit: Fit, project: Projector, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """Return the diagnostics that need no further fit. `tables` has the catches, the fits and any advice."""
    priors, rng = fit.run.priors, np.random.default_rng([fit.seed, 3])
    found = _of_the_observations(fit, tables, rng) + _of_the_priors(fit, rng)
    if fit.model.reference_points:
        found += prior_effects(priors, project, tables)
    if "diverging" in fit.sample.statistics:  # the draws are Markov chains
        quantities = [
            *single_parameters(priors, fit.draws),
            *(q for q in prior_influence.STATUS if q in fit.draws),
        ]
        found += chains.chain_tests(scalars(fit.sample.posterior, quantities))
    return found


# The diagnostics that take further fits: the peels, each series left out, and the profile.

FEWEST_VALUES = 3  # that a peel may leave
ESS = 200  # for a peel, or a fit without one series


def _peeled(fit: Fit, year: int) -> Fit | None:
    """Return the fit to the data up to `year`, without any series that is then too short, or None if it cannot be."""
    data = fit.model.data.until(year)
    for each in (data, data.masked(lambda own: (own.counts >= FEWEST_VALUES)[own.series_of])):
        count = sum(own.used.sum() for own in each.observations.values())
        if count >= FEWEST_VALUES and (peel := fit.with_data(each)).is_valid:
            return peel
    return None


def peel_at(fit: Fit, year: int, similar: Settled | None = None) -> Peel | None:
    """Return the fit without the observations after `year`, and its forecasts. None if too little would be left."""
    if (peel := _peeled(fit, year)) is None:
        return None
    peel = peel.briefly(ESS, similar) if fit.variables.states or fit.run.sampler.method == "nuts" else peel
    forecasts = {
        name: forecast
        for name, likelihood in fit.likelihoods.items()
        if (forecast := likelihood.forecast(peel.likelihoods[name], peel.predicted[name], peel.draws, year))
    }
    return Peel(
        year, trajectories(peel.draws, fit.model.data.years), not any_failed(peel.sample.checks), forecasts
    )


def _peels(fit: Fit) -> Iterator[Peel]:
    count = fit.run.diagnostics.peels
    with progress_bar("Peels", count, fit.progress) as advance:
        for year in fit.model.data.years[::-1][1 : count + 1]:
            if (peel := peel_at(fit, int(year), fit.sample.settled)) is None:
                return
            yield peel
            advance(1)


def _tac_change(refit: Fit, tables: Mapping[str, pd.DataFrame]) -> float:
    before = np.nan_to_num(advised(tables["advice"])["largest_tac"])
    after = advised_tac(Projector(refit.model, refit.draws, refit.run.projection, refit.seed), np.inf)[0]
    return (after - before) / (max(before, recent_catches(tables["fleet_catches"]).mean()) or np.inf)


def _fitted_without(
    fit: Fit, left_out: Observations, series: str, tables: Mapping[str, pd.DataFrame]
) -> Without:
    """Fit the stock without a series, by short chains, which are the quickest to tell which side of a half it is on."""
    refit = fit.with_data(fit.model.data.masked(lambda own: ~own.is_of([series] if own is left_out else [])))
    if not refit.is_valid:
        return Without(None, "none")
    if any_failed((refit := refit.briefly(ESS, fit.sample.settled)).sample.checks):
        return Without(None, "none")
    return Without(refit.draws, "fitted", _tac_change(refit, tables))


def _series_in_use(fit: Fit) -> list[tuple[Any, str]]:
    """Return each series, with the likelihood of its set."""
    return [(each, series) for each in fit.likelihoods.values() for series in each.data.surveys_in_use]


def _without_each_series(
    fit: Fit, threshold: float, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Without]:
    found = {}
    every = _series_in_use(fit)
    rng = np.random.default_rng([fit.seed, 11])
    with progress_bar("Each series left out", len(every), fit.progress) as advance:
        for likelihood, series in every:
            data = likelihood.data
            misfit = likelihood.without_minor_series(fit.predicted[data.name], data.series.index(series), rng)
            minor = None if misfit is None else to_first_order(fit.draws, misfit, threshold)
            found[series] = minor or _fitted_without(fit, data, series, tables)
            advance(1)
    return found


def _profile(fit: Fit) -> Findings:
    log_densities, points = profile(fit.flat, fit.sample.points)
    modes = pooled(fit.posterior(points[None]), fit.run.priors)
    predicted = fit.predicted_at(points)
    log_likelihoods = {name: each.log_likelihood(predicted[name]) for name, each in fit.likelihoods.items()}
    return Findings({"profile": profile_table(fit.model, modes, log_densities, log_likelihoods)})


def _retrospective(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> Findings:
    peels = list(_peels(fit))
    last_observed = max(each.data.years[each.data.used].max(initial=0) for each in fit.likelihoods.values())
    found = retrospective(tables["trajectories"], last_observed, peels, fit.run.diagnostics.peels)
    for name, likelihood in fit.likelihoods.items() if "retrospective" in found.tables else ():
        forecasts = [peel.forecasts[name] for peel in peels if name in peel.forecasts]
        found += likelihood.hindcast(tables[f"{name}_fits"], forecasts)
    return found


def refits(fit: Fit, threshold: float, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """Return the diagnostics that take further fits. An unconverged run gets none."""
    asked, found = fit.run.diagnostics, Findings()
    if any_failed(fit.sample.checks):
        return found
    if asked.profile:
        found += _profile(fit)
    if asked.drop_each_series and len(_series_in_use(fit)) > 1:
        without = _without_each_series(fit, threshold, tables)
        found += series_influence(
            fit.draws,
            without,
            threshold,
            are_listed=bool(fit.run.stock.settings.series or fit.run.stock.at_age),
        )
    if asked.peels and fit.likelihoods:
        found += _retrospective(fit, tables)
    return found
