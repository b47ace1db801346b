"""What each template shows, made from the product's own tables and figures."""

import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from shiny import reactive

from assess.checks.priority import COLLAPSE
from assess.data.files.table import Table
from assess.errors import InputError
from assess.models import MODELS
from assess.models.common.interface import all_parameters
from assess.models.common.observations.indices import INDEX
from assess.models.common.presentation import Outcome
from assess.models.common.priors import Prior, StatusPrior, describe, quantile
from assess.models.common.wording import name_parts
from assess.report.contents import titles
from assess.report.figures import inputs
from assess.report.figures.canvas import COLUMN, stamp, styled, to_png
from assess.report.figures.catalogue import draw, draw_samplers
from assess.report.figures.runs import overlaid
from assess.report.text.plain_words import capitalised, key_in_words, setting_in_words, value_in_words
from assess.results.comparisons import across_runs, sampler_groups, sampler_table
from assess.results.saved import load, outcome_of
from assess.runner.reprojection import reproject
from assess.scenario.projection_settings import AROUND_THE_ADVICE
from assess.scenario.run import Run

from . import settings_form
from .columns import menus
from .edits import cures, is_a_variance
from .meeting import PRESENT, Meeting
from .opening import answers
from .tables import tables_in
from .work import Setup, WorkFolder, every_name, named_files, quick

type Shown = dict[str, Any] | None  # a template's values, or nothing to show

FILES = {"catch": "Catches", "indices": "Indices", "standard_errors": "Errors, if in a file of their own"}
DPI = 210  # of a figure as wide as a page, which then fills a projector
MOST_ROWS = 300  # of a table's preview
CHOICE = re.compile(r"(?m)^(\w+ = .*?)  # (.*)$")  # a line that a refusal offers for [data], and its meaning
TICK = 0.5  # seconds between reports of progress


def _png(figure: Figure) -> bytes:
    return to_png(figure, DPI if figure.get_figwidth() > COLUMN else None)


def _picture(drawing: Callable[[], Figure], run: Run) -> bytes:
    with styled():
        return _png(stamp(drawing(), True, run.written.simulated))


def _figures(outcome: Outcome, *names: str) -> dict[str, bytes]:
    return {name: _png(figure) for name in names if (figure := draw(outcome, name))}


def banner(meeting: Meeting) -> Shown:
    run = meeting.run()
    failure = meeting.failures().get(meeting.folder.fit_file(run)) if run else None
    return {
        "problem": meeting.problem(),
        "choices": CHOICE.findall(meeting.problem()),
        "run": run,
        "outcome": meeting.outcome(),
        "failure": failure,
    }


def remark(meeting: Meeting) -> Shown:
    return {
        "text": meeting.remark(),
        "can_open": bool(meeting.refused()),
        "asked": next(iter(meeting.asked()), ""),
        "answers": answers(meeting.work().present.settings),
    }


def activity(meeting: Meeting) -> Shown:
    return {"fitting": meeting.fitting()}


def progress(meeting: Meeting) -> Shown:
    if not (fitting := meeting.fitting()):
        return None
    reactive.invalidate_later(TICK)
    return {"step": meeting.worker.progress or "Starting", "seconds": int(time.monotonic() - fitting.started)}


