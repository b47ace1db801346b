"""The state-space surplus production model of Meyer and Millar (1999), as used by Cortés (2002) and JABBA."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from .arrays import Tensor, Values
from .biomass import scale_parameters
from .errors import UNSOUND_WITH_STATES, IndexOptions, error_parameters
from .interface import Parameter, PopulationModel
from .priors import Prior, Priors, inverse_gamma
from .production import ProductionOptions, SurplusProduction
from .stock import StockData

if TYPE_CHECKING:
    import pymc as pm

JABBA_PRIORS = {"q": Prior("flat"), "observation_variance": inverse_gamma(0.001, 0.001)}
JABBA_FLOOR = 0.001


class StateSpaceOptions(IndexOptions, ProductionOptions):
    jabba: bool = False

    def dynamics(self) -> SurplusProduction:
        return replace(super().dynamics(), floor=JABBA_FLOOR) if self.jabba else super().dynamics()

    def for_data(self, data: StockData) -> Self:
        """JABBA uses standard errors whenever it is given them."""
        if self.jabba and "use_cv" not in self.model_fields_set and np.isfinite(data.log_se[data.used]).any():
            return self.model_copy(update={"use_cv": True})
        return self

    def calibrated(self, given_priors: Collection[str]) -> Self:
        return self if self.jabba else super().calibrated(given_priors)

    def last_shock(self, data: StockData, draws: Values) -> tuple[Tensor, Tensor]:
        """JABBA's penalties act on the years ahead too, so their shocks are not plain normal ones."""
        return (0.0, 0.0) if self.jabba else super().last_shock(data, draws)


def parameters(data: StockData, options: StateSpaceOptions) -> dict[str, Parameter]:
    found = scale_parameters(data, options) | options.growth_parameters() | error_parameters(data, options)
    if not options.jabba:
        return found
    return {
        name: replace(each, default=JABBA_PRIORS.get(name, each.default), calibrated=None)
        for name, each in found.items()
    }


def _jabba_penalties(model: "pm.Model", data: StockData, options: StateSpaceOptions) -> None:
    """Soft limits: -500 x², for x the log distance of B/K beyond 0.02..1.3, of sigma beyond 0.2, of tau beyond 1."""
    import pymc as pm
    import pytensor.tensor as pt

    from .prior_variables import numbers

    log_depletion = pt.log(model["depletion"])
    variance = model["shared_observation_variance" if options.shared_variance else "observation_variance"]
    overshoots = [
        pt.maximum(np.log(0.02) - log_depletion, log_depletion - np.log(1.3)),
        pt.log(model["process_sd"] / 0.2),
        numbers(data.grouped(options.shared_variance)[0].active) * pt.log(variance + 1e-300) / 2,
    ]
    pm.Potential("penalties", -500 * sum((pt.maximum(x, 0) ** 2).sum() for x in overshoots))


def state_space(
    data: StockData, priors: Priors, options: StateSpaceOptions, *, anchor_q: bool = False
) -> "pm.Model":
    """Surplus production with lognormal process and observation errors."""
    from . import graph

    with graph.stock_model(data) as model:
        _, log_biomass = graph.latent_population(data, priors, options)
        graph.observe_indices(log_biomass[data.year_of], data, priors, options, anchor_q)
        if options.jabba:
            _jabba_penalties(model, data, options)
    return model


STATE_SPACE = PopulationModel(
    name="state_space",
    title="State-space surplus production model",
    options=StateSpaceOptions,
    parameters=parameters,
    build=state_space,
    unsound_samplers=UNSOUND_WITH_STATES,
)
