"""The page's fixed parts. Each output in it is filled from a template of the same name."""

from pathlib import Path
from typing import Any

from shiny import ui

from assess.report.page import template_engine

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
        ui.nav_panel(title, *[tacs] * (title == "TAC"), *map(ui.output_ui, outputs))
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
