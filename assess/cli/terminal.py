"""What the command line prints of a run: its notices and its findings."""

from collections import Counter
from pathlib import Path

import pandas as pd
from rich.console import Console

from assess.checks.order import FIRST_FEW, RETRY, by_importance
from assess.models.common.presentation import Outcome
from assess.models.common.wording import quoted, rounded_down
from assess.report.comparison_text import region_headline
from assess.report.contents import headline, report_of
from assess.report.status_text import cautions, would_settle
from assess.results.ensemble import pool
from assess.results.folder import Folder
from assess.results.saved import read_outcome
from assess.scenario.load import Scenario
from assess.scenario.run import Run

# Markup is off because users' names and [table] headings are full of brackets.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def show_notices(runs: list[Run]) -> None:
    """Each assumption and notice once, under the first run that has it."""
    if runs[0].has_stock and len(fleets := runs[0].stock.catch.columns) > 1:
        out.print(f"The catch is the sum of {quoted(fleets)}.")
    seen = set()
    for run in runs:
        for kind, texts in (("Assumption", run.assumptions), ("Notice", run.notices)):
            for text in (text for text in texts if text not in seen):
                seen.add(text)
                out.print(f"{kind}{'' if run is runs[0] else f' ({run.name})'}: {text}", style="yellow")


def show_stocks(scenario: Scenario, runs: list[Run]) -> None:
    """The notices that hold for every stock, and the stocks that are refused. The rest would fill many screens."""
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
    warned, first = checks.query("status == 'warn'"), cautions(outcome)
    if not outcome.converged:  # the others judge numbers that are not to be used
        warned = warned[warned["check"].isin(first["check"]) | (warned["check"] == RETRY)]
    shown = warned.head(max(FIRST_FEW, len(first)))
    for check in shown.itertuples():
        out.print(f"  Warning: {check.check}. {check.remedy}", style="yellow")
    if more := (checks["status"] == "warn").sum() - len(shown):
        out.print(f"  The report and checks.csv have {more} more warnings, which matter less for the advice.")


def show_results(path: Path, crashed: dict[str, str], unconverged: list[str]) -> None:
    folder = Folder(path)
    manifest = folder.read_manifest()
    if manifest.is_replication:
        agrees = pd.read_csv(folder.path / "replication.csv")["agrees"]
        out.print(
            f"\n{agrees.sum()} of {len(agrees)} published values agree ({agrees.mean():.1%}).", style="bold"
        )
    elif manifest.stocks:
        table = pd.read_csv(folder.path / "stocks.csv").fillna({"warnings": ""})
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
