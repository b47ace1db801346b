"""The groups of a stock's result that hold its data, and that ArviZ needs for LOO, prediction and sensitivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from pymc.backends.arviz import find_observations

from assess.data.stock import Stock
from assess.models.common.arrays import Tensor, Values
from assess.models.common.draws import thinned
from assess.review.prior_influence import log_priors

from .compiled_run import Fit

PREDICTIVE_DRAWS = 100  # in each chain


def _input_groups(stock: Stock) -> dict[str, xr.Dataset]:
    data = stock.arrays()
    sets = data.observations.values()
    labels = {each.dim: np.array(each.labels, dtype=str) for each in sets}
    constants: dict[str, Any] = {"catch": (("year", "fleet"), stock.catch.to_numpy())}
    if stock.intervals is not None:
        constants |= {f"interval_{key}": ("interval", own.to_numpy()) for key, own in stock.intervals.items()}
    of_catches = xr.Dataset(
        constants, labels | {"year": list(stock.catch.index), "fleet": list(stock.catch.columns)}
    )
    return {
        "observed_data": xr.Dataset({each.name: (each.dim, each.values) for each in sets}, labels),
        "constant_data": xr.merge([of_catches, data.biology, *(each.saved() for each in sets)]),
    }


def _by_chain(fit: Fit, values: Tensor) -> Tensor:
    return values.reshape(*fit.sample.positions.shape[:2], *values.shape[1:])


def _densities(fit: Fit, own: Values, variables: Sequence[Tensor], added: Sequence[str]) -> dict[str, Tensor]:
    """Return by chain and draw the model's `own` densities, and those of the `variables` that a user added."""
    if variables := [rv for rv in variables if rv.name in added]:
        function = fit.flat.function(fit.flat.model.logp(variables, jacobian=False, sum=False))
        values = function(fit.sample.points)
        own = {**own, **{rv.name: each for rv, each in zip(variables, values, strict=True)}}
    return {name: _by_chain(fit, each) for name, each in own.items()}


def _group(arrays: Values, observed: xr.Dataset) -> xr.Dataset:
    """Return arrays by chain and draw in single precision, which is far finer than the Monte Carlo error."""

    def dims(name: str, values: Tensor) -> tuple[Any, ...]:
        return (
            observed[name].dims
            if name in observed
            else tuple(f"{name}_dim_{i}" for i in range(values.ndim - 2))
        )

    # netCDF allows no slash in a name, and a series may have one.
    variables = {
        name.replace("/", " per "): (("chain", "draw", *dims(name, v)), v) for name, v in arrays.items()
    }
    group = xr.Dataset(variables).astype("float32")
    labels = {dim: observed[dim] for dim in observed.coords if dim in group.dims}
    return group.assign_coords(labels | {dim: np.arange(group.sizes[dim]) for dim in ("chain", "draw")})


def arviz_groups(fit: Fit) -> dict[str, xr.Dataset]:
    model, added = fit.flat.model, fit.altered.added if fit.altered else ()
    chains, draws = fit.sample.positions.shape[:2]
    some = thinned(draws, PREDICTIVE_DRAWS)
    rng = np.random.default_rng([fit.seed, 5])
    chosen = (draws * np.arange(chains)[:, None] + some).ravel()
    held_out, replicated = {}, {}
    for name, likelihood in fit.likelihoods.items():
        used, predicted = likelihood.data.used, fit.predicted[name]
        held_out[name] = likelihood.held_out(predicted)[:, used]
        values = likelihood.replicate([each[chosen] for each in predicted], rng)[:, used]
        replicated[name] = values.reshape(chains, len(some), -1)
    groups = {
        "log_likelihood": _densities(fit, held_out, model.observed_RVs, added),
        "log_prior": _densities(fit, log_priors(fit.run.priors, fit.draws), model.free_RVs, added),
        "posterior_predictive": replicated,
    }

    found = _input_groups(fit.run.stock.without_unused())
    found |= {name: _group(arrays, found["observed_data"]) for name, arrays in groups.items() if arrays}
    if observed := {name: values for name, values in find_observations(model).items() if name in added}:
        found["observed_data"] = found["observed_data"].merge(fit.flat.labelled(observed))
    if replicated:
        found["posterior_predictive"] = found["posterior_predictive"].assign_coords(draw=some)
    return found
