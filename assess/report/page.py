"""report.html: one page that needs no network and no other file."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from assess.checks.order import COMMON_SENSE, by_importance
from assess.results.folder import Manifest
from assess.results.saved import Outcome
from assess.scenario.changes import list_changes

from . import findings, wording
from .checklist import IN_REVIEW, checklist

KOBE_YEARS = 15  # columns that fit a printed page


@dataclass(frozen=True)
class Section:
    """A run that is shown in full."""

    outcome: Outcome
    figures: Mapping[str, Path]


@dataclass(frozen=True)
class Comparison:
    """Runs that differ only in their sampler."""

    table: pd.DataFrame
    figure: Path | None


@dataclass(frozen=True)
class AcrossRuns:
    table: pd.DataFrame
    figures: Mapping[str, Path]


@dataclass(frozen=True)
class Rivals:
    """Stock runs ranked by LOO, and why each of the others is not."""

    table: pd.DataFrame | None
    refused: Mapping[str, str]


@dataclass(frozen=True)
class Content:
    manifest: Manifest
    overview: Sequence[Outcome]  # every run, in brief
    sections: Sequence[Section]
    comparisons: Sequence[Comparison]
    across: AcrossRuns | None
    ensemble: Outcome | None
    unpooled: Sequence[str]
    models: pd.DataFrame | None  # rival bycatch models
    rivals: Rivals | None


def _embedded(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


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


def _series_overview(fits: pd.DataFrame) -> list[dict[str, Any]]:
    columns = {"first": ("year", "min"), "last": ("year", "max"), "count": ("year", "size")}
    return fits.groupby("series", sort=False).agg(**columns).reset_index().to_dict("records")


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("assess.report"), autoescape=True, undefined=jinja2.StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    environment.filters |= {
        "number": wording.number,
        "percent": wording.percent,
        "level": wording.level,
        "embedded": _embedded,
        "rows": lambda table: table.to_dict("records"),
        "kobe_blocks": _kobe_blocks,
        "series_overview": _series_overview,
        "as_toml": lambda settings: "\n".join(list_changes(settings)),
    }
    environment.globals |= {"wording": wording, "findings": findings, "checklist": checklist}
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def render_page(content: Content) -> str:
    overview, fingerprints = content.overview, content.manifest.fingerprints
    differing = (each.table.query("verdict == 'differs'")["run"].unique() for each in content.comparisons)
    warned = _checks_with("warn", overview)
    # The first run's status and checklist have its own. The others' would fill pages, so they go by name.
    by_name = "|".join([IN_REVIEW, *COMMON_SENSE])
    reviewed = [
        row for row in warned if re.fullmatch(by_name, row["check"]) and row["run"] != overview[0].name
    ]
    return render(
        "report.html",
        **vars(content),
        lead=content.sections[0].outcome if content.sections else None,
        replaced=[o.name for o in overview if fingerprints[o.name] not in ("", o.record["fingerprint"])],
        disagreeing=[run for runs in differing for run in runs],
        failures=_checks_with("fail", overview),
        warnings=_runs_by_text(
            ((row["check"], row["remedy"]), row["run"])
            for row in warned
            if not re.fullmatch(by_name, row["check"])
        ),
        reviewed=_runs_by_text((row["check"], row["run"]) for row in reviewed),
        notices=_runs_by_text(
            (text, o.name) for o in overview for text in [*o.record["assumptions"], *o.record["notices"]]
        ),
    )
