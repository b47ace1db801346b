"""Sampling/importance resampling (SIR) for any continuous PyMC model."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import batched
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_observations

from assess.data.validation import validate
from assess.engines.local import available_cores
from assess.errors import InputError
from assess.models.common.check import any_failed
from assess.scenario.schema import SirSettings

from .common.flat import FlatModel
from .common.functions import Points
from .common.importance import (
    Batch,
    ImportanceFunction,
    Reservoir,
    StudentT,
    effective_size,
    importance_checks,
)
from .common.modes import find_mode
from .common.prior_draws import ImproperPrior
from .common.progress import progress_bar
from .common.reparameterised import Space

BATCH_NUMBERS = 250_000  # points times parameters
PILOT = 20_000
MOST_REFITS = 8
PRIOR_SHARE = 0.1


@dataclass(frozen=True)
class Resample:
    points: Points
    statistics: dict[str, float]


def _batches(
    flat: Space, function: ImportanceFunction, total: int, rng: np.random.Generator, cores: int
) -> Iterator[Batch]:
    """Yield the weighted batches.

    Each batch has its own random stream, so the number of threads cannot change the result.
    """
    step = max(BATCH_NUMBERS // len(flat.centre), 1000)
    counts = [min(step, total - start) for start in range(0, total, step)]
    work = zip(counts, rng.spawn(len(counts)), strict=True)
    yield function.sample(flat, *next(work))  # the first compiles
    with ThreadPoolExecutor(cores) as threads:
        for few in batched(work, 2 * cores):
            yield from threads.map(lambda job: function.sample(flat, *job), few)


def _pass(
    flat: Space, batches: Iterator[Batch], settings: SirSettings, rng: np.random.Generator, progress: bool
) -> Resample:
    reservoir = Reservoir(settings.chains * settings.draws, len(flat.centre), settings.proposals)
    with progress_bar("SIR", settings.proposals, progress) as advance:
        for batch in batches:
            reservoir.add(batch, rng)
            advance(len(batch.points))
    if reservoir.weights.log_sum == -np.inf:
        raise flat.no_viable_draw(settings.proposals)
    return Resample(reservoir.resample(rng), reservoir.statistics())


def _refitted(
    flat: Space, function: ImportanceFunction, pilot: int, rng: np.random.Generator
) -> ImportanceFunction:
    """Refit the t to the weights of small pilot samples for as long as that helps."""
    last_ess = 0.0
    for _ in range(MOST_REFITS):
        batch = function.sample(flat, pilot, rng)
        if np.isfinite(batch.log_weights).sum() < 2 * len(flat.centre) + 10:
            break
        widen = 2 ** min(1, 4 / len(flat.centre))  # in many dimensions, twofold would waste nearly every draw
        function = replace(function, t=StudentT.fitted_to(batch.points, batch.log_weights, widen))
        ess = effective_size(np.exp(batch.log_weights - batch.log_weights.max()))
        if pilot / 50 < ess < 1.2 * last_ess:
            break
        last_ess = ess
    return function


def _first_function(flat: Space, settings: SirSettings, rng: np.random.Generator) -> ImportanceFunction:
    if settings.importance == "prior":
        return ImportanceFunction(None, 1)
    mode, share = find_mode(flat, rng), 0.0
    if settings.importance == "auto":
        with suppress(ImproperPrior):
            share = PRIOR_SHARE if flat.prior else 0
    return ImportanceFunction(StudentT(mode.point, settings.widen * mode.covariance), share)


def resample(
    flat: Space, settings: SirSettings, rng: np.random.Generator, cores: int = 1, progress: bool = False
) -> Resample:
    function = _first_function(flat, settings, rng)
    if settings.importance != "auto":
        return _pass(flat, _batches(flat, function, settings.proposals, rng, cores), settings, rng, progress)
    for attempt in range(settings.rounds):
        function = _refitted(flat, function, PILOT * min(attempt + 1, 5), rng)
        found = _pass(flat, _batches(flat, function, settings.proposals, rng, cores), settings, rng, progress)
        # A small resample is not the importance function's fault, and another round would not mend it.
        of_weights = found.statistics | {"ess": found.statistics["importance_ess"]}
        if not any_failed(importance_checks(of_weights, "auto")):
            break
    return Resample(found.points, found.statistics | {"rounds": attempt + 1})


def _generator(seed: Any) -> np.random.Generator:
    """Return one that can spawn others, from any seed that `pm.sample` takes."""
    return np.random.default_rng(np.random.default_rng(seed).integers(2**63, size=2))


def sample_sir(
    draws: int = 5000,
    *,
    importance: str = "auto",
    proposals: int = 500_000,
    widen: float = 2,
    rounds: int = 4,
    chains: int = 1,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
    model: pm.Model | None = None,
) -> xr.DataTree:
    """Draw from a model's posterior by SIR. Call it as you would `pm.sample`.

    `proposals` points are drawn from the importance function and weighted, and `draws` are resampled from
    them. `importance` is "prior"; "t", at the mode with the Hessian's covariance times `widen`; or "auto",
    which refits the t from the weights until the checks pass, for at most `rounds` rounds. `chains` only
    lays more draws out in rows. The diagnostics and the log marginal likelihood are in `sample_stats`.
    A check that fails raises a warning.
    """
    given = {"importance": importance, "proposals": proposals, "widen": widen, "rounds": rounds}
    settings = validate(SirSettings, given | {"draws": draws, "chains": chains}, "sampler")
    flat = FlatModel(pm.modelcontext(model))
    try:
        found = resample(flat, settings, _generator(random_seed), cores or available_cores(), progressbar)
    except ImproperPrior as problem:
        raise InputError(f'{problem} Use importance="auto" or "t".') from None
    for check in importance_checks(found.statistics, importance):
        if check.status == "fail":
            fault = f"{check.name} is {check.value:.3g}, and the limit is {check.limit:g}."
            warnings.warn(f"{fault} {check.message}", stacklevel=2)
    groups = {
        "posterior": flat.posterior(found.points.reshape(chains, draws, -1)),
        "sample_stats": xr.Dataset(found.statistics),
        "observed_data": flat.labelled(find_observations(flat.model)),
    }
    return xr.DataTree.from_dict(groups)
