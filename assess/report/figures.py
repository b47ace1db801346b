"""The figures of one run, under their stable names."""

from collections.abc import Callable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from assess.errors import InputError, suggest
from assess.results.saved import Outcome

from . import fit_figures, input_figures, run_figures, status_figures
from .canvas import stamp, styled

# A function gives None when the run has nothing of that kind to show.
FIGURES: dict[str, dict[str, Callable[[Outcome], Figure | None]]] = {
    "stock": {
        "catches": fit_figures.catches,
        "prior-posterior": fit_figures.prior_posterior,
        "series-parameters": fit_figures.series_parameters,
        "index-fits": fit_figures.index_fits,
        "residuals": fit_figures.residuals,
        "trajectories": status_figures.trajectories,
        "kobe": status_figures.kobe,
        "projections": status_figures.projections,
    },
    "bycatch": {
        "bycatch": input_figures.bycatch,
        "coverage": input_figures.coverage,
        "counts": input_figures.counts,
        "effects": input_figures.effects,
    },
    "cpue": {"index": input_figures.index, "effects": input_figures.effects},
    "hierarchical_index": {"index": input_figures.index},
}
MAIN_FIGURE = {"stock": "trajectories", "bycatch": "bycatch", "cpue": "index", "hierarchical_index": "index"}


def draw(outcome: Outcome, name: str) -> Figure | None:
    figures = FIGURES[outcome.kind]
    if name not in figures:
        raise InputError(f'There is no figure "{name}". {suggest(name, figures)}')
    with styled():
        figure = figures[name](outcome)
        return figure and stamp(
            figure, outcome.converged or name in ("catches", "coverage"), outcome.settings["simulated"]
        )


def draw_samplers(group: Sequence[Outcome]) -> Figure:
    with styled():
        return stamp(run_figures.samplers(group), True, group[0].settings["simulated"])


def draw_across(table: pd.DataFrame, simulated: bool) -> dict[str, Figure]:
    if not table["converged"].any():
        return {}
    with styled():
        drawn = {"forest": run_figures.forest(table), "kobe": run_figures.kobe(table)}
        return {name: stamp(figure, True, simulated) for name, figure in drawn.items()}
