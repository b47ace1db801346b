"""The cost of a closed-loop test: an in-loop assessment beside JAGS, and the whole command's time and memory.

python benchmarks/closed_loop.py [jags] [command] [memory]
"""

import shutil
import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from speed import jags
from timing import ROOT, timed_run

import assess
from assess.evaluation.procedures import assessed_tac
from assess.libraries import quietly
from assess.models.common.check import MIN_ESS
from assess.runner.one_run import without_overheads
from assess.runner.trials import refit
from assess.scenario.bundled import copy_scenario
from assess.scenario.evaluation_settings import Assessment
from support import EXTERNAL
from support.closed_loop import as_run, fitted, observations_under

DATA_SETS, ALSO_IN_JAGS = 30, 4
RULES = {
    "assessed": 'rule = "assessment"',
    "steady": 'rule = "constant_catch"\ntac = 0.5',
    "trend": 'rule = "index_ratio"',
    "target": 'rule = "index_target"',
}


def against_jags(scenario: str | Path) -> None:
    """On the data of the sixth assessment of ten, under a TAC of 0.7 MSY. Ours includes setting the TAC."""
    fit = fitted(run := assess.load_scenario(scenario).base)
    shown = observations_under(fit, 0.7 * np.median(fit.draws["MSY"]), replicates=DATA_SETS + 1, years=18)
    ours, theirs, failures = [], [], 0
    for number, seen in enumerate(shown[-DATA_SETS - 1 :]):
        with without_overheads(run), quietly():
            start = process_time()
            if draws := refit(run, seen.stock):
                assessed_tac(Assessment(rule="assessment"), run, draws, seen)
            ours.append(process_time() - start)
        failures += draws is None
        if number % (DATA_SETS // ALSO_IN_JAGS) == 1 and len(theirs) < ALSO_IN_JAGS:
            theirs.append(jags(as_run(run, seen.stock), MIN_ESS)[1])
    warm = np.mean(ours[1:])  # the first compiles the model, for all the replicates that follow
    print(
        f"{run.written.title}: ours {warm:.3f} s with {failures} failures, JAGS {np.mean(theirs):.1f} s "
        f"({min(theirs):.0f}-{max(theirs):.0f}), {np.mean(theirs) / warm:.0f} times",
        flush=True,
    )


def evaluated(folder: Path, replicates: int, *rules: str) -> tuple[float, float]:
    """Of the bundled bonnethead at the default settings, with its fit and report."""
    shutil.rmtree(folder, ignore_errors=True)
    path = copy_scenario("bonnethead-procedures", folder)
    stock = path.read_text("utf-8").split("[evaluation]")[0]
    procedures = "".join(f"[procedures.{name}]\n{RULES[name]}\n" for name in rules)
    path.write_text(f"{stock}[evaluation]\nreplicates = {replicates}\n{procedures}", "utf-8")
    seconds, megabytes = timed_run(path, folder / "out", "--jobs", "2", verb="evaluate")
    table = pd.read_csv(folder / "out" / "performance.csv")
    failed = table.loc[table["statistic"] == "p_failed_refit", "value"].sum()
    print(
        f"{replicates} replicates of {', '.join(rules)}: {seconds:.0f} s, {megabytes:.0f} MB in the largest "
        f"process, {failed:.2%} of refits failed",
        flush=True,
    )
    return seconds, megabytes


if __name__ == "__main__":
    parts = sys.argv[1:] or ["jags", "command", "memory"]
    external = [ROOT / f"tests/scenarios/{name}.toml" for name in ("bigeye", "albacore")] * EXTERNAL.is_dir()
    for scenario in ["bonnethead-procedures", "scs2002-complex", *external] if "jags" in parts else ():
        against_jags(scenario)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name) / "stock"
        if "command" in parts:
            evaluated(scratch, 200, "steady", "trend", "target")
            evaluated(scratch, 200, "assessed")
        if "memory" in parts:
            for rule, counts in {"trend": (2000, 20_000), "assessed": (40, 400)}.items():
                few, many = (evaluated(scratch, count, rule)[1] for count in counts)
                print(f"  Ten times the replicates take {many / few:.2f} times the memory")
