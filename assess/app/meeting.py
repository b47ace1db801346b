"""What every open page shows: the work, the run that it makes, and the fit that is under way."""

import asyncio
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from importlib import import_module
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from shiny import reactive

from assess.engines.local import available_cores
from assess.engines.warm_process import Newest, show_progress
from assess.errors import InputError
from assess.models.common.check import Findings
from assess.models.common.presentation import Outcome
from assess.results.saved import read_outcome, require_undamaged, save
from assess.runner.one_run import before_the_indices, fit_run
from assess.samplers.common.progress import listeners
from assess.scenario.bundled import bundled_scenarios
from assess.scenario.resolve import BASE_REFITS
from assess.scenario.run import Run
from assess.scenario.schema import DiagnosticsSettings

from . import columns, edits
from .opening import Opened, answered, bundled_stocks, dropped, own_scenario, with_roles_that_hold
from .work import Setup, Work, WorkFolder, named_files, quick

PRESENT = "The present fit"
UNCHANGED = "Nothing was changed."
CANCELLED = "The fit was cancelled."


def _warm_up() -> None:
    for module in ("assess.runner.sampling.methods", "assess.runner.assessment"):
        import_module(module)
    listeners.append(show_progress)


def _fit_and_save(run: Run, file: Path) -> None:
    save(fit_run(run, available_cores(), False), file)


@lru_cache(maxsize=32)
def _saved_outcome(file: Path, version: int) -> Outcome:
    require_undamaged(file)
    return read_outcome(file)


@dataclass(frozen=True)
class Fitting:
    file: Path
    run: Run = field(compare=False)
    pin: str = ""
    with_peels: bool = False
    started: float = field(default_factory=time.monotonic, compare=False)


