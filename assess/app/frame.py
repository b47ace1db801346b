"""The page's fixed parts. Each output in it is filled from a template of the same name."""

from pathlib import Path
from typing import Any

from shiny import ui

from .workspace import bundled_stocks

STATIC = Path(__file__).with_name("static")
TABS = {
    "Data": ["files", "data_plot"],
    "Priors": ["prior_plot", "implied"],
    "Status": ["standing"],
    "Fit and checks": ["fit_plots"],
    "Compare": ["comparison"],
    "TAC": ["risks"],
}


def _slider() -> Any:
    control = ui.tags.input(id="tac", type="range", min=0, max=250, step=5, value=100, class_="form-range")
    return ui.div(
        ui.tags.label("The TAC, as a percentage of the last catch: ", ui.tags.output(100), for_="tac"),
        control,
    )


def page() -> Any:
    stocks = [ui.tags.option(title, value=name) for name, title in {"": "", **bundled_stocks()}.items()]
    sidebar = ui.sidebar(
        ui.input_file("upload", "Drop in tables, with or without a scenario", multiple=True),
        ui.div(
            ui.tags.label("Or choose a bundled stock", for_="stock"),
            ui.div(
                ui.tags.select(stocks, id="stock", class_="form-select form-select-sm"),
                ui.tags.button(
                    "Open", id="open", class_="btn btn-sm btn-outline-primary", data_press="stock"
                ),
                class_="d-flex gap-2",
            ),
        ),
        ui.output_ui("choices"),
        ui.output_ui("ranges"),
        ui.output_ui("keeping"),
        width=330,
        gap=8,
        padding=12,
        open="always",
    )
    panels = [
        ui.nav_panel(title, *([_slider()] if title == "TAC" else []), *map(ui.output_ui, outputs))
        for title, outputs in TABS.items()
    ]
    return ui.page_sidebar(
        sidebar,
        ui.head_content(
            ui.tags.link(rel="icon", href="data:,"), ui.tags.link(rel="stylesheet", href="static/app.css")
        ),
        ui.output_ui("banner", role="status"),
        ui.navset_underline(*panels, id="tab"),
        ui.tags.script(src="static/app.js"),
        window_title="stock-assess",
        lang="en",
    )
