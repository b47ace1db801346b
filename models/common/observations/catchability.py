"""The catchability q of each index series.

Given the biomass, the likelihood of log q is a normal curve with a known centre and spread. Sampling the offset from
that centre, in spreads, removes the correlation between q and K. Under a flat prior on log q the offset is exactly
standard normal, which is the same as integrating q out.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import LOG_SQRT_2PI, Tensor, numbers, pm, pt
from ..interface import Parameter
from ..prior_variables import density_of_log, parameter
from ..priors import Prior
from .indices import Groups, Indices

FAR = 700.0  # stands for an infinite bound on the log scale. exp(FAR) is still a float
FLAT = Prior("flat_log")
OF_SERIES = ("q_offset", "shared_q", "shared_observation_variance")  # they serve only to sample the others


def catchability(indices: Indices, shared: Groups) -> Parameter:
    groups = indices.groups_in_use(shared)
    return Parameter("catchability of each series", FLAT, may_be_improper=True, groups=groups)


def sum_by_series(values: Tensor, indices: Indices) -> Tensor:
    return pt.zeros(len(indices.series))[indices.series_of].inc(values)


def weighted_fit(indices: Indices, log_ratio: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """Return the centre and spread of each log q's likelihood, given each log(index/abundance) and its variance."""
    weight = numbers(indices.used) / variance
    precision = sum_by_series(weight, indices) + numbers(indices.counts == 0)
    return sum_by_series(weight * log_ratio, indices) / precision, precision**-0.5


def even_fit(indices: Indices, log_ratio: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """Return the same as `weighted_fit`, for one variance in each series, with far less work."""
    counts = numbers(np.maximum(indices.counts, 1))
    return sum_by_series(numbers(indices.used) * log_ratio, indices) / counts, pt.sqrt(variance / counts)


def _within_bounds(priors: Sequence[Prior], x: Tensor, spread: Tensor) -> tuple[Tensor, Tensor]:
    """Return x mapped into the priors' log bounds, and the log derivative. Only values near a bound change."""
    with np.errstate(divide="ignore"):
        lower, upper = np.clip(np.log([[each.lower, each.upper] for each in priors]), -FAR, FAR).T
    clipped, log_derivative = x, pt.zeros_like(x)
    sides = [(sign, bound) for sign, bound in ((1, lower), (-1, upper)) if np.any(np.abs(bound) < FAR)]
    for sign, bound in sides:
        overshoot = pt.softplus(sign * (numbers(bound) - x) / spread)
        clipped = clipped + sign * spread * overshoot
        log_derivative = log_derivative - overshoot
    if len(sides) == 2:
        log_derivative = log_derivative + pt.log1mexp(numbers(lower - upper) / spread)
    return clipped, log_derivative


def log_catchability(
    prior: Prior | float | list[Prior | float],
    indices: Indices,
    fit: tuple[Tensor, Tensor],
    anchor: bool,
    name: str = "q",
    dim: str = "series",
) -> Tensor:
    """Add `q` to the model, given the centre and spread of its likelihood, and return its log.

    With `anchor`, or an improper prior, the free variable is the standard normal `q_offset`, and a
    potential makes up the difference from q's prior. The posterior is the same, but draws from the
    model's prior then have a q that suits the data, which is what SMC and importance sampling need.
    """
    each = prior if isinstance(prior, list) else [prior] * len(indices.series)
    is_free = np.array([isinstance(own, Prior) for own in each])
    priors = [own if isinstance(own, Prior) else FLAT for own in each]
    if not is_free.any() or (not anchor and all(own.is_proper for own in each if isinstance(own, Prior))):
        return pt.log(parameter(name, prior, indices.active, dim))
    best, spread = fit
    offset = pm.Normal("q_offset", dims=dim)
    centre, _ = _within_bounds(priors, best, spread)
    log_q, log_derivative = _within_bounds(priors, centre + spread * offset, spread)
    if isinstance(prior, Prior):
        density = density_of_log(prior, log_q)
    else:
        density = pt.stack([density_of_log(own, log_q[place]) for place, own in enumerate(priors)])
    is_fitted = numbers(is_free & indices.active)
    log_jacobian = log_derivative + pt.log(spread)
    correction = density + log_jacobian + 0.5 * offset**2 + LOG_SQRT_2PI
    potential = pm.Potential("q_density", is_fitted * correction, dims=dim)
    potential.tag.log_jacobian = is_fitted * log_jacobian  # which a profile leaves out
    if not is_free.all():
        fixed = [1.0 if isinstance(own, Prior) else own for own in each]
        log_q = numbers(is_free) * log_q + numbers(np.log(fixed))
    pm.Deterministic(name, pt.exp(log_q), dims=dim)
    return log_q
