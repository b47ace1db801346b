"""NUTS, and what is tried when its checks fail. Every fit has the same retries."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from assess.checks.convergence import DECISIVE, FULL, Health, diagnosis, nuts_checks
from assess.checks.priority import RETRY
from assess.models.common.check import Check, any_failed
from assess.samplers.common.functions import Points
from assess.samplers.common.modes import ModeSearch
from assess.samplers.common.progress import announce
from assess.samplers.common.reparameterised import reparameterise
from assess.samplers.nuts import Chains, Nuts, nuts_for, within_boundaries
from assess.samplers.sir import resample
from assess.samplers.smc import FromChains, Kernel
from assess.scenario.schema import NutsSettings, SirSettings

from .job import Job, smc_sample
from .sample import Sample, Settled

# One attempt at NUTS: its chains, and how they stand against the checks.

SPARE_DRAWS = 0.25  # to make up for those beyond a hard boundary
APART, STUCK = 1.05, 1.2  # R-hats that more draws will hardly mend: with several modes, and with one
DEEPEST = 7  # doublings in a first round. Chains that need more are stuck, which this shows sooner
SHORTEST_TUNE = 120  # for a pilot that has only to reach the posterior
FIRST_DRAWS = 500  # in each chain, before the first look at the checks
MOST_GROWTH = 4  # in one round. Short chains are a poor guide to the length that is needed
ROOM = 1.1  # by which every check must be met for sampling to stop early
FINER = 0.55  # times the size of the steps, after divergences
MISSED_MODE = Check.failed(
    "Missed mode",
    "No chain reached one of the posterior's peaks.",
    "Raise sampler.draws, and leave sampler.retry on.",
)


def _mode_search(job: Job, nuts: Nuts) -> ModeSearch:
    return ModeSearch(nuts.density, nuts.centre, lambda points: job.is_spurious(nuts.to_model(points)))


@dataclass(frozen=True)
class Attempt:
    job: Job
    nuts: Nuts
    settings: NutsSettings
    chains: Chains  # with any draws beyond a hard boundary
    draws: int  # to keep of each
    modes: Points  # those that are known to have mass
    longest_step: float = np.pi

    @cached_property
    def missed(self) -> Points:
        if not self.job.variables.size:
            return self.modes[:0]
        rng = np.random.default_rng([self.job.seed, 7])
        return _mode_search(self.job, self.nuts).missed(self.modes, self.chains[0], rng)

    @cached_property
    def sample(self) -> Sample:
        job = self.job
        positions = self.nuts.to_model(self.chains[0])
        statistics = self.chains[1]
        if job.flat.boundaries:
            inside = within_boundaries(job.flat, positions, self.draws)
            positions = positions[inside]
            statistics = xr.Dataset({name: (v.dims, v.to_numpy()[inside]) for name, v in statistics.items()})
        diagnostics = job.diagnostics(posterior := job.posterior(positions))
        checks = nuts_checks(diagnostics, self.chains[1], job.standard)
        if len(self.missed):
            checks.append(MISSED_MODE)
        settled = Settled(bool(self.nuts.reparameterised), self.chains[0])
        return Sample(positions, posterior, statistics, diagnostics, checks, 0.0, settled=settled)

    @cached_property
    def health(self) -> Health:
        return Health.of(self.sample.diagnostics, self.chains[1])

    @property
    def gradients(self) -> int:
        return int(self.chains[1]["n_steps"].sum())

    @property
    def is_apart(self) -> bool:
        return len(self.missed) > 0 or not self.health.r_hat <= (APART if len(self.modes) > 1 else STUCK)

    @property
    def divergence(self) -> float:
        """The share of divergences, as a multiple of the limit."""
        return self.health.divergent / self.job.standard.divergent

    @property
    def shortfall(self) -> float:
        """The draws that it needs just to pass the checks of ESS and R-hat, over those it has."""
        health, standard = self.health, self.job.standard
        of_r_hat = (health.r_hat - 1) / (standard.r_hat - 1)
        return max(standard.ess / health.ess, standard.tail_ess / health.tail_ess, of_r_hat)

    @property
    def finer(self) -> "Attempt":
        """The attempt to go on from, with shorter steps.

        A higher target_accept would shorten them by an erratic amount.
        """
        return replace(self, longest_step=FINER * float(self.chains[1]["step_size"][:, -1].median()))

    def restarted(self, draws: int) -> "Attempt":
        """Return new chains from the ends of these."""
        rng = np.random.default_rng([self.job.seed, 6, self.gradients])
        settings = _tuning(self.job, self.settings, draws) | {"max_step_size": self.longest_step}
        chains = self.nuts.carry_on(self.chains[0], rng, self.job.cores, **settings)
        return replace(self, chains=chains, draws=draws)

    def continued(self, draws: int) -> "Attempt":
        """Return the same chains, made longer."""
        (points, statistics), more = self.chains, self.restarted(draws - self.draws).chains
        points = np.concatenate([points, more[0]], axis=1)
        statistics = xr.concat([statistics, more[1]], "draw")
        return replace(
            self, chains=(points, statistics.assign_coords(draw=np.arange(points.shape[1]))), draws=draws
        )


def _tuning(job: Job, settings: NutsSettings, draws: int) -> dict[str, Any]:
    with_spares = round(draws * (1 + SPARE_DRAWS * bool(job.flat.boundaries)))
    return {"draws": with_spares, "tune": settings.tune, "target_accept": settings.target_accept}


def _search(job: Job, nuts: Nuts, rng: np.random.Generator, known: Points) -> tuple[Points, list[Points]]:
    """Return the modes, and for each the points to start from."""
    if (
        job.flat.boundaries
    ):  # chains that start near one are trapped, so these start from within the posterior
        drawn = resample(job.flat, SirSettings(draws=100, proposals=20_000, rounds=1), rng).points
        return drawn[:0], np.array_split(drawn[np.argsort(drawn[:, 0])], 2)
    modes = nuts.centre[None]
    if job.variables.size:
        modes = _mode_search(job, nuts).with_mass(nuts.local_modes(rng, known))
    return modes, [nuts.scattered_around(mode, rng) for mode in modes]


def _first_round(
    job: Job, nuts: Nuts, settings: NutsSettings, known: Points, similar: Settled | None
) -> Attempt:
    """Sample the first round.

    With `ess` the chains tune together, which is far quicker. Without, each tunes alone, which copes with more.
    """
    rng = np.random.default_rng(job.seed)
    first = FIRST_DRAWS if job.standard == FULL else FIRST_DRAWS // 2
    draws = min(first, settings.draws) if settings.ess else settings.draws
    modes, starts = _search(job, nuts, rng, known)
    running = {"chains": settings.chains, "seed": job.seed, "cores": job.cores}
    if similar:  # half start from this posterior's own modes, so that R-hat can show a new one
        earlier = similar.points[np.arange(settings.chains) % len(similar.points)]
        own = nuts.pilot(starts, SHORTEST_TUNE, **running | {"chains": settings.chains // 2})
        earlier[: len(own), -1] = own[:, -1]
    elif settings.ess and nuts.can_whiten:
        earlier = nuts.pilot(starts, settings.tune, **running)
    else:
        chains = nuts.sample(starts, progress_bar=job.progress, **running, **_tuning(job, settings, draws))
        return Attempt(job, nuts, settings, chains, draws, modes)
    chains = nuts.carry_on(earlier, rng, job.cores, maxdepth=DEEPEST, **_tuning(job, settings, draws))
    return Attempt(job, nuts, settings, chains, draws, modes)


def _wanted(last: Attempt) -> float:
    """Return the draws that it needs for the ESS asked for and room in its checks, over those it has."""
    sizes = last.sample.diagnostics["ess"]
    decisive = sizes[sizes.index.isin(DECISIVE)]
    of_checks = max(last.shortfall, last.divergence, last.health.energy < 1.5 * last.job.standard.energy)
    return max(last.settings.ess / (decisive if len(decisive) else sizes).min(), ROOM * of_checks)


def attempt(
    job: Job, nuts: Nuts, settings: NutsSettings, known: Points | None = None, similar: Settled | None = None
) -> Attempt:
    """Sample in rounds, until there is the ESS asked for and room to spare in the checks, or all the draws, or no hope.

    `known` are places where earlier chains settled, so that a mode which they found is not lost.
    """
    last = _first_round(job, nuts, settings, nuts.centre[None][:0] if known is None else known, similar)
    while (
        last.draws < settings.draws
        and not last.is_apart
        and last.divergence <= 3
        and (times := _wanted(last)) > 1
    ):
        draws = min(ceil(min(times + 0.1, MOST_GROWTH) * last.draws), settings.draws)
        last = (last.finer if last.divergence > 0.7 else last).continued(draws)
    return last


# The retries.

LONGEST = 5  # times the draws that were asked for
FEWEST_DRAWS = 200  # with fewer in a chain, a failure says nothing of its cause
BUDGET = 1500  # gradients for each draw that was asked for. A usual fit takes about 30
MOST_RETRIES = 6
MOST_WEIGHED = 400  # parameters, for SMC


class Retry(NamedTuple):
    step: str  # for the reader
    cost: float  # as a multiple of the last attempt's gradients
    run: Callable[[], Attempt]


def _can_weigh(last: Attempt, asked: NutsSettings) -> bool:
    return last.nuts.is_native and len(last.nuts.centre) <= MOST_WEIGHED and asked.draws >= FEWEST_DRAWS


def _next_retry(last: Attempt, asked: NutsSettings) -> Retry | None:
    """Return what to try next, or None if NUTS can do no more."""
    job = last.job
    nuts = last.nuts
    known = np.vstack([np.median(last.chains[0], axis=1), last.missed])
    is_rough = last.divergence > 1 or last.health.energy < job.standard.energy
    draws = ceil(1.5 * np.fmin(last.shortfall, 1e3) * last.draws)
    if not (is_rough or last.is_apart) and draws <= LONGEST * asked.draws:
        step = f"continued to {draws:,} draws a chain"
        return Retry(step, draws / last.draws - 1, lambda: last.continued(draws))
    longer = last.settings.model_copy(
        update={"tune": 2 * last.settings.tune, "draws": 2 * last.draws, "ess": 0}
    )
    afresh = Retry(
        "sampled again, with twice the tuning and draws", 2, lambda: attempt(job, nuts, longer, known)
    )
    if asked.draws < FEWEST_DRAWS:
        return afresh if last.draws == asked.draws else None
    # No coordinates join modes that are apart.
    if not (nuts.reparameterised or (last.is_apart and len(last.modes) > 1)) and (
        reparameterised := reparameterise(job.flat)
    ):
        step = "sampled again, in the filtered coordinates (which follow the indices)"
        return Retry(
            step,
            1,
            lambda: attempt(job, Nuts(job.flat, reparameterised), asked, reparameterised.centred(known)),
        )
    if is_rough and not last.is_apart:
        return Retry("sampled again, with shorter steps", 2, lambda: last.finer.restarted(last.draws))
    return None if _can_weigh(last, asked) else afresh


def _weighed(last: Attempt, asked: NutsSettings, budget: float) -> tuple[Sample, str]:
    """Sample by SMC, which gives each mode its true share."""
    bridge = FromChains(last.nuts, last.chains[0], last.missed)
    least = max(asked.draws, 8 * len(last.nuts.centre))
    for particles in (least, 3 * least, 9 * least):
        step = f"sampled by SMC, started from the chains' draws, with {particles:,} particles in each run"
        announce(f"The checks failed, so the run is being {step}.", last.job.progress)
        try:
            sample = smc_sample(last.job, Kernel(bridge, particles), asked.chains, "Raise sampler.draws.")
        except RuntimeError:  # from chains that are far astray, whose own checks are the better account
            return last.sample, "given to SMC, which could not reach the posterior from the chains' draws"
        if not any_failed(sample.checks) or 3 * bridge.gradients > budget:
            break
    return replace(sample, title="SMC, started from NUTS"), step


def _recovered(first: Attempt, asked: NutsSettings) -> Sample:
    last, steps, job = first, list[str](), first.job
    budget: float = BUDGET * asked.chains * asked.draws - first.gradients
    while (
        any_failed(last.sample.checks) and len(steps) < MOST_RETRIES and (retry := _next_retry(last, asked))
    ):
        if (cost := retry.cost * last.gradients) > budget:
            break
        announce(f"The checks failed, so the run is being {retry.step}.", job.progress)
        last = retry.run()
        budget -= max(cost, last.gradients)
        steps.append(retry.step)
    sample = last.sample
    if any_failed(sample.checks) and _can_weigh(last, asked) and budget > 0:
        sample, step = _weighed(last, asked, budget)
        steps.append(step)
    failures = ", ".join(
        f"{check.name} {check.value:.4g}" for check in first.sample.checks if check.status == "fail"
    )
    finding = f"The first attempt failed ({failures})."
    if steps:
        finding += f" The run was {', then '.join(steps)}."
    remedy = ""
    if any_failed(sample.checks):
        names = [name for name in job.flat.parameter_names if name not in job.variables.internal]
        remedy = diagnosis(last.sample.posterior, last.sample.statistics, names).strip()
    return replace(sample, checks=[*sample.checks, Check(RETRY, 1, 0, "warn", finding, remedy)])


def _coordinates(job: Job) -> tuple[Nuts, Settled | None]:
    """Return NUTS in the coordinates of a similar posterior's chains, and those chains if they lie within this one."""
    if similar := job.similar:
        nuts = Nuts(job.flat, reparameterise(job.flat) if similar.is_reparameterised else None)
        ends = similar.points[:, -1]
        if ends.shape[1] == len(nuts.centre) and np.isfinite(nuts.density(ends)[0]).all():
            return nuts, similar
    return nuts_for(job.flat, is_standard=bool(job.variables.mode)), None


def run_nuts(job: Job, settings: NutsSettings) -> Sample:
    nuts, similar = _coordinates(job)
    start = perf_counter()
    first = attempt(job, nuts, settings, similar=similar)
    sample = (
        _recovered(first, settings) if any_failed(first.sample.checks) and settings.retry else first.sample
    )
    return replace(sample, seconds=perf_counter() - start)
