"""Take a fitted stock through the review's diagnostics, first those that need no further fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Findings, any_failed
from assess.models.common.draws import pooled, scalars, thinned
from assess.models.common.presentation import advised
from assess.models.common.priors import single_parameters
from assess.models.common.stock_data import StockData, recent_catches
from assess.projection.advice import advised_tac
from assess.projection.forward import Projector
from assess.results.tables import trajectories
from assess.review import chains, prior_influence, residuals
from assess.review.prior_influence import prior_effects
from assess.review.profile import profile_table
from assess.review.residuals import process_tests
from assess.review.retrospective import Peel, forecast_skill, retrospective
from assess.review.series_influence import Without, series_influence, without_a_minor_series
from assess.samplers.common.prior_draws import ImproperPrior
from assess.samplers.common.progress import progress_bar
from assess.samplers.common.ridge import ridge

from .compiled_run import Fit
from .sampling.sample import Settled

PRIOR_DRAWS = 2000
POINTWISE_DRAWS = 2000


def _as_abundance(fits: pd.DataFrame, data: StockData) -> pd.DataFrame:
    """Effort runs against the indices, and the catch over it runs with them."""
    if not data.effort:
        return fits
    rates = fits["year"].map(pd.Series(data.catch, data.years)) / fits["index"]
    flipped = fits.assign(index=rates, log_residual=-fits["log_residual"].where(rates.notna()))
    return fits.mask(fits["effort"], flipped, axis=0)


def _of_the_indices(fit: Fit, fits: pd.DataFrame, rng: np.random.Generator) -> Findings:
    if fits.empty:
        return Findings()
    data, noise, (log_median, variance) = fit.model.data, fit.model.noise, fit.predictions
    residual, some = np.log(data.index) - log_median, thinned(len(variance), POINTWISE_DRAWS)
    standardised = (fit.residuals / np.sqrt(variance))[:, data.used]
    with np.errstate(all="ignore"):  # for the values that are not used
        log_likelihood = noise.log_likelihood(residual, variance, data.zeros)[:, data.used].sum(axis=1)
        held_out = fit.model.held_out(residual[some], variance[some])[:, data.used]
    return (
        residuals.residual_tests(fits)
        + residuals.predictive_checks(fits, standardised[some], noise, rng)
        + residuals.series_conflict(_as_abundance(fits, data))
        + prior_influence.power_scaling(fit.run.priors, fit.draws, log_likelihood)
        + residuals.pointwise_loo(fits, held_out)
    )


def prior_draws(fit: Fit, rng: np.random.Generator) -> Values:
    return pooled(fit.flat.posterior(fit.flat.prior.draw(PRIOR_DRAWS, rng)[None]))


def _of_the_priors(fit: Fit, rng: np.random.Generator) -> Findings:
    try:
        prior = prior_draws(fit, rng)
    except ImproperPrior:  # only in a model that a user has extended
        return prior_influence.prior_narrowing(fit.run.priors, fit.draws, {})
    return prior_influence.prior_tests(fit.model, fit.draws, prior, rng)


def review(fit: Fit, project: Projector, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """`tables` has the catches, the fits, the status and the advice."""
    priors, draws, data = fit.run.priors, fit.draws, fit.model.data
    rng, fits = np.random.default_rng([fit.seed, 3]), tables["index_fits"]
    found = (
        _of_the_indices(fit, fits, rng) + _of_the_priors(fit, rng) + prior_effects(priors, project, tables)
    )
    if (deviations := fit.model.deviations(draws)) is not None and data.has_indices:
        found += process_tests(deviations, draws, data.years, fit.model.first_noisy_year, rng)
    if "diverging" in fit.sample.statistics:  # the draws are Markov chains
        quantities = [*single_parameters(priors, draws), *prior_influence.STATUS]
        found += chains.chain_tests(scalars(fit.sample.posterior, quantities))
    return found


# The diagnostics that take further fits: the peels, each series left out, and the profile.

ESS = 200  # for a peel, or a fit without one series


def _peeled(fit: Fit, year: int) -> Fit | None:
    """A series that the peel leaves too short for the model is left out whole. None if even that will not do."""
    data = fit.model.data.until(year)
    for each in (data, replace(data, used=data.used & (data.counts >= 3)[data.series_of])):
        if each.used.sum() >= 3 and not (peel := fit.with_data(each)).model.objection():
            return peel
    return None


def peel_at(fit: Fit, year: int, similar: Settled | None = None) -> Peel | None:
    """The fit without the indices after `year`, and its forecasts. None if too little would be left."""
    if (peel := _peeled(fit, year)) is None:
        return None
    peel = peel.briefly(ESS, similar) if fit.run.sampler.method == "nuts" else peel
    data, (log_median, variance) = peel.model.data, peel.predictions
    is_foreseen = data.informed(fit.model.shared_q) & ~data.zeros  # a real zero has no value to predict
    predicted = np.where(is_foreseen, np.exp(np.median(log_median, axis=0)), np.nan)[fit.model.data.used]
    # With the year's own shock integrated out, even a precise index has a smooth predictive density.
    shock, shock_variance = peel.model.last_shock(peel.draws)
    forecasts = forecast_skill(
        fit.model.data,
        year,
        is_foreseen,
        log_median - shock,
        np.sqrt(variance + shock_variance),
        fit.model.noise,
    )
    return Peel(
        year, trajectories(peel.draws, data.years), predicted, not any_failed(peel.sample.checks), forecasts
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


def _fitted_without(fit: Fit, own: Tensor, tables: Mapping[str, pd.DataFrame]) -> Without:
    """By NUTS whatever the run's method, as that is the quickest to tell which side of a half a probability is."""
    refit = fit.with_data(replace(fit.model.data, used=fit.model.data.used & ~own))
    if refit.model.objection():
        return Without(None, "none")
    if any_failed((refit := refit.briefly(ESS, fit.sample.settled)).sample.checks):
        return Without(None, "none")
    return Without(refit.draws, "fitted", _tac_change(refit, tables))


