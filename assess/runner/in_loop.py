"""The assessment inside a closed loop: a run's own model and priors, fitted to the data so far."""

from dataclasses import replace
from zlib import crc32

from assess.evaluation.harvest_rules import assessed_tac
from assess.evaluation.observations import Observations
from assess.evaluation.operating_model import FittedRun
from assess.models.common.arrays import Values
from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.stock_data import StockData
from assess.scenario.evaluation_settings import Assessment
from assess.scenario.run import Run

from .fit import Fit


def refit(run: Run, data: StockData) -> Values | None:
    """The draws, or None if the fit fails its checks. They depend on nothing but the run and the data."""
    seed = crc32(data.index.tobytes() + data.catch.tobytes(), run.written.seed % 2**32)
    run = replace(run, written=run.written.model_copy(update={"seed": seed}))
    fit = Fit(run, run.model_of(data), cores=1, progress=False)
    fit = fit.briefly(MIN_ESS) if run.sampler.method == "nuts" else fit
    try:
        return None if any_failed(fit.sample.checks) else fit.draws
    except RuntimeError:  # no stock that the priors allow fits these data
        return None


def assess(procedure: Assessment, first: FittedRun, seen: Observations) -> float | None:
    """Until new data come in, the run's `first` fit stands."""
    is_new = seen.stock.years[-1] > first.run.stock.catch.index[-1]
    if (draws := refit(first.run, seen.stock) if is_new else first.draws) is None:
        return None
    return assessed_tac(procedure, first.run, draws, seen)
