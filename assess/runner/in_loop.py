"""The assessment inside a closed loop: a run's own model and priors, fitted to the data so far."""

from dataclasses import replace
from zlib import crc32

import numpy as np

from assess.evaluation.harvest_rules import assessed_tac
from assess.evaluation.observations import Observations
from assess.evaluation.operating_model import FittedRun
from assess.models.common.arrays import Values
from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.draws import pooled
from assess.models.common.stock_data import StockData
from assess.samplers.charted import preferred_chart
from assess.samplers.nuts import Nuts
from assess.scenario.evaluation_settings import Assessment
from assess.scenario.run import Run
from assess.scenario.schema import NutsSettings

from .attempt import BEYOND_SMALL_STEPS, DECISIVE, Attempt, attempt, sampled_on
from .fit import Fit
from .job import Job
from .refitting import is_sound
from .sample import Sample

# Tried in turn, before the run's own sampler with all its care.
BRIEF = (
    NutsSettings(draws=250, tune=120, target_accept=0.9),
    NutsSettings(draws=400, tune=400, target_accept=0.98),
)
LONGER = (1.6, 3.2)  # times those draws


def _nuts(fit: Fit) -> Nuts:
    """A chart has a climber for each band of K. Without one they mostly share a mode, so one for each chain will do."""
    chart = preferred_chart(fit.flat)
    return Nuts(fit.flat, chart) if chart else Nuts(fit.flat, climbers=BRIEF[0].chains)


def _until_sound(job: Job, last: Attempt) -> Attempt:
    for times in LONGER:
        if is_sound(last.sample, MIN_ESS) or last.is_apart or last.value("Divergences") > BEYOND_SMALL_STEPS:
            break
        last = sampled_on(job, last, round(times * last.settings.draws))
    return last


def _briefly(fit: Fit) -> Sample | None:
    """By NUTS, for only as long as the quantities that decide a TAC need. None if that is too long."""
    others = set(fit.flat.model.named_vars) - set(DECISIVE)
    job, nuts, known = replace(fit.job, redundant=others), _nuts(fit), list[np.ndarray]()
    for settings in BRIEF:
        last = _until_sound(job, attempt(job, nuts, settings, known, is_pooled=True))
        if is_sound(last.sample, MIN_ESS):
            return last.sample
        known = [*np.median(last.chains[0], axis=1), *last.missed]  # the next must not pass by losing a mode
    return None


def refit(run: Run, data: StockData) -> Values | None:
    """The draws, or None if the fit fails its checks. They depend on nothing but the run and the data."""
    seed = crc32(data.index.tobytes() + data.catch.tobytes(), run.written.seed % 2**32)
    run = replace(run, written=run.written.model_copy(update={"seed": seed}))
    fit = Fit(run, run.model_of(data), cores=1, progress=False)
    try:
        if run.sampler.method == "nuts" and (sample := _briefly(fit)):
            return pooled(sample.posterior)
        return None if any_failed(fit.sample.checks) else fit.draws
    except RuntimeError:  # no stock that the priors allow fits these data
        return None


def assess(procedure: Assessment, first: FittedRun, seen: Observations) -> float | None:
    """Until new data come in, the run's `first` fit stands."""
    is_new = seen.stock.years[-1] > first.run.stock.catch.index[-1]
    if (draws := refit(first.run, seen.stock) if is_new else first.draws) is None:
        return None
    return assessed_tac(procedure, first.run, draws, seen)
