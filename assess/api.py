"""The functions for notebooks. Models are ordinary `pm.Model`s, and results ordinary ArviZ `DataTree`s."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from . import migrations
from .data.stock import Stock
from .data.validation import validate
from .engines.choice import Engine, choose_engine
from .engines.local import available_cores
from .errors import InputError
from .models.common.arrays import pm
from .models.common.presentation import Outcome
from .models.common.wording import suggest
from .report.contents import report_of
from .results.comparisons import loo_refusal, rank_by_loo, sampler_groups, sampler_table
from .results.saved import outcome_of, saved_estimate
from .runner.loading import load_scenario
from .runner.one_run import fit_run
from .runner.ownership import default_folder
from .runner.whole_scenario import Completion, run_all
from .scenario.changes import changed_run
from .scenario.load import Sources
from .scenario.resolve import EACH_SERIES, resolve_run
from .scenario.run import Run
from .scenario.schema import RunSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .runner.evaluation import Evaluated


def _resolve(source: Stock | Run, settings: dict[str, Any]) -> Run:
    settings, named_sets = migrations.scenario(settings)
    return migrations.with_notice(_changed(source, settings), named_sets[""])


def _changed(source: Stock | Run, settings: dict[str, Any]) -> Run:
    if not isinstance(source, Stock | Run):
        raise InputError(
            "Give a stock from read_stock, a run from load_scenario(...).runs, or a model from build_model."
        )
    if isinstance(source, Run) and not settings:
        return source
    stock = source.inputs if isinstance(source, Run) else source
    if not isinstance(stock, Stock):
        raise InputError(
            "This run is not a stock's, so its settings cannot be changed here. Change them in the scenario file."
        )
    if "data" in settings:
        raise InputError("The data cannot be changed here. Pass those settings to read_stock.")
    sources = Sources(Path(), saved_estimate, stock=stock)
    if isinstance(source, Stock):
        written = validate(RunSettings, settings)
        effort = {"effort_series": list(stock.reading.effort)} if stock.reading.effort else {}
        written = written.model_copy(update={"options": effort | written.options})
        return resolve_run("base", written, sources, EACH_SERIES)
    refits = EACH_SERIES if source.diagnostics.drop_each_series else {}
    return changed_run(source.name, source, source.written, settings, sources, refits)


def _announced(run: Run) -> Run:
    for line in [*run.assumptions, *run.notices]:
        print(line)
    return run


def build_model(source: Stock | Run, **settings: Any) -> "pm.Model":
    """Return the PyMC model of a stock, or of a scenario's run.

    The settings are a scenario's top-level keys, such as `model`, `priors` and `options`.
    """
    run = _announced(_resolve(source, settings))
    if not run.has_likelihood:
        raise InputError(
            f"The {run.model.name} model has no likelihood, and so no PyMC model. Pass its run to assess.fit."
        )
    from .runner.user_models import build_traceable  # imports PyMC

    return build_traceable(run) if run.has_stock else run.model.build()


def _recognised(source: Any, settings: dict[str, Any]) -> tuple[Run, Any]:
    """Return the run to fit, and the user's own model if that differs from the run's."""
    if isinstance(source, Stock | Run) or not isinstance(source, pm.Model):
        return _announced(_resolve(source, settings)), None
    if built_in := {"model", "group", "priors", "status_priors", "options"} & set(settings):
        raise InputError(f"{built_in.pop()} is part of the model. Pass it to build_model.")
    from .runner.user_models import recognise  # imports PyMC

    return recognise(source, lambda run: _resolve(run, settings))


def fit(source: "Stock | Run | pm.Model", *, progress: bool = True, **settings: Any) -> xr.DataTree:
    """Fit, check and project a stock, a scenario's run, or a model from `build_model`.

    The model may be extended, copied, or the result of `pm.do` or `pm.observe`.
    The settings are a scenario's top-level keys, such as `priors`, `sampler`, `projection` and `seed`.
    A check that does not pass raises a warning.
    """
    run, altered = _recognised(source, settings)
    result = fit_run(run, available_cores(), progress, altered)
    checks = diagnose(result)
    for check in checks.query("status == 'fail'").itertuples():
        warnings.warn(f"The check {check.Index} failed: do not use this result. {check.remedy}", stacklevel=2)
    if len(warned := checks.query("status == 'warn'")):
        remedies = "".join(f"\n- {name}: {remedy}" for name, remedy in warned["remedy"].items())
        warnings.warn(f"The checks warn:{remedies}", stacklevel=2)
    return result


def _trusted(result: xr.DataTree) -> Outcome:
    outcome = outcome_of(result)
    if not outcome.converged:
        warnings.warn("This run did not converge: do not use its numbers. See assess.diagnose.", stacklevel=3)
    return outcome


def summarise(result: xr.DataTree) -> pd.DataFrame:
    """Return each quantity's mean, SD, CV, median, 95% interval, ESS and R-hat."""
    return _trusted(result).tables["summary"].set_index("quantity")


