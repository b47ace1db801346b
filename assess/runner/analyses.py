"""Each kind of analysis that has a likelihood, from its inputs to its tables."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from assess.checks.regression import (
    dispersion_check,
    mode_check,
    prior_conflict_check,
)
from assess.draws import pooled
from assess.errors import InputError
from assess.models import bycatch, cpue, hierarchical_index
from assess.models.design_based import back_calculate
from assess.models.selection import forward_selection
from assess.results import bycatch_tables, index_tables
from assess.scenario.analysis import Analysis

from .analysis_fit import AnalysisFit, Tables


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
        years = [*early, *years]
        totals = np.hstack([earlier, totals])
        unobserved = np.hstack([earlier, unobserved])
    return _by_year(posterior, years, bycatch=totals, unobserved_bycatch=unobserved)


def bycatch_fit(run: Analysis, data: bycatch.BycatchData, cores: int, progress: bool) -> AnalysisFit:
    model = bycatch.bycatch(data, each_tow=False)
    return AnalysisFit(run, model, partial(_with_bycatch, run, data), cores, progress)


def _fit_bycatch(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    data = bycatch_data(run)
    fit = bycatch_fit(run, data, cores, progress)
    posterior, (at_mode, log_likelihood) = fit.sample.posterior, fit.at_mode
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
    return fit.result(own, [*checks, mode_check(fit.marginal.slope(fit.mode), "AIC", "warn")])


def cpue_data(run: Analysis) -> tuple[cpue.CpueData, Tables]:
    """With the factors chosen, and the deviance table if they were selected."""
    parts, candidates = cpue.parts_of(run.inputs["tows"], run.options.family), run.options.factors
    if not (run.options.select and candidates):
        chosen = dict.fromkeys(parts, candidates)
        return cpue.CpueData(run.inputs["tows"], run.options, run.priors, chosen), {}
    steps = {
        part: forward_selection(rows, candidates, family).assign(part=family)
        for part, (family, rows) in parts.items()
    }
    chosen = {part: list(table.loc[table["added"], "factor"])[1:] for part, table in steps.items()}
    deviance = pd.concat(steps.values(), ignore_index=True)
    return cpue.CpueData(run.inputs["tows"], run.options, run.priors, chosen), {"deviance": deviance}


def _series_name(run: Analysis, name: str) -> str:
    return name + f" {run.name}" * (run.name != "base") + " (simulated)" * run.written.simulated


def _fit_cpue(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    data, own = cpue_data(run)

    def with_index(posterior: xr.Dataset) -> xr.Dataset:
        return _by_year(posterior, data.years, abundance_index=data.index(pooled(posterior)))

    fit = AnalysisFit(run, cpue.cpue(data, each_tow=False), with_index, cores, progress)
    draws, (at_mode, _) = pooled(fit.sample.posterior), fit.at_mode
    name = _series_name(run, run.options.name or run.options.response)
    own |= index_tables.index_tables(name, data.years, data.index(at_mode)[0], draws["abundance_index"])
    own["nominal"] = index_tables.nominal(data.tows)
    own["index"]["no_catch"] = own["nominal"]["share_positive"] == 0
    own["effects"] = pd.concat(
        (index_tables.effects(part, data.design(part), draws, at_mode) for part in data.factors),
        ignore_index=True,
    )
    checks = [dispersion_check(data, at_mode["positive"][0])] if run.options.family == "delta_poisson" else []
    checks.append(mode_check(fit.marginal.slope(fit.mode), "index", "fail"))
    return fit.result(own, checks, factors={part: list(names) for part, names in data.factors.items()})


def _fit_joined(run: Analysis, cores: int, progress: bool) -> xr.DataTree:
    indices = run.inputs["indices"]
    fit = AnalysisFit(run, build_analysis(run), lambda posterior: posterior, cores, progress)
    posterior = fit.sample.posterior
    draws, years = pooled(posterior)["abundance_index"], posterior["year"].to_numpy()
    own = index_tables.index_tables(_series_name(run, run.options.name), years, draws.mean(axis=0), draws)
    own["scaled_series"] = hierarchical_index.scaled(indices)[["series", "year", "index"]]
    own["trends"] = hierarchical_index.trend_table(indices, run.options.log_trend)
    return fit.result(own, [])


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
