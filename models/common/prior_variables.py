"""A scenario's priors as PyMC variables."""

import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .arrays import Tensor, distributions, numbers, pm, pt, transforms
from .priors import PARAMETERS, Prior, inverse_gamma

PLACE = re.compile(r".+_\d+_")  # the name of one place of a vector, where the places have their own priors
BEND = 1.2  # of a flat prior's scale. With less, NUTS is slower where the posterior lies against a bound
CENTRAL = [0.16, 0.5, 0.84]  # the quantiles that span one SD on each side of a normal's mean


def _family(priors: Sequence[Prior]) -> tuple[Any, dict[str, Tensor]]:
    """Return PyMC's distribution and its arguments, before any truncation. The priors differ only in their numbers."""
    prior = priors[0]
    if not prior.params:
        family = pm.Uniform if prior.is_flat else distributions.LogUniform
        return family, {"lower": numbers(prior.lower), "upper": numbers(prior.upper)}
    columns = np.array([[each.params[key] for each in priors] for key in PARAMETERS[prior.dist]])
    first, second = columns if len(priors) > 1 else columns[:, 0]
    if prior.dist == "lognormal":
        return pm.LogNormal, {"mu": numbers(np.log(first)), "sigma": numbers(second)}
    if prior.dist == "normal":
        return pm.Normal, {"mu": numbers(first), "sigma": numbers(second)}
    family = {"gamma": pm.Gamma, "inverse_gamma": pm.InverseGamma, "beta": pm.Beta}[prior.dist]
    return family, {"alpha": numbers(first), "beta": numbers(second)}


def _is_truncated(prior: Prior) -> bool:
    support = (0, 1 if prior.dist == "beta" else np.inf)
    return prior.dist == "normal" or (bool(prior.params) and (prior.lower, prior.upper) != support)


def _is_vague_gamma(prior: Prior) -> bool:
    return prior.dist in ("gamma", "inverse_gamma") and np.ptp(np.log(prior.quantile(CENTRAL))) > 20


def _needs_data(prior: Prior) -> bool:
    return _is_vague_gamma(prior) and not _is_truncated(prior)


def log_position(prior: Prior) -> tuple[float, float]:
    """Return a typical value of the parameter's log, and its spread."""
    if _is_vague_gamma(prior):  # its median is absurd, but its mode on the log scale is not
        a, b = prior.kernel_numbers
        return np.log(np.clip(a / b if a > 0 else -b / a, prior.lower, prior.upper)), 1.0
    low, centre, high = np.log(prior.quantile(CENTRAL))
    return centre, (high - low) / 2


def _is_bounded_in_logs(prior: Prior) -> bool:
    return 0 < prior.lower < prior.upper < np.inf and not prior.is_flat


def _unbounded_position(prior: Prior) -> tuple[float, float]:
    """Return a typical value and its spread, on the unbounded scale."""
    values, lower, upper = prior.quantile(CENTRAL), prior.lower, prior.upper
    if _is_vague_gamma(prior):
        values = np.exp(log_position(prior)[0] + np.array([-1, 0, 1]))
        values = lower + 1 / (1 / values + 1 / (upper - lower))  # strictly within the bounds
    if _is_bounded_in_logs(prior):
        values, lower, upper = np.log(values), np.log(lower), np.log(upper)
    logs = np.log(values - lower)
    low, centre, high = logs - np.log(upper - values) if upper < np.inf else logs
    return centre, (high - low) / 2


def _unbounding(prior: Prior) -> list[Any]:
    """Return PyMC's transforms from the prior's support to the real line."""
    if _is_bounded_in_logs(prior):
        logs = numbers(np.log(prior.lower)), numbers(np.log(prior.upper))
        return [transforms.LogTransform(), transforms.IntervalTransform(lambda *_: logs)]
    if prior.lower > 0 or prior.upper < np.inf:
        bounds = numbers(prior.lower), numbers(prior.upper) if prior.upper < np.inf else None
        return [transforms.IntervalTransform(lambda *_: bounds)]
    return [transforms.LogTransform()]


