"""What `assess check` shows: a scenario and its data as they were understood."""

from typing import Any

import numpy as np
import pandas as pd
from rich.table import Table

from assess.models.common.priors import describe
from assess.models.common.wording import number, year_list
from assess.scenario.evaluation_plan import Plan
from assess.scenario.load import Scenario
from assess.scenario.run import Run

from .terminal import out, show_notices, show_stocks


def _table(title: str, columns: list[str], rows: list[list[str]]) -> None:
    table = Table(title=title, title_justify="left", title_style="bold", box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*row)
    out.print(table, soft_wrap=False)
    out.print()


def _show_stock(base: Run) -> None:
    catch, indices = base.stock.catch, base.frames["indices"]
    fleets = [[name, *map(number, own.agg(["min", "max", "sum"]))] for name, own in catch.items()]
    headings = [f"Fleet ({base.written.units})", "Lowest", "Highest", "Total"]
    _table(f"Catches, {year_list(catch.index)}", headings, fleets)
    series = [
        [
            name + " (effort)" * (name in base.stock.reading.effort),
            str(len(rows)),
            *map(number, rows["index"].agg(["min", "max"])),
            year_list(rows["year"]),
        ]
        for name, rows in indices.groupby("series", sort=False)
    ]
    if series:
        _table("Indices", ["Series", "Values", "Lowest", "Highest", "Years"], series)


def _show_tables(base: Run) -> None:
    def described(column: pd.Series) -> str:
        if column.name == "year":
            return year_list(column)
        if pd.api.types.is_numeric_dtype(column):
            return "{} to {}, total {}".format(*map(number, (column.min(), column.max(), column.sum())))
        return ", ".join(f"{level} ({count})" for level, count in column.value_counts(sort=False).items())

    for name, frame in base.frames.items():
        if len(frame):
            rows = [[key, described(column)] for key, column in frame.items()]
            _table(f"{name}: {len(frame):,} rows", ["Column", "Values"], rows)


def _show_region(scenario: Scenario) -> None:
    def row(run: Run) -> list[str]:
        indices, catch = run.frames["indices"], run.stock.catch
        given = [name for name in run.priors if name not in run.assumed_priors]
        return [
            run.name,
            year_list(catch.index),
            number(catch.sum(axis=1).max()),
            str(len(indices)),
            ", ".join(given),
        ]

    runs = list(scenario.runs.values())
    _table("Stocks", ["Run", "Years", "Highest catch", "Index values", "Priors given"], list(map(row, runs)))
    show_stocks(scenario, runs)
    out.print(
        f"{len(runs)} of {len(scenario.stocks)} stocks are valid.",
        style="red" if scenario.refused else "green",
    )


def show_understood(scenario: Scenario) -> None:
    _show_region(scenario) if scenario.stocks else _show_runs(scenario)


def _show_plan(plan: Plan) -> None:
    out.print()
    _table(
        "Operating models",
        ["Name", "Truth"],
        [[name, each.meaning] for name, each in plan.operating_models.items()],
    )
    rows = [[name, each.meaning, str(each.multiplier)] for name, each in plan.procedures.items()]
    _table("Procedures", ["Name", "Rule", "Multiplier"], rows)
    for notice in (*plan.notices, *plan.warnings):
        out.print(f"Notice: {notice}", style="yellow")


def _show_runs(scenario: Scenario) -> None:
    runs = list(scenario.runs.values())
    base = runs[0]
    out.print(
        f"{base.written.title}: {base.model.title}{', simulated data' * base.written.simulated}\n",
        style="bold",
    )
    _show_stock(base) if base.has_stock else _show_tables(base)
    _table("Priors", ["Parameter", "Prior"], [[name, describe(prior)] for name, prior in base.priors.items()])
    if scenario.sources.upstream:
        out.print(
            "Until its bycatch scenario is fitted, an estimated fleet's catches are rough placeholders.\n"
        )
    _table("Runs", ["Run", "Changes"], [[run.name, "; ".join(run.changes)] for run in runs])
    show_notices(runs)
    if scenario.closed_loop:
        _show_plan(scenario.plan)
    out.print(f"{scenario.path.name} is valid.", style="green")


def _stock_as_json(run: Run) -> dict[str, Any]:
    catch, indices = run.stock.catch, run.stock.without_unused().indices
    indices = indices.replace({np.nan: None})
    return {
        "years": catch.index.tolist(),
        "catch": catch.sum(axis=1, skipna=False).replace({np.nan: None}).tolist(),
        "fleets": catch.replace({np.nan: None}).to_dict("list"),
        "indices": {
            name: rows[["year", "index", "log_se", "timing", *run.stock.particulars]].to_dict("list")
            for name, rows in indices.groupby("series", sort=False)
        },
    } | ({} if run.stock.intervals is None else {"catch_intervals": run.stock.intervals.to_dict("list")})


def _inputs_as_json(run: Run) -> dict[str, Any]:
    return {
        name: frame.astype(object).where(frame.notna(), None).to_dict("list")
        for name, frame in run.frames.items()
    }


def _run_as_json(run: Run) -> dict[str, Any]:
    data, settings = _stock_as_json(run) if run.has_stock else _inputs_as_json(run), run.settings
    keys = ("defaults", "group", "priors", "status_priors", "options", "sampler", "projection", "diagnostics")
    told = {"assumptions": list(run.assumptions), "notices": list(run.notices)}
    return {
        "model": run.written.model,
        **data,
        **{key: settings[key] for key in keys if key in settings},
        **told,
    }


def _plan_as_json(plan: Plan) -> dict[str, Any]:
    return {
        "evaluation": plan.settings.model_dump(),
        "operating_models": {name: design.shares for name, design in plan.operating_models.items()},
        "procedures": {name: procedure.model_dump() for name, procedure in plan.procedures.items()},
    }


def understood_as_json(scenario: Scenario) -> dict[str, Any]:
    heading = (scenario.written if scenario.stocks else scenario.base.written).model_dump(
        include={"title", "units", "simulated"}
    )
    runs = {name: _run_as_json(run) for name, run in scenario.runs.items()}
    region = {"stocks": scenario.stocks, "refused": scenario.refused} if scenario.stocks else {}
    closed_loop = _plan_as_json(scenario.plan) if scenario.closed_loop else {}
    return {"valid": True, **heading, "runs": runs, "ensemble": scenario.ensemble, **region, **closed_loop}
