"""The state-space surplus production model of Meyer and Millar (1999), as used by Cortés (2002)."""

from typing import TYPE_CHECKING

from .errors import UNSOUND_WITH_STATES, IndexOptions, error_parameters
from .priors import Priors
from .production import GROWTH_RATE, Schaefer, scale_parameters
from .stock import Parameter, PopulationModel, StockData

if TYPE_CHECKING:
    import pymc as pm


def parameters(data: StockData, options: IndexOptions) -> dict[str, Parameter]:
    return {**scale_parameters(data), "r": GROWTH_RATE, **error_parameters(data, options)}


def state_space(
    data: StockData, priors: Priors, options: IndexOptions, *, anchor_q: bool = False
) -> "pm.Model":
    """Schaefer dynamics with lognormal process and observation errors."""
    from . import graph

    with graph.stock_model(data) as model:
        p = graph.parameters(priors, "K", "r", "initial_depletion")
        log_biomass = graph.latent_population(Schaefer(), data, p, priors)
        graph.observe_indices(log_biomass[data.year_of], data, priors, options, anchor_q)
    return model


STATE_SPACE = PopulationModel(
    name="state_space",
    title="State-space surplus production model",
    options=IndexOptions,
    parameters=parameters,
    dynamics=lambda options: Schaefer(),
    build=state_space,
    unsound_samplers=UNSOUND_WITH_STATES,
)