def _scaling(factor: Any) -> Any:
    scale = numbers(factor)
    return transforms.ScaleTransform(lambda *_: scale)


def _standardising(priors: Sequence[Prior], near: Tensor = None) -> Any:
    """Return a chain of PyMC's transforms, under which the prior is about standard normal, or `near` is zero."""
    positions = np.transpose([_unbounded_position(each) for each in priors])
    centre, spread = positions if len(priors) > 1 else positions[:, 0]
    if near is not None and (priors[0].lower, priors[0].upper) == (0, np.inf):
        centre, spread = np.log(near), np.minimum(spread, 2)
    shift = numbers(-centre)
    steps = [*_unbounding(priors[0]), transforms.LocTransform(lambda *_: shift)]
    if priors[0].params:
        steps.append(_scaling(1 / spread))
    else:  # a flat prior's tails are then exponential, and this draws them in
        steps += [_scaling(np.sinh(BEND) / spread), transforms.ArcsinhTransform(), _scaling(1 / BEND)]
    transform = transforms.ChainedTransform(steps)
    transform.is_standard = True  # the samplers start at zero
    return transform


def _add(name: str, priors: Sequence[Prior], dim: str | None = None, near: Tensor = None) -> Tensor:
    prior = priors[0]
    distinct = priors if any(map(_needs_data, priors)) else [prior]
    family, arguments = _family(distinct)
    settings = {"dims": dim, "default_transform": _standardising(distinct, near)}
    if _is_truncated(prior):
        upper = numbers(prior.upper) if prior.upper < np.inf else None
        variable = pm.Truncated(name, family.dist(**arguments), numbers(prior.lower), upper, **settings)
    else:
        variable = family(name, **arguments, **settings)
    variable.tag.priors = priors  # whose quantiles give draws at once, however little a truncation leaves
    return variable


def _for_places(prior: Prior, active: Sequence[bool]) -> list[Prior]:
    """Return the prior of each place. A vague gamma cannot be sampled without data, so a mild one stands in."""
    if not _needs_data(prior):
        return [prior] * len(active)
    mild = (
        inverse_gamma(10, 10) if prior.dist == "inverse_gamma" else Prior("gamma", {"shape": 10, "rate": 10})
    )
    return [prior if has_data else mild for has_data in active]


def parameter(
    name: str,
    prior: Prior | float | list[Prior | float],
    active: Sequence[bool] | None = None,
    dim: str = "series",
    near: Tensor = None,
) -> Tensor:
    """Add a parameter to the model in context, and return it.

    Parameters
    ----------
    name
        The variable's name.
    prior
        A distribution, or a number that fixes the parameter. A list has one for each place along `dim`.
    active
        For a vector along `dim`, whether each place has any data. Without it the parameter is a scalar.
    near
        For such a vector with a very wide prior, rough values to start from.
    """
    if isinstance(prior, Prior):
        return _add(name, [prior]) if active is None else _add(name, _for_places(prior, active), dim, near)
    if active is None:
        return pm.Deterministic(name, numbers(cast(float, prior)))
    each = prior if isinstance(prior, list) else [prior] * len(active)
    places = [
        _add(f"{name}_{place}_", _for_places(own, [has_data])) if isinstance(own, Prior) else numbers(own)
        for place, (own, has_data) in enumerate(zip(each, active, strict=True))
    ]
    return pm.Deterministic(name, pt.stack(places), dims=dim)


def flat_around(name: str, start: np.ndarray, dims: Any) -> Tensor:
    """Add a variable without a prior of its own, which the samplers start at some values."""
    shift = numbers(-start)
    transform = transforms.LocTransform(lambda *_: shift)
    transform.is_standard = True
    return pm.Flat(name, dims=dims, default_transform=transform)


def density_of_log(prior: Prior, log_value: Tensor) -> Tensor:
    """Return the prior's log density on the log scale, for a value that lies within its bounds."""
    if not prior.is_proper:
        return log_value * float(prior.is_flat)
    value = pt.exp(log_value)
    family, arguments = _family([prior])
    density = distributions.without_guards(pm.logp(family.dist(**arguments), value), [value])
    return density + log_value - numbers(np.log(prior.mass))
