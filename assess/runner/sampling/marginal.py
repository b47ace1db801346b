"""The two methods that integrate a model's states out: the normal approximation at the mode, and exact draws."""

from collections.abc import Iterator
from math import ceil
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks.convergence import DECISIVE, FULL, Health, chain_diagnostics, marginal_checks
from assess.checks.laplace import peak_checks
from assess.errors import InputError
from assess.models.common.draws import scalars, varies
from assess.models.common.interface import States
from assess.samplers.marginal.chains import Chains
from assess.samplers.marginal.coordinates import Coordinates
from assess.samplers.marginal.mode import Mode, marginal_mode
from assess.samplers.marginal.states import NoMode, StateSpace
from assess.scenario.schema import LaplaceSettings, MarginalSettings

from .job import Job
from .sample import Sample, Settled, equal_ess

AT_THE_MODE = 0.003  # in SDs
OUTWARDS = 2.0  # SDs, at which the peak is tested
START_SPREAD = 0.7  # of the chains, in SDs
FIRST_SHARE = 0.3  # of the ESS that is wanted, which each chain first draws
GROWTH = (1.2, 2.0)  # the least and the most, in one round
LONGEST = 15  # a chain's iterations over the ESS that is wanted
FINER, MOST_RETRIES = 0.6, 5  # times the size of the steps, after divergences


def _mode(job: Job, space: StateSpace) -> Mode:
    """Return the mode, from that of a similar posterior if there is one."""
    start, covariance = space.from_model(job.flat.centre), None
    if job.similar:
        points = space.from_model(job.similar.points).reshape(-1, len(start))
        start, covariance = points.mean(axis=0), np.atleast_2d(np.cov(points[:, : space.count].T))
    mode = marginal_mode(space, start, covariance)
    if not mode.at.is_banded and mode.at.is_peak:
        raise InputError(
            "A term of this model joins states that lie further apart in time than the model declares. "
            'Use method = "nuts".'
        )
    return mode


def _flattest(job: Job, mode: Mode) -> tuple[float, str]:
    """Return the least fall of the log density as any one parameter moves out, and that parameter's name."""
    steps = OUTWARDS * mode.covariance / np.sqrt(np.diag(mode.covariance))[:, None]

    def fall(step: np.ndarray) -> float:
        try:
            return mode.at.log_marginal - mode.at.moved(step, 0.05).log_marginal
        except NoMode:
            return np.inf

    falls = np.array([min(fall(step), fall(-step)) for step in steps])
    points = np.tile(mode.at.point, (2, 1))
    points[1, falls.argmin()] += 1
    posterior = job.flat.posterior(mode.at.space.to_model(points)[None])
    changes = scalars(posterior, map(str, posterior.data_vars))
    return falls.min(), next((label for label, values in changes.items() if varies(values)), "a parameter")


def run_laplace_of_states(job: Job, states: States, settings: LaplaceSettings) -> Sample:
    space = StateSpace(job.flat, states)
    start = perf_counter()
    mode = _mode(job, space).climbed(AT_THE_MODE).with_curvature().climbed(AT_THE_MODE)
    points = space.to_model(mode.draws(settings.chains * settings.draws, np.random.default_rng(job.seed)))
    checks = peak_checks(mode.distance, *_flattest(job, mode))
    seconds = perf_counter() - start
    positions = points.reshape(settings.chains, settings.draws, -1)
    posterior = job.posterior(positions)
    statistics = xr.Dataset({"distance_from_mode": mode.distance, "log_marginal_at_mode": mode.log_marginal})
    return Sample(
        positions,
        posterior,
        statistics,
        equal_ess(posterior, len(points)),
        checks,
        seconds,
        settled=Settled(False, positions),
        mode=space.to_model(mode.at.point),
    )


