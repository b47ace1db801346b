"""The tables, figures and page of `assess evaluate`."""

from collections import Counter
from collections.abc import Iterator
from itertools import batched, chain
from pathlib import Path
from typing import Any

import pandas as pd

from assess.evaluation.performance import LONG_TERM, SHORT_TERM
from assess.models.common.presentation import stated
from assess.models.common.wording import level, named, number, percent
from assess.results.evaluation import IN_TUNING, JUST_MET, MET, MISSED, TABLES, Evaluation
from assess.scenario.evaluation_settings import PerfectInformation

from ..figures import evaluation as evaluation_figures
from ..figures.canvas import exported, stamp, styled
from ..figures.evaluation import label, tried_on
from ..formats.html import render, write_report
from ..formats.spreadsheets import OutputFiles

# Each statistic's heading, and 1 if more of it is better.
COLUMNS = {
    "p_green": ("In the green", 1),
    "p_below_limit": ("Ever below the limit", -1),
    "final_B_over_BMSY": ("Final B/Bmsy", 1),
    "mean_catch": ("Mean catch", 1),
    "short_term_catch": ("Short-term catch", 1),
    "long_term_catch": ("Long-term catch", 1),
    "catch_variability": ("Yearly change in catch", -1),
}
SHADES = 4
FANS_TO_A_FIGURE = 5
MANY_FAILURES = 0.05


def _real(evaluation: Evaluation, model: str) -> list[str]:
    procedures = evaluation.plan.procedures
    return [
        name for name in tried_on(evaluation, model) if not isinstance(procedures[name], PerfectInformation)
    ]


def _passing(evaluation: Evaluation, model: str) -> list[str]:
    """Return the procedures that pass, by their mean catch, from the highest."""
    met = (
        name
        for name in _real(evaluation, model)
        if evaluation.verdict(model, name) in (MET, JUST_MET, IN_TUNING)
    )
    return sorted(met, key=lambda name: -evaluation.of(model, name).at["mean_catch", "value"])


def _best_catch(evaluation: Evaluation, model: str, names: list[str]) -> str:
    catch = number(evaluation.of(model, names[0]).at["mean_catch", "value"])
    whose = (
        f"The highest mean catch among them is that of {named(names[:1])},"
        if names[1:]
        else "Its mean catch is"
    )
    return f"{whose} {catch}{stated(evaluation.plan.base.written.units, ' {}')}"


def _verdict_on(evaluation: Evaluation, model: str) -> str:
    met, text = _passing(evaluation, model), "no procedure meets the objectives."
    if met:
        text = f"the objectives are met by {named(met, len(met))}. {_best_catch(evaluation, model, met)}."
    if close := [
        name for name in _real(evaluation, model) if evaluation.verdict(model, name) not in (MET, MISSED)
    ]:
        text += f" Other replicates could change the verdict on {named(close, len(close))}."
    return f'On "{model}", {text}'


def _verdict_on_all(evaluation: Evaluation, models: list[str]) -> str:
    """Return the verdict over all operating models.

    A procedure is to be chosen for how it does whatever the truth, and not on the likeliest alone.
    """
    passing = [_passing(evaluation, model) for model in models]
    counts = Counter(chain(*passing))
    every = f"{'both' if len(models) == 2 else f'all {len(models)}'} operating models"
    if robust := [name for name in passing[0] if counts[name] == len(models)]:
        best = _best_catch(evaluation, models[0], robust)
        return f'Under {every}, the objectives are met by {named(robust, len(robust))}. {best}, on "{models[0]}".'
    most = max(counts.values(), default=0)
    nearest = [name for name, count in counts.items() if count == most]
    comes = (
        f" {named(nearest, len(nearest))} come{'s' if len(nearest) == 1 else ''} nearest, "
        f"by meeting them under {most} of the {len(models)}."
    )
    return f"No procedure meets the objectives under {every}." + comes * bool(most)


def objectives(evaluation: Evaluation) -> str:
    settings = evaluation.plan.settings
    return (
        f"The objectives are {level(settings.min_p_green)} or more of the years in the green, and a risk of at most "
        f"{level(settings.max_p_below_limit)} of ever falling below {settings.limit:g} Bmsy."
    )


def findings(evaluation: Evaluation) -> list[str]:
    """Return the findings in words. The conclusion comes first. A trial that crashed counts as a miss."""
    models = list(evaluation.plan.operating_models) if evaluation.paths else []
    each = [_verdict_on(evaluation, model) for model in models if tried_on(evaluation, model)]
    return [_verdict_on_all(evaluation, models), *each] if len(models) > 1 else each


def failures(evaluation: Evaluation) -> Iterator[str]:
    for what, error in evaluation.crashed.items():
        yield f"There are no results from {what}, which crashed: {error.splitlines()[0]}"
    if evaluation.unconverged:
        yield (
            f"No procedure was tried, because these runs did not converge: {', '.join(evaluation.unconverged)}. "
            "assess run gives the remedies."
        )


