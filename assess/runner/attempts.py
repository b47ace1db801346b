"""NUTS, and what is done when its checks fail. Each cure suits one fault, and none alters the posterior."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil
from time import perf_counter

import numpy as np
import xarray as xr

from assess.checks.diagnosis import diagnosis
from assess.checks.mcmc import MAX_DIVERGENT, MAX_R_HAT, nuts_checks
from assess.checks.order import RETRY
from assess.models.common.check import MIN_ESS, Check, any_failed
from assess.samplers.charted import chart_of
from assess.samplers.flat import FlatModel
from assess.samplers.from_chains import FromChains
from assess.samplers.functions import Points
from assess.samplers.nuts import MOST_FOR_LOW_RANK, Chains, Nuts, nuts_for, within_boundaries
from assess.samplers.sir import resample
from assess.samplers.smc import Kernel
from assess.scenario.schema import NutsSettings, SirSettings

from .job import Job, smc_sample
from .sample import Sample

SPARE_DRAWS = 0.25  # to make up for those beyond a hard boundary
LONGEST = 5  # times the draws that were asked for
CHART_COST = 4  # of a gradient, against one in the model's own coordinates
APART = 1.05  # an R-hat that more draws will hardly mend
SMALL_STEPS, SMALLEST_STEPS = 0.995, 0.999  # as a target_accept
BEYOND_SMALL_STEPS = 0.02  # the share of divergences that they seldom cure
FEWEST_DRAWS = 200  # with fewer in a chain, a failure says nothing of its cause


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
    def wanted_draws(self) -> float:
        """In each chain, to pass with room to spare. Infinite if the draws are not all that is wanting."""
        failed = {check.name for check in self.sample.checks if check.status == "fail"}
        if self.is_apart or failed - {"R-hat", "Bulk ESS", "Tail ESS"}:
            return np.inf
        ess = min(self.value("Bulk ESS"), self.value("Tail ESS"))
        shortfall = max(MIN_ESS / ess, (self.value("R-hat") - 1) / (MAX_R_HAT - 1))
        return 1.5 * shortfall * self.sample.positions.shape[1]


def _viable_draws(flat: FlatModel, rng: np.random.Generator) -> np.ndarray:
    """A hard boundary traps the chains that start near it, so start them within the posterior."""
    return resample(flat, SirSettings(draws=100, proposals=20_000, rounds=1), rng).points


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
    return Sample(positions, posterior, statistics, diagnostics, checks, seconds)


def _attempt(job: Job, nuts: Nuts, settings: NutsSettings, known: Iterable[np.ndarray] = ()) -> Attempt:
    """`known` are places where earlier chains settled, so that a mode which they found is not lost."""
    start, rng = perf_counter(), np.random.default_rng(job.seed)
    modes = _viable_draws(job.flat, rng) if job.flat.boundaries else nuts.modes(rng, known)
    chains = nuts.sample(
        modes if job.flat.boundaries else nuts.starting_points(modes, rng),
        **settings.model_dump(include={"chains", "tune", "target_accept"}),
        draws=_with_spares(job, settings.draws),
        seed=job.seed,
        cores=job.cores,
        progress_bar=job.progress,
    )
    missed = nuts.unvisited(modes, chains[0], known)
    sample = _checked(job, nuts, chains, missed, settings.draws, perf_counter() - start)
    return Attempt(nuts, settings, chains, sample, missed)


def _sampled_on(job: Job, last: Attempt, draws: int) -> Attempt:
    """The same chains, made longer."""
    start, (points, statistics), kept = perf_counter(), last.chains, last.sample.positions.shape[1]
    more = last.nuts.carry_on(
        points[:, -1],
        np.random.default_rng([job.seed, kept]),
        job.cores,
        **last.settings.model_dump(include={"tune", "target_accept"}),
        draws=_with_spares(job, draws - kept),
        progress_bar=False,
    )
    points = np.concatenate([points, more[0]], axis=1)
    chains = points, xr.concat([statistics, more[1]], "draw").assign_coords(draw=np.arange(points.shape[1]))
    sample = _checked(job, last.nuts, chains, last.missed, draws, perf_counter() - start)
    return replace(last, chains=chains, sample=sample)


class _Recovery:
    """The attempts after a first one that failed, and a record of them for the reader."""

    def __init__(self, job: Job, first: Attempt) -> None:
        self.job, self.asked, self.last = job, first.settings, first
        self.seconds, self.steps = first.sample.seconds, list[str]()
        failed = (check for check in first.sample.checks if check.status == "fail")
        self.failures = ", ".join(f"{check.name} {check.value:.4g}" for check in failed)

    def _take(self, attempt: Attempt, step: str) -> None:
        self.last, self.seconds = attempt, self.seconds + attempt.sample.seconds
        self.steps.append(step)

    def _sample_on(self) -> None:
        for _ in range(2):
            if self.last.has_failed and self.last.wanted_draws <= LONGEST * self.last.settings.draws:
                draws = ceil(self.last.wanted_draws)
                self._take(_sampled_on(self.job, self.last, draws), f"continued to {draws:,} draws a chain")

    def _change_coordinates(self) -> None:
        """To the chart after any failure, and from it if the chains mix badly. The better of the two is kept."""
        last, flat = self.last, self.job.flat
        mixes_well = last.nuts.chart and last.value("Bulk ESS") >= MIN_ESS
        if not last.has_failed or mixes_well or self.asked.draws < FEWEST_DRAWS:
            return
        known = np.median(last.sample.positions, axis=1)
        if last.nuts.chart:
            known = np.vstack([known, *(last.nuts.to_model(mode[None]) for mode in last.missed)])
            longer = {"draws": CHART_COST * self.asked.draws, "tune": CHART_COST * self.asked.tune}
            attempt = _attempt(self.job, Nuts(flat), self.asked.model_copy(update=longer), known)
            self._take(attempt, "sampled again, in the step coordinates (the yearly changes in biomass)")
        elif chart := chart_of(flat):
            attempt = _attempt(self.job, Nuts(flat, chart), self.asked, chart.centred(known))
            self._take(attempt, "sampled again, in the filtered coordinates (which follow the indices)")
        if self.last.has_failed and last.is_better_than(self.last):
            self.last = last
        else:
            self._sample_on()

    @property
    def _can_weigh(self) -> bool:
        size = len(self.last.nuts.centre)
        is_small = size <= MOST_FOR_LOW_RANK and self.asked.draws >= max(FEWEST_DRAWS, 4 * size)
        return self.last.nuts.is_native and is_small

    def _shorten_steps(self, target_accept: float) -> None:
        """Chains that stay apart are for SMC, if that can be had. So is all but a few divergences in a chart."""
        has_better_cure = self._can_weigh and (self.last.nuts.chart is not None or self.last.is_apart)
        if self.last.has_failed and (self.last.has_few_divergences or not has_better_cure):
            asked, last = self.asked, self.last.settings
            safer = {
                "target_accept": max(target_accept, asked.target_accept),
                "tune": max(2 * asked.tune, last.tune),
            }
            safer |= {"draws": last.draws if has_better_cure else max(2 * asked.draws, last.draws)}
            attempt = _attempt(self.job, self.last.nuts, asked.model_copy(update=safer))
            self._take(attempt, f"sampled again with {', '.join(f'{k} = {v}' for k, v in safer.items())}")
            self._sample_on()

    def _weigh(self) -> Sample:
        bridge = FromChains(self.last.nuts, self.last.chains[0], self.last.missed)
        for particles in (self.asked.draws, 3 * self.asked.draws):
            sample = smc_sample(self.job, Kernel(bridge, particles), self.asked.chains, "Raise sampler.draws")
            self.seconds += sample.seconds
            if not any_failed(sample.checks):
                break
        self.steps.append(
            f"sampled by SMC, started from the chains' draws, with {particles:,} particles in each run"
        )
        return replace(sample, title="SMC, started from NUTS")

    def finish(self) -> Sample:
        self._sample_on()
        self._change_coordinates()
        self._shorten_steps(SMALL_STEPS)
        if self.last.has_few_divergences and self.last.settings.target_accept < SMALLEST_STEPS:
            self._shorten_steps(SMALLEST_STEPS)  # SMC does badly in the narrow places that cause them
        sample = self._weigh() if self.last.has_failed and self._can_weigh else self.last.sample
        story = f"The first attempt failed ({self.failures}). The run was {', then '.join(self.steps)}."
        if any_failed(sample.checks):
            names = [name for name in self.job.flat.parameter_names if name not in self.job.internal]
            story += diagnosis(self.last.sample.posterior, self.last.sample.statistics, names)
        return replace(
            sample, checks=[*sample.checks, Check(RETRY, 1, 0, "warn", story)], seconds=self.seconds
        )


def run_nuts(job: Job, settings: NutsSettings) -> Sample:
    first = _attempt(job, nuts_for(job.flat), settings)
    return _Recovery(job, first).finish() if first.has_failed and settings.retry else first.sample
