"""The groups of a stock's result that hold its data, and that ArviZ needs for LOO, prediction and sensitivity."""

from collections.abc import Sequence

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
    indices = stock.indices
    labels = {"observation": np.array(stock.arrays().observations, dtype=str)}
    constants = {
        "catch": (("year", "fleet"), stock.catch.to_numpy()),
        "index_series": ("observation", np.array(list(indices["series"]), dtype=str)),
        "index_year": ("observation", indices["year"].to_numpy()),
        "index_timing": ("observation", indices["timing"].to_numpy()),
        "index_log_se": ("observation", indices["log_se"].to_numpy()),
    }
    constants |= {f"index_{name}": ("observation", indices[name].to_numpy()) for name in stock.particulars}
    if stock.intervals is not None:
        constants |= {f"interval_{key}": ("interval", own.to_numpy()) for key, own in stock.intervals.items()}
    return {
        "observed_data": xr.Dataset({"index": ("observation", indices["index"].to_numpy())}, labels),
        "constant_data": xr.Dataset(
            constants, labels | {"year": list(stock.catch.index), "fleet": list(stock.catch.columns)}
        ),
    }


def _by_chain(fit: Fit, values: Tensor) -> Tensor:
    return values.reshape(*fit.sample.positions.shape[:2], *values.shape[1:])


def _densities(fit: Fit, own: Values, variables: Sequence[Tensor], added: Sequence[str]) -> dict[str, Tensor]:
    """By chain and draw: the model's `own`, and those of the `variables` that a user added."""
    if variables := [rv for rv in variables if rv.name in added]:
        function = fit.flat.function(fit.flat.model.logp(variables, jacobian=False, sum=False))
        values = function(fit.sample.points)
        own = {**own, **{rv.name: each for rv, each in zip(variables, values, strict=True)}}
    return {name: _by_chain(fit, each) for name, each in own.items()}


def _group(arrays: dict[str, Tensor], observations: xr.DataArray) -> xr.Dataset:
    """Single precision halves the file, and is far finer than the Monte Carlo error."""
    index = {"index": (("chain", "draw", "observation"), arrays.pop("index"))} if "index" in arrays else {}
    others = {  # netCDF allows no slash in a name, and a series may have one
        name.replace("/", " per "): (
            ("chain", "draw", *(f"{name}_dim_{i}" for i in range(values.ndim - 2))),
            values,
        )
        for name, values in arrays.items()
    }
    group = xr.Dataset(index | others, {"observation": observations} if index else {}).astype("float32")
    return group.assign_coords(
        {dim: np.arange(group.sizes[dim]) for dim in ("chain", "draw") if dim in group.dims}
    )


def arviz_groups(fit: Fit, added: Sequence[str]) -> dict[str, xr.Dataset]:
    """`added` names the variables that a user put in the model."""
    data, model, (log_median, variance) = fit.model.data, fit.flat.model, fit.predictions
    with np.errstate(all="ignore"):  # for the values that are not used
        log_density = (
            fit.model.held_out(np.log(data.index) - log_median, variance) - np.log(data.index) * ~data.zeros
        )
    some = thinned(fit.sample.positions.shape[1], PREDICTIVE_DRAWS)
    centre, spread = (_by_chain(fit, each[:, data.used])[:, some] for each in (log_median, np.sqrt(variance)))
    noise = fit.model.noise.draw(np.random.default_rng([fit.seed, 5]), centre.shape)
    groups = {
        "log_likelihood": _densities(fit, {"index": log_density[:, data.used]}, model.observed_RVs, added),
        "log_prior": _densities(fit, log_priors(fit.run.priors, fit.draws), model.free_RVs, added),
        "posterior_predictive": {"index": np.exp(centre + spread * noise)},
    }
    if not data.has_indices:
        groups = {name: {k: v for k, v in arrays.items() if k != "index"} for name, arrays in groups.items()}
    found = _input_groups(fit.run.stock.without_unused())
    observations = found["observed_data"]["observation"]
    found |= {name: _group(arrays, observations) for name, arrays in groups.items() if arrays}
    if observed := {name: values for name, values in find_observations(model).items() if name in added}:
        found["observed_data"] = found["observed_data"].merge(fit.flat.labelled(observed))
    if data.has_indices:
        found["posterior_predictive"] = found["posterior_predictive"].assign_coords(draw=some)
    return found
