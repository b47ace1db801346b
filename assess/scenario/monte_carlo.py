"""The draws of a demography or analytic run. They take milliseconds, so a stock's prior can be had on loading."""

import numpy as np

from assess.models import analytic, demography
from assess.models.arrays import Values
from assess.models.priors import quantile

from .analysis import Analysis


def _demography(run: Analysis, p: Values, rng: np.random.Generator) -> Values:
    breeds = p["lifespan"] >= p["age_at_maturity"]
    p = {name: values[breeds] for name, values in p.items()}
    return {**demography.productivity(p, run.options), **p}


def _analytic(run: Analysis, p: Values, rng: np.random.Generator) -> Values:
    p = dict(p)
    if "life_table" in run.inputs:
        p |= analytic.from_life_table(run.inputs["life_table"].to_dict("list"), p)
    if "indices" in run.inputs:
        first, last = run.inputs["indices"].itertuples()
        spread = np.hypot(first.log_se, last.log_se)
        p["index_ratio"] = last.index / first.index * rng.lognormal(0, spread, run.sampler.draws)
    possible = (p["alpha"] > 1) & (np.maximum(1 - p["M"], run.options.least_threshold) > 0)
    p = {name: values[possible] for name, values in p.items()}
    return {**analytic.analytic_status(p, run.options), **p}


def monte_carlo_draws(run: Analysis) -> Values:
    """Without the draws that are impossible: a life that ends before it breeds, or a stock that has no surplus."""
    rng = np.random.default_rng(run.written.seed)
    inputs = {name: quantile(prior, rng.random(run.sampler.draws)) for name, prior in run.priors.items()}
    return {"demography": _demography, "analytic": _analytic}[run.kind](run, inputs, rng)
