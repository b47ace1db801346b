"""Take a fitted stock through the review's diagnostics, refitting it where they need that."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.checks import any_failed
from assess.draws import pooled, scalars, thinned
from assess.models.arrays import Tensor, Values
from assess.models.population import process_deviations, simulate
from assess.models.priors import Prior
from assess.models.stock import StockData
from assess.projection.forward import Projector
from assess.review import chains, loo, priors, process, residuals
from assess.review.findings import Findings
from assess.review.forecasts import forecast_skill
from assess.review.prior_effects import prior_effects
from assess.review.retrospective import Peel, retrospective
from assess.review.series_influence import Without, series_influence, without_a_minor_series
from assess.samplers.prior import ImproperPrior
from assess.samplers.progress import progress_bar
from assess.scenario import Run
from assess.scenario.schema import NutsSettings

from .stock_fit import StockFit

PRIOR_DRAWS = 2000
POINTWISE_DRAWS = 2000
SHORT_CHAINS = {"chains": 4, "draws": 500, "tune": 300, "target_accept": 0.9, "retry": False}


def _peeled(fit: StockFit, year: int) -> StockData | None:
    """A series that the peel leaves too short for the model is left out whole. None if even that will not do."""
    data = fit.data.until(year)
    for each in (data, replace(data, used=data.used & (data.counts >= 3)[data.series_of])):
        if each.used.sum() >= 3 and not fit.run.options.objection(each, fit.run.priors):
            return each
    return None


def _fitted(peel: StockFit) -> tuple[StockFit, bool]:
    """And whether it is sound. Short chains nearly always do. If not, it gets all the care of the run itself."""
    sampler = peel.run.sampler
    if sampler.method == "nuts":
        short = replace(peel, run=replace(peel.run, sampler=sampler.model_copy(update=SHORT_CHAINS)))
        value = {check.name: check.value for check in short.sample.checks}
        is_close = value["R-hat"] <= 1.03 and value["Bulk ESS"] >= 200 and value["Divergences"] <= 0.02
        if is_close and "Missed mode" not in value:
            return short, True
    return peel, not any_failed(peel.sample.checks)


def peel_at(fit: StockFit, year: int) -> Peel | None:
    """The fit without the indices after `year`, and what it foresees. None if too little would be left."""
    if (data := _peeled(fit, year)) is None:
        return None
    peel, is_sound = _fitted(fit.with_data(data))
    options, (log_median, variance) = fit.run.options, peel.predictions
    is_foreseen = data.informed(options.series_groups.get("q_group", []))
    predicted = np.where(is_foreseen, np.exp(np.median(log_median, axis=0)), np.nan)[fit.data.used]
    # With the year's own shock integrated out, even a precise index has a smooth predictive density.
    shock, shock_variance = options.last_shock(data, peel.draws)
    forecasts = forecast_skill(
        fit.data, year, is_foreseen, log_median - shock, np.sqrt(variance + shock_variance)
    )
    return Peel(year, peel.trajectories, predicted, is_sound, forecasts)


def _peels(fit: StockFit) -> Iterator[Peel]:
    count = fit.run.diagnostics.peels
    with progress_bar("Peels", count, fit.progress) as advance:
        for year in fit.data.years[::-1][1 : count + 1]:
            if (peel := peel_at(fit, int(year))) is None:
                return
            yield peel
            advance(1)


def _fitted_without(fit: StockFit, own: Tensor) -> Without:
    """By NUTS whatever the run's method, as that is the quickest to tell which side of a half a probability is."""
    data = replace(fit.data, used=fit.data.used & ~own)
    if fit.run.options.objection(data, fit.run.priors):
        return Without(None, "none")
    run = fit.run if fit.run.sampler.method == "nuts" else replace(fit.run, sampler=NutsSettings())
    refit, is_sound = _fitted(replace(fit, run=run).with_data(data))
    return Without(refit.draws, "fitted") if is_sound else Without(None, "none")


