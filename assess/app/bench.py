"""One browser tab's state: its settings, the run that they make, the fit of that run, and the pinned fits."""

import asyncio
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from shiny import reactive

from assess.engines.newest import Newest
from assess.engines.this_computer import available_cores
from assess.errors import InputError
from assess.models.common.check import Findings
from assess.results.saved import outcome_of
from assess.runner.fitting import before_the_indices, fit_run
from assess.scenario.bundled import bundled_scenarios
from assess.scenario.run import Run
from assess.scenario.schema import Changes, DiagnosticsSettings

from .edits import EDITS, set_role
from .export import check_export
from .views import Fitted
from .workspace import Workspace, bundled_stocks, named_files


def _warm_up() -> None:
    for module in ("assess.runner.methods", "assess.runner.assessment"):
        import_module(module)


def _no_work() -> None:
    """Sent only to stop the fit that is under way."""


class Bench:
    """Whatever was worked out from a run is withdrawn as soon as the settings change."""

    def __init__(self) -> None:
        self.files, self._worker = Workspace(), Newest(_warm_up)
        self._task: asyncio.Task[None] | None = None
        self.settings = reactive.Value[Changes]({})
        self.run = reactive.Value[Run | None](None)
        self.last_run = reactive.Value[Run | None](None)  # of this stock that was valid, for the controls
        self.problem, self.remark = reactive.Value(""), reactive.Value("")  # with the run, and with a pin
        self.implied = reactive.Value[Findings | None](None)
        self.fitted = reactive.Value[Fitted | None](None)
        self.pinned = reactive.Value[dict[str, Fitted]]({})

    def close(self) -> None:
        self._worker.close()
        self.files.__exit__()

    def _withdraw(self, problem: str = "") -> None:
        if self._task and self._task.cancel():
            self._worker.submit(_no_work)
        for value in (self.run, self.implied, self.fitted):
            value.set(None)
        self.problem.set(problem.replace(str(self.files.folder / "_")[:-1], ""))
        self.remark.set("")

    def _change(self, settings: Changes) -> None:
        self.settings.set(settings)
        try:
            run = self.files.run(settings)
        except InputError as problem:
            self._withdraw(str(problem))
            return
        self._withdraw()
        self.run.set(run)
        self.last_run.set(run)
        self._task = asyncio.create_task(self._fit(run))

    async def _publish(self, run: Run, value: reactive.Value[Any], found: Any) -> None:
        async with reactive.lock():
            with reactive.isolate():
                if self.run() is run:
                    value.set(found)
            await reactive.flush()

    async def _fit(self, run: Run) -> None:
        """Without the peels and other further fits, which are for the full report."""
        quick = replace(run, diagnostics=DiagnosticsSettings())
        try:
            implied = await asyncio.wrap_future(self._worker.submit(partial(before_the_indices, quick)))
            fitting = asyncio.wrap_future(
                self._worker.submit(partial(fit_run, quick, available_cores(), False))
            )
            await asyncio.shield(self._publish(run, self.implied, implied))
            result = await fitting
            await asyncio.shield(self._publish(run, self.fitted, Fitted(run, result, outcome_of(result))))
        except Exception as error:
            await asyncio.shield(self._publish(run, self.problem, f"The fit stopped. {error}"))

    def _with_other_files(self, load: Callable[[], Changes], is_same_stock: bool = False) -> None:
        """The pins go, since their files may have been replaced."""
        self.pinned.set({})
        if not is_same_stock:
            self.last_run.set(None)
        try:
            self._change(load())
        except InputError as problem:
            self._withdraw(str(problem))

    def open(self, scenario: Path) -> None:
        self._with_other_files(partial(self.files.open, scenario))

    def upload(self, files: list[tuple[str, Path]]) -> None:
        is_correction = self.files.is_correction([name for name, _ in files], self.settings())
        load = partial(self.files.upload, files, self.settings(), is_whole=bool(self.last_run()))
        self._with_other_files(load, is_correction)

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """An error that escaped would end the session, and the user's work with it."""
        try:
            yield
        except InputError as problem:
            self.remark.set(str(problem))
            self.settings.set(deepcopy(self.settings()))  # which puts the controls back
        except Exception as error:
            traceback.print_exc()
            self._withdraw(f"That could not be done: {type(error).__name__}: {error}")

    def keys_naming(self, key: str) -> list[str]:
        """Those of "catch" and "indices" that name the same table as this one."""
        named = named_files(self.settings().get("data"))
        return [other for other in ("catch", "indices") if named.get(other) == named[key]]

    def edit(self, kind: str, key: Any, value: Any) -> None:
        settings, last = deepcopy(self.settings()), self.last_run()
        if kind == "stock" and value in bundled_stocks():
            self.open(bundled_scenarios()[value])
        elif kind == "pin":
            self._pin(value.strip() or f"fit-{len(self.pinned()) + 1}")
        elif kind == "unpin":
            self.pinned.set({name: each for name, each in self.pinned().items() if name != key})
        elif kind == "role":
            table = self.files.table(settings["data"], key[0])
            set_role(settings, last.stock if last else None, table, self.keys_naming(key[0]), key[1], value)
            self._change(settings)
        elif kind in EDITS:
            if kind == "file":
                self.last_run.set(None)
            EDITS[kind](settings, key, value)
            self._change(settings)

    def _pin(self, name: str) -> None:
        if (fitted := self.fitted()) is None or not fitted.outcome.converged:
            return
        try:
            if name in self.pinned():
                raise InputError(f'"{name}" is pinned already. Choose another name.')
            check_export(self.files.folder, fitted.run, {name: fitted.run})
            self.pinned.set({**self.pinned(), name: fitted})
            self.remark.set("")
        except InputError as problem:
            self.remark.set(str(problem))
