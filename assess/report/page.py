"""report.html: one page that needs no network and no other file."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from assess.checks.order import COMMON_SENSE, by_importance
from assess.models.common import wording
from assess.models.common.presentation import Outcome, PageFigure, PageTable
from assess.results.atomic import write_atomically
from assess.results.folder import Manifest
from assess.scenario.changes import list_changes

from . import comparison_text, contents, status_text
from .checklist import IN_REVIEW, checklist
from .outline import with_outline

KOBE_YEARS = 15  # columns that fit a printed page


def _embedded(png: Path | bytes) -> str:
    content = png.read_bytes() if isinstance(png, Path) else png
    return f"data:image/png;base64,{base64.b64encode(content).decode()}"


def _runs_by_text(pairs: Iterable[tuple[Any, str]]) -> dict[Any, list[str]]:
    """Say a thing once, with the runs that it holds for."""
    grouped: dict[Any, list[str]] = {}
    for text, run in pairs:
        grouped.setdefault(text, []).append(run)
    return grouped


def _checks_with(status: str, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    tables = [outcome.tables["checks"].assign(run=outcome.name) for outcome in outcomes]
    checks = by_importance(pd.concat(tables, ignore_index=True)).to_dict("records") if tables else []
    return [row for row in checks if row["status"] == status]


def _kobe_blocks(matrix: pd.DataFrame) -> list[pd.DataFrame]:
    policies = matrix.drop_duplicates("policy")[["policy", "tac"]]
    wide = matrix.pivot(index="policy", columns="year", values="p_green").loc[policies["policy"]]
    wide.index = pd.MultiIndex.from_frame(policies)
    return [wide.iloc[:, start : start + KOBE_YEARS] for start in range(0, wide.shape[1], KOBE_YEARS)]


def _cell(row: Mapping[str, Any], column: Any) -> str:
    if callable(column):
        return column(row)
    name, digits = (column, 3) if isinstance(column, str) else column
    return wording.number(row[name], digits) if isinstance(row[name], float | None) else str(row[name])


def _cells(table: PageTable, outcome: Outcome) -> list[dict[str, str]]:
    """By row and heading. A table that the run lacks has none."""
    frame = table.source(outcome) if callable(table.source) else outcome.tables.get(table.source)
    rows = [] if frame is None else frame.to_dict("records")
    return [{heading: _cell(row, column) for heading, column in table.columns.items()} for row in rows]


@cache
def template_engine(*packages: str) -> jinja2.Environment:
    """With the report's templates, and those of any other `packages`."""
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
        "kobe_blocks": _kobe_blocks,
        "as_toml": lambda settings: "\n".join(list_changes(settings)),
    }
    environment.globals |= {"wording": wording, "contents": contents, "status_text": status_text}
    environment.globals |= {"comparison_text": comparison_text, "checklist": checklist, "cells": _cells}
    environment.tests["figure"] = lambda part: isinstance(part, PageFigure)
    environment.globals["parts"] = environment.get_template("parts.html").module
    return environment


def render(template: str, **values: Any) -> str:
    return with_outline(template_engine().get_template(template).render(**values))


def write_report(folder: Path, page: str) -> None:
    from .word import as_word  # slow to import

    write_atomically(folder / "report.html", page.encode())
    write_atomically(folder / "report.docx", as_word(page))


def render_page(manifest: Manifest, overview: Sequence[Outcome], **parts: Any) -> str:
    """`overview` has every run in brief. `parts` are the further values of report.html."""
    # The first run's status and checklist have these checks. The others' would fill pages, so they go by name.
    by_name, warned = re.compile("|".join([IN_REVIEW, *COMMON_SENSE])), _checks_with("warn", overview)
    in_words = [row for row in warned if not by_name.fullmatch(row["check"])]
    named = [row for row in warned if by_name.fullmatch(row["check"]) and row["run"] != overview[0].name]
    differing = (each["table"].query("verdict == 'differs'")["run"].unique() for each in parts["samplers"])
    notices = ((text, o.name) for o in overview for text in [*o.record["assumptions"], *o.record["notices"]])
    return render(
        "report.html",
        manifest=manifest,
        overview=overview,
        replaced=[
            o.name for o in overview if manifest.fingerprints[o.name] not in ("", o.record["fingerprint"])
        ],
        disagreeing=[run for runs in differing for run in runs],
        failures=_checks_with("fail", overview),
        warnings=_runs_by_text(((row["check"], row["remedy"]), row["run"]) for row in in_words),
        reviewed=_runs_by_text((row["check"], row["run"]) for row in named),
        notices=_runs_by_text(notices),
        **parts,
    )