def warnings(evaluation: Evaluation) -> Iterator[str]:
    yield from evaluation.plan.warnings
    for row in evaluation.tuning.itertuples():
        if row.problem:
            yield f"{row.procedure} could not be tuned, and was left with a multiplier of 1. {row.problem}."
        elif not row.confirmed:
            yield f"Fresh replicates do not confirm the tuning of {row.procedure}. Raise [evaluation] replicates."
    for (model, name), paths in evaluation.paths.items():
        if paths.has_failed.mean() > MANY_FAILURES:
            yield (
                f"On {model}, {name} failed to set a TAC {paths.has_failed.sum():,} times in "
                f"{paths.has_failed.size:,}. Its results are partly those of keeping the last TAC."
            )


def summary(evaluation: Evaluation) -> list[str]:
    """Return the summary for the terminal."""
    tuned = [
        f"{name} is tuned to a multiplier of {each.multiplier:g}."
        for name, (each, _) in evaluation.tuned.items()
        if not each.problem
    ]
    opening = (["The runs are fitted to simulated data."] if evaluation.is_simulated else []) + [
        objectives(evaluation)
    ]
    return [*opening, *findings(evaluation), *tuned, *warnings(evaluation), *failures(evaluation)]


def _with_error(key: str, value: float, error: float, replicates: int) -> tuple[str, str]:
    if key.startswith("p_") and value in (0, 1):  # an error of zero would claim too much
        return f"{value:.0%}", f"of {replicates:,}"
    if key.startswith("p_") or key == "catch_variability":
        return percent(value) if key.startswith("p_") else f"{value:.0%}", f"± {100 * error:.1f}"
    return number(value), f"± {number(error, 1) if error > 1e-9 * value else 0}"


def _shades(column: pd.DataFrame, sign: int) -> pd.Series:
    """Return the cells' shades.

    The nearer to the best, the darker. Differences that may be chance get little contrast.
    """
    behind = (sign * column["value"]).max() - sign * column["value"]
    spread = max(behind.max(), 8 * column["mc_error"].max()) or 1
    return ((SHADES - 1) * (1 - behind / spread)).round().astype(int)


def _shaded_rows(evaluation: Evaluation, model: str) -> Iterator[dict[str, Any]]:
    table, replicates = evaluation.performance, evaluation.plan.settings.replicates
    table = table[table["operating_model"] == model].set_index(["statistic", "procedure"])
    shades = {key: _shades(table.xs(key), sign) for key, (_, sign) in COLUMNS.items()}
    for name in tried_on(evaluation, model):
        own = evaluation.of(model, name)
        failed = evaluation.paths[model, name].has_failed
        yield {
            "name": label(evaluation, name),
            "cells": [
                (
                    *_with_error(key, own.at[key, "value"], own.at[key, "mc_error"], replicates),
                    shades[key][name],
                )
                for key in COLUMNS
            ],
            "verdict": evaluation.verdict(model, name),
            "failures": f"{failed.sum():,} of {failed.size:,}" if "p_failed_refit" in own.index else "",
        }


def _section(evaluation: Evaluation, model: str, place: int, files: OutputFiles) -> dict[str, Any]:
    """Return an operating model's section. Its figures go by its `place`, since its name may not suit a file."""

    def saved(name: str, figure: Any) -> Path:
        return files.picture(f"{place}-{name}", exported(stamp(figure, True, evaluation.is_simulated)))

    groups = enumerate(batched(tried_on(evaluation, model), FANS_TO_A_FIGURE), 1)
    return {
        "name": model,
        "meaning": evaluation.plan.operating_models[model].meaning,
        "rows": list(_shaded_rows(evaluation, model)),
        "trade_off": saved("trade-off", evaluation_figures.trade_off(evaluation, model)),
        "fans": [
            saved(f"fans-{i}", evaluation_figures.fans(evaluation, model, list(names))) for i, names in groups
        ],
    }


def write_evaluation(evaluation: Evaluation, stage: Path) -> None:
    models = enumerate(evaluation.plan.operating_models, 1)
    with OutputFiles(stage) as files, styled():
        for name in TABLES if evaluation.paths else ():
            if len(table := getattr(evaluation, name)):
                files.append(name, table)
        sections = [
            _section(evaluation, model, place, files)
            for place, model in models
            if tried_on(evaluation, model)
        ]
    texts = {"objectives": objectives(evaluation), "findings": findings(evaluation)}
    texts |= {"failures": list(failures(evaluation)), "warnings": list(warnings(evaluation))}
    terms = [min(years, evaluation.plan.settings.years) for years in (SHORT_TERM, LONG_TERM)]
    headings = [heading for heading, _ in COLUMNS.values()]
    page = render(
        "evaluation.html", evaluation=evaluation, sections=sections, headings=headings, terms=terms, **texts
    )
    write_report(stage, page)
