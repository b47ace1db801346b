"""One attempt at NUTS: its chains, their checks, and how many more draws they need."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil
from time import perf_counter

import numpy as np
import xarray as xr

from assess.checks.mcmc import MAX_DIVERGENT, MAX_R_HAT, nuts_checks
from assess.models.common.check import MIN_ESS, Check, any_failed
from assess.samplers.functions import Points
from assess.samplers.nutpie_calls import Chains
from assess.samplers.nuts import Nuts, within_boundaries
from assess.samplers.sir import resample
from assess.scenario.schema import NutsSettings, SirSettings

from .job import Job
from .sample import Sample, Settled

SPARE_DRAWS = 0.25  # to make up for those beyond a hard boundary
CHART_COST = 4  # of a gradient, against one in the model's own coordinates
APART = 1.05  # an R-hat that more draws will hardly mend
BEYOND_SMALL_STEPS = 0.02  # the share of divergences that small steps seldom cure
DEEPEST = 7  # doublings in a first round. Chains that need more are stuck, which this shows sooner
SHORTEST_TUNE = 120  # for a pilot that has only to reach the posterior
FIRST_DRAWS = 500  # in each chain, before the first look at the checks
ROOM = 1.1  # by which every check must be met for sampling to stop early
MENDED_BY_DRAWS = {"R-hat", "Bulk ESS", "Tail ESS"}  # the checks that more draws can pass
# What sampler.ess is asked of.
DECISIVE = ("K", "R0", "r", "MSY", "B_MSY", "B_over_BMSY", "F_over_FMSY", "B_next", "depletion_next")


@dataclass(frozen=True)
class Attempt:
    nuts: Nuts
    settings: NutsSettings
    chains: Chains  # with any draws beyond a hard boundary
    sample: Sample
    missed: Points  # modes

    @property
    def has_failed(self) -> bool:
        return any_failed(self.sample.checks)

    def value(self, name: str) -> float:
        return next(check.value for check in self.sample.checks if check.name == name)

    @property
    def is_apart(self) -> bool:
        return len(self.missed) > 0 or not self.value("R-hat") <= APART

    @property
    def has_few_divergences(self) -> bool:
        return MAX_DIVERGENT < self.value("Divergences") <= BEYOND_SMALL_STEPS and not self.is_apart

    @property
    def efficiency(self) -> float:
        work = float(self.chains[1]["n_steps"].sum()) * (CHART_COST if self.nuts.chart else 1)
        return self.value("Bulk ESS") / work

    def is_better_than(self, other: "Attempt") -> bool:
        """Steps that diverge more than a chart miss a part of the posterior, which flatters their efficiency."""
        is_flattered = not self.nuts.chart and self.value("Divergences") > max(
            other.value("Divergences"), MAX_DIVERGENT
        )
        return self.efficiency > other.efficiency and not is_flattered

    @property
    def _mixing_shortfall(self) -> float:
        """The draws that it needs just to pass the checks of ESS and R-hat, over those it has."""
        ess = min(self.value("Bulk ESS"), self.value("Tail ESS"))
        return max(MIN_ESS / ess, (self.value("R-hat") - 1) / (MAX_R_HAT - 1))

    def shortfall(self, ess: float) -> float:
        """The draws that it needs for that ESS and room in its checks, over those it has. Infinite if none would do."""
        sizes, divergent = self.sample.diagnostics["ess"], self.value("Divergences") / MAX_DIVERGENT
        if self.is_apart or divergent > 3:
            return np.inf
        decisive = sizes[sizes.index.isin(DECISIVE)]
        is_unclear = self.has_failed or self.value("Energy (E-BFMI)") < 0.3
        of_checks = max(self._mixing_shortfall, divergent, is_unclear)
        return max(ess / (decisive if len(decisive) else sizes).min(), ROOM * of_checks)

    @property
    def wanted_draws(self) -> float:
        """In each chain, to pass with room to spare. Infinite if the draws are not all that is wanting."""
        failed = {check.name for check in self.sample.checks if check.status == "fail"}
        if self.is_apart or failed - MENDED_BY_DRAWS:
            return np.inf
        return 1.5 * self._mixing_shortfall * self.sample.positions.shape[1]


def _modes(job: Job, nuts: Nuts, rng: np.random.Generator, known: Iterable[np.ndarray] = ()) -> Points:
    """A hard boundary traps the chains that start near it, so there these are draws from within the posterior."""
    if job.flat.boundaries:
        return resample(job.flat, SirSettings(draws=100, proposals=20_000, rounds=1), rng).points
    return nuts.modes(rng, known)


def _starts(job: Job, nuts: Nuts, modes: Points, rng: np.random.Generator) -> Points:
    return modes if job.flat.boundaries else nuts.starting_points(modes, rng)


def _with_spares(job: Job, draws: int) -> int:
    return round(draws * (1 + SPARE_DRAWS * bool(job.flat.boundaries)))


def _checked(job: Job, nuts: Nuts, chains: Chains, missed: Points, draws: int, seconds: float) -> Sample:
    positions, statistics = nuts.to_model(chains[0]), chains[1]
    if job.flat.boundaries:
        inside = within_boundaries(job.flat, positions, draws)
        positions = positions[inside]
        statistics = xr.Dataset({name: (v.dims, v.to_numpy()[inside]) for name, v in statistics.items()})
    posterior = job.posterior(positions)
    diagnostics = job.diagnostics(posterior)
    checks = nuts_checks(diagnostics, chains[1])
    if len(missed):
        remedy = (
            "No chain reached one of the posterior's peaks. Raise sampler.draws, and leave sampler.retry on."
        )
        checks.append(Check.at_most("Missed mode", 1, 0, remedy))
    return Sample(
        positions,
        posterior,
        statistics,
        diagnostics,
        checks,
        seconds,
        settled=Settled(bool(nuts.chart), chains[0]),
    )


def attempt(
    job: Job, nuts: Nuts, settings: NutsSettings, known: Iterable[np.ndarray] = (), is_pooled: bool = False
) -> Attempt:
    """`known` are places where earlier chains settled, so that a mode which they found is not lost.

    The chains tune each by itself, which copes with more, or else together, which is far quicker.
    """
    start, rng, draws = perf_counter(), np.random.default_rng(job.seed), _with_spares(job, settings.draws)
    starts = _starts(job, nuts, modes := _modes(job, nuts, rng, known), rng)
    tuning = settings.model_dump(include={"tune", "target_accept"})
    running = {"chains": settings.chains, "seed": job.seed, "cores": job.cores}
    if is_pooled and nuts.can_whiten:
        tuning["maxdepth"] = DEEPEST
        chains = nuts.carry_on(
            nuts.pilot(starts, settings.tune, **running), rng, job.cores, draws=draws, **tuning
        )
    else:
        chains = nuts.sample(starts, draws=draws, progress_bar=job.progress, **running, **tuning)
    missed = nuts.unvisited(modes, chains[0], known)
    sample = _checked(job, nuts, chains, missed, settings.draws, perf_counter() - start)
    return Attempt(nuts, settings, chains, sample, missed)


def attempt_from(
    job: Job, nuts: Nuts, settings: NutsSettings, earlier: np.ndarray, is_own: bool = True
) -> Attempt:
    """New chains from the ends of the `earlier`.

    If those are another posterior's, half start from this one's modes instead, so that R-hat can show a new peak.
    """
    start, rng = perf_counter(), np.random.default_rng([job.seed, 6])
    modes, ends = _modes(job, nuts, rng), earlier[:, -1].copy()
    if not is_own:
        running = {"chains": len(ends) // 2, "seed": job.seed, "cores": job.cores}
        ends[: len(ends) // 2] = nuts.pilot(_starts(job, nuts, modes, rng), SHORTEST_TUNE, **running)[:, -1]
    tuning = settings.model_dump(include={"tune", "target_accept"})
    chains = nuts.carry_on(earlier, rng, job.cores, ends, draws=_with_spares(job, settings.draws), **tuning)
    missed = nuts.unvisited(modes, chains[0])
    sample = _checked(job, nuts, chains, missed, settings.draws, perf_counter() - start)
    return Attempt(nuts, settings, chains, sample, missed)


def sampled_on(job: Job, last: Attempt, draws: int) -> Attempt:
    """The same chains, made longer."""
    start, (points, statistics), kept = perf_counter(), last.chains, last.sample.positions.shape[1]
    more = last.nuts.carry_on(
        points,
        np.random.default_rng([job.seed, kept]),
        job.cores,
        **last.settings.model_dump(include={"tune", "target_accept"}),
        draws=_with_spares(job, draws - kept),
    )
    points = np.concatenate([points, more[0]], axis=1)
    chains = points, xr.concat([statistics, more[1]], "draw").assign_coords(draw=np.arange(points.shape[1]))
    sample = _checked(job, last.nuts, chains, last.missed, draws, perf_counter() - start)
    return replace(last, chains=chains, sample=sample)


def until_enough(job: Job, nuts: Nuts, settings: NutsSettings, known: Iterable[np.ndarray] = ()) -> Attempt:
    """In rounds, until there is the ESS asked for and room to spare in the checks, or all the draws, or no hope."""
    if not settings.ess:
        return attempt(job, nuts, settings, known)
    first = settings.model_copy(update={"draws": min(FIRST_DRAWS, settings.draws)})
    last = attempt(job, nuts, first, known, is_pooled=True)
    draws, seconds = first.draws, last.sample.seconds
    while draws < settings.draws and 1 < (shortfall := last.shortfall(settings.ess)) < np.inf:
        draws = min(ceil((shortfall + 0.1) * draws), settings.draws)
        last = sampled_on(job, last, draws)
        seconds += last.sample.seconds
    return replace(last, settings=settings, sample=replace(last.sample, seconds=seconds))
