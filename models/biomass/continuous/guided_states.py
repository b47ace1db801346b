"""Coordinates for the paths of B and F that follow the catches and the indices as well as the dynamics.

With x = log B/K and y = x + log G, the log of a catch is nearly the mean of y over its interval, and everything but
the drift of x is linear. The drift is made linear around a rough path, which gives a normal distribution of both paths
for the parameters at hand. They are built from it interval by interval, out of standard normals. Two corrections
keep them good when the errors of the catches or of the biomass are slight:

- An interval's values of y are shifted together, so that its true catch is what the linear one was.
- Each x then takes the true drift from the step before.

Neither changes the Jacobian, and the posterior is exact however rough the path is. As in filtered_path.py, the level
of each series is an extra variable. Each number may be an array of draws, or a scalar that is being compiled.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...common.arrays import Tensor, Values
from ..filtered_path import level_density
from .elimination import SparseNormal, Terms
from .states import FIRST_F, ContinuousProduction

# The rough path is a random walk at first, and is then refined by the dynamics. A looser one is less exact, but moves
# smoothly with the parameters, as NUTS needs. Each pass multiplies the process variance, and adds one of these to it.
LOOSENESS, ROUGH_VARIANCES = 3, (0.05, 0.01, 0.001)
ROUGH_F = 1.0  # the rough path's F bends away from this
# The true drift magnifies every error in a hard-fished stock, so only a part of its miss is followed, and only so far.
SHARE, LARGEST_MISS = 0.3, 0.3
SLIGHT_SD = 0.05  # of the process error. Well below this, all of the miss must be followed


def _tamed(value: Tensor, limit: float) -> Tensor:
    """Little changed if it is small, and never beyond the limit."""
    return value / np.sqrt(1 + value * value * limit**-2)


@dataclass(frozen=True)
class Line:
    """A step's change in x, as `intercept + of_x * x + of_y * y`."""

    intercept: Tensor
    of_x: Tensor
    of_y: Tensor


