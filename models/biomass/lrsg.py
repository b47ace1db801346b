"""The lagged recruitment, survival and growth (LRSG) model of Hilborn and Mangel (1997), in state-space form.

With depletion P = B/K, catch C, steepness z and a = (1 - z) / 4z:

    R[t]   = (1 - s) P[t-lag] / (a + (1 - a) P[t-lag])
    P[t+1] = (s P[t] + R[t] - C[t]/K) x exp(e[t+1])
    I[i,t] = q[i] K P[t] x exp(u[i,t]), or q[i] K R[t] x exp(u[i,t]) for an index of recruitment

The first year and the errors e and u are those of the state-space surplus production model.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from ..common.arrays import Tensor, Values, pm, pt
from ..common.interface import Assumption, Parameter, refuse
from ..common.population import Year
from ..common.presentation import Report
from ..common.priors import Prior
from .dynamics import FLOOR, BiomassState, lagged_path, lagged_year
from .latent_model import LatentModel
from .methods import lrsg_methods
from .options import LatentOptions
from .variables import population_parameters, yearly_catch


def _a(p: Values) -> Tensor:
    return (1 - p["z"]) / (4 * p["z"])


def recruitment(lagged: Tensor, p: Values) -> Tensor:
    """Return Beverton-Holt recruitment over K. At B = K it just makes up for the losses."""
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


class LrsgOptions(LatentOptions):
    lag: int = Field(3, ge=0, le=100)
    recruitment_series: list[str] = []


class Lrsg(LatentModel[LrsgOptions]):
    name = "lrsg"
    title = "Lagged recruitment, survival and growth model (LRSG)"
    Options = LrsgOptions

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return Report(methods=lrsg_methods)

    @property
    def dynamics(self) -> LaggedRecruitment:
        return LaggedRecruitment(self.options.lag)

    @property
    def follows_biomass(self) -> Tensor:
        return ~self.data.indices.is_of(self.options.recruitment_series)

    @property
    def yearly_series(self) -> Collection[str]:
        return [*self.data.indices.effort, *self.options.recruitment_series]

    def parameters(self) -> dict[str, Parameter]:
        return {
            **self.scale_parameters(),
            "z": Parameter("steepness of recruitment", Prior("uniform", {}, 0.2, 0.9), lower=0.2, upper=1),
            "s": Parameter("yearly survival times growth", Prior("uniform", {}, 0.6, 0.95), upper=1),
            **self.error_parameters(),
            **self.weighing_parameters(),
        }

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, options = self.data, self.priors, self.options
        with pm.Model(coords=data.coords) as model:
            p = population_parameters(priors, self.dynamics)  # K, z, s, initial_depletion, and any rho
            catch = yearly_catch(data, priors, options.catch_cv)

            # Process: each year's B/K is lognormal around the survivors plus the recruits.
            depletion = self.latent_path(p, catch)
            self.add_outside_knowledge(p, catch)

            # Observation: each index value is lognormal around q times the biomass or the recruits.
            self.index.observe_abundance(self._log_abundance(depletion, p), catch, for_sampling)
            self.offer_coordinates(depletion)
        return model

    def _log_abundance(self, depletion: Tensor, p: Values) -> Tensor:
        log_biomass = self.design.at_their_times(pt.log(depletion) + pt.log(p["K"]))
        if not self.options.recruitment_series:
            return log_biomass
        years = len(self.data.years)
        parents = lagged_path(depletion, self.options.lag, years + self.design.years_ahead)
        recruits = p["K"] * recruitment(parents, p)
        pm.Deterministic("recruitment", recruits[:years], dims="year")
        return pt.switch(self.follows_biomass, log_biomass, pt.log(recruits)[self.data.indices.year_of])

    def log_surveyed(self, before: BiomassState, year: Year, after: BiomassState) -> Tensor:
        parents = np.maximum(lagged_year(before.history, self.options.lag), FLOOR)
        recruits = before.productivity * before.draws["K"] * recruitment(parents, before.draws)
        of_biomass = self.follows_biomass[self.data.indices.typical]
        return np.where(of_biomass, super().log_surveyed(before, year, after), np.log(recruits)[:, None])

    def validate(self) -> None:
        indices, recruits = self.data.indices, self.options.recruitment_series
        for name in set(recruits) & set(indices.effort):
            refuse(
                f'[options] has "{name}" in both recruitment_series and effort_series. Take it out of one.'
            )
        refuse(indices.unknown_series("recruitment_series", recruits))
        super().validate()

    def notices(self) -> list[str]:
        if "lag" in self.options.model_fields_set:
            return super().notices()
        return [
            *super().notices(),
            Assumption("No lag was given. Assumed: 3 years from birth to recruitment."),
        ]
