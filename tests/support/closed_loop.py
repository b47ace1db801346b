"""Helpers for the closed-loop tests and their benchmark."""

from dataclasses import replace
from functools import cache
from io import StringIO

import numpy as np
import pandas as pd

import assess
from assess.api import _resolve
from assess.data.stock import Stock
from assess.evaluation.operating_model import FittedRun, OperatingModel
from assess.evaluation.performance import statistics
from assess.models.common.draws import pooled
from assess.models.common.observations.indices import OPTIONAL
from assess.runner.compiled_run import Fit
from assess.runner.trials import Trial
from assess.scenario.evaluation_plan import resolve_plan
from assess.scenario.evaluation_settings import Assessment, EvaluationSettings, StressTest
from support import CATCH, INDICES, quiet_fit


def fitted(run):
    posterior = quiet_fit(run)["posterior"].to_dataset()
    return FittedRun(run, pooled(posterior.sel(series=list(run.data_in_use.indices.series))))


def at_centre(run, **values):
    """One draw, without sampling. `values` replace its own."""
    fit = Fit(run, run.model, 1, progress=False)
    draws = pooled(fit.posterior(fit.flat.centre[None, None]))
    return FittedRun(run, draws | {name: np.full_like(draws[name], value) for name, value in values.items()})


def small_run(indices=INDICES, **settings):
    return _resolve(assess.read_stock(*(pd.read_csv(StringIO(text)) for text in (CATCH, indices))), settings)


@cache
def small_fit():
    return fitted(small_run(priors={"r": {"dist": "lognormal", "median": 0.4, "log_sd": 0.3}}))


def trial_of(fit, procedure, stress=None, first_fit=None, **settings):
    """Of one procedure, given as a scenario or `assess.evaluate` would give it."""
    plan = resolve_plan({"evaluation": settings, "procedures": {"it": procedure}}, {"base": fit.run}, {})
    [own], truth = plan.procedures.values(), OperatingModel([fit], [1], StressTest(**stress or {}))
    first_fit = (first_fit or fit) if isinstance(own, Assessment) else None
    return Trial("it", truth, own, own.multiplier, fit.run, first_fit, plan.settings, seed=1)


def paths_of(fit, procedure, stress=None, **settings):
    trial = trial_of(fit, procedure, stress, **settings)
    return trial.paths(range(trial.settings.replicates))


def observations_under(fit, tac, stress=None, **settings):
    """All that a procedure with a constant TAC is shown, by decision and then replicate."""
    shown = []
    paths_of(fit, lambda seen: shown.append(seen) or tac, stress, **settings)
    return shown


def statistics_of(fit, procedure, stress=None, **settings):
    return statistics(paths_of(fit, procedure, stress, **settings), EvaluationSettings(**settings))


def as_run(run, data):
    """The run as if the simulated `data` had been read from files."""
    own = data.indices
    indices = own.table().assign(
        index=own.values, log_se=own.log_se, timing=own.timing, used=True, **OPTIONAL
    )
    catch = pd.DataFrame(data.fleets, pd.Index(data.years, name="year"))
    return replace(run, inputs=Stock(catch, indices, run.stock.settings))
