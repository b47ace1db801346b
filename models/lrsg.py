"""The lagged recruitment, survival and growth (LRSG) model of Hilborn and Mangel (1997), in state-space form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from .arrays import Tensor, Values
from .biomass import scale_parameters
from .errors import UNSOUND_WITH_STATES, IndexOptions, error_parameters
from .interface import FLOOR, Parameter, PopulationModel
from .population import lagged_path
from .priors import Prior, Priors
from .stock import StockData

if TYPE_CHECKING:
    import pymc as pm


def _a(p: Values) -> Tensor:
    return (1 - p["z"]) / (4 * p["z"])


def recruitment(lagged: Tensor, p: Values) -> Tensor:
    """Beverton-Holt recruitment over K. At B = K it just makes up for the losses."""
    return (1 - p["s"]) * lagged / (_a(p) + (1 - _a(p)) * lagged)


@dataclass(frozen=True)
class LaggedRecruitment:
    lag: int
    parameters = ("z", "s")
    floor = FLOOR

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        return p["s"] * depletion + recruitment(lagged, p) - harvest

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        root = _a(p) ** 0.5
        return root / (1 + root), (1 - p["s"]) * (1 / root - 1)


class LrsgOptions(IndexOptions):
    lag: int = Field(3, ge=0, le=100)
    recruitment_series: list[str] = []

    def assumptions(self) -> list[str]:
        return (
            []
            if "lag" in self.model_fields_set
            else ["No lag was given. Assumed: 3 years from birth to recruitment."]
        )

    def dynamics(self) -> LaggedRecruitment:
        return LaggedRecruitment(self.lag)

    def follows_biomass(self, data: StockData) -> Tensor:
        return ~np.isin(data.series, self.recruitment_series)[data.series_of]

    def objection(self, data: StockData, priors: Priors) -> str | None:
        return data.unknown_series("recruitment_series", self.recruitment_series) or super().objection(
            data, priors
        )


def parameters(data: StockData, options: LrsgOptions) -> dict[str, Parameter]:
    return {
        **scale_parameters(data, options),
        "z": Parameter("steepness of recruitment", Prior("uniform", {}, 0.2, 0.9), lower=0.2, upper=1),
        "s": Parameter("yearly survival times growth", Prior("uniform", {}, 0.6, 0.95), upper=1),
        **error_parameters(data, options),
    }


def lrsg(data: StockData, priors: Priors, options: LrsgOptions, *, anchor_q: bool = False) -> "pm.Model":
    """Survivors plus lagged recruits, with lognormal process and observation errors."""
    import pymc as pm
    import pytensor.tensor as pt

    from . import graph

    with graph.stock_model(data) as model:
        p, log_biomass = graph.latent_population(data, priors, options)
        log_abundance = log_biomass[data.year_of]
        if options.recruitment_series:
            recruits = p["K"] * recruitment(lagged_path(model["depletion"], options.lag, len(data.years)), p)
            log_recruits = pt.log(pm.Deterministic("recruitment", recruits, dims="year"))
            log_abundance = pt.switch(
                options.follows_biomass(data), log_abundance, log_recruits[data.year_of]
            )
        graph.observe_indices(log_abundance, data, priors, options, anchor_q)
    return model


LRSG = PopulationModel(
    name="lrsg",
    title="Lagged recruitment, survival and growth model (LRSG)",
    options=LrsgOptions,
    parameters=parameters,
    build=lrsg,
    unsound_samplers=UNSOUND_WITH_STATES,
)
