"""All that a procedure is told, and the TAC that it sets before its multiplier and any limit on its change."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from statistics import geometric_mean

import numpy as np
import pandas as pd

from assess.data.settings import MeanOf
from assess.errors import InputError
from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.population import ProjectionState
from assess.models.common.stock_data import StockData
from assess.projection.advice import ices_advice, p_star_catch
from assess.projection.forward import Policy, Projector, hockey_stick
from assess.scenario.evaluation_settings import (
    Assessment,
    IndexRatio,
    IndexTarget,
    OwnFunction,
    PerfectInformation,
)
from assess.scenario.run import Run


@dataclass(frozen=True)
class Observations:
    """The real data and then the simulated, as far as they have come in. It holds nothing of the true stock."""

    year: int  # the first of the TAC that is to be set
    last_tac: float  # at first, the last known catch
    stock: StockData
    pending_tacs: Sequence[float]  # of the years between the last catch that is known and `year`

    def yearly(self, series: str) -> tuple[np.ndarray, np.ndarray]:
        """Return a series' years and its mean in each.

        Effort is given as the catch over it, so that it follows the stock.
        """
        data = self.stock
        own = data.indices.series_of == data.indices.series.index(series)
        years, place = np.unique(data.indices.years[own], return_inverse=True)
        totals = np.bincount(place, data.indices.values[own])
        if series not in data.indices.effort:
            return years, totals / np.bincount(place)
        caught = np.bincount(place, data.catches.during(*data.indices.effort_intervals[:, own]))
        return years[caught > 0], (caught / totals)[caught > 0]

    @property
    def catch(self) -> pd.Series:
        """The reported total, by year."""
        return pd.Series(self.stock.catch, pd.Index(self.stock.years, name="year"), name="catch")

    @property
    def indices(self) -> pd.DataFrame:
        """The indices by year, with a column for each series."""
        columns = {name: pd.Series(*self.yearly(name)[::-1]) for name in self.stock.indices.series}
        return pd.DataFrame(columns).sort_index().rename_axis("year")


type Rule = Callable[[Observations], float | None]  # None if it fails, and the last TAC is to stay


def index_ratio(procedure: IndexRatio, seen: Observations) -> float:
    series = (seen.yearly(name)[1] for name in procedure.series)
    return seen.last_tac * geometric_mean([values[-2:].mean() / values[-5:-2].mean() for values in series])


def index_target(procedure: IndexTarget, real: StockData, seen: Observations) -> float:
    """Return the TAC of an index target.

    Above the target the harvest rate is constant, and below it that falls in proportion to the index.
    """

    def over_target(name: str) -> float:
        (years, values), target = seen.yearly(name), procedure.target
        is_real = years <= real.indices.years[real.indices.is_of([name])].max()
        if isinstance(target, MeanOf):
            target = values[is_real & (years >= target.mean_of[0]) & (years <= target.mean_of[1])].mean()
        elif target is None:
            target = values[is_real][-3:].mean()
        return values[-3:].mean() / target

    ratio = geometric_mean([over_target(name) for name in procedure.series])
    return (procedure.tac or 0.0) * ratio * min(ratio, 1)


def own_function(procedure: OwnFunction, seen: Observations) -> float | None:
    if (tac := procedure.rule(seen)) is None:
        return None
    if not (isinstance(tac, Real) and 0 <= float(tac) < math.inf):
        raise InputError(
            f"The function gave {tac!r} for {seen.year}. Return a TAC of zero or more, or None to keep the last."
        )
    return float(tac)


def assessed_tac(procedure: Assessment, run: Run, draws: Values, seen: Observations) -> float:
    """Return the TAC of the run's own report, if the TACs since its last catch were its interim catches."""
    is_f_held = seen.year == run.first_policy_year and not run.projection.interim_catches
    gap = len(seen.pending_tacs)
    pending = [] if is_f_held else list(seen.pending_tacs)
    changes = {"interim_catches": pending, "interim_years": gap, "horizons": [gap + 1]}
    settings = run.projection.model_copy(update=changes | {"p_star": procedure.p_star})
    project = Projector(run.model_of(seen.stock), draws, settings, run.written.seed)
    last_year = int(seen.stock.years[-1])
    if procedure.p_star:
        return p_star_catch(project, last_year)["catch"].item()
    if procedure.ices_rule:
        return ices_advice(project, procedure.ices_rule, last_year, draw_count(draws))["catch"].item()
    return float(np.median(hockey_stick(procedure.stick).apply(project.start, project.draws)[0].catch))


def perfect_tacs(procedure: PerfectInformation, truth: ProjectionState) -> Tensor:
    """Return the TACs under perfect information, by replicate."""
    stick = procedure.hockey_stick
    policy = hockey_stick(stick) if stick else Policy("", harvest_rate=truth.draws["F_MSY"])
    return policy.apply(truth, truth.draws)[0].catch
