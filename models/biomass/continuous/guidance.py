"""What the guided coordinates are told of a model's data and priors."""

from collections.abc import Hashable, Iterator
from itertools import groupby, pairwise

import numpy as np

from ...common.arrays import Tensor, Values, numbers, pm, pt
from ...common.coordinates import Chart
from ...common.prior_variables import LogPrior
from ...common.stock_data import CatchIntervals, StockData
from ..dynamics import in_year
from ..status_priors import StatusPriors
from .grid import Grid
from .guided_states import GuidedStates
from .states import ContinuousProduction

type Form = tuple[tuple[Hashable, float], ...]


def _blocks(grid: Grid) -> Iterator[tuple[range, int | None]]:
    """The steps of each catch that is observed, with its place among those; and the other steps, year by year."""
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


def _of_series(grid: Grid, data: StockData, season: Tensor) -> tuple[Tensor, Tensor]:
    """The value and weight of each observation. Each series is centred, so that its level is near zero."""
    model, logs = pm.modelcontext(None), np.where(grid.is_effort, -1, 1) * np.log(data.index)
    typical = (np.bincount(data.series_of, data.used * logs) / np.maximum(data.counts, 1))[data.series_of]
    value = numbers(logs - typical + np.log(0.5))
    if grid.is_effort.any():
        exposure = pt.stack(
            [season[steps.start : steps.stop].mean() if steps else 1.0 for steps in grid.effort_steps]
        )
        lengths = np.array([len(steps) * grid.dt or 1 for steps in grid.effort_steps])
        of_harvest = pt.log(exposure * model["K"] * numbers(lengths / np.nanmean(data.catch)))
        value = value + numbers(grid.is_effort) * of_harvest
    if "relative_q" in model.named_vars:
        value = value - pt.log(model["relative_q"])
    return value, numbers(data.used) / model["index"].owner.op.dist_params(model["index"].owner)[1]


def _of_status(
    grid: Grid, dynamics: ContinuousProduction, p: Values, priors: StatusPriors, season: Tensor
) -> Iterator[tuple[Form, Tensor, Tensor]]:
    for prior in priors.values():
        law, year = LogPrior(prior), prior.year - int(grid.data.years[0])
        weight, t = numbers(prior.year <= grid.data.last_seen) / law.spread**2, year * grid.per_year
        msy_depletion, f_msy = dynamics.reference_points(in_year(p, year))
        if prior.of == "F_over_FMSY":
            exposure = season[t : t + grid.per_year].mean()
            yield _less_log_g(range(t, t + grid.per_year)), pt.log(exposure / f_msy) - law.centre, weight
        else:
            yield (
                ((("x", t), 1.0),),
                law.centre + (pt.log(msy_depletion) if prior.of == "B_over_BMSY" else 0),
                weight,
            )


def _rough_y(grid: Grid, K: Tensor, season: Tensor, catch: np.ndarray) -> Tensor:
    """Level within each catch's interval. A step without one takes the nearest."""
    gaps = [(before.stop + after.start - 1) / 2 for before, after in pairwise(grid.caught_steps)]
    exposure = sums(season, grid.caught_steps) * grid.dt
    return pt.log(numbers(catch) / (K * exposure))[np.searchsorted(gaps, np.arange(grid.size))]


def sums(values: Tensor, spans: list[range]) -> Tensor:
    """Of the values in each span of steps."""
    owner = np.repeat(np.arange(len(spans)), list(map(len, spans)))
    return pt.zeros(len(spans))[owner].inc(values[np.concatenate(spans).astype(int)])


def guided_chart(
    grid: Grid,
    dynamics: ContinuousProduction,
    p: Values,
    by_step: Values,
    caught: CatchIntervals,
    data: StockData,
    priors: StatusPriors,
) -> Chart:
    """For the model in context. `data` has one series for each catchability. `by_step` has r and the season."""
    season = by_step["season"]
    status = list(_of_status(grid, dynamics, p, priors, season))
    of_series = _of_series(grid, data, season) if data.has_indices else (pt.zeros(0), pt.zeros(0))
    value = pt.concatenate([of_series[0], *(own[None] for _, own, _ in status)])
    weight = pt.concatenate([of_series[1], *(own[None] for _, _, own in status)])
    inputs = {
        **{name: p[name] for name in ("initial_depletion", "F_variance", *dynamics.parameters)},
        **by_step,
        "value": value,
        "weight": weight,
        "is_empty": numbers(data.counts == 0),
        "rough_y": _rough_y(grid, p["K"], season, caught.catch),
        "log_harvest": pt.log(numbers(caught.catch) / p["K"]),
        "catch_weight": 1 / (p["catch_variance"] * numbers(caught.sd_factor**2)),
    }
    blocks, catch_of = zip(*_blocks(grid), strict=True)
    forms, series_of = (
        (*_forms(grid), *(form for form, _, _ in status)),
        (*data.series_of.tolist(), *[None] * len(status)),
    )
    to_value = GuidedStates(dynamics, grid.dt, blocks, catch_of, forms, series_of)
    return Chart(inputs, len(data.series), to_value, is_preferred=True)
