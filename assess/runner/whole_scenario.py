"""A whole scenario, from validated runs to an output folder."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from assess.checks.priority import FIRST_FEW
from assess.engines.choice import Engine
from assess.engines.task import Task
from assess.errors import InputError
from assess.models.common.presentation import Outcome
from assess.replication.published import replication_runs
from assess.report.contents import WORKBOOK, table_names
from assess.results.atomic import write_atomically
from assess.results.folder import Folder, Manifest, last_outputs, publishing, require_closed
from assess.results.saved import read_outcome
from assess.scenario.load import Scenario, with_results
from assess.scenario.run import Run

from .fingerprint import fingerprint
from .one_run import saved_fit

type Tell = Callable[[str], None]


@dataclass(frozen=True)
class Completion:
    """How a scenario ended."""

    folder: Path
    crashed: dict[str, str]  # each run's error, and that of each stock that could not be read
    unconverged: list[str]

    @property
    def exit_status(self) -> int:
        return 1 if self.crashed else 3 if self.unconverged else 0


def default_folder(scenario: Scenario) -> Path:
    """`assess new` calls every file scenario.toml, so those go by the name of their folder."""
    path = scenario.path.resolve()
    return Path("results") / (path.parent.name if path.stem == "scenario" else path.stem)


def protect_inputs(scenario: Scenario, folder: Folder, tables: Iterable[str]) -> None:
    outputs = {(folder.path / name).resolve() for name in (WORKBOOK, *(f"{name}.csv" for name in tables))}
    for file in scenario.files:
        if file.with_name(file.name.partition("#")[0]).resolve() in outputs:
            raise InputError(
                f"The results would overwrite the input {file}. Choose another folder with --out."
            )


def _is_saved(folder: Folder, name: str, expected: str) -> bool:
    try:
        return read_outcome(folder.run_file(name), []).record["fingerprint"] == expected
    except InputError:
        return False


def fit_missing(
    runs: Sequence[Run], expected: Mapping[str, str], folder: Folder, engine: Engine, tell: Tell
) -> dict[str, str]:
    """Fit and save the runs that have no up-to-date file, and return the errors of those that crashed."""
    waiting = [run for run in runs if not _is_saved(folder, run.name, expected[run.name])]
    require_closed(folder.run_file(run.name) for run in waiting)
    if len(waiting) < len(runs):
        tell(f"{len(runs) - len(waiting)} of {len(runs)} runs are saved already and up to date.")
    crashed, tasks = {}, [Task(run.name, partial(saved_fit, run)) for run in waiting]
    if waiting:
        tell(f"Fitting {len(waiting)} run{'s' * (len(waiting) > 1)}.")
    for count, finished in enumerate(engine(tasks) if tasks else [], 1):
        if finished.error:
            crashed[finished.name] = finished.error
            verdict = f"CRASHED. {finished.error.splitlines()[0]}"
        else:
            write_atomically(folder.run_file(finished.name), finished.content)
            verdict = _verdict(read_outcome(folder.run_file(finished.name), ["checks"]))
        tell(f"[{count}/{len(waiting)}] {finished.name}: {verdict}")
    return crashed


def _verdict(outcome: Outcome) -> str:
    checks = outcome.tables["checks"]
    failed, warned = (list(checks.loc[checks["status"] == status, "check"]) for status in ("fail", "warn"))
    verdict = f"NOT CONVERGED ({'; '.join(failed)})" if failed else "converged"
    more = f"; and {len(warned) - FIRST_FEW} more" * (len(warned) > FIRST_FEW)
    return f"{verdict}. Warnings: {'; '.join(warned[:FIRST_FEW])}{more}" if warned else verdict


def _bring_up_to_date(
    every: Iterable[Run], chosen: Sequence[Run], folder: Folder, engine: Engine, tell: Tell
) -> Manifest:
    """Fit the chosen runs, and list which of all the runs the folder now holds."""
    expected = {run.name: fingerprint(run) for run in every}
    crashed, asked = fit_missing(chosen, expected, folder, engine, tell), {run.name for run in chosen}
    current, missing = {}, {}
    for name, digest in expected.items():
        if name not in crashed and (name in asked or _is_saved(folder, name, digest)):
            current[name] = digest
        elif name not in crashed:
            missing[name] = (
                "its saved result is out of date" if folder.run_file(name).exists() else "it was not fitted"
            )
    return Manifest(current, missing, dict(sorted(crashed.items())))


def _report(folder: Folder, manifest: Manifest, tell: Tell) -> Completion:
    with publishing(folder.path) as stage:  # each writer is slow to import
        if manifest.stocks:
            from assess.report.pages.many_stocks import write_region

            write_region(folder, manifest, stage, tell)
        elif manifest.is_replication:
            from assess.replication.agreement import write_replication

            write_replication(folder, manifest, stage)
        else:
            from assess.report.pages.scenario import write_outputs

            write_outputs(folder, manifest, stage)
    outcomes = (read_outcome(folder.run_file(name), ["checks"]) for name in manifest.fingerprints)
    return Completion(
        folder.path,
        manifest.refused | manifest.crashed,
        [outcome.name for outcome in outcomes if not outcome.converged],
    )


def _withdraw(scenario: Scenario, folder: Folder, failed: Path, tell: Tell) -> None:
    """Advice from an earlier bycatch must not stay on show. Its saved runs are left where they are."""
    tell(reason := f"The stock was not fitted: the bycatch fit in {failed.name} failed.")
    manifest = Manifest({}, crashed=dict.fromkeys(scenario.runs, reason), scenario_name=scenario.path.name)
    folder.write_manifest(manifest)
    _report(folder, manifest, tell)


def with_bycatch(scenario: Scenario, out: Path, engine: Engine, tell: Tell) -> Scenario | Completion:
    """The scenario once the bycatch runs that it names are fitted, or else how the one that failed ended."""
    results = dict[tuple[Path, str], Path]()
    for place, (path, (bycatch, names)) in enumerate(scenario.sources.upstream.items(), 1):
        tell(f"First the bycatch scenario {path.name}.")
        inner = Folder(out / f"bycatch-{place}")
        ended = run_all(bycatch, inner.path, sorted(names), engine, tell)
        if names & {*ended.crashed, *ended.unconverged}:
            return ended
        results |= {(path, name): inner.run_file(name) for name in names}
    return with_results(scenario, results) if results else scenario


def run_all(scenario: Scenario, out: Path, only: Sequence[str], engine: Engine, tell: Tell) -> Completion:
    scenario.select(only)  # refuse an unknown name before anything is fitted
    protect_inputs(scenario, folder := Folder(out), table_names())
    with folder.locked(tell):
        require_closed(last_outputs(out))
        if isinstance(ready := with_bycatch(scenario, out, engine, tell), Completion):
            _withdraw(scenario, folder, ready.folder, tell)
            return ready
        scenario = ready
        runs, named = scenario.select(only), (scenario.base.name, *scenario.variations, *only)
        manifest = replace(
            _bring_up_to_date(scenario.runs.values(), runs, folder, engine, tell),
            scenario_name=scenario.path.name,
            scenario_text=scenario.text,
            generated=[name for name in scenario.runs if name not in named],
            ensemble=dict(scenario.ensemble),
            stocks=dict(scenario.stocks),
            refused=dict(scenario.refused),
            about={name: dict(each) for name, each in scenario.about.items()},
        )
        folder.write_manifest(manifest)
        return _report(folder, manifest, tell)


def replicate(out: Path, engine: Engine, tell: Tell) -> Completion:
    (runs, left_out), folder = replication_runs(), Folder(out)
    with folder.locked(tell):
        require_closed(last_outputs(out))
        manifest = _bring_up_to_date(runs, runs, folder, engine, tell)
        manifest = replace(manifest, missing=left_out, is_replication=True)
        folder.write_manifest(manifest)
        return _report(folder, manifest, tell)


def saved_folder(out: Path) -> Folder:
    folder = Folder(out)
    if not any(folder.runs.glob("*.nc")):
        raise InputError(f"{out} holds no saved runs. Give the folder that assess run wrote to.")
    return folder


def require_no_assessment(out: Path) -> None:
    """Another kind of report would take the place of its own."""
    if (out / "manifest.json").exists():
        raise InputError(f"{out} holds the results of a scenario. Choose another folder with --out.")


def rebuild(out: Path, tell: Tell) -> Completion:
    """Write the tables, figures and report again from the saved runs."""
    folder = saved_folder(out)
    with folder.locked(tell):
        return _report(folder, folder.read_manifest(), tell)
