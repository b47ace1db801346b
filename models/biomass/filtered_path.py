"""Coordinates for the path of B/K that follow the indices as well as the dynamics.

When the process error or the observation error may be anything from slight to large, the path is pinned now to
the step and now to the data, and no fixed scale suits both. Here the step is made linear around a rough path
through the indices, and a Kalman filter works out, for the parameters at hand, what the indices still to come
say of each year. The path is then built forwards from standard normals: the step, pulled towards those indices.
The map is triangular, so its Jacobian is a product, and the posterior is exact however rough the filter is.

Over decades without an index, the true step magnifies every error in a hard-fished stock, and can take it over the
collapse boundary where the catch exceeds it. A wide process error can take it over a second one, far above K, where the
negative surplus does. So up to the last index the step is partly the linear one, and the coordinates stretch out
towards both boundaries. They leave out what lies beyond: stocks that had collapsed, yet still gave catches.

The filter needs each series' level, log qK. The levels are sampled as extra variables with a proper density
given the path, which leaves the model's own q, and its prior, as they are.

Each number below may be an array of draws, or a scalar that is being compiled.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import batched
from operator import mul
from typing import NamedTuple

import numpy as np

from ..common.arrays import Tensor, Values
from .dynamics import QUIET_SD, Dynamics, expected_next, lagged_year

NUDGE = 0.05  # of B/K, for the slope of the step
LEAST_SURVIVAL = 0.5  # the line bends away from collapse around this share
LEAST_ROOM = 0.6  # between the rough path and the lower boundary, as a share of the lower boundary
LINEAR_SHARE = 0.35  # of the step


class Seen(NamedTuple):
    """A year's indices, as a normal likelihood of log B/K."""

    precision: Tensor
    information: Tensor  # the precision times the mean
    link: Tensor = None  # the precision between this year and the last, from indices taken between the two


class Line(NamedTuple):
    """Next year's expected log B/K, as a straight line in this year's."""

    intercept: Tensor
    slope: Tensor


class Bounds(NamedTuple):
    """A year of the rough path. Its B/K is `lower + room`."""

    lower: Tensor
    room: Tensor
    crowding: Tensor  # the inverse of the upper boundary

    def bent(self, log_depletion: Tensor) -> tuple[Tensor, Tensor]:
        """Return a B/K between the boundaries, little changed near the rough path; and the log Jacobian."""
        rough = self.lower + self.room
        stretched = (log_depletion - np.log(rough)) * (rough / self.room)
        raised = self.lower + self.room * np.exp(stretched)
        share = raised * self.crowding
        excess = 1 + (share * share) * (share * share)
        return raised / np.sqrt(np.sqrt(excess)), stretched + np.log(rough) - np.log(raised * excess)


class Update(NamedTuple):
    """What the indices from a year on do to that year's process error."""

    kept: Tensor  # the share of its mean and variance that is left
    information: Tensor
    resistance: Tensor  # the information that is lost for each unit of expected log B/K
    link: Tensor  # and for each unit of last year's, if any


def _error_terms(p: Values, year: int, quiet: int) -> tuple[Tensor, Tensor]:
    """Return the correlation of a year's process error with the one before, and the variance that is new."""
    if year > quiet:
        return p["rho"], p["shock_variance"]
    return 0.0, p["first_variance"] if year == quiet else QUIET_SD**2


def _in_year(p: Values, year: int) -> Values:
    return {**p, "r": p["yearly_r"][year]} if "yearly_r" in p else p


def _at_least(value: Tensor, least: Tensor) -> Tensor:
    """Return a smooth maximum."""
    excess = value - least
    return least + 0.5 * (excess + np.sqrt(excess * excess + 0.25 * least * least))


def _bounds(dynamics: Dynamics, p: Values, year: int, depletion: Tensor) -> Bounds:
    lower = crowding = 0.0
    if hasattr(dynamics, "collapse_bounds"):
        lower, crowding = (
            p["is_seen"][year + 1] * each
            for each in dynamics.collapse_bounds(p["harvest"][year], _in_year(p, year))
        )
    return Bounds(lower, _at_least(depletion - lower, LEAST_ROOM * lower + dynamics.floor), crowding)