def _preview(table: Table, problem: str) -> dict[str, Any]:
    """Return its rows, and the row and column that the reader's message names, if it names any of this table."""
    found = re.search(rf"(?:^|: ){re.escape(table.name)}, row (\d+): (.*)", problem, re.DOTALL)
    number, said = (int(found[1]), found[2]) if found else (None, "")
    place = next((place for place, (own, _) in enumerate(table.rows) if own == number), 0)
    start = max(place - MOST_ROWS // 2, 0)
    return {
        "table": table,
        "rows": table.rows[start : start + MOST_ROWS],
        "bad_row": number,
        "bad_columns": [name for name in table.columns if f'"{name}"' in said],
        "said": said,
    }


def _previews(folder: WorkFolder, setup: Setup, problem: str) -> Iterator[dict[str, Any]]:
    """Yield each table once, with its menus. Where the reader gets no further than the cells, the banner says why."""
    try:
        layouts = folder.layouts(setup)
    except InputError:
        for name in every_name(setup.settings):
            with suppress(InputError):
                yield {"menus": {}, **_preview(folder.table(setup, name), problem)}
        return
    for place, layout in enumerate(layouts):
        if not place or "catch" not in layout.keys:
            yield {"place": place, "menus": menus(layouts, layout), **_preview(layout.table, problem)}


def _file_menus(named: Mapping[str, list[str]], offered: list[str]) -> Iterator[tuple[str, str, str]]:
    """Yield the place, the label and the choice of each. Indices have one more while a table is to spare."""
    has_spare = "indices" in named and len(offered) > len({name for own in named.values() for name in own})
    for key, label in FILES.items():
        names = named.get(key, [""]) + ([""] if key == "indices" and has_spare else [])
        yield from (
            (f"{key} {n}" if n else key, "More indices" if n else label, name) for n, name in enumerate(names)
        )


def files(meeting: Meeting) -> Shown:
    setup, folder = meeting.work().present, meeting.folder
    if not (offered := list(dict.fromkeys([*tables_in(folder.files(setup)), *every_name(setup.settings)]))):
        return None
    previews = list(_previews(folder, setup, meeting.problem()))
    return {
        "file_menus": list(_file_menus(named_files(setup.settings), offered)),
        "offered": offered,
        "previews": previews,
        "has_doubts": any(menu.role.doubt for own in previews for menu in own["menus"].values()),
    }


def data_plot(meeting: Meeting) -> Shown:
    if not (run := meeting.run()):
        return None
    return {"run": run, "figure": _picture(lambda: inputs.data_as_read(run.stock), run)}


def choices(meeting: Meeting) -> Shown:
    if not (last := meeting.last_run()):
        return None
    settings = meeting.work().present.settings
    model = MODELS.get(settings.get("model", last.written.model), type(last.model))
    series = last.stock.indices.groupby("series", sort=False)["used"].any()
    off = settings["data"].get("drop_series", [])
    return {
        "models": {
            name: each.title for name, each in MODELS.items() if INDEX in getattr(each, "observes", ())
        },
        "model": model,
        "method": settings.get("sampler", {}).get("method", next(iter(model.samplers))),
        "series": {
            name: name not in off and (is_used or not meeting.run()) for name, is_used in series.items()
        },
        "use_cv": settings.get("options", {}).get("use_cv", getattr(last.options, "use_cv", None)),
        "has_errors": "use_cv" in model.Options.model_fields and last.stock.gives_errors,
    }


def _simple_priors(run: Run) -> dict[str, Prior | float]:
    """Return those that a range can state."""
    return {
        name: prior
        for name, prior in run.priors.items()
        if not (name_parts(name)[1] or isinstance(prior, StatusPrior)) and getattr(prior, "is_proper", True)
    }


def _prior_rows(meeting: Meeting, are_of_errors: bool) -> Iterator[dict[str, Any]]:
    """Yield a row for each prior.

    Those on the errors are kept off the first screen. A range that was refused stays as it was typed.
    """
    if not (run := meeting.last_run()):
        return
    parameters = all_parameters(run.model)
    given = meeting.work().present.settings.get("priors", {})
    for name, prior in _simple_priors(run).items():
        if are_of_errors != bool(is_a_variance(name) or name == "rho" or parameters[name].groups):
            continue
        typed = given[name].get("range") if isinstance(given.get(name), dict) else None
        ends, digits = (typed, 6) if typed else (quantile(prior, [0.025, 0.975]), 3)
        power = 0.5 if is_a_variance(name) else 1
        meaning = parameters[name].meaning
        shown = (math.copysign(abs(end) ** power, end) for end in ends)
        yield {
            "name": name,
            "meaning": meaning.replace("variance", "SD") if is_a_variance(name) else meaning,
            "ends": [settings_form.as_text(float(f"{end:.{digits}g}")) for end in shown],
        }


def ranges(meeting: Meeting) -> Shown:
    rows = list(_prior_rows(meeting, are_of_errors=False))
    return {"rows": rows} if rows else None


def settings(meeting: Meeting) -> Shown:
    run = meeting.last_run()
    given = meeting.work().present.settings
    if not named_files(given):
        return None
    sections = {key: list(settings_form.controls(key, given, run)) for key in settings_form.schemas(run)}
    return {
        "sections": sections,
        "form": settings_form,
        "rows": list(_prior_rows(meeting, are_of_errors=True)),
    }


def status_priors(meeting: Meeting) -> Shown:
    """Return the rows of the status priors. Catches alone make no valid run until they have one."""
    run = meeting.last_run()
    given = meeting.work().present.settings
    if not named_files(given):
        return None
    priors = list(map(value_in_words, given.get("status_priors", [])))
    return {"given": priors, "last_year": run.stock.catch.index[-1] if run else ""}


def prior_plot(meeting: Meeting) -> Shown:
    if not (run := meeting.run()):
        return None
    priors = {name: prior for name, prior in _simple_priors(run).items() if isinstance(prior, Prior)}
    texts = {
        name: describe(prior) + (", a default" if name in run.assumed_priors else "")
        for name, prior in run.priors.items()
    }
    return {
        "figure": _picture(lambda: inputs.prior_curves(priors), run) if priors else None,
        "texts": texts,
    }


def implied(meeting: Meeting) -> Shown:
    run = meeting.run()
    found = meeting.implied()
    if run and found:
        paths = found.tables.get("prior_predictive")
        checks = list(found.checks)
    elif run and (outcome := meeting.outcome()):
        paths = outcome.tables.get("prior_predictive")
        table = outcome.tables["checks"]
        checks = list(table[table["check"] == COLLAPSE].itertuples())
    else:
        return None
    names = titles(Outcome({"settings": run.settings}, {}))
    figure = None if paths is None else _picture(lambda: inputs.prior_stock(paths, names), run)
    return {"figure": figure, "checks": checks[:1]}


def _unconverged(meeting: Meeting, outcome: Outcome) -> Shown:
    run = meeting.run()
    return {"outcome": outcome, "cures": cures(run) if run else {}}


def standing(meeting: Meeting) -> Shown:
    if not (outcome := meeting.outcome()):
        return None
    if not outcome.converged:
        return _unconverged(meeting, outcome)
    return {"outcome": outcome, "figures": _figures(outcome, "kobe", "trajectories")}


def fit_plots(meeting: Meeting) -> Shown:
    if not (outcome := meeting.outcome()):
        return None
    names = ("retrospective", "hindcast", "index-fits", "prior-posterior")
    return {"lead": outcome, "overview": [outcome], "figures": _figures(outcome, *names)}


def _differences(runs: Mapping[str, Run]) -> dict[str, list[str]]:
    """Return each setting on which the runs differ, with each run's value. The files are compared by their contents."""

    def flat(run: Run) -> dict[str, Any]:
        stated = quick(run).settings
        found = dict[str, Any]()
        stated["data"] = {key: value for key, value in stated["data"].items() if key not in FILES}
        stated["data"]["indices"] = bool(run.stock.series)
        if len({each.sampler.method for each in runs.values()}) > 1:
            stated["sampler"] = {"method": run.sampler.method}
        for key, value in stated.items():
            found |= {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        return found

    stated = list(map(flat, runs.values()))
    rows = {key: [each.get(key) for each in stated] for own in stated for key in own}
    return {
        capitalised(key_in_words(key)): [setting_in_words(key, value) for value in values]
        for key, values in rows.items()
        if any(value != values[0] for value in values)
    }


def comparison(meeting: Meeting) -> Shown:
    work = meeting.work()
    folder = meeting.folder
    present = meeting.run()
    is_waiting = bool(meeting.fitting())
    failures = meeting.failures()
    runs = {name: run for name, setup in work.pins.items() if (run := folder.valid_run(setup))}
    if runs and present and folder.fit_file(present) not in map(folder.fit_file, runs.values()):
        runs[PRESENT] = present
    outcomes = {name: outcome for name, run in runs.items() if (outcome := meeting.outcome_of(run))}
    sound = [Outcome({**o.record, "name": name}, o.tables) for name, o in outcomes.items() if o.converged]
    unfitted = "Waiting to be fitted." if is_waiting else "Not fitted."
    return {
        "notes": {
            name: "It did not converge." if name in outcomes else failures.get(folder.fit_file(run), unfitted)
            for name, run in runs.items()
        },
        "can_fit": not is_waiting and len(outcomes) < len(runs),
        "pins": _pins(meeting),
        "rows": {row["run"]: row for row in across_runs(sound).to_dict("records")} if sound else {},
        "differences": _differences(runs) if runs else {},
        "figure": sound
        and _picture(lambda: overlaid({each.name: each for each in sound}), runs[sound[0].name]),
        "samplers": [{"table": sampler_table(group), "figure": None} for group in sampler_groups(sound)],
        "sampler_figures": [_png(draw_samplers(group)) for group in sampler_groups(sound)],
    }


def _pins(meeting: Meeting) -> dict[str, bool]:
    """Return whether each was fitted to other data than the present fit."""
    work = meeting.work()
    is_valid = bool(meeting.run())
    return {
        name: is_valid and meeting.folder.has_other_data(setup, work.present)
        for name, setup in work.pins.items()
    }


def keeping(meeting: Meeting) -> Shown:
    return {"pins": _pins(meeting), "can_download": bool(meeting.run()), "folder": meeting.folder.path}


def history(meeting: Meeting) -> Shown:
    meeting.work()
    return {
        "can_undo": meeting.folder.place > 0,
        "can_redo": meeting.folder.place < len(meeting.folder.steps) - 1,
    }


def typed_tacs(meeting: Meeting) -> Shown:
    meeting.work()  # so that a text which was refused gives way
    run = meeting.last_run()
    return {"run": run, "text": settings_form.as_text(list(run.projection.tacs))} if run else None


@lru_cache(maxsize=1)
def _result(file: Path) -> xr.DataTree:
    return load(file)


def risks(meeting: Meeting, percentage: float) -> Shown:
    if not (run := meeting.run()) or not (outcome := meeting.outcome()):
        return None
    if not outcome.converged:
        return _unconverged(meeting, outcome)
    given = run.written.projection
    of_the_advice = given.get("advice_multipliers", AROUND_THE_ADVICE)
    policies = {
        "tacs": run.projection.tacs,
        "harvest_rates": run.projection.harvest_rates,
        "catch_multipliers": sorted({percentage / 100, *given.get("catch_multipliers", [])}),
        "advice_multipliers": [1] if of_the_advice == AROUND_THE_ADVICE else of_the_advice,
    }
    outcome = outcome_of(reproject(_result(meeting.folder.fit_file(run)), outcome, policies))
    return {"outcome": outcome, "figures": _figures(outcome, "projections")}


VIEWS = (
    *(banner, remark, activity, progress, history, choices, ranges, keeping, files, data_plot, settings),
    *(status_priors, prior_plot, implied, standing, fit_plots, comparison, typed_tacs),
)
