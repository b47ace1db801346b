"""One run of any model, from its settings to its result."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from assess.engines.installation import library_versions
from assess.engines.local import collect_garbage_seldom
from assess.errors import InputError
from assess.libraries import import_arviz_without_jax, quietly
from assess.models.common.check import Findings
from assess.models.common.depletion import DepletionModel
from assess.models.common.presentation import Outcome
from assess.report.contents import report_of
from assess.report.figures.drawing_process import draw_early
from assess.results.saved import assemble, frame_group, sealed
from assess.results.tables import check_table
from assess.samplers.common.progress import tell
from assess.scenario.run import Run, kind_of

from .compiled_run import Fit
from .fingerprint import fingerprint

if TYPE_CHECKING:
    from .user_models import Altered


def _record(fit: Fit) -> dict[str, Any]:
    """Return what a result says about how it was made."""
    run, sample = fit.run, fit.sample
    of_compiler = fit.flat.compiler.notices if run.has_likelihood else []
    return {
        "name": run.name,
        "kind": kind_of(type(fit.model)),
        "fingerprint": fingerprint(run),
        "is_sealed": True,  # so that a file in an output folder which has lost its seal is known to be changed
        "comparable": "",
        "settings": run.settings,
        "model_title": fit.model.title,
        "sampler_title": sample.title or run.sampler.title,
        "changes": list(run.changes),
        "notices": [*run.notices, *of_compiler],
        "assumptions": list(run.assumptions),
        "checksums": dict(run.inputs.checksums),
        "versions": library_versions(),
        "statistics": {str(key): float(value) for key, value in sample.statistics.items() if not value.ndim},
        "sampling_seconds": sample.seconds,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def _outcome(fit: Fit, found: Findings) -> Outcome:
    tables = {"summary": fit.summary, "checks": check_table([*fit.sample.checks, *found.checks])}
    return Outcome({**_record(fit), **found.facts}, {**tables, **found.tables})


def _show(fit: Fit, found: Findings) -> None:
    outcome = _outcome(fit, found)
    draw_early(outcome, list(report_of(outcome).figures))


@contextmanager
def without_overheads(run: Run) -> Iterator[None]:
    with ExitStack() as stack:
        stack.callback(gc.set_threshold, *gc.get_threshold())
        collect_garbage_seldom()
        if run.has_likelihood:
            import pytensor  # slow to import

            import_arviz_without_jax()
            # It would note the lines of code that made each variable, which is a third of a graph's cost.
            stack.enter_context(pytensor.config.change_flags(traceback__limit=0))
        # Threads gain nothing here, and would change the rounding.
        stack.enter_context(threadpool_limits(limits=1))
        yield


@quietly()
def fit_run(run: Run, cores: int, progress: bool, altered: "Altered | None" = None) -> xr.DataTree:
    """Sample and check a run, and project and review it if it has a stock. An `altered` model replaces its own."""
    if run.inputs.is_pending:
        raise InputError(
            "This run needs its bycatch scenario fitted first. Use run_scenario, or name a saved result."
        )
    with without_overheads(run):
        fit = Fit(run, run.model, cores, progress, altered)
        tell(f"Sampling by {run.sampler.title}")
        sample, found = fit.sample, fit.model.findings(fit)
        if run.has_stock:
            from .assessment import assess_stock  # imports PyMC

            tell("Projecting and reviewing")
            found, groups = assess_stock(fit, found, partial(_show, fit))
        else:
            groups = {name: frame_group(frame) for name, frame in run.frames.items() if len(frame)}
        outcome = _outcome(fit, found)
    statistics = {"sample_stats": sample.statistics} if run.has_likelihood else {}
    groups = {"posterior": sample.posterior, **statistics, **groups}
    return assemble(groups, outcome)


def saved_fit(run: Run, cores: int, progress: bool) -> bytes:
    """Fit a run, and return its saved file. This is the work that an engine is given."""
    return sealed(fit_run(run, cores, progress))


@quietly()
def before_the_indices(run: Run) -> Findings:
    """Return what a stock's priors and catches imply, without a fit."""

    from .review import prior_draws  # imports PyMC

    with without_overheads(run):
        fit = Fit(run, run.model, 1, progress=False)
        rng = np.random.default_rng(run.written.seed)
        if not isinstance(fit.model, DepletionModel):
            return Findings()
        return fit.model.prior_predictive(prior_draws(fit, rng), rng)[0]
