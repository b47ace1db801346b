"""Surplus production dynamics, and the parameters that the models built on them share."""

from dataclasses import dataclass

import numpy as np

from .arrays import Tensor, Values
from .priors import lognormal
from .stock import Parameter, StockData


@dataclass(frozen=True)
class Schaefer:
    parameters = ("r",)
    lag = 0

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        return depletion + p["r"] * depletion * (1 - depletion) - harvest

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        return 0.5, p["r"] / 2


GROWTH_RATE = Parameter("intrinsic rate of increase", lognormal(0.2, 0.5), largest_median=3)


def scale_parameters(data: StockData) -> dict[str, Parameter]:
    """The size of the stock and where it starts. The default for K has a CV of 1, as in JABBA."""
    recorded = data.catch[~np.isnan(data.catch)]
    parameters = {
        "K": Parameter("unfished biomass", lognormal(8 * recorded.max(), np.sqrt(np.log(2)))),
        "initial_depletion": Parameter("B/K in the first year", lognormal(0.9, 0.25), largest_median=3),
    }
    if len(recorded) < len(data.catch):
        parameters["C0"] = Parameter("yearly catch before the record starts", lognormal(recorded.mean(), 1))
    return parameters
