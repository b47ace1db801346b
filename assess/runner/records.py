"""What a result says about how it was made."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from assess.results.saved import library_versions
from assess.scenario import AnyRun

from .fingerprint import fingerprint
from .sample import Sample


def record(run: AnyRun, sample: Sample, notices: Sequence[str] = ()) -> dict[str, Any]:
    """`notices` are those that arose in the fitting."""
    return {
        "name": run.name,
        "kind": run.kind,
        "fingerprint": fingerprint(run),
        "comparable": "",
        "settings": run.settings,
        "model_title": run.title,
        "sampler_title": sample.title or run.sampler.title,
        "changes": list(run.changes),
        "notices": [*run.notices, *notices],
        "assumptions": list(run.assumptions),
        "checksums": dict(run.checksums),
        "versions": library_versions(),
        "statistics": {str(key): float(value) for key, value in sample.statistics.items() if not value.ndim},
        "sampling_seconds": sample.seconds,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
