"""One attempt at NUTS: its chains, and how they stand against the checks."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from assess.checks.mcmc import DECISIVE, FULL, Health, nuts_checks
from assess.models.common.check import Check
from assess.samplers.functions import Points
from assess.samplers.nutpie_calls import Chains
from assess.samplers.nuts import Nuts, within_boundaries
from assess.samplers.peaks import Peaks
from assess.samplers.sir import resample
from assess.scenario.schema import NutsSettings, SirSettings

from .job import Job
from .sample import Sample, Settled

SPARE_DRAWS = 0.25  # to make up for those beyond a hard boundary
APART, STUCK = 1.05, 1.2  # R-hats that more draws will hardly mend: with several peaks, and with one
DEEPEST = 7  # doublings in a first round. Chains that need more are stuck, which this shows sooner
SHORTEST_TUNE = 120  # for a pilot that has only to reach the posterior
FIRST_DRAWS = 500  # in each chain, before the first look at the checks
MOST_GROWTH = 4  # in one round. Short chains are a poor guide to the length that is needed
ROOM = 1.1  # by which every check must be met for sampling to stop early
FINER = 0.55  # times the size of the steps, after divergences
MISSED_MODE = (
    "No chain reached one of the posterior's peaks. Raise sampler.draws, and leave sampler.retry on."
)


def _peaks_of(job: Job, nuts: Nuts) -> Peaks:
    return Peaks(nuts.density, nuts.centre, lambda points: job.is_ghost(nuts.to_model(points)))


@dataclass(frozen=True)
class Attempt:
    job: Job
    nuts: Nuts
    settings: NutsSettings
    chains: Chains  # with any draws beyond a hard boundary
    draws: int  # to keep of each
    peaks: Points  # those that are known to have mass
    longest_step: float = np.pi

    @cached_property
    def missed(self) -> Points:
        if not self.nuts.may_have_peaks:
            return self.peaks[:0]
        rng = np.random.default_rng([self.job.seed, 7])
        return _peaks_of(self.job, self.nuts).missed(self.peaks, self.chains[0], rng)

    @cached_property
    def sample(self) -> Sample:
        job, positions, statistics = self.job, self.nuts.to_model(self.chains[0]), self.chains[1]
        if job.flat.boundaries:
            inside = within_boundaries(job.flat, positions, self.draws)
            positions = positions[inside]
            statistics = xr.Dataset({name: (v.dims, v.to_numpy()[inside]) for name, v in statistics.items()})
        diagnostics = job.diagnostics(posterior := job.posterior(positions))
        checks = nuts_checks(diagnostics, self.chains[1], job.standard)
        checks += [Check.at_most("Missed mode", 1, 0, MISSED_MODE)] * bool(len(self.missed))
        settled = Settled(bool(self.nuts.chart), self.chains[0])
        return Sample(positions, posterior, statistics, diagnostics, checks, 0.0, settled=settled)

    @cached_property
    def health(self) -> Health:
        return Health.of(self.sample.diagnostics, self.chains[1])

    @property
    def gradients(self) -> int:
        return int(self.chains[1]["n_steps"].sum())

    @property
    def is_apart(self) -> bool:
        return len(self.missed) > 0 or not self.health.r_hat <= (APART if len(self.peaks) > 1 else STUCK)

    @property
    def divergence(self) -> float:
        """As a multiple of the limit."""
        return self.health.divergent / self.job.standard.divergent

    @property
    def shortfall(self) -> float:
        """The draws that it needs just to pass the checks of ESS and R-hat, over those it has."""
        health, standard = self.health, self.job.standard
        of_r_hat = (health.r_hat - 1) / (standard.r_hat - 1)
        return max(standard.ess / health.ess, standard.tail_ess / health.tail_ess, of_r_hat)

    @property
    def finer(self) -> "Attempt":
        """To go on from, with shorter steps. A higher target_accept would shorten them by an erratic amount."""
        return replace(self, longest_step=FINER * float(self.chains[1]["step_size"][:, -1].median()))

    def restarted(self, draws: int) -> "Attempt":
        """New chains from the ends of these."""
        rng = np.random.default_rng([self.job.seed, 6, self.gradients])
        settings = _tuning(self.job, self.settings, draws) | {"max_step_size": self.longest_step}
        chains = self.nuts.carry_on(self.chains[0], rng, self.job.cores, **settings)
        return replace(self, chains=chains, draws=draws)

    def continued(self, draws: int) -> "Attempt":
        """The same chains, made longer."""
        (points, statistics), more = self.chains, self.restarted(draws - self.draws).chains
        points, statistics = (
            np.concatenate([points, more[0]], axis=1),
            xr.concat([statistics, more[1]], "draw"),
        )
        return replace(
            self, chains=(points, statistics.assign_coords(draw=np.arange(points.shape[1]))), draws=draws
        )


def _tuning(job: Job, settings: NutsSettings, draws: int) -> dict[str, Any]:
    with_spares = round(draws * (1 + SPARE_DRAWS * bool(job.flat.boundaries)))
    return {"draws": with_spares, "tune": settings.tune, "target_accept": settings.target_accept}


def _search(job: Job, nuts: Nuts, rng: np.random.Generator, known: Points) -> tuple[Points, list[Points]]:
    """The peaks, and for each the points to start from."""
    if (
        job.flat.boundaries
    ):  # chains that start near one are trapped, so these start from within the posterior
        drawn = resample(job.flat, SirSettings(draws=100, proposals=20_000, rounds=1), rng).points
        return drawn[:0], np.array_split(drawn[np.argsort(drawn[:, 0])], 2)
    peaks = _peaks_of(job, nuts).with_mass(nuts.summits(rng, known))
    return peaks, [nuts.scattered_around(peak, rng) for peak in peaks]


def _first_round(
    job: Job, nuts: Nuts, settings: NutsSettings, known: Points, similar: Settled | None
) -> Attempt:
    """With `ess` the chains tune together, which is far quicker. Without, each tunes alone, which copes with more."""
    rng = np.random.default_rng(job.seed)
    first = FIRST_DRAWS if job.standard == FULL else FIRST_DRAWS // 2
    draws = min(first, settings.draws) if settings.ess else settings.draws
    peaks, starts = _search(job, nuts, rng, known)
    running = {"chains": settings.chains, "seed": job.seed, "cores": job.cores}
    if similar:  # half start from this posterior's own peaks, so that R-hat can show a new one
        earlier = similar.points[np.arange(settings.chains) % len(similar.points)]
        own = nuts.pilot(starts, SHORTEST_TUNE, **running | {"chains": settings.chains // 2})
        earlier[: len(own), -1] = own[:, -1]
    elif settings.ess and nuts.can_whiten:
        earlier = nuts.pilot(starts, settings.tune, **running)
    else:
        chains = nuts.sample(starts, progress_bar=job.progress, **running, **_tuning(job, settings, draws))
        return Attempt(job, nuts, settings, chains, draws, peaks)
    chains = nuts.carry_on(earlier, rng, job.cores, maxdepth=DEEPEST, **_tuning(job, settings, draws))
    return Attempt(job, nuts, settings, chains, draws, peaks)


def _wanted(last: Attempt) -> float:
    """The draws that it needs for the ESS asked for and room in its checks, over those it has."""
    sizes = last.sample.diagnostics["ess"]
    decisive = sizes[sizes.index.isin(DECISIVE)]
    of_checks = max(last.shortfall, last.divergence, last.health.energy < 1.5 * last.job.standard.energy)
    return max(last.settings.ess / (decisive if len(decisive) else sizes).min(), ROOM * of_checks)


def attempt(
    job: Job, nuts: Nuts, settings: NutsSettings, known: Points | None = None, similar: Settled | None = None
) -> Attempt:
    """In rounds, until there is the ESS asked for and room to spare in the checks, or all the draws, or no hope.

    `known` are places where earlier chains settled, so that a peak which they found is not lost.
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
