"""Everything in an output folder that is derived from its saved runs."""

from dataclasses import replace
from pathlib import Path

from assess.models.common.presentation import Outcome
from assess.results.across import run_list
from assess.results.ensemble import pool
from assess.results.folder import Folder, Manifest
from assess.results.sampler_comparison import sampler_groups
from assess.results.saved import read_outcome

from .comparisons import compare_by_sampler, compare_runs
from .contents import report_of
from .drawing_process import commission
from .output_files import OutputFiles
from .page import render_page, write_report

MOST_DETAILED = 8


def _brief(folder: Folder, name: str) -> Outcome:
    """Only what the parts across runs need: a few kilobytes a run."""
    outcome = read_outcome(folder.run_file(name), ["summary", "checks", "status", "model_fit", "advice"])
    summary, checks = outcome.tables["summary"], outcome.tables["checks"]
    kept = {
        "summary": summary[summary["quantity"].isin(report_of(outcome).compared)],
        "checks": checks[checks["status"] != "pass"],
    }
    return replace(outcome, tables={**outcome.tables, **kept})


def _in_full(overview: list[Outcome], groups: list[list[Outcome]], manifest: Manifest) -> list[Outcome]:
    """The first few named runs, but only one from each set that shares a posterior."""
    passed_over = {*manifest.generated, *(outcome.name for group in groups for outcome in group[1:])}
    return [o for o in overview if o is overview[0] or o.name not in passed_over][:MOST_DETAILED]


def write_outputs(folder: Folder, manifest: Manifest, stage: Path) -> None:
    """From the runs saved in `folder`, to the empty folder `stage`."""
    overview = [_brief(folder, name) for name in manifest.fingerprints]
    unpooled = manifest.unpooled({outcome.name for outcome in overview if not outcome.converged})
    groups = sampler_groups(overview)
    shown = _in_full(overview, groups, manifest)
    in_full = {folder.run_file(o.name): report_of(o).figures_for(is_first=o is shown[0]) for o in shown}
    # The figures are drawn while the tables are written.
    orders = [(path, name) for path, names in in_full.items() for name in names]
    collect = commission(orders, {folder.run_file(o.name): o.record["fingerprint"] for o in overview})
    with OutputFiles(stage) as files:
        if overview:
            files.append("runs", run_list(overview))
        for name in manifest.fingerprints:
            files.append_run(read_outcome(folder.run_file(name)))
        files.append_crashes(manifest.crashed)
        samplers = list(compare_by_sampler(folder, groups, files))
        compared = compare_runs(folder, overview, files)
        if ensemble := pool(folder, manifest.ensemble) if manifest.ensemble and not unpooled else None:
            files.append_run(ensemble)
        figures: dict[Path, dict[str, Path]] = {path: {} for path in in_full}
        for (path, name), forms in collect().items():
            figures[path] |= {name: files.picture(f"{path.stem}-{name}", forms)} if forms else {}
    sections = [{"outcome": read_outcome(path), "figures": own} for path, own in figures.items()]
    parts = {"sections": sections, "samplers": samplers, "compared": compared, "ensemble": ensemble}
    page = render_page(
        manifest, overview, lead=sections[0]["outcome"] if sections else None, unpooled=unpooled, **parts
    )
    write_report(stage, page)
