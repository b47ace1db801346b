"""A whole scenario, from validated runs to an output folder."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from assess.checks.priority import FIRST_FEW
from assess.engines.choice import Engine
from assess.engines.task import Task
from assess.errors import InputError
from assess.models.common.presentation import Outcome
from assess.replication.published import replication_runs
from assess.report.contents import table_names
from assess.results.atomic import write_atomically
from assess.results.folder import Folder, Manifest
from assess.results.outputs import PAGES, publishing, require_closed, require_replaceable
from assess.results.saved import fingerprint_of, read_outcome
from assess.scenario.load import Scenario, text_to_pass_on, with_results
from assess.scenario.passed_on import without_folders
from assess.scenario.run import Run

from .fingerprint import fingerprint
from .one_run import saved_fit
from .ownership import claim, require_no_owner

type Tell = Callable[[str], None]

NOT_FITTED, OUT_OF_DATE = "it was not fitted", "its saved result is out of date"


@dataclass(frozen=True)
class Completion:
    """How a scenario ended."""

    folder: Path
    crashed: dict[str, str]  # each run's error, and that of each stock that could not be read
    unconverged: list[str]
    # What was reported. The folder's own manifest may also list runs that are out of date.
    reported: Manifest = field(default=Manifest({}), kw_only=True)

    @property
    def exit_status(self) -> int:
        return 1 if self.crashed else 3 if self.unconverged else 0


def output_names(tables: Iterable[str]) -> list[str]:
    return [*PAGES, *(f"{name}.csv" for name in tables)]


def protect_inputs(scenario: Scenario, folder: Folder, tables: Iterable[str]) -> None:
    outputs = {(folder.path / name).resolve() for name in output_names(tables)}
    for file in scenario.files:
        if file.with_name(file.name.partition("#")[0]).resolve() in outputs:
            raise InputError(
                f"The results would overwrite the input {file}. Choose another folder with --out."
            )


def fit_missing(
    runs: Sequence[Run],
    expected: Mapping[str, str],
    folder: Folder,
    engine: Engine,
    tell: Tell,
    before_saving: Callable[[], None] = lambda: None,
) -> dict[str, str]:
    """Fit and save the runs that have no up-to-date file, and return the errors of those that crashed."""
    waiting = [run for run in runs if not folder.holds(run.name, expected[run.name])]
    require_closed(folder.run_file(run.name) for run in waiting)
    for path in filter(None, [folder.set_aside(run.name) for run in waiting]):
        tell(f"A saved run was damaged or changed, and is fitted again. It is kept as {path}.")
    if len(waiting) < len(runs):
        tell(f"{len(runs) - len(waiting)} of {len(runs)} runs are saved already and up to date.")
    crashed = {}
    tasks = [Task(run.name, partial(saved_fit, run)) for run in waiting]
    if waiting:
        tell(f"Fitting {len(waiting)} run{'s' if len(waiting) > 1 else ''}.")
    for count, finished in enumerate(engine(tasks) if tasks else [], 1):
        if finished.error:
            crashed[finished.name] = without_folders(finished.error)
            verdict = f"CRASHED. {finished.error.splitlines()[0]}"
        else:
            before_saving()
            write_atomically(folder.run_file(finished.name), finished.content)
            verdict = _verdict(read_outcome(folder.run_file(finished.name), ["checks"]))
        tell(f"[{count}/{len(waiting)}] {finished.name}: {verdict}")
    return crashed


def _verdict(outcome: Outcome) -> str:
    checks = outcome.tables["checks"]
    failed, warned = (list(checks.loc[checks["status"] == status, "check"]) for status in ("fail", "warn"))
    verdict = f"NOT CONVERGED ({'; '.join(failed)})" if failed else "converged"
    more = f"; and {len(warned) - FIRST_FEW} more" if len(warned) > FIRST_FEW else ""
    return f"{verdict}. Warnings: {'; '.join(warned[:FIRST_FEW])}{more}" if warned else verdict


def current(folder: Folder, manifest: Manifest) -> Manifest:
    """Return it with only the runs that the folder holds as the manifest expects them."""
    stale = {
        name: OUT_OF_DATE if folder.run_file(name).exists() else NOT_FITTED
        for name, fingerprint in manifest.fingerprints.items()
        if fingerprint and not folder.holds(name, fingerprint)
    }
    kept = {name: each for name, each in manifest.fingerprints.items() if name not in stale}
    return replace(manifest, fingerprints=kept, missing=manifest.missing | stale)


def _bring_up_to_date(
    manifest: Manifest, chosen: Sequence[Run], folder: Folder, engine: Engine, tell: Tell
) -> Manifest:
    """Fit the runs that are out of date.

    The manifest is saved before any new run is, so that after an interruption the older runs are known as such.
    """
    announce = cache(partial(folder.write_manifest, manifest))
    crashed = fit_missing(chosen, manifest.fingerprints, folder, engine, tell, announce)
    finished = {name: each for name, each in manifest.fingerprints.items() if name not in crashed}
    manifest = current(
        folder, replace(manifest, fingerprints=finished, crashed=dict(sorted(crashed.items())))
    )
    folder.write_manifest(manifest)
    return manifest


def _fingerprints(runs: Iterable[Run]) -> dict[str, str]:
    return {run.name: fingerprint(run) for run in runs}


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
        reported=manifest,
    )


def _withdraw(scenario: Scenario, folder: Folder, failed: Path, tell: Tell) -> None:
    """Remove the runs that rest on a failed bycatch fit.

    Advice from an earlier bycatch must not stay on show. Its saved runs are left where they are.
    """
    tell(reason := f"The stock was not fitted: the bycatch fit in {failed.name} failed.")
    manifest = Manifest({}, crashed=dict.fromkeys(scenario.runs, reason), scenario_name=scenario.path.name)
    folder.write_manifest(manifest)
    _report(folder, manifest, tell)


def with_bycatch(scenario: Scenario, out: Path, engine: Engine, tell: Tell) -> Scenario | Completion:
    """Return the scenario once the bycatch runs that it names are fitted, or else how the one that failed ended."""
    results = dict[tuple[Path, str], Path]()
    for place, (path, (bycatch, names)) in enumerate(scenario.sources.upstream.items(), 1):
        tell(f"First the bycatch scenario {path.name}.")
        inner = Folder(out / f"bycatch-{place}")
        with inner.locked(tell):
            ended = _run(bycatch, inner, sorted(names), engine, tell)
        if names & {*ended.crashed, *ended.unconverged}:
            return ended
        results |= {(path, name): inner.run_file(name) for name in names}
    return with_results(scenario, results) if results else scenario


def _require_room(folder: Folder, names: Sequence[str]) -> None:
    """Refuse before anything is fitted if a file of the user's is in the way."""
    folder.read_manifest()
    require_replaceable(folder.path, names)


