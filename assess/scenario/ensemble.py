"""[ensemble]: the runs to pool, and their weights."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import Field

from assess.data.validation import validate
from assess.errors import InputError
from assess.models.common.interface import Settings
from assess.models.common.wording import suggest

from .run import Run


class EnsembleSettings(Settings):
    runs: list[str] = []
    weights: dict[str, Annotated[float, Field(gt=0)]] = {}


def _require_same_question(members: list[Run]) -> None:
    aspects = {
        "last catch year": lambda run: run.stock.catch.index[-1],
        "measure of the stock": lambda run: run.measure,
        "reference points": lambda run: run.model.reference_points.basis,
        "units": lambda run: run.written.units,
        "[projection]": lambda run: run.projection,
        "overfished threshold, which [projection] can set": lambda run: (
            run.projection.overfished_threshold or run.model.reference_points.overfished_threshold
        ),
    }
    for aspect, of in aspects.items():
        for run in members[1:]:
            if of(run) != of(members[0]):
                raise InputError(
                    f'[ensemble] cannot pool "{run.name}" with "{members[0].name}": they differ in their {aspect}. '
                    "Leave one out."
                )


def resolve_ensemble(table: Any, runs: Mapping[str, Run]) -> dict[str, float]:
    """Return each member's share of the whole. A name may hold * for any text; every run it matches gets its weight."""
    if not all(run.has_status for run in runs.values()):
        raise InputError(
            "[ensemble] pools the runs of a stock model only, and needs its reference points. Remove it."
        )
    settings = validate(EnsembleSettings, table, "ensemble")
    if bool(settings.runs) == bool(settings.weights):
        raise InputError(
            "[ensemble] takes either runs, a list to weight equally, or weights, a table. Give one."
        )
    weights: dict[str, float] = {}
    for pattern, weight in (settings.weights or dict.fromkeys(settings.runs, 1.0)).items():
        matched = [name for name in runs if fnmatchcase(name, pattern)]
        if not matched:
            raise InputError(
                f'[ensemble] has "{pattern}", which is not a run. {suggest(pattern, list(runs)[:30])}'
            )
        for name in matched:
            if weights.setdefault(name, weight) != weight:
                raise InputError(f'[ensemble] gives "{name}" two weights. Give it one.')
    _require_same_question([runs[name] for name in weights])
    total = sum(weights.values())
    return {name: weight / total for name, weight in weights.items()}
