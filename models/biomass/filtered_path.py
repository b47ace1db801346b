"""Coordinates for the path of B/K that follow the indices as well as the dynamics.

When the process error or the observation error may be anything from slight to large, the path is pinned now to
the step and now to the data, and no fixed scale suits both. Here an extended Kalman filter works out, for the
parameters at hand, what the indices still to come say of each year. The path is then built forwards from
standard normals: the model's own step, pulled towards those indices. The map is triangular, so its Jacobian is
a product, and the posterior is exact however rough the filter is.

The filter needs each series' level, log qK. The levels are sampled as extra variables with a proper density
given the path, which leaves the model's own q, and its prior, as they are.

Each number below may be an array of draws, or a scalar that is being compiled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.arrays import Tensor, Values
from .dynamics import Dynamics, expected_next, lagged_year

NUDGE = 0.05  # of B/K, for the slope of the step
LEAST_SURVIVAL = 0.25  # the filter's stand-in for the step bends away from collapse around this share


class Seen(NamedTuple):
    """A year's indices, as a normal likelihood of log B/K."""

    precision: Tensor
    information: Tensor  # the precision times the mean


class Line(NamedTuple):
    """Next year's expected log B/K, as a straight line in this year's."""

    intercept: Tensor
    slope: Tensor


class Pull(NamedTuple):
    """What the indices from a year on do to that year's process error."""

    kept: Tensor  # the share of its mean and variance that is left
    information: Tensor
    resistance: Tensor  # the information that is lost for each unit of expected log B/K


def _stand_in(dynamics: Dynamics, now: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
    """The step, kept smoothly above zero."""
    least = LEAST_SURVIVAL * now
    excess = dynamics.step(now, lagged, harvest, p) - least
    return least + 0.5 * (excess + np.sqrt(excess * excess + 0.25 * least * least))


def linearise(dynamics: Dynamics, p: Values, seen: Sequence[Seen]) -> list[Line]:
    """The step from each year but the last, around the forward filter's estimate of log B/K.

    That need only be rough, so a larger variance stands in for the errors' autocorrelation.
    """
    mean, variance = np.log(p["initial_depletion"]), p["first_variance"]
    yearly_variance, lines, history = variance * (1 + 2 * p["rho"]), [], []
    for (precision, information), harvest in zip(seen[:-1], p["harvest"], strict=False):
        variance = variance / (1 + precision * variance)
        mean = mean + variance * (information - precision * mean)
        history.append(np.exp(mean))
        now, lagged = history[-1], lagged_year(history, dynamics.lag)
        following = _stand_in(dynamics, now, lagged, harvest, p)
        slope = (_stand_in(dynamics, now * (1 + NUDGE), lagged, harvest, p) / following - 1) * (1 / NUDGE)
        lines.append(Line(np.log(following) - slope * mean, slope))
        mean, variance = np.log(following), slope * slope * variance + yearly_variance
    return lines


def pulls(p: Values, seen: Sequence[Seen], lines: Sequence[Line]) -> list[Pull]:
    """The backward information filter. x is log B/K and e its error: xx, xe and ee make up their precision."""
    rho, found = p["rho"], []
    (xx, x), xe, ee, e = seen[-1], 0.0, 0.0, 0.0
    for year in reversed(range(len(seen))):
        shock_variance = p["shock_variance"] if year else p["first_variance"]
        resistance, information = xx + xe, x + e  # a shock moves x and e alike
        precision = resistance + xe + ee
        kept = 1 / (1 + shock_variance * precision)
        found.append(Pull(kept, information, resistance))
        if year:
            (intercept, slope), absorbed = lines[year - 1], shock_variance * (kept * resistance)
            xx, x, xe = xx - absorbed * resistance, x - absorbed * information, kept * resistance
            x = slope * (x - xx * intercept) + seen[year - 1].information
            e = rho * (kept * information - xe * intercept)
            xx = slope * slope * xx + seen[year - 1].precision
            xe, ee = slope * (rho * xe), rho * rho * (kept * precision)
    return found[::-1]


def guided_path(
    dynamics: Dynamics, p: Values, guides: Sequence[Pull], normals: Sequence[Tensor]
) -> tuple[list[Tensor], Tensor]:
    """Log B/K by year, and the log Jacobian. After the last index, the normals are the process errors."""
    path, history, error, log_jacobian = [], list[Tensor](), 0.0, 0.0
    for year, (guide, normal) in enumerate(zip(guides, normals, strict=True)):
        variance = p["shock_variance"] if year else p["first_variance"]
        expected = np.log(
            expected_next(dynamics, history, p["harvest"][year - 1], p) if year else p["initial_depletion"]
        )
        mean = guide.kept * (p["rho"] * error + variance * (guide.information - guide.resistance * expected))
        sd = np.sqrt(variance * guide.kept)
        error, log_jacobian = mean + sd * normal, log_jacobian + np.log(sd)
        path.append(expected + error)
        history.append(np.exp(path[-1]))
    return path, log_jacobian


@dataclass(frozen=True)
class FilteredPath:
    """The map from standard normals and levels to the yearly steps in which the model holds its path."""

    dynamics: Dynamics
    series_of: Sequence[int]
    year_of: Sequence[int]

    def _seen(self, p: Values, levels: Sequence[Tensor]) -> list[Seen]:
        precision, information = ([0.0] * len(p["harvest"]) for _ in range(2))
        for series, year, weight, value in zip(
            self.series_of, self.year_of, p["weight"], p["log_index"], strict=True
        ):
            precision[year] = precision[year] + weight
            information[year] = information[year] + weight * (value - levels[series])
        return list(map(Seen, precision, information))

    def _log_density(self, p: Values, levels: Sequence[Tensor], path: Sequence[Tensor]) -> Tensor:
        """Of the levels given the path: normal, around the best fit. Without data, a standard normal."""
        precision, total = list(p["is_empty"]), [0.0] * len(levels)
        for series, year, weight, value in zip(
            self.series_of, self.year_of, p["weight"], p["log_index"], strict=True
        ):
            precision[series] = precision[series] + weight
            total[series] = total[series] + weight * (value - path[year])
        misses = [level - own / weight for level, own, weight in zip(levels, total, precision, strict=True)]
        return 0.5 * sum(
            np.log(w * (0.5 / np.pi)) - w * miss * miss for w, miss in zip(precision, misses, strict=True)
        )

    def __call__(
        self, p: Values, normals: Sequence[Tensor], levels: Sequence[Tensor]
    ) -> tuple[list[Tensor], Tensor]:
        seen = self._seen(p, levels)
        guides = pulls(p, seen, linearise(self.dynamics, p, seen))
        path, log_jacobian = guided_path(self.dynamics, p, guides, normals)
        before = [np.log(p["initial_depletion"]), *path[:-1]]
        steps = [(now - last) / p["step_size"] for now, last in zip(path, before, strict=True)]
        log_jacobian = log_jacobian - len(steps) * np.log(p["step_size"])
        return steps, log_jacobian + self._log_density(p, levels, path)
