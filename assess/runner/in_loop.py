"""The assessment inside a closed loop: a run's own model and priors, fitted to the data so far."""

from dataclasses import replace
from zlib import crc32

from assess.evaluation.harvest_rules import assessed_tac
from assess.evaluation.observations import Observations
from assess.evaluation.operating_model import FittedRun
from assess.models.common.arrays import Values
from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.draws import pooled
from assess.models.common.stock_data import StockData
from assess.samplers.nuts import nuts_for
from assess.scenario.evaluation_settings import Assessment
from assess.scenario.run import Run
from assess.scenario.schema import NutsSettings

from .attempt import DECISIVE, attempt, sampled_on
from .fit import Fit
from .refitting import is_sound
from .sample import Sample

BRIEF = NutsSettings(draws=200, tune=160, target_accept=0.9)
LONGER = (400, 800)  # draws in each chain


def _briefly(fit: Fit) -> Sample | None:
    """By NUTS, for only as long as the quantities that decide a TAC need. None if that is too long."""
    others = set(fit.flat.model.named_vars) - set(DECISIVE)
    job = replace(fit.job, redundant=others)
    last = attempt(job, nuts_for(fit.flat), BRIEF, is_pooled=True)
    for draws in LONGER:
        if not is_sound(last.sample, MIN_ESS) and not last.is_apart:
            last = sampled_on(job, last, draws)
    return last.sample if is_sound(last.sample, MIN_ESS) else None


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
