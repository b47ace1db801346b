"""Run each posterior draw forward under a policy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from assess.models.common.arrays import Tensor, Values
from assess.models.common.draws import thinned
from assess.models.common.population import Outlook, PopulationModel, Year
from assess.scenario.projection_settings import ProjectionSettings

from .policies import Policy, interim_policies


@dataclass(frozen=True)
class Future:
    """Arrays by draw and year, from the year after the last catch. Biomass is at the start of a year."""

    depletion: np.ndarray
    catch: np.ndarray
    F: np.ndarray
    b_ratio: np.ndarray  # B/B_MSY
    f_ratio: np.ndarray  # F/F_MSY
    overfishing: np.ndarray

    @classmethod
    def of(cls, years: Sequence[Year], draws: Values, tacs: Tensor) -> Self:
        """`tacs` is what was to be taken, by year or by draw and year. It is zero where F was set instead."""
        depletion, catch, F = (np.transpose(values) for values in zip(*years, strict=True))
        msy_depletion, f_msy = draws["B_MSY"] / draws["K"], draws["F_MSY"]
        f_ratio = np.round(F / f_msy[:, None], 6)  # so that fishing at F_MSY is not overfishing by rounding
        # F stops at the whole stock, which may be less than F_MSY. A TAC that is not there to take is too high.
        is_short = catch < 0.99 * tacs
        return cls(depletion, catch, F, depletion / msy_depletion[:, None], f_ratio, (f_ratio > 1) | is_short)

    @property
    def is_green(self) -> np.ndarray:
        return (self.b_ratio > 1) & ~self.overfishing


class Projector:
    """Every policy starts from the same interim years and meets the same errors, whatever the horizon.

    Each draw has a number of `futures`. The first futures of all the draws come first, then their second, and so on.
    """

    def __init__(
        self, model: PopulationModel, draws: Values, settings: ProjectionSettings, seed: int, futures: int = 1
    ) -> None:
        chosen, self.futures = np.tile(thinned(len(draws["K"]), model.most_projected), futures), futures
        self.overfished_threshold = settings.overfished_threshold or model.overfished_threshold
        self.all_draws, self.settings = draws, settings
        self.draws = draws = {name: values[chosen] for name, values in draws.items()}
        noise = np.random.default_rng([seed, 1]).standard_normal((max(settings.horizons) + 1, len(chosen)))
        outlook = model.outlook(draws, noise, settings.autocorrelation)
        self._policies = interim_policies(settings, draws)
        self._interim, self.start = self._fish(outlook, self._policies)

    def _fish(self, outlook: Outlook, yearly: Iterable[Policy]) -> tuple[list[Year], Outlook]:
        years = []
        for policy in yearly:
            year, outlook = policy.apply(outlook, self.draws)
            years.append(year)
        return years, outlook

    def __call__(self, policy: Policy, horizon: int) -> Future:
        yearly = policy.yearly(horizon - len(self._interim))
        years, _ = self._fish(self.start, yearly)
        tacs = np.array([each.tac or 0 for each in (*self._policies, *yearly)])
        return Future.of([*self._interim, *years], self.draws, tacs)