def _run(scenario: Scenario, folder: Folder, only: Sequence[str], engine: Engine, tell: Tell) -> Completion:
    if isinstance(ready := with_bycatch(scenario, folder.path, engine, tell), Completion):
        _withdraw(scenario, folder, ready.folder, tell)
        return ready
    named = (ready.base.name, *ready.variations, *only)
    manifest = Manifest(
        _fingerprints(ready.runs.values()),
        scenario_name=ready.path.name,
        scenario_text=text_to_pass_on(ready.text),
        generated=[name for name in ready.runs if name not in named],
        ensemble=dict(ready.ensemble),
        stocks=dict(ready.stocks),
        refused={name: without_folders(reason) for name, reason in ready.refused.items()},
        about={name: dict(each) for name, each in ready.about.items()},
    )
    return _report(folder, _bring_up_to_date(manifest, ready.select(only), folder, engine, tell), tell)


def run_all(scenario: Scenario, out: Path, only: Sequence[str], engine: Engine, tell: Tell) -> Completion:
    scenario.select(only)  # refuse an unknown name before anything is fitted
    protect_inputs(scenario, folder := Folder(out), table_names())
    with folder.locked(tell):
        _require_room(folder, output_names(table_names()))
        claim(out, scenario)
        return _run(scenario, folder, only, engine, tell)


def replicate(out: Path, engine: Engine, tell: Tell) -> Completion:
    runs, left_out = replication_runs()
    folder = Folder(out)
    require_no_owner(out)
    with folder.locked(tell):
        _require_room(folder, PAGES)
        manifest = Manifest(_fingerprints(runs), left_out, is_replication=True)
        return _report(folder, _bring_up_to_date(manifest, runs, folder, engine, tell), tell)


def saved_folder(out: Path) -> Folder:
    folder = Folder(out)
    if not any(folder.runs.glob("*.nc")):
        raise InputError(f"{out} holds no saved runs. Give the folder that assess run wrote to.")
    return folder


def require_no_assessment(out: Path) -> None:
    """Refuse a folder that holds an assessment. Another kind of report would take the place of its own."""
    if (out / "manifest.json").exists():
        raise InputError(f"{out} holds the results of a scenario. Choose another folder with --out.")


def rebuild(out: Path, tell: Tell) -> Completion:
    """Write the tables, figures and report again from the saved runs."""
    folder = saved_folder(out)
    with folder.locked(tell):
        manifest = folder.read_manifest()
        for path in (path for path in map(folder.run_file, manifest.fingerprints) if path.exists()):
            read_outcome(path, [])  # which has its own message for a later release's
            if not fingerprint_of(path):
                raise InputError(f"{path} was damaged or changed after it was saved. Run the scenario again.")
        crashed = {name: without_folders(error) for name, error in manifest.crashed.items()}
        tidied = replace(manifest, crashed=crashed, scenario_text=text_to_pass_on(manifest.scenario_text))
        if tidied != manifest:  # an earlier release wrote it
            folder.write_manifest(tidied)
        return _report(folder, current(folder, tidied), tell)
