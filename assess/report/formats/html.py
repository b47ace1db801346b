"""report.html: one page that needs no network and no other file."""

import base64
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from assess.checks.priority import COMMON_SENSE, by_importance, weakens
from assess.models.common import wording
from assess.models.common.presentation import Outcome, PageFigure, PageTable, advised, stated
from assess.results.atomic import write_atomically
from assess.results.folder import Manifest
from assess.scenario.changes import list_changes
from assess.scenario.passed_on import without_folders, without_paths

from .. import contents
from ..text import comparisons, plain_words
from ..text import status as status_text
from ..text.checklist import PLAUSIBILITY, REVIEW, checklist
from .outline import with_outline

KOBE_YEARS = 15  # columns that fit a printed page
OUR_NAMES = ("quantity", "estimator")  # the columns that hold them
KOBE_GREEN = np.array([147, 211, 162])


def _embedded(png: Path | bytes) -> str:
    content = png.read_bytes() if isinstance(png, Path) else png
    return f"data:image/png;base64,{base64.b64encode(content).decode()}"


def _runs_by_text(pairs: Iterable[tuple[Any, str]]) -> dict[Any, list[str]]:
    """Return each text once, with the runs that it holds for."""
    grouped: dict[Any, list[str]] = {}
    for text, run in pairs:
        grouped.setdefault(text, []).append(run)
    return grouped


def _checks_with(status: str, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    tables = [outcome.tables["checks"].assign(run=outcome.name) for outcome in outcomes]
    checks = by_importance(pd.concat(tables, ignore_index=True)).to_dict("records") if tables else []
    return [row for row in checks if row["status"] == status]


def _kobe_matrix(matrix: pd.DataFrame) -> pd.DataFrame:
    """Return the Kobe matrix by policy and year.

    Of many years it keeps the first few, and then evenly spaced ones up to the last.
    """
    policies = matrix.drop_duplicates("policy")[["policy", "tac"]]
    wide = matrix.pivot(index="policy", columns="year", values="p_green").loc[policies["policy"]]
    wide.index = pd.MultiIndex.from_frame(policies)
    count = wide.shape[1]
    later = range(count - 1, -1, -5 * math.ceil(count / 50))
    first = max(n for n in range(count + 1) if len({*range(n), *later}) <= KOBE_YEARS)
    return wide.iloc[:, sorted({*range(first), *later})]


def _green(probability: float) -> str:
    return "#{:02X}{:02X}{:02X}".format(*np.round(255 + probability * (KOBE_GREEN - 255)).astype(int))


def _with_cure(finding: str, cure: str) -> Markup:
    """Return both, of which only the finding is printed."""
    return escape(finding) + (Markup(' <span class="on-screen cure">{}</span>').format(cure) if cure else "")


def _told(check: Mapping[str, str]) -> Markup:
    return _with_cure(
        plain_words.plain(check["finding"]), check["remedy"].removeprefix(check["finding"]).strip()
    )


def _notice(text: str) -> Markup:
    return _with_cure(*plain_words.finding_and_cure(text))


def _typeset(equation: str) -> Markup:
    """Return an equation with real subscripts and powers."""
    text = re.sub(r"\[([^\]]+)\]", r"<sub>\1</sub>", str(escape(equation)))
    return Markup(re.sub(r"\^(?:\(([^)]+)\)|(\w))", r"<sup>\1\2</sup>", text))


def _cell(row: Mapping[str, Any], column: Any) -> str:
    if callable(column):
        return column(row)
    name, digits = (column, 3) if isinstance(column, str) else column
    if isinstance(row[name], float | None):
        return wording.number(row[name], digits)
    return plain_words.label(row[name]) if name in OUR_NAMES else str(row[name])


def _cells(table: PageTable, outcome: Outcome) -> list[dict[str, str]]:
    """Return a table's cells by row and heading. A table that the run lacks has none."""
    frame = table.source(outcome) if callable(table.source) else outcome.tables.get(table.source)
    rows = [] if frame is None else frame.to_dict("records")
    return [{heading: _cell(row, column) for heading, column in table.columns.items()} for row in rows]


@cache
def template_engine(*packages: str) -> jinja2.Environment:
    """Return Jinja's environment with the report's templates, and those of any other `packages`."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (*packages, "assess.report")]),
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    environment.filters |= {
        "number": wording.number,
        "rounded_down": wording.rounded_down,
        "percent": wording.percent,
        "level": wording.level,
        "embedded": _embedded,
        "rows": lambda table: table.to_dict("records"),
        "kobe_matrix": _kobe_matrix,
        "green": _green,
        "label": plain_words.label,
        "plain": plain_words.plain,
        "notice": _notice,
        "finding": plain_words.finding,
        "capitalised": plain_words.capitalised,
        "changes_in_words": plain_words.changes_in_words,
        "run": plain_words.run_in_words,
        "told": _told,
        "typeset": _typeset,
        "as_toml": lambda settings: "\n".join(list_changes(without_paths(settings))),
    }
    environment.globals |= {"wording": wording, "contents": contents, "status_text": status_text}
    environment.globals |= {"comparison_text": comparisons, "checklist": checklist, "cells": _cells}
    environment.globals |= {"stated": stated, "advised": advised, "plain_words": plain_words}
    environment.tests["figure"] = lambda part: isinstance(part, PageFigure)
    environment.tests["weakening"] = weakens
    environment.globals["parts"] = environment.get_template("parts.html").module
    return environment


def render(template: str, **values: Any) -> str:
    return with_outline(template_engine().get_template(template).render(**values))


def write_report(folder: Path, page: str) -> None:
    from .word import as_word  # slow to import

    write_atomically(folder / "report.html", page.encode())
    write_atomically(folder / "report.docx", as_word(page))


def render_page(manifest: Manifest, overview: Sequence[Outcome], **parts: Any) -> str:
    """Return the report's HTML. `overview` has every run in brief. `parts` are the further values of report.html."""
    # A stock's first run has a checklist, and its other runs a table. Other kinds have only this list of warnings.
    has_checklist = bool(parts["lead"] and contents.report_of(parts["lead"]).front)
    listed = re.compile(
        "|".join(item.checks for item in (*REVIEW, *PLAUSIBILITY)) + "|" + "|".join(COMMON_SENSE)
    )
    in_words = [
        row
        for row in _checks_with("warn", overview)
        if not (has_checklist and listed.fullmatch(row["check"]))
    ]
    differing = (each["table"].query("verdict == 'differs'")["run"].unique() for each in parts["samplers"])
    return render(
        "report.html",
        manifest=manifest,
        overview=overview,
        disagreeing=[run for runs in differing for run in runs],
        failures=_checks_with("fail", overview),
        warnings=_runs_by_text(
            ((row["check"], row["finding"], row["remedy"]), row["run"]) for row in in_words
        ),
        notices=_runs_by_text(
            (without_folders(text), o.name) for o in overview for text in o.record["notices"]
        ),
        assumptions=_runs_by_text((text, o.name) for o in overview for text in o.record["assumptions"]),
        **parts,
    )
