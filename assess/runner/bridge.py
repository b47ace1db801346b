"""From one assessment to the next, one change at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, combinations
from pathlib import Path

from assess.engines.choice import Engine
from assess.errors import InputError
from assess.models.common.presentation import Outcome
from assess.results.folder import Folder
from assess.results.outputs import PAGES, publishing, require_replaceable
from assess.results.saved import read_outcome, require_undamaged
from assess.scenario.run import Run

from .differences import Change, Inputs, as_one, differences, saved_inputs
from .fingerprint import fingerprint, substance
from .ownership import require_no_owner
from .whole_scenario import Completion, Tell, fit_missing, require_no_assessment, saved_folder


def _first_run(path: Path) -> Path:
    folder = saved_folder(path)
    manifest = folder.read_manifest()
    if manifest.stocks or manifest.is_replication:
        raise InputError(
            f"{path} holds several stocks. Give one's saved run, as in {folder.run_file('NAME')}."
        )
    if not manifest.fingerprints:
        raise InputError(f"{path} has no run that finished. Run its scenario again.")
    name, expected = next(iter(manifest.fingerprints.items()))
    if expected and not folder.holds(name, expected):
        raise InputError(f"{folder.run_file(name)} is out of date or damaged. Run its scenario again.")
    return folder.run_file(name)


def _saved(path: Path) -> tuple[Outcome, Inputs]:
    require_undamaged(file := path if path.is_file() else _first_run(path))
    outcome = read_outcome(file)
    if "advice" not in outcome.tables:
        raise InputError(
            f"{path} is a result of the {outcome.settings['model']} model. Give that of a stock."
        )
    if "at_age_fits" in outcome.tables:
        raise InputError(
            f"{path} has data by age, which cannot be compared step by step. Make the two [runs] of one scenario."
        )
    try:
        return outcome, saved_inputs(file)
    except InputError as problem:
        raise InputError(f"{file} cannot be fitted again from what it holds: {problem}") from None


def _next_step(inputs: Inputs, waiting: Sequence[Change], name: str) -> tuple[Sequence[Change], Inputs, Run]:
    """Return the first change that can be made alone. Failing that a pair, and failing that all the rest."""
    for chosen in chain(combinations(waiting, 1), combinations(waiting, 2)):
        with suppress(InputError):
            after = as_one(chosen).make(inputs)
            return chosen, after, after.run(name)
    after = as_one(waiting).make(inputs)
    return waiting, after, after.run(name)


def _steps(inputs: Inputs, changes: Sequence[Change]) -> Iterator[tuple[str, Run]]:
    """Yield each step from the old run to the new.

    A change that an earlier one has made already, or that has no effect, takes no step.
    """
    last = inputs.run("step-0")
    waiting = list(changes)
    count = 1
    yield "The old run, fitted again", last
    while waiting:
        made, inputs, run = _next_step(inputs, waiting, f"step-{count}")
        waiting = [change for change in waiting if change not in made]
        if substance(run) != substance(last):
            yield as_one(made).subject, run
            last, count = run, count + 1


def compare(old: Path, new: Path, out: Path, engine: Engine, tell: Tell) -> Completion:
    """Compare two assessments step by step.

    Each of `old` and `new` is an output folder, whose first run is taken, or a saved run.
    """
    from assess.report.pages.bridge import write_bridge  # imports Matplotlib

    require_no_assessment(out)
    require_no_owner(out)
    if out.resolve() in (old.resolve(), new.resolve()):
        raise InputError(f"{out} is one of the two to compare. Choose another folder with --out.")
    first, old_inputs = _saved(old)
    last, new_inputs = _saved(new)
    folder = Folder(out)
    changes = differences(old_inputs, new_inputs)
    steps = list(_steps(old_inputs, changes))
    with folder.locked(tell):
        require_replaceable(out, PAGES)
        runs = [run for _, run in steps]
        crashed = fit_missing(runs, {run.name: fingerprint(run) for run in runs}, folder, engine, tell)
        fitted = [
            (label, None if run.name in crashed else read_outcome(folder.run_file(run.name)))
            for label, run in steps
        ]
        with publishing(out) as stage:
            write_bridge(
                (old.resolve().name, new.resolve().name),
                first,
                last,
                fitted,
                [change[:4] for change in changes],
                stage,
            )
    outcomes = {"old": first, "new": last} | {each.name: each for _, each in fitted if each}
    return Completion(out, crashed, [name for name, outcome in outcomes.items() if not outcome.converged])
