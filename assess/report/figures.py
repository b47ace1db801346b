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

from . import (
    catch_rate_figures,
    fit_figures,
    life_figures,
    posterior_figures,
    review_figures,
    run_figures,
    status_figures,
)
from .canvas import exported, stamp, styled
from .contents import report_of

# A function gives None when the run has nothing of that kind to show.
DRAWINGS: dict[str, Callable[[Outcome], Figure | None]] = {
    "catches": fit_figures.catches,
    "selectivity": fit_figures.selectivity,
    "recruitment": fit_figures.recruitment,
    "prior-posterior": fit_figures.prior_posterior,
    "series-parameters": fit_figures.series_parameters,
    "index-fits": fit_figures.index_fits,
    "residuals": fit_figures.residuals,
    "catchability": fit_figures.catchability,
    "productivity": fit_figures.productivity,
    "catch-residuals": fit_figures.catch_residuals,
    "indices": fit_figures.indices,
    "chains": posterior_figures.chains,
    "joint-posterior": posterior_figures.joint_posterior,
    "summary": status_figures.summary,
    "production": status_figures.production,
    "trajectories": status_figures.trajectories,
    "kobe": status_figures.kobe,
    "projections": status_figures.projections,
    "process-deviations": review_figures.process_deviations,
    "retrospective": review_figures.retrospective,
    "hindcast": review_figures.hindcast,
    "profile": review_figures.profile,
    "prior-predictive": review_figures.prior_predictive,
    "bycatch": catch_rate_figures.bycatch,
    "coverage": catch_rate_figures.coverage,
    "counts": catch_rate_figures.counts,
    "effects": catch_rate_figures.effects,
    "effect-curves": catch_rate_figures.effect_curves,
    "steps": catch_rate_figures.steps,
    "quantile-residuals": catch_rate_figures.quantile_residuals,
    "index": catch_rate_figures.index,
    "distributions": life_figures.distributions,
    "status-curve": life_figures.status_curve,
}


def draw(outcome: Outcome, name: str) -> Figure | None:
    figures = report_of(outcome).figures
    if name not in figures:
        raise InputError(f'There is no figure "{name}". {suggest(name, figures)}')
    if not len(outcome.tables.get(figures[name].needs, ())):
        return None
    with styled():
        figure = DRAWINGS[name](outcome)
        return figure and stamp(
            figure, outcome.converged or name in ("catches", "coverage"), outcome.settings["simulated"]
        )


@lru_cache(maxsize=2)
def _read(path: Path, version: tuple[int, int]) -> Outcome:
    return read_outcome(path)


def files_of(run: Path | Outcome, name: str, with_svg: bool) -> dict[str, bytes]:
    """One figure, if the run has it. A saved run is read once for all its figures, and again if it is replaced."""
    if isinstance(run, Path):
        run = _read(run, (run.stat().st_ino, run.stat().st_mtime_ns))
    figure = draw(run, name)
    return exported(figure, with_svg) if figure else {}


def draw_samplers(group: Sequence[Outcome]) -> Figure:
    with styled():
        return stamp(run_figures.samplers(group), True, group[0].settings["simulated"])


def draw_across(
    table: pd.DataFrame, overlaid: Sequence[Outcome], simulated: bool
) -> dict[str, dict[str, bytes]]:
    if not table["converged"].any():
        return {}
    with styled():
        drawn = {"forest": run_figures.forest(table), "kobe": run_figures.kobe(table)}
        if len(overlaid) > 1:
            drawn["trajectories"] = run_figures.overlaid({outcome.name: outcome for outcome in overlaid})
        return {name: exported(stamp(figure, True, simulated)) for name, figure in drawn.items()}


def draw_stocks(table: pd.DataFrame, simulated: bool) -> dict[str, bytes]:
    with styled():
        return exported(stamp(run_figures.kobe_of_stocks(table), True, simulated))
