"""The truth of a closed-loop test: posterior draws that are fished year by year, and surveyed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from assess.models.common.arrays import Tensor, Values
from assess.models.common.population import PopulationModel, Year
from assess.models.common.priors import log_sd_of
from assess.models.common.stock_data import StockData
from assess.projection.forward import Future, Policy, interim_policies
from assess.scenario.evaluation_plan import future_years, joining_factors
from assess.scenario.evaluation_settings import EvaluationSettings, StressTest
from assess.scenario.run import Run

# The random numbers of some replicates.


@dataclass(frozen=True)
class Chance:
    """Each purpose in each replicate has a stream of its own, so every procedure and operating model meets the same."""

    seed: int
    replicates: Sequence[int]
    is_tuning: bool = False  # if so, none is a replicate of the evaluation itself

    def draw(self, purpose: str, how: Callable[[np.random.Generator], np.ndarray | float]) -> np.ndarray:
        """With the replicates along the last axis."""
        key = [crc32(purpose.encode()), self.is_tuning]
        return np.stack([how(np.random.default_rng([self.seed, *key, i])) for i in self.replicates], axis=-1)

    def uniform(self, purpose: str) -> np.ndarray:
        return self.draw(purpose, lambda rng: rng.random())

    def normal(self, purpose: str, years: int) -> np.ndarray:
        return self.draw(purpose, lambda rng: rng.standard_normal(years))


# The stock that they drive.


@dataclass(frozen=True)
class FittedRun:
    run: Run
    draws: Values

    @property
    def model(self) -> PopulationModel:
        return self.run.model_of(self.run.data_in_use)


class Truth:
    """One fitted run's replicates, side by side. It starts after the interim years, which it keeps in its record."""

    def __init__(
        self, fitted: FittedRun, stress: StressTest, settings: EvaluationSettings, chance: Chance
    ) -> None:
        model, projection = fitted.model, fitted.run.projection
        self._model, self._stress, self._interim = model, stress, projection.interim_years
        span, count = self._interim + settings.years, len(fitted.draws["K"])
        chosen = (chance.uniform("posterior") * count).astype(int)
        draws = {name: values[chosen] for name, values in fitted.draws.items()}
        self.outlook = model.outlook(draws, chance.normal("process", span + 1), projection.autocorrelation)
        if stress.productivity != 1:
            self.outlook = model.less_productive(self.outlook, stress.productivity)
        sd = log_sd_of(settings.implementation_cv)
        self._compliance = np.exp(sd * chance.normal("implementation", span) - sd**2 / 2)
        self._schedule = future_years(model.data)
        self._q, self._errors = self._surveys(draws, span, chance)
        self._years, self._wanted, self._indices = list[Year](), list[Tensor](), list[Tensor]()
        for policy in interim_policies(projection, draws):
            if policy.tac is None:
                self._step(Policy("", harvest_rate=policy.harvest_rate * self._hidden))
            else:
                self._step(Policy("", policy.tac * self._hidden))

    @property
    def _hidden(self) -> float:
        """The whole catch over the reported."""
        return 1 + self._stress.unreported_catch

    def _surveys(self, draws: Values, span: int, chance: Chance) -> tuple[Tensor, Tensor]:
        """The catchability and the multiplicative error, by year, replicate and series."""
        model, series = self._model, self._model.data.series
        if not series:
            return np.empty(0), np.empty(0)
        steps = np.stack([chance.normal(f"q of {name}", span) for name in series], axis=-1)
        creep = np.log1p(self._stress.q_creep) * np.arange(1, span + 1)[:, None, None]
        noise = [chance.draw(f"index {name}", lambda rng: model.noise.draw(rng, (span,))) for name in series]
        sd = np.sqrt(model.index_variances(draws)[:, model.data.typical])
        return np.exp(model.future_log_q(draws, steps) + creep), np.exp(sd * np.stack(noise, axis=-1))

    def _step(self, policy: Policy) -> None:
        before, data, now = self.outlook, self._model.data, len(self._years)
        year, self.outlook = policy.apply(before, before.draws)
        self._years.append(year)
        self._wanted.append(np.broadcast_to(0.0 if policy.tac is None else policy.tac, year.catch.shape))
        if data.has_indices:
            rate = self._q[now] * self._model.surveyed(before, year, self.outlook)
            expected = np.where(np.isin(data.series, data.effort), year.catch[:, None] / rate, rate)
            is_taken = [data.years[-1] + 1 + now in self._schedule.get(name, ()) for name in data.series]
            self._indices.append(np.where(is_taken & (expected > 0), expected * self._errors[now], np.nan))

    def fish(self, tac: Tensor) -> None:
        """One more year."""
        self._step(Policy("", tac * self._compliance[len(self._years)] * self._hidden))

    def reported_catch(self, years: int) -> Tensor:
        """Of the first `years`, by replicate and year."""
        shape = years, len(self.outlook.depletion)
        return np.reshape([year.catch for year in self._years[:years]], shape).T / self._hidden

    def indices(self, years: int, seen: StockData) -> Tensor:
        """Of the first `years`, by replicate, year and series. The series and their scales are those of `seen`."""
        own, found = self._model.data, np.full((len(self.outlook.depletion), years, len(seen.series)), np.nan)
        for name, factor in joining_factors(seen, own).items() if years else ():
            values = np.transpose([each[:, own.series.index(name)] for each in self._indices[:years]])
            found[..., seen.series.index(name)] = factor * values
        return found

    def future(self) -> Future:
        """The years after the interim. Its catch is what was reported."""
        first = self._interim
        future = Future.of(self._years[first:], self.outlook.draws, np.transpose(self._wanted[first:]))
        return replace(future, catch=future.catch / self._hidden)


@dataclass(frozen=True)
class OperatingModel:
    members: Sequence[FittedRun]
    shares: Sequence[float]
    stress: StressTest

    def truths(self, settings: EvaluationSettings, chance: Chance) -> Iterator[tuple[np.ndarray, Truth]]:
        """Each replicate falls to one member. A member's truth comes with the numbers of its replicates."""
        member_of = np.searchsorted(np.cumsum(self.shares)[:-1], chance.uniform("member"))
        for place in np.unique(member_of):
            own = np.asarray(chance.replicates)[member_of == place]
            yield (
                own,
                Truth(self.members[place], self.stress, settings, replace(chance, replicates=own.tolist())),
            )
