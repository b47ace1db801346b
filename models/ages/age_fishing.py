"""Several fleets in one year. Each takes a monthly fraction of the fully selected ages: q x effort / months."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Tensor, namespace
from .age_dynamics import Passage, power, stretches
from .age_schedules import Schedules

LARGEST_FRACTION = 0.95
CORRECTIONS = 2  # these take a known catch to about 0.01% at an F of 0.3, and 0.5% at an F of 1


def _capped(x: Tensor, most: float) -> Tensor:
    """A smooth minimum, within 0.03% of x up to 0.7 `most`. A sharp one would double the work of the gradient."""
    share = most / (x + most)  # in these terms nothing overflows
    return x * share / (power(share, 16) + power(1 - share, 16)) ** (1 / 16)


class Fishery:
    """For one year of one draw, with numbers and catches in units of R0."""

    def __init__(self, schedules: Schedules) -> None:
        self.biology, self.seasons = schedules.biology, schedules.seasons
        self.fleets = list(schedules.options.fleets.values())
        self.selectivity = [schedules.selected(fleet) for fleet in self.fleets]
        self.weight = schedules.counted_as(schedules.options.catch_units)
        self.fleet_seasons = stretches(cut for fleet in self.fleets for cut in fleet.cuts)
        # What each fleet would meet over its season if nothing were caught, per animal at the start of the year.
        survivors = [
            sum(np.exp(-self.biology.mortality * m / 12) for m in fleet.season) for fleet in self.fleets
        ]
        self.unfished_exposure = np.multiply(survivors, self.selectivity) * self.weight

    def _fishing(self, stretch: range) -> tuple[int, ...]:
        return tuple(f for f, fleet in enumerate(self.fleets) if stretch.start in fleet.season)

    def _in_turn(self, fishing: Sequence[int], fractions: Tensor) -> tuple[dict[int, Tensor], Tensor]:
        """The selected share that the fleets before have left to each, and the share that escapes them all."""
        reach, escape = {}, np.ones(len(self.weight))
        for f in fishing:
            reach[f] = escape * self.selectivity[f]
            escape = escape - fractions[f] * reach[f]
        return reach, escape

    def fish(
        self, numbers: Tensor, fractions: Tensor, months: Sequence[range] | None = None
    ) -> tuple[Passage, Tensor, list[Tensor]]:
        """The year's course, each fleet's catch over its fraction, and the monthly escape in each stretch."""
        months = months or self.seasons
        groups = [self._fishing(stretch) for stretch in months]
        turns = {group: self._in_turn(group, fractions) for group in dict.fromkeys(groups)}
        escapes = [turns[group][1] for group in groups]
        passage = self.biology.through_year(numbers, months, escapes)
        met = {
            group: self.weight * sum(p for g, p in zip(groups, passage.present, strict=True) if g == group)
            for group in turns
        }
        exposure = [
            sum((turns[group][0][f] * met[group]).sum() for group in turns if f in group)
            for f in range(len(self.fleets))
        ]
        return passage, namespace(numbers, fractions).stack(exposure), escapes

    def available(self, numbers: Tensor) -> Tensor:
        return (self.unfished_exposure * numbers).sum(axis=-1)

    def fractions_for(self, numbers: Tensor, catch: Tensor) -> Tensor:
        """Those that take the catches, as far as the stock allows.

        Catch grows about as the fraction to the power 1/crowding, where crowding is the exposure without fishing
        over that with it. Each correction inverts that.
        """
        available = self.available(numbers)
        per_catch = 1 / available
        for _ in range(CORRECTIONS):
            exposure = self.fish(numbers, _capped(catch * per_catch, LARGEST_FRACTION), self.fleet_seasons)[1]
            per_catch = per_catch * (per_catch * exposure) ** -_capped(available / exposure, 2)
        return _capped(catch * per_catch, LARGEST_FRACTION)