def _has_free_q(run: Run) -> bool:
    """Otherwise a series' level says something of the stock's size, even if its trend says nothing."""
    q = run.priors.get("q", Prior("flat_log"))
    is_flat = isinstance(q, Prior) and (q.lower, q.upper) == (0, np.inf) and not q.is_proper
    return is_flat and not run.options.series_groups.get("q_group")


def _without_each_series(fit: StockFit, threshold: float) -> dict[str, Without]:
    data, (log_median, variance) = fit.data, fit.predictions
    errors = (np.log(data.index) - log_median)[:, data.used], variance[:, data.used]
    found, places = {}, np.flatnonzero(data.active)
    with progress_bar("Each series left out", len(places), fit.progress) as advance:
        for place in places:
            own = data.used & (data.series_of == place)
            minor = _has_free_q(fit.run) and without_a_minor_series(
                fit.draws, *errors, own[data.used], threshold
            )
            found[data.series[place]] = minor or _fitted_without(fit, own)
            advance(1)
    return found


def _of_the_indices(fit: StockFit, rng: np.random.Generator) -> Findings:
    data, fits, (log_median, variance) = fit.data, fit.index_fits, fit.predictions
    residual, some = np.log(data.index) - log_median, thinned(len(variance), POINTWISE_DRAWS)
    standardised = (residual / np.sqrt(variance))[:, data.used]
    log_likelihood = -0.5 * (standardised**2 + np.log(variance[:, data.used])).sum(axis=1)
    with np.errstate(all="ignore"):  # for the values that are not used
        held_out = fit.run.options.held_out(data, residual[some], variance[some])[:, data.used]
    return (
        residuals.residual_tests(fits)
        + residuals.predictive_checks(fits, standardised[some], rng)
        + residuals.series_conflict(fits)
        + priors.power_scaling(fit.run.priors, fit.draws, log_likelihood)
        + loo.pointwise_loo(fits, held_out)
    )


def _steady(fit: StockFit, draws: Values) -> Tensor:
    """B/K by draw and year, without process error."""
    if "process_sd" not in draws:
        return draws["depletion"]
    catch = np.where(np.isnan(fit.data.catch), np.reshape(draws.get("C0", 0.0), (-1, 1)), fit.data.catch)
    return simulate(
        fit.run.options.dynamics(), catch / draws["K"][:, None], draws, np.zeros(len(fit.data.years))
    )


def _of_the_priors(fit: StockFit, rng: np.random.Generator) -> Findings:
    try:
        prior = pooled(fit.flat.posterior(fit.flat.prior.draw(PRIOR_DRAWS, rng)[None]))
    except ImproperPrior:  # only in a model that a user has extended
        return priors.prior_narrowing(fit.run.priors, fit.draws, {})
    return priors.prior_tests(fit.run.priors, fit.draws, prior, fit.data.years, _steady(fit, prior))


def review(fit: StockFit, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """`tables` has the catches, the status and the advice."""
    run, draws, years = fit.run, fit.draws, fit.data.years
    rng = np.random.default_rng([run.written.seed, 3])
    found = _of_the_indices(fit, rng) + _of_the_priors(fit, rng)
    found += prior_effects(
        run.priors, Projector(run.options, draws, run.projection, run.written.seed), tables
    )
    if "process_sd" in draws:
        found += process.process_tests(process_deviations(run.options.dynamics(), draws), draws, years, rng)
    if "diverging" in fit.sample.statistics:  # the draws are Markov chains
        estimated = [
            name for name, prior in run.priors.items() if isinstance(prior, Prior) and draws[name].ndim == 1
        ]
        found += chains.chain_tests(scalars(fit.sample.posterior, [*estimated, *priors.STATUS]))
    if run.diagnostics.drop_each_series and sum(fit.data.active) > 1 and not any_failed(fit.sample.checks):
        threshold = tables["status"]["overfished_threshold"][0]
        found += series_influence(draws, _without_each_series(fit, threshold), threshold)
    if run.diagnostics.peels and not any_failed(fit.sample.checks):
        found += retrospective(fit.trajectories, fit.index_fits, list(_peels(fit)), run.diagnostics.peels)
    return found
