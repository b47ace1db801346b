"""Catchability, sampled relative to the value that the data and the current biomass suggest.

Given the biomass, the likelihood of log q is a normal curve with a known centre and spread. Sampling
the offset from that centre, in spreads, removes the correlation between q and K. Under a flat prior on
log q the offset is exactly standard normal, which is the same as integrating q out.
"""

import pymc as pm
import pytensor.tensor as pt

from .arrays import Tensor
from .prior_variables import LOG_SQRT_2PI, LogPrior, numbers, parameter
from .priors import Prior
from .stock import StockData


def sum_by_series(values: Tensor, data: StockData) -> Tensor:
    return pt.zeros(len(data.series))[data.series_of].inc(values)


def log_catchability(
    prior: Prior | float, data: StockData, log_ratio: Tensor, weight: Tensor, anchor: bool
) -> Tensor:
    """Add `q` to the model, given each observation's log(index/abundance) and precision.

    With `anchor`, or an improper prior, the free variable is the standard normal `q_offset`, and a
    potential makes up the difference from q's prior. The posterior is the same, but draws from the
    model's prior then have a q that suits the data, which is what SMC and importance sampling need.
    """
    if not isinstance(prior, Prior):
        return pt.log(parameter("q", prior, data.active))
    log_prior, active = LogPrior(prior, data.active), numbers(data.active)
    precision = sum_by_series(weight, data) + (1 - active)
    spread = precision**-0.5
    centre = log_prior.soft_clip(sum_by_series(weight * log_ratio, data) / precision, spread)
    if prior.is_proper and not anchor:
        return pt.log(log_prior.variable("q", centre, spread))
    offset = pm.Normal("q_offset", dims="series")
    unclipped = centre + spread * offset
    log_q = log_prior.soft_clip(unclipped, spread)
    density = log_prior.density(log_q) + log_prior.log_slope(unclipped, spread) + pt.log(spread)
    pm.Potential("q_density", active * (density + 0.5 * offset**2 + LOG_SQRT_2PI), dims="series")
    pm.Deterministic("q", pt.exp(log_q), dims="series")
    return log_q
