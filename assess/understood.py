"""What `assess check` shows: a scenario and its data as they were understood."""

from typing import Any

import numpy as np
import pandas as pd
from rich.table import Table

from .errors import year_list
from .models.priors import describe
from .report import wording
from .scenario import Analysis, AnyRun, Run, Scenario
from .terminal import out, show_notices


def _table(title: str, columns: list[str], rows: list[list[str]]) -> None:
    table = Table(title=title, title_justify="left", title_style="bold", box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*row)
    out.print(table, soft_wrap=False)
    out.print()


def _show_stock(base: Run) -> None:
    catch = base.stock.catch
    fleets = [
        [fleet, *(wording.number(value) for value in (c.min(), c.max(), c.sum()))]
        for fleet, c in catch.items()
    ]
    _table(
        f"Catches, {year_list(catch.index)}",
        [f"Fleet ({base.written.units})", "Least", "Most", "Total"],
        fleets,
    )
    series = [
        [
            name,
            str(len(rows)),
            wording.number(rows["index"].min()),
            wording.number(rows["index"].max()),
            year_list(rows["year"]),
        ]
        for name, rows in base.stock.without_unused().indices.groupby("series", sort=False)
    ]
    _table("Indices", ["Series", "Values", "Least", "Most", "Years"], series)
    _table("Priors", ["Parameter", "Prior"], [[name, describe(prior)] for name, prior in base.priors.items()])


def _show_analysis(base: Analysis) -> None:
    def described(column: pd.Series) -> str:
        if column.name == "year":
            return year_list(column)
        if pd.api.types.is_numeric_dtype(column):
            return "{} to {}, total {}".format(
                *map(wording.number, (column.min(), column.max(), column.sum()))
            )
        return ", ".join(f"{level} ({count})" for level, count in column.value_counts(sort=False).items())

    for name, frame in base.inputs.items():
        if len(frame):
            _table(
                f"{name}: {len(frame):,} rows",
                ["Column", "Values"],
                [[key, described(c)] for key, c in frame.items()],
            )
    _table("Priors", ["Parameter", "Prior"], [[name, describe(prior)] for name, prior in base.priors.items()])


def show_understood(scenario: Scenario) -> None:
    runs = list(scenario.runs.values())
    base = runs[0]
    out.print(
        f"{base.written.title}: {base.title}{', simulated data' * base.written.simulated}\n", style="bold"
    )
    _show_stock(base) if isinstance(base, Run) else _show_analysis(base)
    if scenario.sources.upstream:
        out.print("Until its bycatch scenario is fitted, an estimated fleet's catches are rough stand-ins.\n")
    _table("Runs", ["Run", "Changes"], [[run.name, "; ".join(run.changes)] for run in runs])
    show_notices(runs)
    out.print(f"{scenario.path.name} is valid.", style="green")


def _stock_as_json(run: Run) -> dict[str, Any]:
    catch, indices = run.stock.catch, run.stock.without_unused().indices
    indices = indices.replace({np.nan: None})
    return {
        "years": catch.index.tolist(),
        "catch": catch.sum(axis=1, skipna=False).replace({np.nan: None}).tolist(),
        "fleets": catch.replace({np.nan: None}).to_dict("list"),
        "indices": {
            name: rows[["year", "index", "log_se"]].to_dict("list")
            for name, rows in indices.groupby("series", sort=False)
        },
    }


def _inputs_as_json(run: Analysis) -> dict[str, Any]:
    return {
        name: frame.astype(object).where(frame.notna(), None).to_dict("list")
        for name, frame in run.inputs.items()
    }


def _run_as_json(run: AnyRun) -> dict[str, Any]:
    return {
        "model": run.written.model,
        **(_stock_as_json(run) if isinstance(run, Run) else _inputs_as_json(run)),
        **{
            key: run.settings[key]
            for key in ("defaults", "priors", "options", "sampler", "projection", "diagnostics")
        },
        "assumptions": list(run.assumptions),
        "notices": list(run.notices),
    }


def understood_as_json(scenario: Scenario) -> dict[str, Any]:
    base = scenario.base.written
    runs = {name: _run_as_json(run) for name, run in scenario.runs.items()}
    return {
        "valid": True,
        "title": base.title,
        "units": base.units,
        "simulated": base.simulated,
        "runs": runs,
        "ensemble": scenario.ensemble,
    }
