"""The outputs of many stocks: their tables together, an overview page, and each stock's own report."""

import gc
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import batched
from pathlib import Path
from typing import Any

from assess.engines.installation import product_parts
from assess.models.common.presentation import Outcome
from assess.results.atomic import write_atomically
from assess.results.comparisons import run_list
from assess.results.folder import Folder, Manifest
from assess.results.many_stocks import stock_row, stock_table, unfitted_row
from assess.results.saved import read_outcome

from ..contents import report_of
from ..figures.catalogue import draw_stocks
from ..figures.drawing_process import commission
from ..formats.html import render, render_page, write_report
from ..formats.spreadsheets import OutputFiles

AT_A_TIME = 8  # stocks, so that memory stays level and two processes can share the figures


def _stamp(outcome: Outcome, manifest: Manifest) -> bytes:
    """Return the mark that ends a stock's page, which is the same only if the page would be."""
    text = json.dumps([outcome.record, manifest.scenario_name, manifest.scenario_text, product_parts()])
    return f"\n<!-- {hashlib.sha256(text.encode()).hexdigest()} -->\n".encode()


def _is_current(page: Path, stamp: bytes) -> bool:
    return page.is_file() and page.read_bytes().endswith(stamp)


def _page(outcome: Outcome, manifest: Manifest, figures: Mapping[str, bytes]) -> bytes:
    own = replace(
        manifest, fingerprints={outcome.name: manifest.fingerprints[outcome.name]}, missing={}, crashed={}
    )
    sections = [{"outcome": outcome, "figures": figures}]
    page = render_page(own, [outcome], lead=outcome, sections=sections, samplers=[], compared={})
    return page.encode() + _stamp(outcome, manifest)


def _write_stocks(
    folder: Folder, manifest: Manifest, names: Sequence[str], files: OutputFiles
) -> list[Outcome]:
    """Write their rows of the tables, and their pages.

    The figures take the time, so a page that is up to date is kept.
    """
    outcomes = [read_outcome(folder.run_file(name)) for name in names]
    staged = Folder(files.folder)
    stale = {o.name: o for o in outcomes if not _is_current(folder.stock_page(o.name), _stamp(o, manifest))}
    orders = [
        (folder.run_file(name), each)
        for name, outcome in stale.items()
        for each in report_of(outcome).figures
    ]
    collect = commission(orders, {}, with_svg=False)
    files.append("runs", run_list(outcomes))
    for outcome in outcomes:
        files.append_run(outcome)
    drawn = collect()
    for name in names:
        own = {
            figure: forms["png"]
            for (path, figure), forms in drawn.items()
            if forms and path == folder.run_file(name)
        }
        page = _page(stale[name], manifest, own) if name in stale else folder.stock_page(name).read_bytes()
        write_atomically(staged.stock_page(name), page)
    return outcomes


def write_region(folder: Folder, manifest: Manifest, stage: Path, tell: Callable[[str], None]) -> None:
    """Write the outputs from the runs saved in `folder`, a few at a time, to the empty folder `stage`."""
    crashes = {name: f"the run crashed. {error.splitlines()[0]}" for name, error in manifest.crashed.items()}
    skipped = dict.fromkeys(manifest.missing, "it has no result that is up to date. Run the whole scenario.")
    reasons = skipped | crashes | manifest.refused
    about = dict[str, Any]()
    rows = {name: unfitted_row(manifest.stocks[name], reason) for name, reason in reasons.items()}
    tell("Writing each stock's report.")
    with OutputFiles(stage) as files:
        for names in batched(manifest.fingerprints, AT_A_TIME):
            for outcome in _write_stocks(folder, manifest, names, files):
                rows[outcome.name] = stock_row(stock := manifest.stocks[outcome.name], outcome)
                title = outcome.settings["title"].removesuffix(stock).removesuffix(": ")
                about = {**outcome.settings, "title": title, "model_title": outcome.record["model_title"]}
            gc.collect()  # figures refer to themselves, and the command line collects seldom
        files.append_crashes(manifest.crashed)
        table = files.append(
            "stocks", stock_table([rows[name] | manifest.about.get(name, {}) for name in manifest.stocks])
        )
        has_figure = table["converged"].any()
        kobe = files.picture("kobe_of_stocks", draw_stocks(table, about["simulated"])) if has_figure else None
    page = render(
        "region.html", manifest=manifest, table=table.set_axis(list(manifest.stocks)), about=about, kobe=kobe
    )
    write_report(stage, page)
