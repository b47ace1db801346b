"""The two sets of coordinates that the path of B/K is sampled in: yearly steps, or led by the indices."""

import numpy as np

from ..common.arrays import Tensor, numbers, pm, pt
from ..common.coordinates import Chart, Coordinates
from ..common.stock_data import StockData
from .dynamics import Dynamics
from .filtered_path import FilteredPath

WIDEST_STEP = 0.25


def step_size(process_sd: Tensor) -> Tensor:
    """About the process SD. Once that is large, the indices limit the yearly changes more than it does."""
    return (process_sd**-2 + WIDEST_STEP**-2)[..., None] ** -0.5


class RandomWalkSteps(Coordinates):
    """Between a path and its yearly changes in log B/K, in units of the process SD.

    The changes are nearly independent of each other and of the process SD, which NUTS needs. Sampling
    the process errors themselves would do that too, but chains then stick where the stock has collapsed.
    """

    name = "steps"
    ndim_supp = 1

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, _, _, sd, initial, *_ = inputs
        return pt.exp(pt.log(initial)[..., None] + step_size(sd) * pt.cumsum(value, axis=-1))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, _, _, sd, initial, *_ = inputs
        walk = (pt.log(value) - pt.log(initial)[..., None]) / step_size(sd)
        return walk[..., 1:].inc(-walk[..., :-1])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        sd = inputs[3]
        return (pt.log(self.backward(value, *inputs)) + pt.log(step_size(sd))).sum(axis=-1)


def filtered_chart(model: "pm.Model", dynamics: Dynamics, data: StockData, is_preferred: bool) -> Chart:
    """`data` uses the observations that follow the biomass, and has one series for each catchability."""
    catch, sd = model["depletion"].owner.op.dist_params(model["depletion"].owner)[:2]
    variance = model["index"].owner.op.dist_params(model["index"].owner)[1]
    rho, log_index = model.named_vars.get("rho", 0.0), np.log(data.index)
    typical = np.bincount(data.series_of, data.used * log_index) / np.maximum(data.counts, 1)
    inputs = {
        **{name: model[name] for name in ("initial_depletion", *dynamics.parameters)},
        "harvest": catch / model["K"],
        "rho": pt.as_tensor(rho),
        "first_variance": sd**2,
        "shock_variance": sd**2 * (1 - rho**2),
        "step_size": step_size(sd)[0],
        "log_index": numbers(log_index - typical[data.series_of] + np.log(0.5)),  # so levels are near zero
        "weight": numbers(data.used) / variance,
        "is_empty": numbers(data.counts == 0),
    }
    to_steps = FilteredPath(dynamics, data.series_of.tolist(), data.year_of.tolist())
    return Chart(inputs, len(data.series), to_steps, is_preferred)
