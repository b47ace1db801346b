"""The figures that a model can put on its page, under their stable names."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from assess.errors import InputError
from assess.models.common.presentation import Outcome
from assess.models.common.wording import suggest
from assess.results.saved import read_outcome

from ..contents import report_of
from . import at_age, catch_rates, draws, fit, life_history, review, runs, status
from .canvas import exported, stamp, styled

# A function gives None when the run has nothing of that kind to show.
DRAWINGS: dict[str, Callable[[Outcome], Figure | None]] = {
    "catches": fit.catches,
    "selectivity": fit.selectivity,
    "recruitment": fit.recruitment,
    "prior-posterior": fit.prior_posterior,
    "series-parameters": fit.series_parameters,
    "index-fits": fit.index_fits,
    "residuals": fit.residuals,
    "catchability": fit.catchability,
    "productivity": fit.productivity,
    "catch-residuals": fit.catch_residuals,
    "indices": fit.indices,
    "chains": draws.chains,
    "joint-posterior": draws.joint_posterior,
    "summary": status.summary,
    "production": status.production,
    "trajectories": status.trajectories,
    "kobe": status.kobe,
    "projections": status.projections,
    "process-deviations": review.process_deviations,
    "retrospective": review.retrospective,
    "hindcast": review.hindcast,
    "profile": review.profile,
    "prior-predictive": review.prior_predictive,
    "four-panels": at_age.four_panels,
    "selectivity-at-age": at_age.selectivity,
    "stock-recruitment": at_age.stock_recruitment,
    "equilibrium": at_age.equilibrium,
    "bycatch": catch_rates.bycatch,
    "coverage": catch_rates.coverage,
    "counts": catch_rates.counts,
    "effects": catch_rates.effects,
    "effect-curves": catch_rates.effect_curves,
    "steps": catch_rates.steps,
    "quantile-residuals": catch_rates.quantile_residuals,
    "index": catch_rates.index,
    "distributions": life_history.distributions,
    "status-curve": life_history.status_curve,
}

# These serve any set of observations, and take only its table.
TABLE_DRAWINGS: dict[str, Callable[[pd.DataFrame], Figure | None]] = {
    "bubbles": fit.bubbles,
    "lines by age": at_age.lines_by_age,
}


def draw(outcome: Outcome, name: str) -> Figure | None:
    figures = report_of(outcome).figures
    if name not in figures:
        raise InputError(f'There is no figure "{name}". {suggest(name, figures)}')
    if not len(outcome.tables.get(figures[name].needs, ())):
        return None
    with styled():
        declared = figures[name]
        figure = (
            TABLE_DRAWINGS[declared.drawing](outcome.tables[declared.needs])
            if declared.drawing
            else DRAWINGS[name](outcome)
        )
        return figure and stamp(
            figure, outcome.converged or name in ("catches", "coverage"), outcome.settings["simulated"]
        )


@lru_cache(maxsize=2)
def _read(path: Path, version: tuple[int, int]) -> Outcome:
    return read_outcome(path)


def files_of(run: Path | Outcome, name: str, with_svg: bool) -> dict[str, bytes]:
    """Return one figure, if the run has it.

    A saved run is read once for all its figures, and again if it is replaced.
    """
    if isinstance(run, Path):
        run = _read(run, (run.stat().st_ino, run.stat().st_mtime_ns))
    figure = draw(run, name)
    return exported(figure, with_svg) if figure else {}


def draw_samplers(group: Sequence[Outcome]) -> Figure:
    with styled():
        return stamp(runs.samplers(group), True, group[0].settings["simulated"])


def draw_across(
    table: pd.DataFrame, overlaid: Sequence[Outcome], simulated: bool
) -> dict[str, dict[str, bytes]]:
    if not table["converged"].any():
        return {}
    with styled():
        drawn = {"forest": runs.forest(table), "kobe": runs.kobe(table)}
        if len(overlaid) > 1:
            drawn["trajectories"] = runs.overlaid({outcome.name: outcome for outcome in overlaid})
        return {name: exported(stamp(figure, True, simulated)) for name, figure in drawn.items()}


def draw_stocks(table: pd.DataFrame, simulated: bool) -> dict[str, bytes]:
    with styled():
        return exported(stamp(runs.kobe_of_stocks(table), True, simulated))
