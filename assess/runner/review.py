"""Take a fitted stock through the review's diagnostics, refitting it where they need that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from assess.checks import any_failed
from assess.draws import pooled, scalars, thinned
from assess.models.population import process_deviations
from assess.models.priors import Prior
from assess.models.stock import StockData
from assess.review import chains, loo, priors, process, residuals
from assess.review.findings import Findings
from assess.review.retrospective import Peel, retrospective
from assess.samplers.prior import ImproperPrior
from assess.samplers.progress import progress_bar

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
    """And whether it is sound. Only medians are taken, for which short chains nearly always do."""
    sampler = peel.run.sampler
    if sampler.method == "nuts":
        short = replace(peel, run=replace(peel.run, sampler=sampler.model_copy(update=SHORT_CHAINS)))
        value = {check.name: check.value for check in short.sample.checks}
        if value["R-hat"] <= 1.03 and value["Bulk ESS"] >= 200 and value["Divergences"] <= 0.02:
            return short, True
    return peel, not any_failed(peel.sample.checks)


def _peels(fit: StockFit) -> Iterator[Peel]:
    count = fit.run.diagnostics.peels
    with progress_bar("Peels", count, fit.progress) as advance:
        for year in fit.data.years[::-1][1 : count + 1]:
            if (data := _peeled(fit, year)) is None:
                return
            peel, is_sound = _fitted(fit.with_data(data))
            median = np.exp(np.median(peel.predictions[0], axis=0))
            predicted = np.where(
                data.informed(fit.run.options.series_groups.get("q_group", [])), median, np.nan
            )[fit.data.used]
            yield Peel(int(year), peel.trajectories, predicted, is_sound)
            advance(1)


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


def _of_the_priors(fit: StockFit, rng: np.random.Generator) -> Findings:
    try:
        prior = pooled(fit.flat.posterior(fit.flat.prior.draw(PRIOR_DRAWS, rng)[None]))
    except ImproperPrior:  # only in a model that a user has extended
        return priors.prior_narrowing(fit.run.priors, fit.draws, {})
    return priors.prior_tests(fit.run.priors, fit.draws, prior, fit.data.years)


def review(fit: StockFit) -> Findings:
    run, draws, years = fit.run, fit.draws, fit.data.years
    rng = np.random.default_rng([run.written.seed, 3])
    found = _of_the_indices(fit, rng) + _of_the_priors(fit, rng)
    if "process_sd" in draws:
        found += process.process_tests(process_deviations(run.options.dynamics(), draws), draws, years, rng)
    if run.sampler.method == "nuts":
        estimated = [
            name for name, prior in run.priors.items() if isinstance(prior, Prior) and draws[name].ndim == 1
        ]
        found += chains.chain_tests(scalars(fit.sample.posterior, [*estimated, *priors.STATUS]))
    if run.diagnostics.peels and not any_failed(fit.sample.checks):
        found += retrospective(fit.trajectories, fit.index_fits, list(_peels(fit)), run.diagnostics.peels)
    return found