@dataclass(frozen=True)
class GuidedStates:
    dynamics: ContinuousProduction
    dt: float
    blocks: Sequence[range]  # of steps: each catch's, and the years between them
    catch_of: Sequence[int | None]  # for each block, which catch it has, if any
    forms: Sequence[Sequence[tuple[Hashable, float]]]  # what each observation or status prior is of
    series_of: Sequence[int | None]  # None for a status prior

    @property
    def size(self) -> int:
        return self.blocks[-1].stop

    def _observe(self, normal: SparseNormal, p: Values, levels: Sequence[Tensor]) -> None:
        for i, (form, series) in enumerate(zip(self.forms, self.series_of, strict=True)):
            level = 0.0 if series is None else levels[series]
            normal.observe(dict(form), p["value"][i] - level, p["weight"][i])

    def _growth(self, p: Values, t: int, x: Tensor) -> tuple[Tensor, Tensor]:
        """The drift without fishing, and about its slope."""
        now = {**p, "r": p["r"][t]}
        rate = self.dynamics.surplus_rate(np.exp(x), now)
        return rate - 0.5 * p["process_variance"], ((self.dynamics.m or p["m"]) - 1) * rate - now["r"]

    def _lines(self, p: Values, rough: Terms) -> Iterator[Line]:
        for t in range(self.size):
            x = rough["x", t]
            growth, slope = self._growth(p, t, x)
            G = _tamed(np.exp(p["rough_y"][t] - x), ROUGH_F)
            F = p["season"][t] * G
            yield Line(
                (growth - slope * x + F * (np.log(G) - 1)) * self.dt, (slope + F) * self.dt, -F * self.dt
            )

    def _follow(self, normal: SparseNormal, lines: Sequence[Line], variance: Tensor) -> None:
        weight = 1 / (variance * self.dt)
        for t, line in enumerate(lines):
            normal.observe(
                {("x", t + 1): 1.0, ("x", t): -1 - line.of_x, ("y", t): -line.of_y}, line.intercept, weight
            )

    def _keep_f_steady(self, normal: SparseNormal, p: Values) -> None:
        """F changes slowly, so x tends to change as y does over the year around each step."""
        half, y = max(round(0.5 / self.dt), 1), p["rough_y"]
        weight = 1 / (p["F_variance"] * self.dt)
        for t in range(self.size - 1):
            change = (y[min(t + half, self.size - 1)] - y[max(t - half, 0)]) / (2 * half)
            normal.observe({("x", t + 1): 1.0, ("x", t): -1.0}, change, weight)

    def _rough_lines(self, p: Values, levels: Sequence[Tensor]) -> list[Line]:
        """The catches count as known. The path is a random walk through the indices, then refined by the dynamics."""
        order, lines = [("x", t + 1) for t in range(self.size)], [Line(0.0, 0.0, 0.0)] * self.size
        known = {("x", 0): np.log(p["initial_depletion"])} | {("y", t): y for t, y in enumerate(p["rough_y"])}
        for variance in ROUGH_VARIANCES:
            normal = SparseNormal(order, known)
            self._follow(normal, lines, LOOSENESS * p["process_variance"] + variance)
            self._observe(normal, p, levels)
            self._keep_f_steady(normal, p)
            normal.eliminate()
            for variable in order:
                normal.draw(variable)
            lines = list(self._lines(p, normal.values))
        return lines

    def _shares(self, p: Values, block: range) -> tuple[Terms, Tensor]:
        """Each step's share of its block's catch if y were level, and the log of the catch over K exp(y)."""
        total = sum(p["season"][t] for t in block)
        return {("y", t): p["season"][t] / total for t in block}, np.log(total * self.dt)

    def _both_paths(self, p: Values, levels: Sequence[Tensor], lines: Sequence[Line]) -> SparseNormal:
        order = [
            each
            for block in self.blocks
            for each in (*(("y", t) for t in block), *(("x", t + 1) for t in block))
        ]
        normal, weight = (
            SparseNormal(order, {("x", 0): np.log(p["initial_depletion"])}),
            1 / (p["F_variance"] * self.dt),
        )
        self._follow(normal, lines, p["process_variance"])
        self._observe(normal, p, levels)
        normal.observe({("y", 0): 1.0, ("x", 0): -1.0}, np.log(FIRST_F[0]), FIRST_F[1] ** -2)
        for last, t in pairwise(range(self.size)):
            normal.observe({("y", t): 1.0, ("x", t): -1.0, ("y", last): -1.0, ("x", last): 1.0}, 0.0, weight)
        for block, i in zip(self.blocks, self.catch_of, strict=True):
            if i is not None:
                shares, log_length = self._shares(p, block)
                normal.observe(shares, p["log_harvest"][i] - log_length, p["catch_weight"][i])
        normal.eliminate()
        return normal

    def _shift_to_the_catch(self, drawn: dict[Hashable, Tensor], shares: Terms) -> None:
        linear = sum(share * drawn[y] for y, share in shares.items())
        excess = np.log(sum(share * np.exp(drawn[y] - linear) for y, share in shares.items()))
        drawn.update({y: drawn[y] - excess for y in shares})

    def _miss(self, p: Values, t: int, line: Line, drawn: Terms) -> Tensor:
        """The true change in x over a step, less the linear one."""
        x, y = drawn["x", t], drawn["y", t]
        true = (self._growth(p, t, x)[0] - p["season"][t] * np.exp(y - x)) * self.dt
        share = 1 - (1 - SHARE) * p["process_variance"] / (p["process_variance"] + SLIGHT_SD**2)
        return share * _tamed(true - (line.intercept + line.of_x * x + line.of_y * y), LARGEST_MISS * self.dt)

    def _log_density(self, p: Values, levels: Sequence[Tensor], drawn: Terms) -> Tensor:
        """Of the levels given the paths: normal, around the best fit. Without data, a standard normal."""
        precision, total = list(p["is_empty"]), [0.0] * len(levels)
        for i, (form, series) in enumerate(zip(self.forms, self.series_of, strict=True)):
            if series is not None:
                fitted = sum(factor * drawn[variable] for variable, factor in form)
                precision[series] = precision[series] + p["weight"][i]
                total[series] = total[series] + p["weight"][i] * (p["value"][i] - fitted)
        return level_density(levels, total, precision)

    def __call__(
        self, p: Values, normals: Sequence[Tensor], levels: Sequence[Tensor]
    ) -> tuple[list[Tensor], Tensor]:
        lines, size = self._rough_lines(p, levels), self.size
        normal, weight = self._both_paths(p, levels, lines), 1 / (p["process_variance"] * self.dt)
        drawn = normal.values
        for block, catch in zip(self.blocks, self.catch_of, strict=True):
            for t in block:
                normal.draw(("y", t), normals[size + t])
            if catch is not None and len(block) > 1:
                self._shift_to_the_catch(drawn, self._shares(p, block)[0])
            for t in block:
                normal.draw(("x", t + 1), normals[t], weight * self._miss(p, t, lines[t], drawn))
        states = [drawn["x", t + 1] for t in range(size)] + [
            drawn["y", t] - drawn["x", t] for t in range(size)
        ]
        return states, normal.log_jacobian() + self._log_density(p, levels, drawn)
