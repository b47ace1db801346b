"""The figures of one run, under their stable names."""

from collections.abc import Callable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from assess.errors import InputError, suggest
from assess.results.saved import Outcome

from . import fit_figures, run_figures, status_figures
from .canvas import stamp, styled

# A function gives None when the run has nothing of that kind to show.
FIGURES: dict[str, Callable[[Outcome], Figure | None]] = {
    "catches": fit_figures.catches,
    "prior-posterior": fit_figures.prior_posterior,
    "series-parameters": fit_figures.series_parameters,
    "index-fits": fit_figures.index_fits,
    "residuals": fit_figures.residuals,
    "trajectories": status_figures.trajectories,
    "kobe": status_figures.kobe,
    "projections": status_figures.projections,
}


def draw(outcome: Outcome, name: str) -> Figure | None:
    if name not in FIGURES:
        raise InputError(f'There is no figure "{name}". {suggest(name, FIGURES)}')
    with styled():
        figure = FIGURES[name](outcome)
        return figure and stamp(figure, outcome.converged or name == "catches", outcome.settings["simulated"])


def draw_samplers(group: Sequence[Outcome]) -> Figure:
    with styled():
        return stamp(run_figures.samplers(group), True, group[0].settings["simulated"])


def draw_across(table: pd.DataFrame, simulated: bool) -> dict[str, Figure]:
    if not table["converged"].any():
        return {}
    with styled():
        drawn = {"forest": run_figures.forest(table), "kobe": run_figures.kobe(table)}
        return {name: stamp(figure, True, simulated) for name, figure in drawn.items()}
