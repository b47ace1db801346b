"""Catch policies, and each posterior draw run forward under one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.draws import thinned
from assess.models.common.population import PopulationModel, ProjectionState, Year
from assess.scenario.projection_settings import HockeyStick, ProjectionSettings

type Rule = Callable[[Tensor], Tensor]  # from B/B_MSY to F/F_MSY


@dataclass(frozen=True)
class Policy:
    """A fixed TAC, a fixed F, or a control rule."""

    label: str
    tac: float | None = None
    harvest_rate: Tensor = None
    rule: Rule | None = None
    first_tac: float | None = None  # in place of the rule, in its first year

    def apply(self, state: ProjectionState, draws: Values) -> tuple[Year, ProjectionState]:
        if self.rule:
            return state.at_rate(self.rule(state.biomass / draws["B_MSY"]) * draws["F_MSY"])
        return state.at_rate(self.harvest_rate) if self.tac is None else state.under_tac(self.tac)

    def yearly(self, years: int) -> list["Policy"]:
        first = self if self.first_tac is None else Policy("", self.first_tac)
        return [first, *[self] * (years - 1)]


def interim_policies(settings: ProjectionSettings, draws: Values) -> list[Policy]:
    """Return a policy for each year before a policy takes effect.

    A model may know of a later F than the last year's.
    """
    unchanged = [Policy("", harvest_rate=draws.get("F_next", draws["F"][:, -1]))] * settings.interim_years
    return [Policy("", tac=catch) for catch in settings.interim_catches] or unchanged


def hockey_stick(stick: HockeyStick) -> Policy:
    return Policy(
        "Hockey stick", rule=lambda b: np.interp(b, [stick.limit, stick.trigger], [0, stick.target])
    )


def multiple_label(times: float, of: str) -> str:
    return "Advice" if (times, of) == (1, "advice") else f"{times:.10g} x {of}"


def multiples(settings: Mapping[str, Any], of: str) -> dict[str, float]:
    """Return the multipliers by label, from a run's saved [projection]. `of` is "advice" or "last catch"."""
    key = {"advice": "advice_multipliers", "last catch": "catch_multipliers"}[of]
    return {multiple_label(times, of): times for times in settings.get(key, ())}


def policies(settings: ProjectionSettings, last_catch: float, advice: float = np.nan) -> list[Policy]:
    """Return the policies to project.

    Those that follow the advised TAC come last, and are left out if there is none.
    """
    around = [
        Policy(multiple_label(times, "advice"), times * advice)
        for times in sorted(settings.advice_multipliers)
        if advice > 0
    ]
    fixed = [Policy(f"TAC {tac:.10g}", tac) for tac in settings.tacs]
    fixed += [
        Policy(multiple_label(times, "last catch"), times * last_catch)
        for times in settings.catch_multipliers
    ]
    rates = [Policy(f"F = {rate:.10g}", harvest_rate=rate) for rate in sorted(settings.harvest_rates)]
    rules = [hockey_stick(settings.hockey_stick)] if settings.hockey_stick else []
    return list(dict.fromkeys([*sorted(fixed, key=lambda policy: policy.tac or 0), *rates, *rules, *around]))


@dataclass(frozen=True)
class Future:
    """Arrays by draw and year, from the year after the last catch. Biomass is at the start of a year."""

    biomass: np.ndarray
    catch: np.ndarray
    F: np.ndarray
    b_ratio: np.ndarray  # B/B_MSY. Both ratios are NaN without reference points
    f_ratio: np.ndarray  # F/F_MSY
    overfishing: np.ndarray

    @classmethod
    def of(cls, years: Sequence[Year], draws: Values, tacs: Tensor) -> Self:
        """Join the years of a projection.

        `tacs` is what was to be taken, by year or by draw and year. It is zero where F was set instead.
        """
        biomass, catch, F = (np.transpose(values) for values in zip(*years, strict=True))
        b_msy, f_msy = (np.reshape(draws.get(name, np.nan), (-1, 1)) for name in ("B_MSY", "F_MSY"))
        f_ratio = np.round(F / f_msy, 6)  # so that fishing at F_MSY is not overfishing by rounding
        # F stops at the whole stock, which may be less than F_MSY. A TAC that is not there to take is too high.
        is_short = catch < 0.99 * tacs
        return cls(biomass, catch, F, biomass / b_msy, f_ratio, (f_ratio > 1) | is_short)

    @property
    def is_green(self) -> np.ndarray:
        return (self.b_ratio > 1) & ~self.overfishing


def most_projected(model: PopulationModel) -> int:
    """Return the number of futures that may be projected."""
    return 20_000 if model.is_quick else 2000


class Projector:
    """Every policy starts from the same interim years and meets the same errors, whatever the horizon.

    Each draw has a number of `futures`. The first futures of all the draws come first, then their second, and so on.
    """

    def __init__(
        self, model: PopulationModel, draws: Values, settings: ProjectionSettings, seed: int, futures: int = 1
    ) -> None:
        chosen = np.tile(thinned(draw_count(draws), most_projected(model)), futures)
        self.futures = futures
        points = model.reference_points
        self.overfished_threshold = settings.overfished_threshold or (
            points.overfished_threshold if points else np.nan
        )
        self.all_draws, self.settings = draws, settings
        self.draws = draws = {name: values[chosen] for name, values in draws.items()}
        noise = np.random.default_rng([seed, 1]).standard_normal((max(settings.horizons) + 1, len(chosen)))
        state = model.initial_state(draws, noise, settings.autocorrelation)
        self._policies = interim_policies(settings, draws)
        self.interim, self.start = self._fish(state, self._policies)

    def _fish(self, state: ProjectionState, yearly: Iterable[Policy]) -> tuple[list[Year], ProjectionState]:
        years = []
        for policy in yearly:
            year, state = policy.apply(state, self.draws)
            years.append(year)
        return years, state

    def __call__(self, policy: Policy, horizon: int) -> Future:
        yearly = policy.yearly(horizon - len(self.interim))
        years, _ = self._fish(self.start, yearly)
        tacs = np.array([each.tac or 0 for each in (*self._policies, *yearly)])
        return Future.of([*self.interim, *years], self.draws, tacs)
