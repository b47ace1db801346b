"""The page's fixed parts, and its wiring. Each output is a template, filled by the view of the same name."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from functools import partial
from pathlib import Path
from typing import Any

from shiny import Inputs, Outputs, Session, reactive, render, ui

from assess.errors import InputError
from assess.report.formats.html import template_engine

from . import views
from .download import as_zip
from .meeting import Meeting
from .opening import bundled_stocks

STATIC = Path(__file__).with_name("static")
TABS = {
    "Data": ["files", "data_plot"],
    "Settings": ["settings", "status_priors"],
    "Priors": ["prior_plot", "implied"],
    "Status": ["standing"],
    "Fit and checks": ["fit_plots"],
    "Compare": ["comparison"],
    "TAC": ["risks"],
}


def page() -> Any:
    fixed: Any = template_engine("assess.app").get_template("fixed.html").module
    sidebar = ui.sidebar(
        ui.input_file("upload", "Drop in tables, a scenario or a download", multiple=True),
        ui.HTML(fixed.bundled(bundled_stocks())),
        ui.output_ui("choices"),
        ui.output_ui("ranges"),
        ui.HTML(fixed.pin()),
        ui.output_ui("keeping"),
        width="clamp(330px, 20vw, 400px)",
        gap=8,
        padding=12,
        open="always",
    )
    tacs = ui.div(ui.output_ui("typed_tacs"), ui.HTML(fixed.slider()), class_="two")
    panels = [
        ui.nav_panel(title, *([tacs] if title == "TAC" else []), *map(ui.output_ui, outputs))
        for title, outputs in TABS.items()
    ]
    tools = ui.div(*map(ui.output_ui, ("progress", "activity", "history")), class_="tools")
    return ui.page_sidebar(
        sidebar,
        ui.head_content(
            ui.tags.link(rel="icon", href="data:,"), ui.tags.link(rel="stylesheet", href="static/app.css")
        ),
        ui.div(ui.output_ui("banner", role="status"), tools, class_="top"),
        ui.output_ui("remark"),
        ui.navset_underline(*panels, id="tab"),
        ui.HTML(fixed.enlarged()),
        ui.tags.script(src="static/app.js"),
        window_title="stock-assess",
        lang="en",
    )


def _show(output: Outputs, name: str, view: Callable[[], views.Shown]) -> None:
    @output(id=name)
    @render.ui
    def _() -> ui.HTML | None:
        values = view()
        template = template_engine("assess.app").get_template(f"{name}.html")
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