def rough_path(dynamics: Dynamics, p: Values, seen: Sequence[Seen], quiet: int) -> list[Bounds]:
    """Return the most likely random walk through the indices. Until the process error begins, it follows the step."""
    variance = p["first_variance"] * (1 + 2 * p["rho"]) + p.get("leeway", 0.0)
    precision, information, ahead = 0.0, 0.0, []
    for year in reversed(range(len(seen))):
        # The links count as if the neighbouring years were like this one.
        links = (each.link for each in seen[year : year + 2] if each.link is not None)
        precision = sum(links, precision + seen[year].precision)
        information = information + seen[year].information
        kept = 1 / (1 + variance * precision)
        ahead.append((kept, variance * information))
        precision, information = kept * precision, kept * information
    mean = np.log(p["initial_depletion"])
    yearly_bounds = list[Bounds]()
    history = list[Tensor]()
    for year, (kept, gradient) in enumerate(reversed(ahead[1:])):
        mean = mean if year < quiet else kept * (mean + gradient)
        yearly_bounds.append(_bounds(dynamics, p, year, np.exp(mean)))
        history.append(yearly_bounds[-1].lower + yearly_bounds[-1].room)
        if year < quiet:
            mean = np.log(expected_next(dynamics, history, p["harvest"][year], _in_year(p, year)))
    return yearly_bounds


def linearise(dynamics: Dynamics, p: Values, yearly_bounds: Sequence[Bounds]) -> list[Line]:
    """Return the step from each year but the last."""
    lines, history = [], []
    for year, bounds in enumerate(yearly_bounds):
        history.append(now := bounds.lower + bounds.room)
        lagged = lagged_year(history, dynamics.lag)
        following, nudged = (
            _at_least(
                dynamics.step(each, lagged, p["harvest"][year], _in_year(p, year)), LEAST_SURVIVAL * each
            )
            for each in (now, now * (1 + NUDGE))
        )
        slope = (nudged / following - 1) * (1 / NUDGE)
        lines.append(Line(np.log(following) - slope * np.log(now), slope))
    return lines


def updates(p: Values, seen: Sequence[Seen], lines: Sequence[Line], quiet: int) -> list[Update]:
    """Run the backward information filter. x is log B/K and e its error: xx, xe and ee make up their precision."""
    found = []
    xx, x, _ = seen[-1]
    xe = 0.0
    ee = 0.0
    e = 0.0
    for year in reversed(range(len(seen))):
        rho, shock_variance = _error_terms(p, year, quiet)
        link = seen[year].link
        resistance, information = xx + xe, x + e  # a shock moves x and e alike
        precision = resistance + xe + ee
        kept = 1 / (1 + shock_variance * precision)
        found.append(Update(kept, information, resistance, link))
        if year:
            intercept, slope = lines[year - 1]
            absorbed = shock_variance * (kept * resistance)
            xx, x, xe = xx - absorbed * resistance, x - absorbed * information, kept * resistance
            x = slope * (x - xx * intercept) + seen[year - 1].information
            e = rho * (kept * information - xe * intercept)
            xx = slope * slope * xx + seen[year - 1].precision
            xe, ee = slope * (rho * xe), rho * rho * (kept * precision)
        if link is not None:
            spread = shock_variance * kept
            xx = xx + link * (2 * slope * (1 - absorbed) - spread * link)
            x = x - link * (intercept + spread * (information - resistance * intercept))
            xe = xe + rho * (kept * link)
    return found[::-1]


def guided_path(
    dynamics: Dynamics, p: Values, seen: Sequence[Seen], normals: Sequence[Tensor], quiet: int
) -> tuple[list[Tensor], Tensor]:
    """Return log B/K by year, and the log Jacobian. After the last index, the normals are the process errors."""
    yearly_bounds = rough_path(dynamics, p, seen, quiet)
    lines = linearise(dynamics, p, yearly_bounds)
    history = list[Tensor]()
    expected = np.log(p["initial_depletion"])
    sds = []
    error = linear_shift = straight = log_jacobian = 0.0  # `straight` is log B/K before it is bent
    for year, (update, normal) in enumerate(zip(updates(p, seen, lines, quiet), normals, strict=True)):
        rho, variance = _error_terms(p, year, quiet)
        if year:
            expected = np.log(expected_next(dynamics, history, p["harvest"][year - 1], _in_year(p, year - 1)))
        if year > quiet and hasattr(dynamics, "collapse_bounds"):
            linear = lines[year - 1].intercept + lines[year - 1].slope * straight
            error = error + (1 - p["is_seen"][year]) * linear_shift  # from here on, the true error
            linear_shift = LINEAR_SHARE * p["is_seen"][year] * (linear - expected)
            expected = expected + linear_shift
        gradient = update.information - update.resistance * expected
        gradient = gradient if update.link is None else gradient - update.link * straight
        sds.append(np.sqrt(variance * update.kept))
        error = update.kept * (rho * error + variance * gradient) + sds[-1] * normal
        straight = expected + error
        is_bent = quiet <= year < len(yearly_bounds)
        depletion, log_derivative = yearly_bounds[year].bent(straight) if is_bent else (np.exp(straight), 0.0)
        history.append(depletion)
        log_jacobian = log_jacobian + log_derivative
    of_sds = sum(np.log(reduce(mul, few)) for few in batched(sds, 10))  # logs are slow
    return [np.log(depletion) for depletion in history], log_jacobian + of_sds