class Meeting:
    """Each change is saved, and then whatever was worked out from other settings is withdrawn."""

    def __init__(self, folder: WorkFolder, remark: str = "") -> None:
        self.folder, self.worker = folder, Newest(_warm_up)
        self.work = reactive.Value(folder.work)
        self.run = reactive.Value[Run | None](None)
        self.last_run = reactive.Value[Run | None](None)  # of these files that was valid, for the controls
        self.outcome = reactive.Value[Outcome | None](None)
        self.implied = reactive.Value[Findings | None](None)  # by the priors, until there is an outcome
        self.fitting = reactive.Value[Fitting | None](None)
        self.problem = reactive.Value("")  # with the settings
        self.failures = reactive.Value[dict[Path, str]]({})  # by the fits' files
        self.remark = reactive.Value(remark)  # on the last thing that was asked for
        self.refused = reactive.Value[Opened | None](None)  # and may be opened all the same
        self.asked = reactive.Value[Sequence[str]](())  # the tables whose role is for the user to say
        self._task: asyncio.Task[None] | None = None
        self._wants_pins, self._wants_peels = False, False

    def close(self) -> None:
        self.worker.close()
        self.folder.close()

    def outcome_of(self, run: Run) -> Outcome | None:
        """Return a saved fit's outcome. A damaged fit is made again."""
        file = self.folder.fit_file(run)
        try:
            return _saved_outcome(file, file.stat().st_mtime_ns)
        except (FileNotFoundError, InputError):
            return None

    def _latest_valid(self) -> Run | None:
        def tables(setup: Setup) -> tuple[str, dict[str, list[str]]]:
            return setup.files, named_files(setup.settings)

        earlier = [step.present for step in self.folder.steps[self.folder.place :: -1]]
        alike = takewhile(lambda setup: tables(setup) == tables(earlier[0]), earlier)
        bare = {
            key: value for key, value in earlier[0].settings.items() if key not in ("priors", "status_priors")
        }
        return next(
            filter(None, map(self.folder.valid_run, [*alike, replace(earlier[0], settings=bare)])), None
        )

    def refresh(self) -> None:
        """Bring the page, and then the fits, into line with the saved work."""
        run, problem, present = None, "", self.folder.work.present
        try:
            run = self.folder.run(present) if present.settings else None
        except InputError as error:
            problem = str(error)
        if not (run and (old := self.run()) and self.folder.fit_file(run) == self.folder.fit_file(old)):
            self.implied.set(None)
            self._wants_peels = False
        self.work.set(self.folder.work)
        self.run.set(run)
        self.problem.set(problem)
        self.last_run.set(run or self._latest_valid())
        self.outcome.set(self.outcome_of(run) if run else None)
        self._start(next((each for each in self._wanted() if each.file not in self.failures()), None))

    def _pinned_runs(self) -> dict[str, Run]:
        runs = {name: self.folder.valid_run(setup) for name, setup in self.folder.work.pins.items()}
        return {name: run for name, run in runs.items() if run}

    def _wanted(self) -> Iterator[Fitting]:
        if (run := self.run()) and not self.outcome():
            yield Fitting(self.folder.fit_file(run), quick(run))
        elif run and self._wants_peels:
            reviewed = replace(quick(run), diagnostics=DiagnosticsSettings.model_validate(BASE_REFITS))
            yield Fitting(self.folder.fit_file(run), reviewed, with_peels=True)
        for name, pinned in self._pinned_runs().items() if self._wants_pins else ():
            if not self.outcome_of(pinned):
                yield Fitting(self.folder.fit_file(pinned), quick(pinned), name)

    def _start(self, fitting: Fitting | None) -> None:
        if fitting == self.fitting():
            return
        if self._task and self._task.cancel():
            self.worker.stop()
        self.fitting.set(fitting)
        # In no page's context, since it outlives a reload.
        self._task = asyncio.create_task(self._fit(fitting), context=Context()) if fitting else None

    async def _fit(self, fitting: Fitting) -> None:
        failure, is_first = "", not (fitting.pin or fitting.with_peels)
        try:
            preview = partial(before_the_indices, fitting.run)
            implied = await asyncio.wrap_future(self.worker.submit(preview)) if is_first else None
            saved = asyncio.wrap_future(self.worker.submit(partial(_fit_and_save, fitting.run, fitting.file)))
            if implied:
                await asyncio.shield(self._publish(fitting, partial(self.implied.set, implied)))
            await saved
        except Exception as error:
            failure = f"The fit stopped. {error}"
        await asyncio.shield(self._publish(fitting, partial(self._finish, fitting, failure)))

    async def _publish(self, fitting: Fitting, change: Any) -> None:
        async with reactive.lock():
            with reactive.isolate(), self.surviving():
                if self.fitting() is fitting:
                    change()
            await reactive.flush()

    def _finish(self, fitting: Fitting, failure: str) -> None:
        if fitting.with_peels:
            self._wants_peels = False
            self.remark.set(failure or self.remark())
        elif failure or not self.outcome_of(fitting.run):
            self.failures.set({**self.failures(), fitting.file: failure or "The fit could not be read back."})
        self._task = None
        self.fitting.set(None)
        self.refresh()
        self._tidy()

    def _tidy(self) -> None:
        runs = filter(None, [self.run(), *self._pinned_runs().values()])
        waiting = [refused.work.present.files] if (refused := self.refused()) else []
        self.folder.tidy(list(map(self.folder.fit_file, runs)), waiting)

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """Catch and show any error. An error that escaped would end the page's session."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, InputError):
                traceback.print_exc()
            self.remark.set(f"{UNCHANGED} {error}")
            self.work.set(replace(self.folder.work))  # which puts the controls back

    def _open(self, opened: Opened) -> None:
        if opened.work.pins != self.folder.work.pins and self.folder.work.pins:
            opened = opened._replace(remark=f"{opened.remark} Undo brings back your earlier pins.")
        self.folder.record(opened.work)
        self.asked.set(opened.asked)
        is_told = not self.folder.valid_run(opened.work.present)  # by the banner
        self.remark.set(f"{opened.problem * (not is_told)} {opened.remark}".strip())

    def upload(self, files: list[tuple[str, Path]]) -> None:
        """Take the dropped files. What cannot be fitted never replaces what can."""
        self.refused.set(None)
        opened = dropped(self.folder, files, is_whole=bool(self.last_run()))
        if opened.problem and self.last_run():
            self.refused.set(opened)
            raise InputError(opened.problem)
        self._open(opened)
        self.refresh()

    def _pin(self, name: str) -> Work:
        work, outcome = self.folder.work, self.outcome()
        if not self.run() or (outcome and not outcome.converged):
            raise InputError("Only a fit that passes its checks can be pinned.")
        name = " ".join(name.split())
        names = (
            (f"{name} ({n})" if n > 1 else name for n in count(1)) if name else map("Fit {}".format, count(1))
        )
        free = next(each for each in names if each not in (*work.pins, PRESENT))
        return replace(work, pins={**work.pins, free: work.present})

    def _edit(self, kind: str, key: Any, value: Any) -> None:
        work, last = self.folder.work, self.last_run()
        setup = replace(work.present, settings=deepcopy(work.present.settings))
        if kind == "role":
            layouts = self.folder.layouts(setup)
            columns.set_role(setup.settings, layouts, layouts[key[0]], key[1], value)
        elif kind == "likeliest":
            columns.accept_the_likeliest(setup.settings, self.folder.layouts(setup))
        elif kind == "setting":
            edits.set_key(setup.settings, last, key, value)
        else:
            edits.EDITS[kind](setup.settings, key, value)
        if kind == "file":
            setup, lost = with_roles_that_hold(self.folder, setup)
            self.remark.set(lost)
            self.asked.set([name for name in self.asked() if name != value])
        if run := self.folder.valid_run(setup):
            setup = replace(setup, scenario="")
            self.remark.set((last and edits.side_effects(last, run)) or self.remark())
        self.folder.record(replace(work, present=setup))

    def _cancel(self) -> None:
        if (fitting := self.fitting()) and not (fitting.pin or fitting.with_peels):
            self.failures.set({**self.failures(), fitting.file: CANCELLED})
        self._wants_pins = self._wants_peels = False

    def compare(self, is_shown: bool) -> None:
        """Fit the pins for comparison. A pin without a saved fit is fitted only once it is looked at."""
        self._wants_pins = is_shown
        self.refresh()

    def act(self, kind: str, key: Any, value: Any) -> None:
        """Do what a control asks."""
        work, refused = self.folder.work, self.refused()
        if self.remark().startswith(UNCHANGED) or kind in ("dismiss", "undo", "redo", "return"):
            self.remark.set("")
        if kind in ("undo", "redo", "return"):
            self.asked.set(())
        self.refused.set(None)
        match kind:
            case "stock" if value in bundled_stocks():
                self._open(own_scenario(self.folder, bundled_scenarios()[value]))
            case "anyway" if refused:
                self._open(refused)
            case "answer" if self.asked():
                self._open(answered(self.folder, self.asked(), key))
            case "undo" | "redo":
                self.folder.move(1 if kind == "redo" else -1)
            case "pin":
                self.folder.record(self._pin(value))
            case "unpin":
                self.folder.record(replace(work, pins={k: v for k, v in work.pins.items() if k != key}))
            case "return" if key in work.pins:
                self.folder.record(replace(work, present=work.pins[key]))
            case "cancel":
                self._cancel()
            case "fit":
                self.failures.set({})
                self._wants_pins |= key == "pins"
            case "peels":
                self._wants_peels = True
            case _ if kind in ("role", "likeliest", "setting", *edits.EDITS):
                self._edit(kind, key, value)
        self.refresh()
