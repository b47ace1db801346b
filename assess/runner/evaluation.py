"""A closed-loop test, from a scenario to an output folder."""

from dataclasses import dataclass, replace
from functools import cache
from math import ceil
from pathlib import Path

import pandas as pd

from assess.engines.choice import Engine
from assess.errors import InputError
from assess.evaluation.closed_loop import Paths
from assess.evaluation.operating_model import FittedRun, OperatingModel
from assess.evaluation.performance import Tuned, slack, statistics, tune
from assess.models.common.arrays import draw_count
from assess.models.common.draws import pooled, thinned
from assess.results.evaluation import TABLES, Evaluation
from assess.results.folder import Folder
from assess.results.outputs import publishing, require_replaceable
from assess.results.saved import load, read_outcome
from assess.scenario.evaluation_plan import Plan
from assess.scenario.evaluation_settings import TUNED, Assessment
from assess.scenario.load import Scenario
from assess.scenario.passed_on import without_folders
from assess.scenario.schema import DiagnosticsSettings

from .fingerprint import fingerprint
from .ownership import claim, default_folder
from .trials import Trial, run_trials
from .whole_scenario import (
    Completion,
    Tell,
    fit_missing,
    output_names,
    protect_inputs,
    require_no_assessment,
    with_bycatch,
)

MOST_DRAWS = 4000  # of an operating model, over all its runs. They travel with every batch


@dataclass(frozen=True)
class Evaluated(Completion):
    performance: pd.DataFrame
    summary: list[str]


class _Crash(Exception):
    """In a round of tuning."""


class _Tester:
    """Puts a plan's procedures through their trials, once its runs are fitted."""

    def __init__(self, plan: Plan, fits: Folder, saved: Path, engine: Engine, tell: Tell) -> None:
        self.plan, self.fits, self.saved, self.engine, self.tell = plan, fits, saved, engine, tell
        self._fitted = cache(self._read)

    def _read(self, name: str, share: float) -> FittedRun:
        run = self.plan.runs[name]
        posterior = load(self.fits.run_file(name))["posterior"].to_dataset()
        series = list(run.data_in_use.indices.series)
        draws = pooled(posterior.sel(series=series) if "series" in posterior.dims else posterior)
        kept = thinned(draw_count(draws), ceil(share * MOST_DRAWS))
        return FittedRun(run, {key: values[kept] for key, values in draws.items()})

    def trial(self, model: str, name: str, multiplier: float) -> Trial:
        plan, (shares, stress) = self.plan, self.plan.operating_models[model]
        truth = OperatingModel(
            [self._fitted(*each) for each in shares.items()], list(shares.values()), stress
        )
        seen = plan.seen_by(procedure := plan.procedures[name])
        first_fit = self._fitted(seen.name, 1.0) if isinstance(procedure, Assessment) else None
        label, seed = f"{name} on {model}", plan.base.written.seed
        return Trial(label, truth, procedure, multiplier, seen, first_fit, plan.settings, seed)

    def tuned(self, name: str) -> tuple[Tuned, pd.DataFrame]:
        """Tune a procedure on the first operating model, with replicates of its own.

        Its statistics there come with it.
        """
        model, settings = self.plan.tuned_on, self.plan.settings

        @cache
        def found(multiplier: float) -> pd.DataFrame:
            trial = replace(
                self.trial(model, name, multiplier), is_tuning=True, label=f"Tuning {name} x {multiplier:g}"
            )
            [paths] = run_trials([trial], self.saved, self.engine, self.tell)
            if isinstance(paths, str):
                raise _Crash(paths)
            return statistics(paths, settings)

        tuned = tune(lambda multiplier: slack(found(multiplier)["value"], settings).min())
        return tuned, found(tuned.multiplier)

    def fill(self, evaluation: Evaluation) -> None:
        multipliers = {}
        for name, procedure in self.plan.procedures.items():
            try:
                if procedure.multiplier == TUNED:
                    evaluation.tuned[name] = self.tuned(name)
                multipliers[name] = evaluation.multiplier(name)
            except _Crash as crash:
                evaluation.crashed[f"the tuning of {name}"] = without_folders(str(crash))
        pairs = [(model, name) for model in self.plan.operating_models for name in multipliers]
        trials = [self.trial(model, name, multipliers[name]) for model, name in pairs]
        ended = run_trials(trials, self.saved, self.engine, self.tell)
        for pair, trial, paths in zip(pairs, trials, ended, strict=True):
            if isinstance(paths, Paths):
                evaluation.paths[pair] = paths
            else:
                evaluation.crashed[trial.label] = without_folders(paths)


def _fit_runs(plan: Plan, fits: Folder, engine: Engine, tell: Tell) -> Evaluation:
    """Fit the runs without their reviews, which do not change the draws."""
    runs = [replace(run, diagnostics=DiagnosticsSettings(review=False)) for run in plan.runs.values()]
    crashed = fit_missing(runs, {run.name: fingerprint(run) for run in runs}, fits, engine, tell)
    outcomes = [read_outcome(fits.run_file(name)) for name in plan.runs if name not in crashed]
    unconverged = [outcome.name for outcome in outcomes if not outcome.converged]
    return Evaluation(
        plan, outcomes, {f"the run {name}": error for name, error in crashed.items()}, unconverged
    )


def _evaluation(scenario: Scenario, folder: Folder, engine: Engine, tell: Tell) -> Evaluation:
    """Fit the runs and try the procedures. No procedure is tried unless every fit has converged."""
    ready = with_bycatch(scenario, folder.path, engine, tell)
    fits = Folder(folder.path / "fits")
    if isinstance(ready, Completion):
        crashed = {f"the bycatch run {name}": error for name, error in ready.crashed.items()}
        return Evaluation(scenario.plan, [], crashed, [f"{name} (bycatch)" for name in ready.unconverged])
    evaluation = _fit_runs(ready.plan, fits, engine, tell)
    if not evaluation.crashed and not evaluation.unconverged:
        _Tester(evaluation.plan, fits, folder.runs, engine, tell).fill(evaluation)
    return evaluation


def evaluate(scenario: Scenario, out: Path | None, engine: Engine, tell: Tell) -> Evaluated:
    plan = scenario.plan
    folder = Folder(out or default_folder(scenario, "-evaluation"))
    if not plan.procedures:
        raise InputError(
            f'{scenario.path.name} has no procedure to test. Add one, as in [procedures.trend] rule = "index_ratio".'
        )
    require_no_assessment(folder.path)
    protect_inputs(scenario, folder, TABLES)
    for notice in plan.notices:
        tell(f"Notice: {notice}")
    with folder.locked(tell):
        require_replaceable(folder.path, output_names(TABLES))
        claim(folder.path, scenario)
        evaluation = _evaluation(scenario, folder, engine, tell)
        from assess.report.pages.evaluation import summary, write_evaluation  # imports Matplotlib

        with publishing(folder.path) as stage:
            write_evaluation(evaluation, stage)
    return Evaluated(
        folder.path, evaluation.crashed, evaluation.unconverged, evaluation.performance, summary(evaluation)
    )
