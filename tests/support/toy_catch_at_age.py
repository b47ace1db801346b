"""A toy catch-at-age model, whole in this file. Recruits vary around a mean, so there is no K and no MSY."""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from assess.models.common.arrays import namespace
from assess.models.common.interface import Parameter
from assess.models.common.observations.binned import LognormalBins
from assess.models.common.population import PopulationModel, ProjectionState, ReferencePoints, Year
from assess.models.common.prior_variables import parameter
from assess.models.common.priors import lognormal

M, WEIGHT, SELECTIVITY = 0.3, np.array([0.2, 0.6, 1.1, 1.6]), np.array([0.3, 0.8, 1, 1])
CATCH_SD, INDEX_SD, RECRUITMENT_SD = 0.15, 0.1, 0.4


def fished(numbers, F, recruits):
    """The catch at age, and next year's numbers. Ages are along the last axis, and none outlives the fourth."""
    xp, at_age = namespace(numbers, F), F[..., None] * SELECTIVITY
    survivors = numbers * xp.exp(-at_age - M)
    following = xp.concatenate([recruits[..., None], survivors[..., :-1]], axis=-1)
    return (numbers - survivors) * at_age / (at_age + M), following


@dataclass(frozen=True)
class State(ProjectionState):
    draws: dict
    numbers: np.ndarray
    noise: np.ndarray

    def at_rate(self, F):
        F = np.broadcast_to(F, len(self.numbers))
        caught, following = fished(self.numbers, F, self.draws["R"] * np.exp(RECRUITMENT_SD * self.noise[0]))
        year = Year(self.numbers @ WEIGHT, caught @ WEIGHT, F)
        return year, replace(self, numbers=following, noise=self.noise[1:])


def at_proxy(draws, F=M):
    survival = np.exp(-np.cumsum([0, *(F * SELECTIVITY + M)[:-1]]))
    year, _ = State(draws, np.outer(draws["R"], survival), np.zeros((1, 1))).at_rate(F)
    return {"B_MSY": year.biomass, "MSY": year.catch, "F_MSY": year.F}


class CatchAtAge(PopulationModel):
    name, title = "toy_catch_at_age", "Toy catch-at-age model"
    observes = {**PopulationModel.observes, "catch_at_age": LognormalBins}
    reference_points = ReferencePoints(at_proxy, "F = M and its biomass")

    def parameters(self):
        return {"R": Parameter("median recruitment", lognormal(1000, 2))}

    def build(self, for_sampling=False):
        years, seen = self.data.years, self.data.observations
        with pm.Model(coords={**self.data.coords, "age": range(4)}) as model:
            log_R = pt.log(parameter("R", self.priors["R"]))
            recruits = pm.LogNormal("recruits", log_R, RECRUITMENT_SD, dims="year")
            F = pm.LogNormal("F", np.log(0.4), 0.7, dims="year")
            numbers, catches = [pm.LogNormal("first_numbers", log_R - 0.7 * np.arange(4), 1, dims="age")], []
            for t in range(len(years)):
                caught, following = fished(numbers[t], F[t], recruits[t])
                numbers, catches = [*numbers, following], [*catches, caught]
            pm.Deterministic("next_numbers", numbers[-1], dims="age")
            biomass = pm.Deterministic("biomass", pt.stack(numbers[:-1]) @ WEIGHT, dims="year")
            cells = seen["catch_at_age"].year_of, seen["catch_at_age"].bin_of
            self.likelihoods["catch_at_age"].observe(pt.log(pt.stack(catches))[cells], CATCH_SD**2)
            self.likelihoods["index"].observe(pt.log(biomass)[seen["index"].year_of], INDEX_SD**2)
        return model

    def initial_state(self, draws, noise, rho):
        return State(draws, draws["next_numbers"], noise)

    def expected(self, before, year, after):
        caught, _ = fished(before.numbers, year.F, before.draws["R"])
        log_caught, log_biomass = np.log(np.maximum(caught, 1e-300)), np.log(year.biomass)[:, None]
        return {"catch_at_age": (log_caught, CATCH_SD**2), "index": (log_biomass, INDEX_SD**2)}
