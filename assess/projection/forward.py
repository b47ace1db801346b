"""Run each posterior draw forward under a policy."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from assess.models.common.arrays import Values
from assess.models.common.draws import thinned
from assess.models.common.population import Outlook, PopulationModel, Year
from assess.scenario.projection_settings import ProjectionSettings

from .policies import Policy


@dataclass(frozen=True)
class Future:
    """Arrays by draw and year, from the year after the last catch. Biomass is at the start of a year."""

    depletion: np.ndarray
    catch: np.ndarray
    F: np.ndarray
    b_ratio: np.ndarray  # B/B_MSY
    f_ratio: np.ndarray  # F/F_MSY
    overfishing: np.ndarray


class Projector:
    """Every policy starts from the same interim years and meets the same errors, whatever the horizon."""

    def __init__(
        self, model: PopulationModel, draws: Values, settings: ProjectionSettings, seed: int
    ) -> None:
        chosen = thinned(len(draws["K"]), model.most_projected)
        self.overfished_threshold = settings.overfished_threshold or model.overfished_threshold
        self.all_draws, self.settings = draws, settings
        self.draws = draws = {name: values[chosen] for name, values in draws.items()}
        noise = np.random.default_rng([seed, 1]).standard_normal((max(settings.horizons) + 1, len(chosen)))
        outlook = model.outlook(draws, noise, settings.autocorrelation)
        unchanged = [Policy("", harvest_rate=draws["F"][:, -1])] * settings.interim_years
        interim = [Policy("", tac=catch) for catch in settings.interim_catches] or unchanged
        self._interim, self.start = self._fish(outlook, interim)

    def _fish(self, outlook: Outlook, yearly: Iterable[Policy]) -> tuple[list[Year], Outlook]:
        years = []
        for policy in yearly:
            year, outlook = policy.apply(outlook, self.draws)
            years.append(year)
        return years, outlook

    def __call__(self, policy: Policy, horizon: int) -> Future:
        yearly = policy.yearly(horizon - len(self._interim))
        years, _ = self._fish(self.start, yearly)
        depletion, catch, F = (np.transpose(values) for values in zip(*self._interim, *years, strict=True))
        msy_depletion, f_msy = self.draws["B_MSY"] / self.draws["K"], self.draws["F_MSY"]
        f_ratio = np.round(F / f_msy[:, None], 6)  # so that fishing at F_MSY is not overfishing by rounding
        # F stops at the whole stock, which may be less than F_MSY. A TAC that is not there to take is too high.
        interim_tacs = self.settings.interim_catches or [0] * self.settings.interim_years
        is_short = catch < 0.99 * np.array([*interim_tacs, *(each.tac or 0 for each in yearly)])
        return Future(
            depletion, catch, F, depletion / msy_depletion[:, None], f_ratio, (f_ratio > 1) | is_short
        )
