"""A session: its inputs go to the bench, and each output is a template filled from the bench."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from functools import partial
from pathlib import Path
from typing import Any

from shiny import Inputs, Outputs, Session, reactive, render, ui

from assess.errors import InputError
from assess.models import MODELS
from assess.models.common.presentation import Outcome
from assess.models.common.priors import Prior
from assess.report import input_figures
from assess.report.contents import titles
from assess.results.saved import outcome_of
from assess.runner.reprojection import reproject

from . import views
from .bench import Bench
from .edits import ROLES, roles_of
from .export import as_zip, check_export
from .workspace import named_files

type Shown = dict[str, Any] | None  # a template's values, or nothing to show

FILES = {"catch": "Catches", "indices": "Indices", "standard_errors": "Errors, if in a file of their own"}
CURRENT = "The present fit"  # no pin can have this name, for its spaces


def banner(bench: Bench) -> Shown:
    fitted = bench.fitted()
    return {"problem": bench.problem(), "run": bench.run(), "outcome": fitted and fitted.outcome}


def files(bench: Bench) -> Shown:
    settings, last, previews = bench.settings(), bench.last_run(), dict[str, Any]()
    named, stock = named_files(settings.get("data")), last.stock if last else None
    for key in (key for key in FILES if key in named):
        try:
            table, keys = bench.files.table(settings["data"], key), bench.keys_naming(key)
        except InputError:  # the banner has the message
            continue
        is_long = "indices" in keys and stock and not set(stock.series) <= set(table.columns)
        roles = roles_of(table, keys, settings, stock) if keys and not is_long else {}
        shown = {
            "key": key,
            "keys": keys,
            "table": table,
            "roles": roles,
            **views.preview(table, bench.problem()),
        }
        previews.setdefault(named[key], shown)
    offered = list(dict.fromkeys([*bench.files.offered, *named.values()]))
    return (
        {"labels": FILES, "named": named, "offered": offered, "previews": previews, "role_names": ROLES}
        if offered
        else None
    )


def data_plot(bench: Bench) -> Shown:
    if not (run := bench.run()):
        return None
    return {"run": run, "figure": views.picture(lambda: input_figures.data_as_read(run.stock), run)}


def choices(bench: Bench) -> Shown:
    if not (last := bench.last_run()):
        return None
    settings, stock = bench.settings(), (bench.run() or last).stock
    model, off = (
        MODELS.get(settings.get("model", last.written.model), type(last.model)),
        settings["data"].get("drop_series", []),
    )
    series = stock.indices.groupby("series", sort=False)["used"].any()
    return {
        "models": {name: each.title for name, each in MODELS.items() if each.reads == "stock"},
        "model": model,
        "method": settings.get("sampler", {}).get("method", next(iter(model.samplers))),
        "series": {
            name: name not in off and (is_used or not bench.run()) for name, is_used in series.items()
        },
        "use_cv": settings.get("options", {}).get("use_cv", getattr(last.options, "use_cv", None)),
        "has_errors": "use_cv" in model.Options.model_fields and stock.indices["log_se"].notna().any(),
    }


def ranges(bench: Bench) -> Shown:
    last = bench.last_run()
    return {"rows": views.prior_rows(last)} if last else None


def prior_plot(bench: Bench) -> Shown:
    if not (run := bench.run()):
        return None
    priors = {name: prior for name, prior in views.in_plain_terms(run).items() if isinstance(prior, Prior)}
    figure = views.picture(lambda: input_figures.prior_curves(priors), run) if priors else None
    return {"figure": figure, "rows": views.prior_rows(run)}


def implied(bench: Bench) -> Shown:
    if not (run := bench.run()) or (found := bench.implied()) is None:
        return None
    paths, names = found.tables.get("prior_predictive"), titles(Outcome({"settings": run.settings}, {}))
    figure = None if paths is None else views.picture(lambda: input_figures.prior_stock(paths, names), run)
    return {"figure": figure, "check": found.checks[0]}


def standing(bench: Bench) -> Shown:
    if not (fitted := bench.fitted()) or not fitted.outcome.converged:
        return None
    return {"outcome": fitted.outcome, "figure": views.figure_of(fitted.outcome, "summary")}


def fit_plots(bench: Bench) -> Shown:
    if not (fitted := bench.fitted()):
        return None
    figures = {name: views.figure_of(fitted.outcome, name) for name in ("index-fits", "prior-posterior")}
    return {"lead": fitted.outcome, "figures": figures}


def comparison(bench: Bench) -> Shown:
    fitted, fits = bench.fitted(), dict(bench.pinned())
    if fits and fitted and fitted.outcome.converged and not any(each is fitted for each in fits.values()):
        fits[CURRENT] = fitted
    return views.comparison(fits) if fits else {"across": None}


def keeping(bench: Bench) -> Shown:
    fitted, run, remark = bench.fitted(), bench.run(), bench.remark()
    can_download = bool(run)
    if run and bench.pinned():
        try:
            check_export(bench.files.folder, run, {name: each.run for name, each in bench.pinned().items()})
        except InputError as problem:
            remark, can_download = str(problem), False
    can_pin = bool(fitted and fitted.outcome.converged)
    shown = {
        "can_pin": can_pin,
        "pinned": list(bench.pinned()),
        "remark": remark,
        "can_download": can_download,
    }
    return shown if bench.last_run() or remark else None


def risks(bench: Bench, percentage: float) -> Shown:
    if not (fitted := bench.fitted()) or not fitted.outcome.converged:
        return None
    policies = {"catch_multipliers": [percentage / 100], "advice_multipliers": [1], "hockey_stick": None}
    outcome = outcome_of(reproject(fitted.result, fitted.outcome, policies | {"ices_rule": False}))
    return {"outcome": outcome, "figure": views.figure_of(outcome, "projections")}


def _show(output: Outputs, name: str, view: Callable[[], Shown]) -> None:
    @output(id=name)
    @render.ui
    def _() -> ui.HTML | None:
        values = view()
        return ui.HTML(views.html(name, **values)) if values else None


def _offer(output: Outputs, bench: Bench, name: str, with_report: bool) -> None:
    @output(id=name)
    @render.download_link(filename="assessment.zip")
    async def _() -> AsyncIterator[bytes]:
        if run := bench.run():
            pinned = {name: each.run for name, each in bench.pinned().items()}
            note = ui.notification_show("Preparing the download…", duration=None)
            try:
                content, remark = await asyncio.to_thread(
                    as_zip, bench.files.folder, run, pinned, with_report
                )
            except InputError as problem:
                ui.notification_show(str(problem), duration=None, type="error", id=note)
                raise
            ui.notification_show(remark or "The download is ready.", duration=None if remark else 3, id=note)
            yield content


def serve_session(scenario: Path | None, inputs: Inputs, output: Outputs, session: Session) -> None:
    bench = Bench()
    session.on_ended(bench.close)
    if scenario:
        with reactive.isolate():
            bench.open(scenario)

    @reactive.effect(priority=1)
    @reactive.event(inputs.upload)
    def _upload() -> None:
        with bench.surviving():
            bench.upload([(file["name"], Path(file["datapath"])) for file in inputs.upload()])

    @reactive.effect(priority=1)
    @reactive.event(inputs.edit)
    def _edit() -> None:
        with bench.surviving():
            bench.edit(*json.loads(inputs.edit()))

    for view in (
        banner,
        choices,
        ranges,
        keeping,
        files,
        data_plot,
        prior_plot,
        implied,
        standing,
        fit_plots,
        comparison,
    ):
        _show(output, view.__name__, partial(view, bench))
    _show(output, "risks", lambda: risks(bench, inputs.percentage()))
    _offer(output, bench, "download_scenario", with_report=False)
    _offer(output, bench, "download_report", with_report=True)
