"""The parts of a report that set its runs side by side. Each writes its table, and gives its template's values."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from assess.models.common.presentation import Outcome
from assess.results.across import across_runs
from assess.results.folder import Folder
from assess.results.model_comparison import loo_refusal, rank_by_aic, rank_by_loo
from assess.results.sampler_comparison import sampler_table
from assess.results.saved import read_outcome

from .comparison_text import MOST_OVERLAID
from .contents import report_of
from .output_files import OutputFiles

type Shown = dict[str, Any] | None

MOST_SAMPLER_FIGURES = 8


def _pointwise(folder: Folder, name: str) -> pd.DataFrame:
    return read_outcome(folder.run_file(name), ["pointwise_loo"]).tables["pointwise_loo"]


def _by_status(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    from .figures import draw_across  # Matplotlib, which a single run can leave to the drawing process

    table = files.append("sensitivity", across_runs(runs))
    chosen = (folder.run_file(name) for name in table.query("converged")["run"][:MOST_OVERLAID])
    overlaid = [read_outcome(path, ["trajectories", "checks"]) for path in chosen]
    drawn = draw_across(table, overlaid, any(outcome.settings["simulated"] for outcome in runs))
    return {
        "table": table,
        "figures": {key: files.picture(f"{key}_of_runs", forms) for key, forms in drawn.items()},
    }


def _by_loo(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    if not runs[0].settings["diagnostics"]["review"]:
        return None
    refused = {outcome.name: reason for outcome in runs if (reason := loo_refusal(outcome, runs[0]))}
    if len(alike := [outcome for outcome in runs if outcome.name not in refused]) < 2:
        return {"table": None, "refused": refused}
    table = rank_by_loo(alike, lambda outcome: _pointwise(folder, outcome.name))
    return {"table": files.append("loo_comparison", table), "refused": refused}


def _by_aic(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    if sum(outcome.converged for outcome in runs) < 2:
        return None
    return {"table": files.append("model_comparison", rank_by_aic(runs, partial(_pointwise, folder)))}


def _by_medians(folder: Folder, runs: list[Outcome], files: OutputFiles) -> Shown:
    return {"quantities": report_of(runs[0]).compared}


# A model names those that suit it. Each has a template of the same name.
COMPARISONS = {"status": _by_status, "loo": _by_loo, "aic": _by_aic, "medians": _by_medians}


def compare_runs(folder: Folder, runs: list[Outcome], files: OutputFiles) -> dict[str, Shown]:
    names = report_of(runs[0]).comparisons if len(runs) > 1 else []
    return {name: COMPARISONS[name](folder, runs, files) for name in names}


def compare_by_sampler(
    folder: Folder, groups: list[list[Outcome]], files: OutputFiles
) -> Iterator[dict[str, Any]]:
    for place, group in enumerate(groups):
        table, figure = files.append("sampler_comparison", sampler_table(group)), None
        if place < MOST_SAMPLER_FIGURES:
            from .figures import draw_samplers, exported  # likewise

            whole = [read_outcome(folder.run_file(outcome.name)) for outcome in group]
            figure = files.picture(f"{group[0].name}-samplers", exported(draw_samplers(whole)))
        yield {"table": table, "figure": figure}
