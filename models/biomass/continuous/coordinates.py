"""The coordinates that the continuous-time model is sampled in."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import batched, groupby, pairwise
from operator import mul
from typing import Any

import numpy as np

from ...common.arrays import Tensor, Values, numbers, pm, pt
from ...common.coordinates import Reparameterisation
from ...common.observations.indices import Indices
from ...common.prior_variables import log_position
from ...common.stock_data import CatchIntervals
from ..dynamics import in_year
from ..filtered_path import level_density
from ..status_priors import StatusPriors
from .grid import Grid
from .states import FIRST_F, ContinuousProduction

# A normal distribution of many variables, each tied to a few others, to be drawn one variable at a time.
#
# Each number may be an array of draws, or a scalar that is being compiled.

type Terms = Mapping[Any, Tensor]  # a linear combination of variables


class SparseNormal:
    """Give it every `observe`, then `eliminate`, and then `draw` each variable in `order`."""

    def __init__(self, order: Sequence[Hashable], known: Terms) -> None:
        self.values = dict(known)  # and those that have been drawn
        self._rank = {variable: place for place, variable in enumerate(order)}
        self._information: dict[Hashable, Tensor] = dict.fromkeys(order, 0.0)
        self._precision: dict[Hashable, dict[Hashable, Tensor]] = {variable: {} for variable in order}
        self._variance: dict[Hashable, Tensor] = {}

    def _add(self, rows: Terms, columns: Terms, information: Tensor) -> None:
        """Add to the precision. Only the lower triangle of the precision is kept."""
        for one, factor in rows.items():
            self._information[one] = self._information[one] + factor * information
            row = self._precision[one]
            for other in (other for other in columns if self._rank[other] <= self._rank[one]):
                row[other] = row.get(other, 0.0) + factor * columns[other]

    def observe(self, terms: Terms, value: Tensor, weight: Tensor) -> None:
        """Add a linear observation. The sum of the `terms` is normal around the `value`, with this precision."""
        free = {variable: factor for variable, factor in terms.items() if variable not in self.values}
        value = value - sum(factor * self.values[each] for each, factor in terms.items() if each not in free)
        self._add(free, {variable: factor * weight for variable, factor in free.items()}, value * weight)

    def eliminate(self) -> None:
        """Integrate each variable out of those before it, from the last to the first."""
        for variable in reversed(self._rank):
            row = self._precision[variable]
            self._variance[variable] = variance = 1 / row.pop(variable)
            self._add(
                {other: -variance * link for other, link in row.items()}, row, self._information[variable]
            )

    def draw(self, variable: Hashable, normal: Tensor = None, information: Tensor = 0.0) -> Tensor:
        """Return a variable, given those before it, and any further `information`.

        Without a standard `normal`, its mean.
        """
        variance = self._variance[variable]
        links = self._precision[variable].items()
        mean = variance * (
            self._information[variable]
            + information
            - sum(link * self.values[other] for other, link in links)
        )
        self.values[variable] = mean if normal is None else mean + np.sqrt(variance) * normal
        return self.values[variable]

    def log_jacobian(self) -> Tensor:
        """Return the log Jacobian of the map from the standard normals."""
        return 0.5 * sum(
            np.log(reduce(mul, few)) for few in batched(self._variance.values(), 10)
        )  # logs are slow


# Coordinates for the paths of B and F that follow the catches and the indices as well as the dynamics.
#
# With x = log B/K and y = x + log G, the log of a catch is nearly the mean of y over its interval, and everything but
# the drift of x is linear. The drift is made linear around a rough path, which gives a normal distribution of both
# paths for the parameters at hand. They are built from it interval by interval, out of standard normals. Two
# corrections keep them good when the errors of the catches or of the biomass are slight:
#
# - An interval's values of y are shifted together, so that its true catch is what the linear one was.
# - Each x then takes the true drift from the step before.
#
# Neither changes the Jacobian, and the posterior is exact however rough the path is. As in filtered_path.py, the level
# of each series is an extra variable. Each number may be an array of draws, or a scalar that is being compiled.

# The rough path is a random walk at first, and is then refined by the dynamics. A looser one is less exact, but moves
# smoothly with the parameters, as NUTS needs. Each pass multiplies the process variance, and adds one of these to it.
LOOSENESS, ROUGH_VARIANCES = 3, (0.05, 0.01, 0.001)
ROUGH_F = 1.0  # the rough path's F bends away from this
# The true drift magnifies every error in a hard-fished stock, so only a part of its miss is followed, and only so far.
SHARE, LARGEST_MISS = 0.3, 0.3
SLIGHT_SD = 0.05  # of the process error. Well below this, all of the miss must be followed


def _tamed(value: Tensor, limit: float) -> Tensor:
    """Return a value that is little changed if it is small, and never beyond the limit."""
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
        """Return the drift without fishing, and about its slope."""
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
        """Add a weak link between the steps.

        F changes slowly, so x tends to change as y does over the year around each step.
        """
        half = max(round(0.5 / self.dt), 1)
        y = p["rough_y"]
        weight = 1 / (p["F_variance"] * self.dt)
        for t in range(self.size - 1):
            change = (y[min(t + half, self.size - 1)] - y[max(t - half, 0)]) / (2 * half)
            normal.observe({("x", t + 1): 1.0, ("x", t): -1.0}, change, weight)

    def _rough_lines(self, p: Values, levels: Sequence[Tensor]) -> list[Line]:
        """Return the linearised steps.

        The catches count as known. The path is a random walk through the indices, then refined by the dynamics.
        """
        order = [("x", t + 1) for t in range(self.size)]
        lines = [Line(0.0, 0.0, 0.0)] * self.size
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
        """Return each step's share of its block's catch if y were level, and the log of the catch over K exp(y)."""
        total = sum(p["season"][t] for t in block)
        return {("y", t): p["season"][t] / total for t in block}, np.log(total * self.dt)

    def _both_paths(self, p: Values, levels: Sequence[Tensor], lines: Sequence[Line]) -> SparseNormal:
        order = [
            each
            for block in self.blocks
            for each in (*(("y", t) for t in block), *(("x", t + 1) for t in block))
        ]
        normal = SparseNormal(order, {("x", 0): np.log(p["initial_depletion"])})
        weight = 1 / (p["F_variance"] * self.dt)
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
        """Return the true change in x over a step, less the linear one."""
        x, y = drawn["x", t], drawn["y", t]
        true = (self._growth(p, t, x)[0] - p["season"][t] * np.exp(y - x)) * self.dt
        share = 1 - (1 - SHARE) * p["process_variance"] / (p["process_variance"] + SLIGHT_SD**2)
        return share * _tamed(true - (line.intercept + line.of_x * x + line.of_y * y), LARGEST_MISS * self.dt)

    def _log_density(self, p: Values, levels: Sequence[Tensor], drawn: Terms) -> Tensor:
        """Return the log density of the levels given the paths: normal, around the best fit.

        Without data, a standard normal.
        """
        precision = list(p["is_empty"])
        total = [0.0] * len(levels)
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
        normal = self._both_paths(p, levels, lines)
        weight = 1 / (p["process_variance"] * self.dt)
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


# What the guided coordinates are told of a model's data and priors.

type Form = tuple[tuple[Hashable, float], ...]


def _blocks(grid: Grid) -> Iterator[tuple[range, int | None]]:
    """Yield the steps of each catch that is observed, with its place among those; and the other steps, year by year."""
    catch_of = {t: place for place, steps in enumerate(grid.caught_steps) for t in steps}
    for (place, _), own in groupby(
        range(grid.size), lambda t: (catch_of.get(t), t in catch_of or t // grid.per_year)
    ):
        steps = list(own)
        yield range(steps[0], steps[-1] + 1), place


def _less_log_g(steps: range) -> Form:
    return tuple(term for t in steps for term in ((("x", t), 1 / len(steps)), (("y", t), -1 / len(steps))))


def _forms(grid: Grid) -> Iterator[Form]:
    for steps, t, beyond in zip(
        grid.effort_steps, *(each.tolist() for each in grid.index_places), strict=True
    ):
        at_its_time = ((("x", t), 1 - beyond), (("x", t + 1), beyond))
        yield _less_log_g(steps) if steps else at_its_time[: 1 + (beyond > 0)]


def _of_series(grid: Grid, indices: Indices, season: Tensor) -> tuple[Tensor, Tensor]:
    """Return the value and weight of each observation. Each series is centred, so that its level is near zero."""
    model = pm.modelcontext(None)
    logs = np.where(grid.is_effort, -1, 1) * np.log(indices.values)
    typical = indices.mean_by_series(logs)
    value = numbers(logs - typical + np.log(0.5))
    if grid.is_effort.any():
        exposure = pt.stack(
            [season[steps.start : steps.stop].mean() if steps else 1.0 for steps in grid.effort_steps]
        )
        lengths = np.array([len(steps) * grid.dt or 1 for steps in grid.effort_steps])
        of_harvest = pt.log(exposure * model["K"] * numbers(lengths / np.nanmean(grid.data.catch)))
        value = value + numbers(grid.is_effort) * of_harvest
    if "relative_q" in model.named_vars:
        value = value - pt.log(model["relative_q"])
    return value, numbers(indices.used) / model["index_variance"]


def _of_status(
    grid: Grid, dynamics: ContinuousProduction, p: Values, priors: StatusPriors, season: Tensor
) -> Iterator[tuple[Form, Tensor, Tensor]]:
    for prior in priors.values():
        centre, spread = log_position(prior)
        year = prior.year - int(grid.data.years[0])
        weight, t = numbers(prior.year <= grid.data.last_seen) / spread**2, year * grid.per_year
        msy_depletion, f_msy = dynamics.reference_points(in_year(p, year))
        if prior.of == "F_over_FMSY":
            exposure = season[t : t + grid.per_year].mean()
            yield _less_log_g(range(t, t + grid.per_year)), pt.log(exposure / f_msy) - centre, weight
        else:
            yield (
                ((("x", t), 1.0),),
                centre + (pt.log(msy_depletion) if prior.of == "B_over_BMSY" else 0),
                weight,
            )


def _rough_y(grid: Grid, K: Tensor, season: Tensor, catch: np.ndarray) -> Tensor:
    """Return a rough log F, which is level within each catch's interval. A step without one takes the nearest."""
    gaps = [(before.stop + after.start - 1) / 2 for before, after in pairwise(grid.caught_steps)]
    exposure = sums(season, grid.caught_steps) * grid.dt
    return pt.log(numbers(catch) / (K * exposure))[np.searchsorted(gaps, np.arange(grid.size))]


