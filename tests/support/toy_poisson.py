"""A toy model of tows, whole in this file: Poisson catches with one rate for each year."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from assess.models.catch_rates.glmm.linear import Design, levels_of
from assess.models.catch_rates.glmm.terms import factor
from assess.models.catch_rates.glmm.variables import coefficients
from assess.models.catch_rates.indices.report import index_headline, index_tables
from assess.models.catch_rates.regression.options import TowOptions
from assess.models.catch_rates.regression.tow_model import TowModel, effect_of, grouped
from assess.models.common.check import Findings
from assess.models.common.interface import Sampling
from assess.models.common.presentation import PageFigure, PageTable, Report, Section
from assess.models.common.priors import Normal


class PoissonRate(TowModel):
    name = "poisson_rate"
    title = "Toy Poisson model"
    Options = TowOptions
    sampling = Sampling(yearly_results=["abundance_index"])

    @classmethod
    def report(cls, options):
        parts = [
            PageFigure("index", "The yearly rate."),
            PageTable("index", {"Year": "year", "Rate": "index"}),
        ]
        return Report(
            subject="The catch rate",
            headline=index_headline,
            tables=["index", "index_intervals"],
            page=[Section("Catch rates", parts)],
        )

    def parameters(self):
        return {"year": effect_of("year", Normal(0, 10))}

    def build(self, for_sampling=False):
        groups, tows = grouped(self.tows, [])
        catch, exposure = (np.bincount(tows["group"], tows[key]) for key in ("response", "exposure"))
        design = Design([factor("year", list(groups["year"]), self.priors["year"])])
        with pm.Model(coords={"year": list(groups["year"])}) as model:
            log_rate = coefficients("effect", design, np.log(catch / exposure), np.diag(catch**-0.5))
            rate = pm.Deterministic("abundance_index", pt.exp(log_rate), dims="year")
            pm.Poisson("catch", rate * exposure, observed=catch)
        return model

    def findings(self, fit):
        draws, years = fit.draws["abundance_index"], levels_of(self.tows["year"])
        return Findings(index_tables(fit.series_name("rate"), years, draws.mean(axis=0), draws))