class _Record:
    """The draws of some chains. Every other one is dropped whenever they would pass the most that are to be kept."""

    def __init__(self, chains: Chains, most: int) -> None:
        self._chains, self._most = chains, most
        self._kept: list[tuple[np.ndarray, dict[str, np.ndarray]]] = []
        self._stride, self.length, self._divergent = 1, 0, 0.0

    def extend(self, length: int) -> None:
        for self.length in range(self.length + 1, length + 1):  # noqa: B020
            drawn = self._chains.advance()
            self._divergent += drawn[1]["diverging"].mean()
            if self.length % self._stride == 0:
                self._kept.append(drawn)
            if len(self._kept) > self._most:
                self._kept, self._stride = self._kept[1::2], 2 * self._stride

    @property
    def divergent(self) -> float:
        return self._divergent / self.length

    def points(self, count: int | None = None) -> np.ndarray:
        return np.stack([points[:, :count] for points, _ in self._kept], axis=1)

    @property
    def statistics(self) -> xr.Dataset:
        rows = [statistics for _, statistics in self._kept]
        return xr.Dataset(
            {key: (("chain", "draw"), np.transpose([row[key] for row in rows])) for key in rows[0]}
        )


def _shortfall(diagnostics: pd.DataFrame, standard: Health, ess: int) -> float:
    """Return how many times longer the chains should be. Up to 1, they are long enough."""
    needs = [
        ess / diagnostics["ess"].filter(DECISIVE).min(),
        standard.ess / diagnostics["ess"].min(),
        standard.tail_ess / diagnostics["tail_ess"].min(),
        (diagnostics["r_hat"].max() - 1) / (standard.r_hat - 1),
    ]
    return float(np.nanmax(needs))


def _tuned(coordinates: Coordinates, settings: MarginalSettings, rng: np.random.Generator) -> Chains:
    starts = START_SPREAD * rng.standard_normal((settings.chains, len(coordinates.mode.at.point)))
    chains = Chains(coordinates, starts, rng)
    chains.tune(settings.tune, settings.target_accept)
    return chains


def _rounds(job: Job, chains: Chains, settings: MarginalSettings) -> Iterator[tuple[_Record, float]]:
    """Yield ever longer chains, with the `_shortfall` of their parameters.

    They start again with finer steps after divergences, and in new coordinates if they prove much wider than expected.
    """
    most = max(settings.draws, ceil(4 * settings.ess / settings.chains))
    first = max(ceil(FIRST_SHARE * settings.ess * 4 / settings.chains), 50)
    for retries in reversed(range(MOST_RETRIES + 1)):
        record, length = _Record(chains, most), first
        while True:
            record.extend(length)
            parameters = record.points(chains.coordinates.space.count)
            named = xr.Dataset({"each": (("chain", "draw", "place"), parameters)})
            diagnostics = chain_diagnostics(named, with_tails=job.standard.tail_ess > 0)
            shortfall = _shortfall(diagnostics, job.standard, settings.ess)
            if (
                retries
                and shortfall > 1
                and (wider := chains.coordinates.widened(np.concatenate(parameters)))
            ):
                chains = _tuned(wider, settings, chains.rng)
                break
            if retries and record.divergent > job.standard.divergent:
                chains.step *= FINER
                break
            yield record, shortfall
            length = ceil(length * np.clip(shortfall if job.standard == FULL else 1.4, *GROWTH))


def run_marginal(job: Job, settings: MarginalSettings) -> Sample:
    assert job.variables.states  # only a model that declares them offers this method
    space = StateSpace(job.flat, job.variables.states)
    start = perf_counter()
    mode = _mode(job, space)
    mode = mode if job.similar else mode.climbed(AT_THE_MODE)
    chains = _tuned(Coordinates(mode), settings, np.random.default_rng(job.seed))
    for record, shortfall in _rounds(job, chains, settings):
        is_last = record.length > LONGEST * max(settings.ess, job.standard.ess)
        if shortfall <= 1 or is_last or job.standard != FULL:  # a brief fit is not judged by its parameters
            posterior = job.posterior(positions := space.to_model(record.points()))
            diagnostics = job.diagnostics(posterior)
            if is_last or _shortfall(diagnostics, job.standard, settings.ess) <= 1:
                break
    return Sample(
        positions,
        posterior,
        record.statistics,
        diagnostics,
        marginal_checks(diagnostics, record.divergent, job.standard),
        perf_counter() - start,
        settled=Settled(False, positions),
        mode=space.to_model(mode.at.point) if mode.distance < 0.05 else None,
    )
