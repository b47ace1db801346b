"""The lagged recruitment, survival and growth (LRSG) model of Hilborn and Mangel (1997), in state-space form.

With depletion P = B/K, catch C, steepness z and a = (1 - z) / 4z:

    R[t]   = (1 - s) P[t-lag] / (a + (1 - a) P[t-lag])
    P[t+1] = (s P[t] + R[t] - C[t]/K) x exp(e[t+1])
    I[i,t] = q[i] K P[t] x exp(u[i,t]), or q[i] K R[t] x exp(u[i,t]) for an index of recruitment

The first year and the errors e and u are those of the state-space surplus production model.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..common.arrays import Tensor, Values, pm, pt
from ..common.interface import Parameter
from ..common.observation import lognormal_index, stock_model
from ..common.priors import Prior
from .biomass_variables import depletion_prior, population_parameters, record_status, yearly_catch
from .dynamics import FLOOR, lagged_path
from .latent_model import LatentModel, LatentOptions
from .latent_path import latent_depletion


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


class LrsgOptions(LatentOptions):
    lag: int = Field(3, ge=0, le=100)
    recruitment_series: list[str] = []


class Lrsg(LatentModel[LrsgOptions]):
    name = "lrsg"
    title = "Lagged recruitment, survival and growth model (LRSG)"
    Options = LrsgOptions

    @property
    def dynamics(self) -> LaggedRecruitment:
        return LaggedRecruitment(self.options.lag)

    @property
    def follows_biomass(self) -> Tensor:
        return ~np.isin(self.data.series, self.options.recruitment_series)[self.data.series_of]

    def parameters(self) -> dict[str, Parameter]:
        return {
            **self.scale_parameters(),
            "z": Parameter("steepness of recruitment", Prior("uniform", {}, 0.2, 0.9), lower=0.2, upper=1),
            "s": Parameter("yearly survival times growth", Prior("uniform", {}, 0.6, 0.95), upper=1),
            **self.error_parameters(),
        }

    def build(self, for_sampling: bool = False) -> "pm.Model":
        data, priors, options = self.data, self.priors, self.options
        with stock_model(data) as model:
            p = population_parameters(priors, self.dynamics)  # K, z, s, initial_depletion, and any rho
            catch = yearly_catch(data, priors, options.catch_cv)

            # Process: each year's B/K is lognormal around the survivors plus the recruits.
            depletion = latent_depletion(self.dynamics, p, catch, self.process_sd())
            record_status(self.dynamics, p, depletion, catch)
            depletion_prior(depletion, data, priors, options.depletion_year)

            # Observation: each index value is lognormal around q times the biomass or the recruits.
            log_abundance = (pt.log(depletion) + pt.log(p["K"]))[data.year_of]
            if options.recruitment_series:
                recruits = p["K"] * recruitment(lagged_path(depletion, options.lag, len(data.years)), p)
                log_recruits = pt.log(pm.Deterministic("recruitment", recruits, dims="year"))
                log_abundance = pt.switch(self.follows_biomass, log_abundance, log_recruits[data.year_of])
            variance = self.index_variance()
            log_q = self.log_q(log_abundance, variance, for_sampling)
            lognormal_index(data.index, log_q + log_abundance, variance, data.used)
        return self.offer_coordinates(model)

    def objection(self) -> str | None:
        unknown = self.data.unknown_series("recruitment_series", self.options.recruitment_series)
        return unknown or super().objection()

    def assumptions(self) -> list[str]:
        is_given = "lag" in self.options.model_fields_set
        return [] if is_given else ["No lag was given. Assumed: 3 years from birth to recruitment."]