def diagnose(result: xr.DataTree) -> pd.DataFrame:
    """Return each check's value, limit, status and remedy."""
    return outcome_of(result).tables["checks"].set_index("check")


def table(result: xr.DataTree, name: str) -> pd.DataFrame:
    """Return one of a result's tables, by the name of its CSV file: "status", "trajectories" and so on."""
    tables = _trusted(result).tables
    if name not in tables:
        raise InputError(f'There is no table "{name}". {suggest(name, tables)}')
    return tables[name]


def project(result: xr.DataTree, **policies: Any) -> xr.DataTree:
    """Return a copy of the result, projected under other policies: the keys of a scenario's [projection]."""
    outcome = _trusted(result)
    if "projections" not in outcome.tables:
        model = outcome.settings["model"]
        raise InputError(f"A {model} result has no stock to project. Use it as an input of a stock scenario.")
    from .runner.reprojection import reproject

    return reproject(result, outcome, policies)


def compare_samplers(results: Mapping[str, xr.DataTree]) -> pd.DataFrame:
    """Compare named results that differ only in their sampler: each mean's distance from the first's, and a verdict."""
    return sampler_table(_same_posterior(results))


def plot_samplers(results: Mapping[str, xr.DataTree]) -> "Figure":
    """Return the posteriors of named results that differ only in their sampler, overlaid."""
    from .report.figures.catalogue import draw_samplers

    return draw_samplers(_same_posterior(results))


def compare_models(results: Mapping[str, xr.DataTree]) -> pd.DataFrame:
    """Rank named stock results with the same catches and observations by PSIS-LOO."""
    named = _named(results)
    if len(named) < 2 or not all("loo" in report_of(outcome).comparisons for outcome in named):
        raise InputError("Give two or more results of stock models.")
    for outcome in named:
        if reason := loo_refusal(outcome, named[0]):
            raise InputError(f"{outcome.name} cannot be compared by LOO, as {reason}. Leave it out.")
    return rank_by_loo(named, lambda outcome: outcome.tables["pointwise_loo"]).set_index("run")


def _named(results: Mapping[str, xr.DataTree]) -> list[Outcome]:
    outcomes = [outcome_of(result) for result in results.values()]
    return [replace(o, record={**o.record, "name": name}) for name, o in zip(results, outcomes, strict=True)]


def _same_posterior(results: Mapping[str, xr.DataTree]) -> list[Outcome]:
    named = _named(results)
    groups = sampler_groups(named)
    if len(groups) != 1 or len(groups[0]) != len(named):
        raise InputError(
            "Give two or more results with the same data, model, priors and options, and other samplers."
        )
    return named


def plot(result: xr.DataTree, figure: str | None = None) -> "Figure":
    """Return one of the report's figures, such as "kobe", "index-fits" or "projections", as a Matplotlib figure."""
    from .report.figures.catalogue import draw

    outcome = outcome_of(result)
    report = report_of(outcome)
    drawn = draw(outcome, figure or report.main_figure or next(iter(report.figures)))
    if drawn is None:
        raise InputError(f'This run has nothing to show in "{figure}". Choose another figure.')
    return drawn


def _engine(jobs: int | None, scheduler: str | None) -> Engine:
    return choose_engine(1 if jobs is None and not scheduler else jobs, scheduler, print)


def run_scenario(
    scenario: str | Path,
    out: str | Path | None = None,
    only: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Completion:
    """Do what `assess run` does. The result has `folder`, `crashed`, `unconverged` and `exit_status`.

    A script that sets `jobs` needs the usual `if __name__ == "__main__":` guard, so the default is one job.
    """
    loaded = load_scenario(scenario)
    names = [only] if isinstance(only, str) else only
    return run_all(
        loaded, Path(out) if out else default_folder(loaded), names, _engine(jobs, scheduler), print
    )


def evaluate(
    scenario: str | Path,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    procedures: Mapping[str, Any] | None = None,
    evaluation: Mapping[str, Any] | None = None,
) -> "Evaluated":
    """Do what `assess evaluate` does. The result is as that of `run_scenario`, and has the table `performance` too.

    `procedures` join the scenario's own. Each is a table of its keys, or a function from the data so far to a TAC.
    `evaluation` replaces keys of its [evaluation].
    """
    from .runner import evaluation as evaluating

    more = {"procedures": procedures or {}, "evaluation": evaluation or {}}
    for key in (key for key, table in more.items() if not isinstance(table, Mapping)):
        raise InputError(
            f"{key} must be a dict, as in procedures={{'mine': function}} or evaluation={{'years': 20}}."
        )
    folder = Path(out) if out else None
    ended = evaluating.evaluate(
        load_scenario(scenario).with_closed_loop(more), folder, _engine(jobs, scheduler), print
    )
    print(*ended.summary, sep="\n")
    if ended.exit_status:
        warnings.warn(f"The evaluation is not complete. {ended.summary[-1]}", stacklevel=2)
    return ended
