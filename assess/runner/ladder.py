"""NUTS, and what is tried when its checks fail. Every fit climbs this one ladder."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from time import perf_counter
from typing import NamedTuple

import numpy as np

from assess.checks.diagnosis import diagnosis
from assess.checks.order import RETRY
from assess.models.common.check import Check, any_failed
from assess.samplers.charted import chart_of
from assess.samplers.from_chains import FromChains
from assess.samplers.nuts import Nuts, nuts_for
from assess.samplers.progress import announce
from assess.samplers.smc import Kernel
from assess.scenario.schema import NutsSettings

from .attempt import Attempt, attempt
from .job import Job, smc_sample
from .sample import Sample, Settled

LONGEST = 5  # times the draws that were asked for
FEWEST_DRAWS = 200  # with fewer in a chain, a failure says nothing of its cause
BUDGET = 1500  # gradients for each draw that was asked for. A usual fit takes about 30
MOST_RUNGS = 6
MOST_WEIGHED = 400  # parameters, for SMC


class Rung(NamedTuple):
    step: str  # for the reader
    cost: float  # as a multiple of the last attempt's gradients
    climb: Callable[[], Attempt]


def _can_weigh(last: Attempt, asked: NutsSettings) -> bool:
    return last.nuts.is_native and len(last.nuts.centre) <= MOST_WEIGHED and asked.draws >= FEWEST_DRAWS


def _next_rung(last: Attempt, asked: NutsSettings) -> Rung | None:
    """None if NUTS can do no more."""
    job, nuts, known = last.job, last.nuts, np.vstack([np.median(last.chains[0], axis=1), last.missed])
    is_rough = last.divergence > 1 or last.health.energy < job.standard.energy
    draws = ceil(1.5 * np.fmin(last.shortfall, 1e3) * last.draws)
    if not (is_rough or last.is_apart) and draws <= LONGEST * asked.draws:
        step = f"continued to {draws:,} draws a chain"
        return Rung(step, draws / last.draws - 1, lambda: last.continued(draws))
    longer = last.settings.model_copy(
        update={"tune": 2 * last.settings.tune, "draws": 2 * last.draws, "ess": 0}
    )
    afresh = Rung(
        "sampled again, with twice the tuning and draws", 2, lambda: attempt(job, nuts, longer, known)
    )
    if asked.draws < FEWEST_DRAWS:
        return afresh if last.draws == asked.draws else None
    # No coordinates join peaks that are apart.
    if not (nuts.chart or (last.is_apart and len(last.peaks) > 1)) and (chart := chart_of(job.flat)):
        step = "sampled again, in the filtered coordinates (which follow the indices)"
        return Rung(step, 1, lambda: attempt(job, Nuts(job.flat, chart), asked, chart.centred(known)))
    if is_rough and not last.is_apart:
        return Rung("sampled again, with shorter steps", 2, lambda: last.finer.restarted(last.draws))
    return None if _can_weigh(last, asked) else afresh


def _weighed(last: Attempt, asked: NutsSettings, budget: float) -> tuple[Sample, str]:
    """SMC gives each peak its true share."""
    bridge, least = (
        FromChains(last.nuts, last.chains[0], last.missed),
        max(asked.draws, 8 * len(last.nuts.centre)),
    )
    for particles in (least, 3 * least, 9 * least):
        step = f"sampled by SMC, started from the chains' draws, with {particles:,} particles in each run"
        announce(f"The checks failed, so the run is being {step}.", last.job.progress)
        try:
            sample = smc_sample(last.job, Kernel(bridge, particles), asked.chains, "Raise sampler.draws")
        except RuntimeError:  # from chains that are far astray, whose own checks are the better account
            return last.sample, "given to SMC, which could not reach the posterior from the chains' draws"
        if not any_failed(sample.checks) or 3 * bridge.gradients > budget:
            break
    return replace(sample, title="SMC, started from NUTS"), step


def _recovered(first: Attempt, asked: NutsSettings) -> Sample:
    last, steps, job = first, list[str](), first.job
    budget: float = BUDGET * asked.chains * asked.draws - first.gradients
    while any_failed(last.sample.checks) and len(steps) < MOST_RUNGS and (rung := _next_rung(last, asked)):
        if (cost := rung.cost * last.gradients) > budget:
            break
        announce(f"The checks failed, so the run is being {rung.step}.", job.progress)
        last = rung.climb()
        budget -= max(cost, last.gradients)
        steps.append(rung.step)
    sample = last.sample
    if any_failed(sample.checks) and _can_weigh(last, asked) and budget > 0:
        sample, step = _weighed(last, asked, budget)
        steps.append(step)
    failures = ", ".join(
        f"{check.name} {check.value:.4g}" for check in first.sample.checks if check.status == "fail"
    )
    story = f"The first attempt failed ({failures})." + f" The run was {', then '.join(steps)}." * bool(steps)
    if any_failed(sample.checks):
        names = [name for name in job.flat.parameter_names if name not in job.internal]
        story += diagnosis(last.sample.posterior, last.sample.statistics, names)
    return replace(sample, checks=[*sample.checks, Check(RETRY, 1, 0, "warn", story)])


def _coordinates(job: Job) -> tuple[Nuts, Settled | None]:
    """Those of the chains of a similar posterior, and those chains, if they lie within this one."""
    if similar := job.similar:
        nuts = Nuts(job.flat, chart_of(job.flat) if similar.is_charted else None)
        ends = similar.points[:, -1]
        if ends.shape[1] == len(nuts.centre) and np.isfinite(nuts.density(ends)[0]).all():
            return nuts, similar
    return nuts_for(job.flat), None


def run_nuts(job: Job, settings: NutsSettings) -> Sample:
    (nuts, similar), start = _coordinates(job), perf_counter()
    first = attempt(job, nuts, settings, similar=similar)
    sample = (
        _recovered(first, settings) if any_failed(first.sample.checks) and settings.retry else first.sample
    )
    return replace(sample, seconds=perf_counter() - start)
