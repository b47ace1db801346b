"""What the templates show, made from the product's own tables and figures."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from assess.data.table import Table
from assess.models.common.presentation import Outcome
from assess.models.common.priors import Prior, StatusPrior, describe, quantile
from assess.report.canvas import stamp, styled, to_png
from assess.report.figures import draw, draw_samplers
from assess.report.page import template_engine
from assess.report.run_figures import overlaid
from assess.results.across import across_runs
from assess.results.sampler_comparison import sampler_groups, sampler_table
from assess.scenario.run import Run

DPI = 110
MOST_ROWS = 300  # of a table's preview


@dataclass(frozen=True)
class Fitted:
    run: Run
    result: xr.DataTree
    outcome: Outcome


def html(template: str, **values: Any) -> str:
    return template_engine("assess.app").get_template(f"{template}.html").render(**values)


def picture(drawing: Callable[[], Figure], run: Run) -> bytes:
    with styled():
        return to_png(stamp(drawing(), True, run.written.simulated), DPI)


def figure_of(outcome: Outcome, name: str) -> bytes | None:
    figure = draw(outcome, name)
    return to_png(figure, DPI) if figure else None


def in_plain_terms(run: Run) -> dict[str, Prior | float]:
    """The priors on single numbers that a biologist has a view of. The scenario file sets the rest."""
    parameters = run.model.all_parameters()
    return {
        name: prior
        for name, prior in run.priors.items()
        if not (
            parameters[name].groups or "[" in name or "variance" in name or isinstance(prior, StatusPrior)
        )
        and getattr(prior, "is_proper", True)
    }


def prior_rows(run: Run) -> list[dict[str, Any]]:
    parameters = run.model.all_parameters()
    return [
        {
            "name": name,
            "meaning": parameters[name].meaning,
            "ends": [f"{float(f'{end:.3g}'):.12g}" for end in quantile(prior, [0.025, 0.975])],
            "text": describe(prior) + ", a default" * (name in run.assumed_priors),
        }
        for name, prior in in_plain_terms(run).items()
    ]


def preview(table: Table, problem: str) -> dict[str, Any]:
    """Its rows, and the row and column that the reader's message names, if it names any of this table."""
    found = re.search(rf"(?:^|: ){re.escape(table.name)}, row (\d+): (.*)", problem, re.DOTALL)
    number, said = (int(found[1]), found[2]) if found else (None, "")
    place = next((place for place, (own, _) in enumerate(table.rows) if own == number), 0)
    start = max(place - MOST_ROWS // 2, 0)
    columns = [name for name in table.columns if f'"{name}"' in said]
    return {
        "rows": table.rows[start : start + MOST_ROWS],
        "bad_row": number,
        "bad_columns": columns,
        "said": said,
    }


def comparison(fits: Mapping[str, Fitted]) -> dict[str, Any]:
    named = [
        Outcome({**each.outcome.record, "name": name}, each.outcome.tables) for name, each in fits.items()
    ]
    figure = picture(lambda: overlaid({each.name: each for each in named}), next(iter(fits.values())).run)
    samplers = [
        {"table": sampler_table(group), "figure": to_png(draw_samplers(group), DPI)}
        for group in sampler_groups(named)
    ]
    return {"across": across_runs(named), "figure": figure, "samplers": samplers}
