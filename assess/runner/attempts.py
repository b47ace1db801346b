"""NUTS, and what is done when its checks fail. Each cure suits one fault, and none alters the posterior."""

from dataclasses import replace
from math import ceil

import numpy as np

from assess.checks.diagnosis import diagnosis
from assess.checks.order import RETRY
from assess.models.common.check import MIN_ESS, Check, any_failed
from assess.samplers.charted import chart_of
from assess.samplers.from_chains import FromChains
from assess.samplers.nuts import Nuts, nuts_for
from assess.samplers.smc import Kernel
from assess.scenario.schema import NutsSettings

from .attempt import CHART_COST, MENDED_BY_DRAWS, Attempt, attempt, attempt_from, sampled_on, until_enough
from .job import Job, smc_sample
from .sample import Sample

LONGEST = 5  # times the draws that were asked for
SMALL_STEPS, SMALLEST_STEPS = 0.995, 0.999  # as a target_accept
FEWEST_DRAWS = 200  # with fewer in a chain, a failure says nothing of its cause


class _Recovery:
    """The attempts after a first one that failed, and a record of them for the reader."""

    def __init__(self, job: Job, first: Attempt) -> None:
        self.job, self.asked, self.last = job, first.settings, first
        self.seconds, self.steps = first.sample.seconds, list[str]()
        failed = (check for check in first.sample.checks if check.status == "fail")
        self.failures = ", ".join(f"{check.name} {check.value:.4g}" for check in failed)

    def _take(self, tried: Attempt, step: str) -> None:
        self.last, self.seconds = tried, self.seconds + tried.sample.seconds
        self.steps.append(step)

    def _sample_on(self) -> None:
        for _ in range(2):
            if self.last.has_failed and self.last.wanted_draws <= LONGEST * self.last.settings.draws:
                draws = ceil(self.last.wanted_draws)
                self._take(sampled_on(self.job, self.last, draws), f"continued to {draws:,} draws a chain")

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
            tried = attempt(self.job, Nuts(flat), self.asked.model_copy(update=longer), known)
            self._take(tried, "sampled again, in the step coordinates (the yearly changes in biomass)")
        elif chart := chart_of(flat):
            tried = until_enough(self.job, Nuts(flat, chart), self.asked, chart.centred(known))
            self._take(tried, "sampled again, in the filtered coordinates (which follow the indices)")
        if self.last.has_failed and last.is_better_than(self.last):
            self.last = last
        else:
            self._sample_on()

    @property
    def _can_weigh(self) -> bool:
        nuts = self.last.nuts
        return nuts.can_whiten and self.asked.draws >= max(FEWEST_DRAWS, 4 * len(nuts.centre))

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
            nuts, settings = self.last.nuts, asked.model_copy(update=safer)
            if self.last.has_few_divergences and nuts.can_whiten:
                tried = attempt_from(self.job, nuts, settings, self.last.chains[0])
                del safer["tune"]  # it starts from the chains' ends, and needs little
            else:
                tried = attempt(self.job, nuts, settings)
            self._take(tried, f"sampled again with {', '.join(f'{k} = {v}' for k, v in safer.items())}")
            self._sample_on()

    def _weigh(self) -> Sample:
        bridge = FromChains(self.last.nuts, self.last.chains[0], self.last.missed)
        for particles in (times * self.asked.draws for times in (1, 3, 9)):
            sample = smc_sample(self.job, Kernel(bridge, particles), self.asked.chains, "Raise sampler.draws")
            self.seconds += sample.seconds
            failed = {check.name for check in sample.checks if check.status == "fail"}
            if not failed or (particles > self.asked.draws and failed - MENDED_BY_DRAWS):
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


def _first_attempt(job: Job, settings: NutsSettings) -> Attempt:
    if similar := job.similar:
        nuts = Nuts(job.flat, chart_of(job.flat) if similar.is_charted else None)
        earlier = similar.points[np.arange(settings.chains) % len(similar.points)]
        if earlier.shape[2] == len(nuts.centre) and np.isfinite(nuts.density(earlier[:, -1])[0]).all():
            return attempt_from(job, nuts, settings, earlier, is_own=similar.is_own)
    return until_enough(job, nuts_for(job.flat), settings)


def run_nuts(job: Job, settings: NutsSettings) -> Sample:
    first = _first_attempt(job, settings)
    return _Recovery(job, first).finish() if first.has_failed and settings.retry else first.sample
