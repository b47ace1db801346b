"""One open page. Its controls go to the meeting, and each output is a template filled by a view of the same name."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from functools import partial
from pathlib import Path

from shiny import Inputs, Outputs, Session, reactive, render, ui

from assess.errors import InputError
from assess.report.page import template_engine

from . import views
from .export import as_zip
from .meeting import Meeting


def _show(output: Outputs, name: str, view: Callable[[], views.Shown]) -> None:
    @output(id=name)
    @render.ui
    def _() -> ui.HTML | None:
        values, template = view(), template_engine("assess.app").get_template(f"{name}.html")
        return ui.HTML(template.render(**values)) if values else None


def _offer(output: Outputs, meeting: Meeting, name: str, with_report: bool) -> None:
    @output(id=name)
    @render.download_link(filename="assessment.zip")
    async def _() -> AsyncIterator[bytes]:
        note = ui.notification_show("Preparing the download…", duration=None)
        try:
            content, remark = await asyncio.to_thread(
                as_zip, meeting.folder, meeting.folder.work, with_report
            )
        except InputError as problem:
            ui.notification_show(str(problem), duration=None, type="error", id=note)
            raise
        ui.notification_show(remark or "The download is ready.", duration=None if remark else 3, id=note)
        yield content


def serve_session(meeting: Meeting, inputs: Inputs, output: Outputs, session: Session) -> None:
    @reactive.effect(priority=2)
    @reactive.event(inputs.tab)
    def _look() -> None:
        with meeting.surviving():
            meeting.compare(inputs.tab() == "Compare")

    @reactive.effect(priority=1)
    @reactive.event(inputs.upload)
    def _upload() -> None:
        with meeting.surviving():
            meeting.upload([(file["name"], Path(file["datapath"])) for file in inputs.upload()])

    @reactive.effect(priority=1)
    @reactive.event(inputs.edit)
    def _edit() -> None:
        with meeting.surviving():
            meeting.act(*json.loads(inputs.edit()))

    for view in views.VIEWS:
        _show(output, view.__name__, partial(view, meeting))
    _show(output, "risks", lambda: views.risks(meeting, inputs.percentage()))
    _offer(output, meeting, "download_scenario", with_report=False)
    _offer(output, meeting, "download_report", with_report=True)
