"""Take a fitted stock through the review's diagnostics, as far as they need no further fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.models.common.arrays import Values
from assess.models.common.check import Findings
from assess.models.common.draws import pooled, scalars, thinned
from assess.models.common.priors import single_parameters
from assess.models.common.stock_data import StockData
from assess.projection.forward import Projector
from assess.review import chains, prior_influence, residuals
from assess.review.prior_effects import prior_effects
from assess.review.process_deviations import process_tests
from assess.samplers.prior_draws import ImproperPrior

from .fit import Fit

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
    standardised = (residual / np.sqrt(variance))[:, data.used]
    log_likelihood = noise.log_density(residual[:, data.used], variance[:, data.used]).sum(axis=1)
    with np.errstate(all="ignore"):  # for the values that are not used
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
