"""The functions for notebooks. Models are ordinary `pm.Model`s, and results ordinary ArviZ `DataTree`s."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pandas as pd
import xarray as xr

from .data.stock import Stock
from .draws import pooled
from .errors import InputError, suggest
from .projection import projection_tables
from .results.saved import Outcome, assemble, outcome_of
from .runner.engines import available_cores, in_this_process
from .runner.scenarios import Completion, default_folder, run_all
from .scenario import Run, load_scenario
from .scenario.changes import merge
from .scenario.run import population_model, resolve_run
from .scenario.schema import ProjectionSettings, RunSettings
from .settings import validate

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_RUN_OF_MODEL: "WeakKeyDictionary[pm.Model, Run]" = WeakKeyDictionary()


def _resolve(source: Stock | Run, settings: Mapping[str, Any]) -> Run:
    if not isinstance(source, Stock | Run):
        raise InputError(
            "Give a stock from read_stock, a run from load_scenario(...).runs, or a model from build_model."
        )
    if "data" in settings:
        raise InputError("The data cannot be changed here. Pass those settings to read_stock.")
    if isinstance(source, Stock):
        return resolve_run("base", validate(RunSettings, {"data": {}, **settings}), source)
    if not settings:
        return source
    return resolve_run(
        source.name, validate(RunSettings, merge(source.written.model_dump(), settings)), source.stock
    )


def _announce(run: Run) -> None:
    for line in [*run.assumptions, *run.notices]:
        print(line)


def build_model(source: Stock | Run, **settings: Any) -> "pm.Model":
    """The PyMC model of a stock, or of a scenario's run.

    The settings are a scenario's top-level keys, such as `model`, `priors` and `options`.
    """
    run = _resolve(source, settings)
    _announce(run)
    model = run.model.build(run.stock.without_unused().arrays(), run.priors, run.options)
    _RUN_OF_MODEL[model] = run
    return model


def fit(source: "Stock | Run | pm.Model", *, progress: bool = True, **settings: Any) -> xr.DataTree:
    """Fit, check and project a stock, a scenario's run, or a model from `build_model`, extended or not.

    The settings are a scenario's top-level keys, such as `priors`, `sampler`, `projection` and `seed`.
    """
    import pymc as pm

    from .runner.fitting import fit_run

    model = source if isinstance(source, pm.Model) else None
    if model is not None and (built_in := {"model", "priors", "options"} & set(settings)):
        raise InputError(f"{built_in.pop()} is part of the model. Pass it to build_model.")
    run = _resolve(source if model is None else _RUN_OF_MODEL.get(model, source), settings)
    if model is None:
        _announce(run)
    result = fit_run(run, available_cores(), progress, model)
    for check in diagnose(result).query("status != 'pass'").itertuples():
        verdict = "failed: do not use this result" if check.status == "fail" else "warns"
        warnings.warn(f"The check {check.Index} {verdict}. {check.remedy}", stacklevel=2)
    return result


def _trusted(result: xr.DataTree) -> Outcome:
    outcome = outcome_of(result)
    if not outcome.converged:
        warnings.warn("This run did not converge: do not use its numbers. See assess.diagnose.", stacklevel=3)
    return outcome


def summarise(result: xr.DataTree) -> pd.DataFrame:
    """Each quantity's mean, SD, CV, median, 95% interval, ESS and R-hat."""
    return _trusted(result).tables["summary"].set_index("quantity")


def diagnose(result: xr.DataTree) -> pd.DataFrame:
    """Each check's value, limit, status and remedy."""
    return outcome_of(result).tables["checks"].set_index("check")


def table(result: xr.DataTree, name: str) -> pd.DataFrame:
    """One of a result's tables, by the name of its CSV file: "status", "trajectories" and so on."""
    tables = _trusted(result).tables
    if name not in tables:
        raise InputError(f'There is no table "{name}". {suggest(name, tables)}')
    return tables[name]


def project(result: xr.DataTree, **policies: Any) -> xr.DataTree:
    """A copy of the result, projected under other policies: the keys of a scenario's [projection]."""
    outcome, settings = _trusted(result), validate(ProjectionSettings, policies, "projection")
    model = population_model(outcome.settings["model"])
    dynamics = model.dynamics(model.options.model_validate(outcome.settings["options"]))
    last = result["constant_data"]["catch"].isel(year=-1)
    draws = pooled(result["posterior"].to_dataset())
    tables = projection_tables(
        dynamics, draws, int(last["year"]), float(last.sum()), settings, outcome.settings["seed"]
    )
    record = {
        **outcome.record,
        "fingerprint": "",
        "settings": {**outcome.settings, "projection": settings.model_dump()},
    }
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    return assemble(groups, Outcome(record, {**outcome.tables, **tables}))


def plot(result: xr.DataTree, figure: str = "trajectories") -> "Figure":
    """One of the report's figures, such as "kobe", "index-fits", "prior-posterior" or "projections"."""
    from .report.figures import draw

    drawn = draw(outcome_of(result), figure)
    if drawn is None:
        raise InputError(f'This run has nothing to show in "{figure}". Choose another figure.')
    return drawn


def run_scenario(scenario: str | Path, out: str | Path | None = None, only: Sequence[str] = ()) -> Completion:
    """What `assess run` does. The result has `folder`, `crashed`, `unconverged` and `exit_status`."""
    loaded = load_scenario(scenario)
    engine = partial(in_this_process, progress=True)
    return run_all(
        loaded,
        Path(out) if out else default_folder(loaded),
        [only] if isinstance(only, str) else only,
        engine,
        print,
    )
