"""What the command line prints."""

from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table

from .errors import quoted, year_list
from .report import wording
from .results.ensemble import pool
from .results.folder import Folder
from .results.saved import Outcome, read_outcome
from .scenario import Run, Scenario
from .scenario.priors import describe

# Markup is off because users' names and [table] headings are full of brackets.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _table(title: str, columns: list[str], rows: list[list[str]]) -> None:
    table = Table(title=title, title_justify="left", title_style="bold", box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*row)
    out.print(table, soft_wrap=False)
    out.print()


def show_notices(runs: list[Run]) -> None:
    """Each assumption and notice once, under the first run that has it."""
    if len(fleets := runs[0].stock.catch.columns) > 1:
        out.print(f"The catch is the sum of {quoted(fleets)}.")
    seen = set()
    for run in runs:
        for kind, texts in (("Assumption", run.assumptions), ("Notice", run.notices)):
            for text in (text for text in texts if text not in seen):
                seen.add(text)
                out.print(f"{kind}{'' if run is runs[0] else f' ({run.name})'}: {text}", style="yellow")


def show_understood(scenario: Scenario) -> None:
    runs = list(scenario.runs.values())
    base, catch = runs[0], runs[0].stock.catch
    out.print(
        f"{base.written.title}: {base.model.title}{', simulated data' * base.written.simulated}\n",
        style="bold",
    )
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
    _table("Runs", ["Run", "Changes"], [[run.name, "; ".join(run.changes)] for run in runs])
    show_notices(runs)
    out.print(f"{scenario.path.name} is valid.", style="green")


def _run_as_json(run: Run) -> dict[str, Any]:
    catch, indices = run.stock.catch, run.stock.without_unused().indices
    indices = indices.replace({np.nan: None})
    return {
        "model": run.model.name,
        "years": catch.index.tolist(),
        "catch": catch.sum(axis=1, skipna=False).replace({np.nan: None}).tolist(),
        "fleets": catch.replace({np.nan: None}).to_dict("list"),
        "indices": {
            name: rows[["year", "index", "log_se"]].to_dict("list")
            for name, rows in indices.groupby("series", sort=False)
        },
        **{key: run.settings[key] for key in ("priors", "options", "sampler", "projection")},
        "assumptions": list(run.assumptions),
        "notices": list(run.notices),
    }


def understood_as_json(scenario: Scenario) -> dict[str, Any]:
    base = scenario.runs["base"].written
    runs = {name: _run_as_json(run) for name, run in scenario.runs.items()}
    return {
        "valid": True,
        "title": base.title,
        "units": base.units,
        "simulated": base.simulated,
        "runs": runs,
        "ensemble": scenario.ensemble,
    }


def _show_status(outcome: Outcome) -> None:
    label = f"{outcome.name}{' (simulated data)' * outcome.settings['simulated']}"
    out.print(f"\n{label}: {wording.headline(outcome)}", style="bold")
    for line in wording.evidence(outcome) if outcome.converged else []:
        out.print(f"  {line}")
    for check in outcome.tables["checks"].query("status != 'pass'").itertuples():
        out.print(
            f"  {'Warning' if check.status == 'warn' else 'FAILED'}: {check.check}. {check.remedy}",
            style="yellow",
        )


def show_results(folder: Folder, crashed: dict[str, str], unconverged: list[str]) -> None:
    manifest = folder.read_manifest()
    if manifest.is_replication:
        agrees = pd.read_csv(folder.path / "replication.csv")["agrees"]
        out.print(
            f"\n{agrees.sum()} of {len(agrees)} published values agree ({agrees.mean():.1%}).", style="bold"
        )
    elif manifest.fingerprints:
        _show_status(read_outcome(folder.run_file(next(iter(manifest.fingerprints)))))
    if lacking := manifest.unpooled(unconverged):
        err.print(f"There is no ensemble: {', '.join(lacking)} did not converge or is missing.", style="red")
    elif manifest.ensemble:
        _show_status(pool(folder, manifest.ensemble))
    for name, error in crashed.items():
        err.print(f"The run {name} crashed: {error.splitlines()[0]}", style="red")
    if unconverged:
        err.print(
            f"Not converged, and not to be used: {', '.join(unconverged)}. checks.csv has the remedies.",
            style="red",
        )
    out.print(f"\nReport: {folder.report}")