def sums(values: Tensor, spans: list[range]) -> Tensor:
    """Return the sums of the values in each span of steps."""
    owner = np.repeat(np.arange(len(spans)), list(map(len, spans)))
    return pt.zeros(len(spans))[owner].inc(values[np.concatenate(spans).astype(int)])


def guided_coordinates(
    grid: Grid,
    dynamics: ContinuousProduction,
    p: Values,
    by_step: Values,
    caught: CatchIntervals,
    indices: Indices,
    priors: StatusPriors,
) -> Reparameterisation:
    """Return the reparameterisation for the model in context.

    `indices` has one series for each catchability. `by_step` has r and the season.
    """
    season = by_step["season"]
    status = list(_of_status(grid, dynamics, p, priors, season))
    of_series = _of_series(grid, indices, season) if indices.series else (pt.zeros(0), pt.zeros(0))
    value = pt.concatenate([of_series[0], *(own[None] for _, own, _ in status)])
    weight = pt.concatenate([of_series[1], *(own[None] for _, _, own in status)])
    inputs = {
        **{name: p[name] for name in ("initial_depletion", "F_variance", *dynamics.parameters)},
        **by_step,
        "value": value,
        "weight": weight,
        "is_empty": numbers(indices.counts == 0),
        "rough_y": _rough_y(grid, p["K"], season, caught.catch),
        "log_harvest": pt.log(numbers(caught.catch) / p["K"]),
        "catch_weight": 1 / (p["catch_variance"] * numbers(caught.sd_factor**2)),
    }
    blocks, catch_of = zip(*_blocks(grid), strict=True)
    forms = (*_forms(grid), *(form for form, _, _ in status))
    series_of = (*indices.series_of.tolist(), *[None] * len(status))
    to_value = GuidedStates(dynamics, grid.dt, blocks, catch_of, forms, series_of)
    return Reparameterisation(inputs, len(indices.series), to_value, is_preferred=True)