def _without_each_series(
    fit: Fit, threshold: float, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Without]:
    data = fit.model.data
    errors = fit.residuals[:, data.used], fit.predictions[1][:, data.used]
    found, places = {}, np.flatnonzero(data.active)
    with progress_bar("Each series left out", len(places), fit.progress) as advance:
        for place in places:
            own = data.used & (data.series_of == place)
            minor = fit.model.has_free_q(data.series[place]) and without_a_minor_series(
                fit.draws, *errors, own[data.used], threshold
            )
            found[data.series[place]] = minor or _fitted_without(fit, own, tables)
            advance(1)
    return found


def _profile(fit: Fit) -> Findings:
    data = fit.model.data
    heights, points = ridge(fit.flat, fit.sample.points)
    peaks, (log_median, variance) = (
        pooled(fit.posterior(points[None]), fit.run.priors),
        fit.predictions_at(points),
    )
    with np.errstate(all="ignore"):  # for the values that are not used
        of_indices = fit.model.noise.log_likelihood(np.log(data.index) - log_median, variance, data.zeros)
    return Findings({"profile": profile_table(fit.model, peaks, heights, of_indices)})


def refits(fit: Fit, threshold: float, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """An unconverged run gets none."""
    asked, draws, data, found = fit.run.diagnostics, fit.draws, fit.model.data, Findings()
    if any_failed(fit.sample.checks):
        return found
    if asked.profile:
        found += _profile(fit)
    if asked.drop_each_series and sum(data.active) > 1:
        without, are_listed = (
            _without_each_series(fit, threshold, tables),
            bool(fit.run.stock.settings.series),
        )
        found += series_influence(draws, without, threshold, are_listed)
    if asked.peels and data.has_indices:
        found += retrospective(tables["trajectories"], tables["index_fits"], list(_peels(fit)), asked.peels)
    return found
