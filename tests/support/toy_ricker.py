"""A toy population model, whole in this file: Ricker's curve with process error."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from assess.models.biomass.dynamics import FLOOR
from assess.models.biomass.latent_model import LatentModel
from assess.models.biomass.options import LatentOptions
from assess.models.biomass.variables import population_parameters, yearly_catch
from assess.models.common.arrays import namespace
from assess.models.common.check import Findings
from assess.models.common.interface import Parameter
from assess.models.common.presentation import PageTable, Report, Section
from assess.models.common.priors import lognormal


class RickerStep:
    parameters = ("growth",)
    lag = 0
    floor = FLOOR

    def step(self, depletion, lagged, harvest, p):
        return depletion * namespace(depletion).exp(p["growth"] * (1 - depletion)) - harvest

    def reference_points(self, p):
        peak = 0.5 - 0.07 * p["growth"]  # Hilborn's (1985) approximation
        return peak, namespace(p["growth"]).expm1(p["growth"] * (1 - peak))


class Ricker(LatentModel):
    name = "ricker"
    title = "Toy Ricker model"
    Options = LatentOptions
    dynamics = RickerStep()

    @classmethod
    def report(cls, options):
        section = Section("Doubling time", [PageTable("doubling", {"Years to double": "years"})])
        return Report(tables=["doubling"], page=[section])

    def parameters(self):
        growth = Parameter("log growth at low biomass", lognormal(0.3, 0.3))
        return {**self.scale_parameters(), "growth": growth, **self.error_parameters()}

    def build(self, for_sampling=False):
        with pm.Model(coords=self.data.coords) as model:
            p = population_parameters(self.priors, self.dynamics)
            catch = yearly_catch(self.data, self.priors, self.options.catch_cv)
            depletion = self.latent_path(p, catch)
            self.index.observe_abundance(
                self.design.at_their_times(pt.log(depletion * p["K"])), catch, for_sampling
            )
            self.offer_coordinates(depletion)
        return model

    def findings(self, fit):
        doubling = pd.DataFrame({"years": [np.median(np.log(2) / fit.draws["growth"])]})
        return super().findings(fit) + Findings({"doubling": doubling})
