"""The groups of a stock's result that ArviZ needs for LOO, predictive plots and prior sensitivity."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from assess.draws import thinned
from assess.models.arrays import Tensor
from assess.review.priors import log_priors

from .stock_fit import StockFit

PREDICTIVE_DRAWS = 100  # in each chain


def _by_chain(fit: StockFit, values: Tensor) -> Tensor:
    return values.reshape(*fit.sample.positions.shape[:2], *values.shape[1:])


def _added_densities(fit: StockFit, variables: Sequence[Tensor]) -> dict[str, Tensor]:
    if not variables:
        return {}
    function = fit.flat.function(fit.flat.model.logp(variables, jacobian=False, sum=False))
    values = function(fit.sample.positions.reshape(-1, fit.sample.positions.shape[-1]))
    return {rv.name: _by_chain(fit, each) for rv, each in zip(variables, values, strict=True)}


def _group(arrays: dict[str, Tensor], observations: xr.DataArray) -> xr.Dataset:
    """Single precision halves the file, and is far finer than the Monte Carlo error."""
    index = {"index": (("chain", "draw", "observation"), arrays.pop("index"))} if "index" in arrays else {}
    others = {
        name: (("chain", "draw", *(f"{name}_dim_{i}" for i in range(values.ndim - 2))), values)
        for name, values in arrays.items()
    }
    group = xr.Dataset(index | others, {"observation": observations} if index else {}).astype("float32")
    return group.assign_coords(
        {dim: np.arange(group.sizes[dim]) for dim in ("chain", "draw") if dim in group.dims}
    )


def arviz_groups(fit: StockFit, observations: xr.DataArray, added: Sequence[str]) -> dict[str, xr.Dataset]:
    """`added` names the variables that a user put in the model."""
    data, model, (log_median, variance) = fit.data, fit.flat.model, fit.predictions
    with np.errstate(all="ignore"):  # for the values that are not used
        log_density = fit.run.options.held_out(data, np.log(data.index) - log_median, variance) - np.log(
            data.index
        )
    some = thinned(fit.sample.positions.shape[1], PREDICTIVE_DRAWS)
    centre, spread = (_by_chain(fit, each[:, data.used])[:, some] for each in (log_median, np.sqrt(variance)))
    groups = {
        "log_likelihood": {"index": _by_chain(fit, log_density[:, data.used])}
        | _added_densities(fit, [rv for rv in model.observed_RVs if rv.name in added]),
        "log_prior": {
            name: _by_chain(fit, each) for name, each in log_priors(fit.run.priors, fit.draws).items()
        }
        | _added_densities(fit, [rv for rv in model.free_RVs if rv.name in added]),
        "posterior_predictive": {
            "index": np.random.default_rng([fit.run.written.seed, 5]).lognormal(centre, spread)
        },
    }
    found = {name: _group(arrays, observations) for name, arrays in groups.items() if arrays}
    found["posterior_predictive"] = found["posterior_predictive"].assign_coords(draw=some)
    return found
