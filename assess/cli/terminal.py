"""What the commands print: a run's notices and findings, and a scenario as `assess check` understood it."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table

from assess.checks.priority import FIRST_FEW, RETRY, by_importance
from assess.models.common.interface import Frames
from assess.models.common.observations.at_age import CATCH
from assess.models.common.presentation import Outcome
from assess.models.common.priors import describe
from assess.models.common.wording import number, quoted, rounded_down, year_label, year_list
from assess.report.contents import headline, report_of
from assess.report.text.comparisons import region_headline
from assess.report.text.status import cautions, would_settle
from assess.results.ensemble import pool
from assess.results.folder import Folder, Manifest
from assess.results.saved import read_outcome
from assess.scenario.evaluation_plan import Plan
from assess.scenario.load import Scenario
from assess.scenario.run import Run

# Markup is off because users' names and [table] headings are full of brackets.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def show_notices(runs: list[Run]) -> None:
    """Print each assumption and notice once, under the first run that has it."""
    if runs[0].has_stock and len(fleets := runs[0].stock.catch.columns) > 1:
        out.print(f"The catch is the sum of {quoted(fleets)}.")
    seen = set()
    for run in runs:
        for kind, texts in (("Assumption", run.assumptions), ("Notice", run.notices)):
            for text in (text for text in texts if text not in seen):
                seen.add(text)
                out.print(f"{kind}{'' if run is runs[0] else f' ({run.name})'}: {text}", style="yellow")


def show_stocks(scenario: Scenario, runs: list[Run]) -> None:
    """Print the notices that hold for every stock, and the stocks that are refused.

    The rest would fill many screens.
    """
    told = Counter(text for run in runs for text in {*run.assumptions, *run.notices})
    for text in (text for text in [*runs[0].assumptions, *runs[0].notices] if told[text] == len(runs)):
        out.print(f"For every stock: {text}", style="yellow")
    if own := sum(count for count in told.values() if count < len(runs)):
        out.print(
            f"The stocks have {own} more notices and assumptions. See each one's report, or assess check --json."
        )
    for name, problem in scenario.refused.items():
        err.print(f"The stock {scenario.stocks[name]} cannot be fitted: {problem}", style="red")


def _show_status(outcome: Outcome) -> None:
    report = report_of(outcome)
    label = f"{outcome.name}{' (simulated data)' * outcome.settings['simulated']}"
    out.print(f"\n{label}: {headline(outcome)} {report.basis(outcome)}".rstrip(), style="bold")
    for line in filter(
        None, [report.advice(outcome), *report.evidence(outcome)] if outcome.converged else []
    ):
        out.print(f"  {line}")
    if cure := would_settle(outcome):
        out.print(f"  {cure[0]} The report has the lines to add.")
    checks = by_importance(outcome.tables["checks"])
    for check in checks.query("status == 'fail'").itertuples():
        out.print(f"  FAILED: {check.check}. {check.remedy}", style="yellow")
    warned = checks.query("status == 'warn'")
    first = cautions(outcome)
    if not outcome.converged:  # the others judge numbers that are not to be used
        warned = warned[warned["check"].isin(first["check"]) | (warned["check"] == RETRY)]
    shown = warned.head(max(FIRST_FEW, len(first)))
    for check in shown.itertuples():
        out.print(f"  Warning: {check.check}. {check.remedy}", style="yellow")
    if more := (checks["status"] == "warn").sum() - len(shown):
        out.print(f"  The report and checks.csv have {more} more warnings, which matter less for the advice.")


def show_results(path: Path, manifest: Manifest, crashed: dict[str, str], unconverged: list[str]) -> None:
    folder = Folder(path)
    if manifest.is_replication:
        agrees = pd.read_csv(folder.path / "replication.csv")["agrees"]
        out.print(
            f"\n{agrees.sum()} of {len(agrees)} published values agree ({agrees.mean():.1%}).", style="bold"
        )
    elif manifest.stocks:
        table = pd.read_csv(folder.path / "stocks.csv", dtype={"warnings": str}).fillna({"warnings": ""})
        out.print(f"\n{region_headline(table)}", style="bold")
    elif manifest.fingerprints:
        _show_status(read_outcome(folder.run_file(next(iter(manifest.fingerprints)))))
    if lacking := manifest.unpooled(unconverged):
        err.print(f"There is no ensemble: {', '.join(lacking)} did not converge or is missing.", style="red")
    elif manifest.ensemble:
        _show_status(pool(folder, manifest.ensemble))
    for name, error in crashed.items():
        fate = "was not fitted" if name in manifest.refused else "crashed"
        err.print(f"The run {name} {fate}: {error.splitlines()[0]}", style="red")
    if unconverged:
        err.print(
            f"Not converged, and not to be used: {', '.join(unconverged)}. checks.csv has the remedies.",
            style="red",
        )
    out.print(f"\nReport: {folder.report}")


def show_bridge(path: Path, failed: list[str]) -> None:
    out.print()
    for row in pd.read_csv(path / "bridge.csv").itertuples():
        found = f"B/Bmsy {row.B_over_BMSY:.2f}, F/Fmsy {row.F_over_FMSY:.2f}, TAC {rounded_down(row.tac)}"
        out.print(f"{row.step}. {row.change}: {found if row.converged else 'the fit failed'}")
    if failed:
        err.print(f"Not converged or crashed, and not to be used: {', '.join(failed)}.", style="red")
    out.print(f"\nReport: {Folder(path).report}")


def show_evaluation(path: Path, summary: list[str]) -> None:
    out.print("", *summary, f"\nReport: {Folder(path).report}", sep="\n")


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
    if roles := [[*place, role] for place, role in base.stock.roles.items()]:
        _table("Columns", ["File", "Column", "Role"], roles)
    span = " to ".join(year_label(year, base.stock.has_fishing_years) for year in catch.index[[0, -1]])
    _table(f"Catches, {span if base.stock.has_fishing_years else year_list(catch.index)}", headings, fleets)
    series = [
        [
            name + (" (effort)" if name in base.stock.reading.effort else ""),
            str(len(rows)),
            *map(number, rows["index"].agg(["min", "max"])),
            year_list(rows["year"]),
        ]
        for name, rows in indices.groupby("series", sort=False)
    ]
    if series:
        _table("Indices", ["Series", "Values", "Lowest", "Highest", "Years"], series)
    if base.stock.at_age:
        _show_at_age(base.stock.at_age.observations)


def _show_at_age(observations: pd.DataFrame) -> None:
    def row(name: str, rows: pd.DataFrame) -> list[str]:
        seen = rows.dropna(subset="value")
        ages = year_list(rows["age"][rows["age"] >= 0]) or "none"
        timing = number(rows["timing"].mean(), 2) if name != CATCH else ""
        return [name, str(len(seen)), str(len(rows) - len(seen)), ages, timing, year_list(seen["year"])]

    rows = [row(*each) for each in observations.groupby("series", sort=False)]
    _table("Observations at age", ["Series", "Values", "Missing", "Ages", "Time of year", "Years"], rows)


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
    stock = run.stock
    indices = stock.without_unused().indices.replace({np.nan: None})
    found = {
        "years": stock.catch.index.tolist(),
        "catch": stock.catch.sum(axis=1, skipna=False).replace({np.nan: None}).tolist(),
        "fleets": stock.catch.replace({np.nan: None}).to_dict("list"),
        "indices": {
            name: rows[["year", "index", "log_se", "timing", *stock.particulars]].to_dict("list")
            for name, rows in indices.groupby("series", sort=False)
        },
    }
    if stock.intervals is not None:
        found["catch_intervals"] = stock.intervals.to_dict("list")
    if stock.at_age:
        found |= _frames_as_json(stock.at_age.frames)
    return found


def _frames_as_json(frames: Frames) -> dict[str, Any]:
    return {
        name: frame.astype(object).where(frame.notna(), None).to_dict("list")
        for name, frame in frames.items()
    }


def _run_as_json(run: Run) -> dict[str, Any]:
    data = _stock_as_json(run) if run.has_stock else _frames_as_json(run.frames)
    settings = run.settings
    keys = ("group", "priors", "status_priors", "options", "sampler", "projection", "diagnostics")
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
