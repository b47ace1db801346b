"""One analysis, from its model to its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from assess.checks import Check
from assess.checks.regression import (
    dispersion_check,
    marginal_laplace_checks,
    mode_check,
    prior_conflict_check,
)
from assess.draws import pooled
from assess.errors import InputError
from assess.models import bycatch, cpue, hierarchical_index
from assess.models.design_based import back_calculate
from assess.models.selection import forward_selection
from assess.results import bycatch_tables, index_tables, tables
from assess.results.saved import Outcome, assemble, frame_group
from assess.samplers.flat import FlatModel
from assess.samplers.marginal import MarginalModel
from assess.samplers.terms import log_prior_of
from assess.scenario.analysis import Analysis

from .methods import METHODS, Job
from .records import record
from .sample import Sample, equal_ess

type Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Fitting:
    """An analysis's model under way. `derive` adds to the posterior what follows from its parameters."""

    run: Analysis
    model: pm.Model
    derive: Callable[[xr.Dataset], xr.Dataset]
    cores: int
    progress: bool

    @cached_property
    def flat(self) -> FlatModel:
        return FlatModel(self.model, is_own=True)

    @cached_property
    def marginal(self) -> MarginalModel:
        return MarginalModel(self.flat, "cell_effect")

    @cached_property
    def mode(self) -> np.ndarray:
        return self.marginal.mode()

    @cached_property
    def at_mode(self) -> tuple[dict[str, Any], float]:
        """The parameters at the mode, and the log likelihood there with any random effects integrated out."""
        found = self.marginal.conditional(self.mode[None])
        fixed = [rv for rv in self.model.free_RVs if rv.name != "cell_effect"]
        [log_prior] = self.flat.function([log_prior_of(self.model, fixed)])(found.points)
        values = pooled(self.flat.posterior(found.points[None]))
        return values, float(found.log_density[0] - log_prior[0])

    def _laplace(self) -> Sample:
        start, settings = perf_counter(), self.run.sampler
        covariance, distance = self.marginal.covariance(self.mode)
        rng, pairs = np.random.default_rng(self.run.written.seed), -(-settings.chains * settings.draws // 2)
        points, share = self.marginal.draws(self.mode, covariance, pairs, rng)
        posterior = self.derive(self.flat.posterior(points[None]))
        statistics = xr.Dataset({"distance_from_mode": distance, "importance_share": share})
        checks, seconds = marginal_laplace_checks(distance, share), perf_counter() - start
        return Sample(points[None], posterior, statistics, equal_ess(posterior, pairs), checks, seconds)

    @cached_property
    def sample(self) -> Sample:
        if self.run.sampler.method == "laplace":
            return self._laplace()
        job = Job(
            self.flat,
            lambda x: self.derive(self.flat.posterior(x)),
            self.run.written.seed,
            self.cores,
            self.progress,
        )
        return METHODS["nuts"](job, self.run.sampler)

    def result(self, own: Tables, checks: list[Check], **facts: Any) -> xr.DataTree:
        sample = self.sample
        common = {
            "summary": tables.summary(sample.posterior, sample.diagnostics),
            "checks": tables.check_table([*sample.checks, *checks]),
        }
        groups = {"posterior": sample.posterior, "sample_stats": sample.statistics}
        groups |= {name: frame_group(frame) for name, frame in self.run.inputs.items() if len(frame)}
        return assemble(groups, Outcome(record(self.run, sample) | facts, common | own))


def _by_year(posterior: xr.Dataset, years: Any, **draws: Any) -> xr.Dataset:
    shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
    variables = {name: (("chain", "draw", "year"), values.reshape(shape)) for name, values in draws.items()}
    return posterior.assign(variables).assign_coords(year=list(years))


def bycatch_data(run: Analysis) -> bycatch.BycatchData:
    return bycatch.BycatchData(run.inputs["tows"], run.inputs["effort"], run.options, run.priors)


def _with_bycatch(run: Analysis, data: bycatch.BycatchData, posterior: xr.Dataset) -> xr.Dataset:
    if data.effort.empty:
        return posterior
    totals, unobserved = bycatch.yearly_bycatch(
        data, pooled(posterior), np.random.default_rng([run.written.seed, 1])
    )
    years = sorted(set(data.effort["year"]))
    if "target_catch" in run.inputs:
        early, earlier = back_calculate(totals, years, run.inputs["target_catch"].set_index("year")["catch"])
        years, totals, unobserved = (
            [*early, *years],
            np.hstack([earlier, totals]),
            np.hstack([earlier, unobserved]),
        )
    return _by_year(posterior, years, bycatch=totals, unobserved_bycatch=unobserved)


def bycatch_fitting(
    run: Analysis, cores: int, progress: bool, data: bycatch.BycatchData | None = None
) -> Fitting:
    data = data or bycatch_data(run)
    return Fitting(
        run, bycatch.bycatch(data, each_tow=False), partial(_with_bycatch, run, data), cores, progress
    )


def _fit_bycatch(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    data = bycatch_data(run)
    fitting = bycatch_fitting(run, cores, progress, data)
    posterior, (at_mode, log_likelihood) = fitting.sample.posterior, fitting.at_mode
    draws, rng = pooled(posterior), np.random.default_rng([run.written.seed, 2])
    pointwise = bycatch_tables.pointwise_loo(data, draws, rng)
    own = {
        "effects": index_tables.effects("effect", data.design, draws, at_mode),
        "model_fit": bycatch_tables.model_fit(data, log_likelihood, pointwise),
        "count_fit": bycatch_tables.count_fit(data, draws, rng),
        "pointwise_loo": pointwise,
    }
    if len(data.effort):
        own |= bycatch_tables.yearly_tables(data, draws, posterior["year"].to_numpy())
    checks = [prior_conflict_check(data.design, draws["effect"]), *bycatch_tables.fit_checks(own)]
    return fitting.result(own, [*checks, mode_check(fitting.marginal.slope(fitting.mode), "AIC", "warn")])


def cpue_data(run: Analysis) -> tuple[cpue.CpueData, Tables]:
    """With the factors chosen, and the deviance table if they were selected."""
    parts, candidates = cpue.parts_of(run.inputs["tows"], run.options.family), run.options.factors
    if not (run.options.select and candidates):
        return cpue.CpueData(
            run.inputs["tows"], run.options, run.priors, dict.fromkeys(parts, candidates)
        ), {}
    steps = {
        part: forward_selection(rows, candidates, family).assign(part=family)
        for part, (family, rows) in parts.items()
    }
    chosen = {part: list(table.loc[table["added"], "factor"])[1:] for part, table in steps.items()}
    return cpue.CpueData(run.inputs["tows"], run.options, run.priors, chosen), {
        "deviance": pd.concat(steps.values(), ignore_index=True)
    }


def _series_name(run: Analysis, name: str) -> str:
    return name + f" {run.name}" * (run.name != "base") + " (simulated)" * run.written.simulated


def _fit_cpue(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    data, own = cpue_data(run)

    def with_index(posterior: xr.Dataset) -> xr.Dataset:
        return _by_year(posterior, data.years, standardised_index=data.index(pooled(posterior)))

    fitting = Fitting(run, cpue.cpue(data, each_tow=False), with_index, cores, progress)
    draws, (at_mode, _) = pooled(fitting.sample.posterior), fitting.at_mode
    name = _series_name(run, run.options.name or run.options.response)
    own |= index_tables.index_tables(name, data.years, data.index(at_mode)[0], draws["standardised_index"])
    own["nominal"] = index_tables.nominal(data.tows)
    own["index"]["no_catch"] = own["nominal"]["share_positive"] == 0
    own["effects"] = pd.concat(
        (index_tables.effects(part, data.design(part), draws, at_mode) for part in data.factors),
        ignore_index=True,
    )
    checks = [dispersion_check(data, at_mode["positive"][0])] if run.options.family == "delta_poisson" else []
    checks.append(mode_check(fitting.marginal.slope(fitting.mode), "index", "fail"))
    return fitting.result(own, checks, factors={part: list(names) for part, names in data.factors.items()})


def _fit_joined(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    indices = run.inputs["indices"]
    fitting = Fitting(run, build_analysis(run), lambda posterior: posterior, cores, progress)
    posterior = fitting.sample.posterior
    draws, years = pooled(posterior)["joined_index"], posterior["year"].to_numpy()
    own = index_tables.index_tables(_series_name(run, run.options.name), years, draws.mean(axis=0), draws)
    own["scaled_series"] = hierarchical_index.scaled(indices)[["series", "year", "index"]]
    own["trends"] = hierarchical_index.trend_table(indices, run.options.log_trend)
    return fitting.result(own, [])


def build_analysis(run: Analysis) -> pm.Model:
    """The model with each observation as an observed variable, for prediction and the pointwise likelihood."""
    if run.kind not in FITS:
        raise InputError(
            f"The {run.kind} model has no likelihood, and so no PyMC model. Pass its run to assess.fit."
        )
    if run.kind == "hierarchical_index":
        return hierarchical_index.hierarchical_index(run.inputs["indices"], run.options, run.priors)
    return bycatch.bycatch(bycatch_data(run)) if run.kind == "bycatch" else cpue.cpue(cpue_data(run)[0])


FITS: Mapping[str, Callable[[Analysis, int, bool], xr.DataTree]] = {
    "bycatch": _fit_bycatch,
    "cpue": _fit_cpue,
    "hierarchical_index": _fit_joined,
}


def fit_analysis(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    with threadpool_limits(limits=1):  # more threads would change the rounding
        return FITS[run.kind](run, cores, progress)