def level_density(levels: Sequence[Tensor], totals: Sequence[Tensor], precisions: Sequence[Tensor]) -> Tensor:
    """Return the levels' log density: normal, around each series' weighted total of residuals over its precision."""
    misses = [level - total / weight for level, total, weight in zip(levels, totals, precisions, strict=True)]
    return 0.5 * sum(
        np.log(w * (0.5 / np.pi)) - w * miss * miss for w, miss in zip(precisions, misses, strict=True)
    )


@dataclass(frozen=True)
class FilteredPath:
    """The map from standard normals and levels to the yearly steps in which the model holds its path."""

    dynamics: Dynamics
    series_of: Sequence[int]
    year_of: Sequence[int]
    is_timed: Sequence[bool]  # whether each observation was taken later than the start of its year
    known_years: Sequence[int]  # those with a status prior
    quiet: int  # the number of years before the process error begins

    def _observations(self, p: Values) -> Iterator[tuple[int, int, Tensor, Tensor, Tensor]]:
        """Yield each one's series, year, time of year or None, weight and value."""
        for i, (series, year) in enumerate(zip(self.series_of, self.year_of, strict=True)):
            yield (
                series,
                year,
                p["timing"][i] if self.is_timed[i] else None,
                p["weight"][i],
                p["log_index"][i],
            )

    def _seen(self, p: Values, levels: Sequence[Tensor]) -> list[Seen]:
        precision, information = ([0.0] * len(p["harvest"]) for _ in range(2))
        links = dict[int, Tensor]()

        def add(year: int, weight: Tensor, weighted_value: Tensor) -> None:
            precision[year], information[year] = precision[year] + weight, information[year] + weighted_value

        for series, year, time, weight, value in self._observations(p):
            weighted = weight * (value - levels[series])
            if time is None:
                add(year, weight, weighted)
            else:
                add(year, weight * ((1 - time) * (1 - time)), weighted * (1 - time))
                add(year + 1, weight * (time * time), weighted * time)
                links[year + 1] = links.get(year + 1, 0.0) + weight * (time * (1 - time))
        for i, year in enumerate(self.known_years):
            add(year, p["known_weight"][i], p["known_weight"][i] * p["known_value"][i])
        return list(map(Seen, precision, information, map(links.get, range(len(precision)))))

    def _log_density(self, p: Values, levels: Sequence[Tensor], path: Sequence[Tensor]) -> Tensor:
        """Return the log density of the levels given the path: normal, around the best fit.

        Without data, a standard normal.
        """
        precision = list(p["is_empty"])
        total = [0.0] * len(levels)
        for series, year, time, weight, value in self._observations(p):
            fitted = path[year] if time is None else path[year] + time * (path[year + 1] - path[year])
            precision[series] = precision[series] + weight
            total[series] = total[series] + weight * (value - fitted)
        return level_density(levels, total, precision)

    def __call__(
        self, p: Values, normals: Sequence[Tensor], levels: Sequence[Tensor]
    ) -> tuple[list[Tensor], Tensor]:
        path, log_jacobian = guided_path(self.dynamics, p, self._seen(p, levels), normals, self.quiet)
        before = [np.log(p["initial_depletion"]), *path[:-1]]
        steps = [(now - last) / p["step_size"] for now, last in zip(path, before, strict=True)]
        log_jacobian = log_jacobian - len(steps) * np.log(p["step_size"])
        return steps, log_jacobian + self._log_density(p, levels, path)
