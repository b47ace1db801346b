"""One procedure on one operating model: its replicates, in batches that are handed to an engine."""

import hashlib
import io
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from uuid import uuid4
from zipfile import BadZipFile
from zlib import crc32

import numpy as np

from assess.engines.choice import Engine
from assess.engines.task import Task
from assess.evaluation import procedures
from assess.evaluation.closed_loop import Manager, Paths, simulate
from assess.evaluation.operating_model import Chance, FittedRun, OperatingModel
from assess.evaluation.procedures import Observations, assessed_tac
from assess.libraries import quietly
from assess.models.common.arrays import Values
from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.stock_data import StockData
from assess.results.atomic import write_atomically
from assess.scenario.evaluation_settings import (
    Assessment,
    EvaluationSettings,
    IndexRatio,
    IndexTarget,
    OwnFunction,
    Procedure,
)
from assess.scenario.run import Run

from .compiled_run import Fit
from .fingerprint import fingerprint
from .one_run import without_overheads
from .whole_scenario import Tell

# The assessment inside a closed loop: a run's own model and priors, fitted to the data so far.


def refit(run: Run, data: StockData) -> Values | None:
    """Return the draws, or None if the fit fails its checks. They depend on nothing but the run and the data."""
    observed = b"".join(each.values.tobytes() for each in data.observations.values())
    seed = crc32(observed + data.catch.tobytes(), run.written.seed % 2**32)
    run = replace(run, written=run.written.model_copy(update={"seed": seed}))
    fit = Fit(run, run.model_of(data), cores=1, progress=False)
    fit = fit.briefly(MIN_ESS) if run.sampler.method == "nuts" else fit
    try:
        return None if any_failed(fit.sample.checks) else fit.draws
    except RuntimeError:  # no stock that the priors allow fits these data
        return None


def assess(procedure: Assessment, first: FittedRun, seen: Observations) -> float | None:
    """Return the TAC of an assessment. Until new data come in, the run's `first` fit stands."""
    is_new = seen.stock.years[-1] > first.run.stock.catch.index[-1]
    if (draws := refit(first.run, seen.stock) if is_new else first.draws) is None:
        return None
    return assessed_tac(procedure, first.run, draws, seen)


# The replicates and their batches.

# Replicates in a batch. They are fixed, so that no result depends on the engine.
WITH_REFITS, WITHOUT = 10, 1000
# The settings that a replicate's path depends on. The others only judge it.
OF_THE_LOOP = {"years", "interval", "data_lag", "max_change", "implementation_cv"}


@dataclass(frozen=True)
class Trial:
    label: str
    model: OperatingModel
    procedure: Procedure
    multiplier: float
    seen: Run  # whose real data the procedure has
    first_fit: FittedRun | None  # of that run, for a procedure that assesses the stock
    settings: EvaluationSettings
    seed: int
    is_tuning: bool = False

    @property
    def batches(self) -> list[range]:
        size, count = WITH_REFITS if self.first_fit else WITHOUT, self.settings.replicates
        return [range(start, min(start + size, count)) for start in range(0, count, size)]

    @property
    def is_resumable(self) -> bool:
        """Whether saved batches can be reused.

        There is no telling whether a user's function, or anything that it calls, has changed.
        """
        return not isinstance(self.procedure, OwnFunction)

    @cached_property
    def digest(self) -> str:
        """A digest of all that decides a replicate."""
        if not self.is_resumable:
            return uuid4().hex
        runs = [fingerprint(run) for run in (self.seen, *(member.run for member in self.model.members))]
        truth = list(self.model.shares), self.model.stress.model_dump(exclude={"operating_model"})
        rule = self.procedure.model_dump(exclude={"multiplier"}), float(self.multiplier)
        loop = self.settings.model_dump(include=OF_THE_LOOP), self.seed, self.is_tuning
        return hashlib.sha256(repr((runs, truth, rule, loop)).encode()).hexdigest()[:24]

    def _rule(self) -> procedures.Rule | None:
        match procedure := self.procedure:
            case IndexRatio():
                return partial(procedures.index_ratio, procedure)
            case IndexTarget():
                return partial(procedures.index_target, procedure, self.seen.data_in_use)
            case OwnFunction():
                return partial(procedures.own_function, procedure)
            case Assessment() if self.first_fit:
                return partial(assess, procedure, self.first_fit)
        return None

    @quietly()
    def paths(self, replicates: Sequence[int]) -> Paths:
        real, projection = self.seen.data_in_use, self.seen.projection
        manager = Manager(self.procedure, self._rule(), self.multiplier, real, projection, self.settings)
        with ExitStack() as stack:
            if self.first_fit:
                stack.enter_context(without_overheads(self.seen))
            return simulate(self.model, manager, Chance(self.seed, replicates, self.is_tuning))


def _work(trial: Trial, replicates: range, cores: int, progress: bool) -> bytes:
    np.savez(buffer := io.BytesIO(), **trial.paths(replicates)._asdict())
    return buffer.getvalue()


def _opened(source: Path | io.BytesIO) -> Paths | None:
    """Return a saved batch, or None if the file is missing or damaged."""
    try:
        with np.load(source) as arrays:
            return Paths(**arrays)
    except (OSError, ValueError, EOFError, BadZipFile):
        return None


def run_trials(trials: Sequence[Trial], folder: Path, engine: Engine, tell: Tell) -> list[Paths | str]:
    """Return each trial's paths, or the error that stopped it.

    Only the batches that are not in `folder` are simulated.
    """
    files = [
        [folder / f"{trial.digest}-{batch.start}-{batch.stop}.npz" for batch in trial.batches]
        for trial in trials
    ]
    found: dict[Path, Paths | str] = {}
    waiting: dict[str, tuple[Trial, range, Path]] = {}
    for trial, own in zip(trials, files, strict=True):
        for batch, file in zip(trial.batches, own, strict=True):
            if trial.is_resumable and (saved := _opened(file)):
                found[file] = saved
            else:
                waiting[file.name] = trial, batch, file
    if found:
        tell(f"{len(found)} of {len(found) + len(waiting)} batches of replicates are saved already.")
    tasks = [Task(name, partial(_work, trial, batch)) for name, (trial, batch, _) in waiting.items()]
    for count, finished in enumerate(engine(tasks) if tasks else [], 1):
        trial, batch, file = waiting[finished.name]
        found[file] = _opened(io.BytesIO(finished.content)) or finished.error
        if trial.is_resumable and not finished.error:
            write_atomically(file, finished.content)
        crash = f": CRASHED. {finished.error.splitlines()[0]}" if finished.error else ""
        tell(f"[{count}/{len(tasks)}] {trial.label}, replicates {batch.start + 1}-{batch.stop}{crash}")
    return [_joined([found[file] for file in own]) for own in files]


def _joined(batches: list[Paths | str]) -> Paths | str:
    """Join the batches, unless any crashed.

    The batches that crash may be just those in which things went badly, so the rest are no fair sample.
    """
    errors = (batch for batch in batches if isinstance(batch, str))
    return next(errors, "") or Paths.joined([batch for batch in batches if isinstance(batch, Paths)])
