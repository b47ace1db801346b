"""The truth of a closed-loop test: posterior draws that are fished year by year, and surveyed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np

from assess.models.common.arrays import Tensor, Values, draw_count, some_draws
from assess.models.common.observations.indices import INDEX
from assess.models.common.population import PopulationModel, Year
from assess.models.common.priors import log_sd_of
from assess.models.common.stock_data import StockData
from assess.projection.forward import Future, Policy, interim_policies
from assess.scenario.evaluation_plan import joining_factors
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
        """Return random numbers with the replicates along the last axis."""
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
        span = self._interim + settings.years
        count = draw_count(fitted.draws)
        chosen = (chance.uniform("posterior") * count).astype(int)
        draws = some_draws(fitted.draws, chosen)
        self.state = model.initial_state(
            draws, chance.normal("process", span + 1), projection.autocorrelation
        )
        if stress.productivity != 1:
            self.state = self.state.less_productive(stress.productivity)
        sd = log_sd_of(settings.implementation_cv)
        self._compliance = np.exp(sd * chance.normal("implementation", span) - sd**2 / 2)
        self.count = len(chosen)
        self._simulators = {
            name: each.simulator(draws, span, chance.draw) for name, each in model.likelihoods.items()
        }
        self._observed = {name: list[Tensor]() for name in self._simulators}  # by year
        self._years = list[Year]()
        self._wanted = list[Tensor]()
        for policy in interim_policies(projection, draws):
            if policy.tac is None:
                self._step(Policy("", harvest_rate=policy.harvest_rate * self._hidden))
            else:
                self._step(Policy("", policy.tac * self._hidden))

    @property
    def _hidden(self) -> float:
        """The whole catch over the reported."""
        return 1 + self._stress.unreported_catch

    def _step(self, policy: Policy) -> None:
        before, now = self.state, len(self._years)
        year, self.state = policy.apply(before, before.draws)
        self._years.append(year)
        self._wanted.append(np.broadcast_to(0.0 if policy.tac is None else policy.tac, year.catch.shape))
        for name, expected in self._model.expected(before, year, self.state).items():
            if name == INDEX:
                log_median, variance = expected
                expected = log_median + (now + 1) * np.log1p(self._stress.q_creep), variance
            self._observed[name].append(self._simulators[name](now, expected, year.catch))

    def fish(self, tac: Tensor) -> None:
        """Fish for one more year."""
        self._step(Policy("", tac * self._compliance[len(self._years)] * self._hidden))

    def reported_catch(self, years: int) -> Tensor:
        """Return the reported catch of the first `years`, by replicate and year."""
        shape = years, self.count
        return np.reshape([year.catch for year in self._years[:years]], shape).T / self._hidden

    def _indices(self, years: int, seen: StockData) -> Tensor:
        """Return the values by replicate, year and series. The series and their scales are those of `seen`."""
        own, wanted = self._model.data.indices.series, seen.indices.series
        found = np.full((self.count, years, len(wanted)), np.nan)
        for name, factor in joining_factors(seen, self._model.data).items() if years else ():
            values = np.transpose([each[:, own.index(name)] for each in self._observed[INDEX][:years]])
            found[..., wanted.index(name)] = factor * values
        return found

    def observations(self, years: int, seen: StockData) -> dict[str, Tensor]:
        """Return the first `years` of each set that `seen` has too, by replicate, year and series or bin."""
        shared = [name for name in self._observed if name in seen.observations and years]
        found = {name: np.stack(self._observed[name][:years], axis=1) for name in shared if name != INDEX}
        return {INDEX: self._indices(years, seen), **found}

    def future(self) -> Future:
        """Return the years after the interim. Its catch is what was reported."""
        first = self._interim
        future = Future.of(self._years[first:], self.state.draws, np.transpose(self._wanted[first:]))
        return replace(future, catch=future.catch / self._hidden)


@dataclass(frozen=True)
class OperatingModel:
    members: Sequence[FittedRun]
    shares: Sequence[float]
    stress: StressTest

    def truths(self, settings: EvaluationSettings, chance: Chance) -> Iterator[tuple[np.ndarray, Truth]]:
        """Yield the truth of each member.

        Each replicate falls to one member. A member's truth comes with the numbers of its replicates.
        """
        member_of = np.searchsorted(np.cumsum(self.shares)[:-1], chance.uniform("member"))
        for place in np.unique(member_of):
            own = np.asarray(chance.replicates)[member_of == place]
            yield (
                own,
                Truth(self.members[place], self.stress, settings, replace(chance, replicates=own.tolist())),
            )
