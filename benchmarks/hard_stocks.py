"""Time and convergence on hard stocks, beside the second release. The assessed stocks' indices are simulated.

python benchmarks/hard_stocks.py [fits] [long-chains] [commands] [loop] [bundled] [--every N] [--keep FOLDER]

All fits are under `defaults = 2`. `long-chains` takes the ten stocks that `fits` found slowest.
"""

import argparse
import contextlib
import io
import json
import shutil
import subprocess
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from assessed_fits import QUANTITIES, RETRY, records, table
from timing import ROOT, SECOND_RELEASE, python, release

import assess

PARTS = ["fits", "long-chains", "commands", "loop", "bundled"]
LONG_CHAINS = {"draws": 5000, "tune": 1000, "target_accept": 0.995}
LOOP = '[evaluation]\nreplicates = 20\n[procedures.assessed]\nrule = "assessment"\n'


def fitted(name: str, settings: dict) -> dict:
    tables, start = records(name), process_time()
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        stock = assess.read_stock(*tables)
        result = assess.fit(stock, progress=False, defaults=2, diagnostics={"peels": 0}, **settings)
    seconds, checks, summary = process_time() - start, assess.diagnose(result), assess.summarise(result)
    row = {"seconds": seconds, "converged": "fail" not in set(checks["status"])}
    row["first_attempt"] = row["converged"] and RETRY not in checks.index
    for quantity, own in summary.loc[QUANTITIES].iterrows():
        log_sd = np.log(own["q975"] / own["q025"]) / 3.92
        row |= {quantity: np.log(own["median"]), f"{quantity} error": 1.25 * log_sd / np.sqrt(own["ess"])}
    if row["converged"]:
        advice = assess.table(result, "advice").iloc[0]
        row |= {"TAC": advice["tac"], "TAC error": advice["tac_mc_error"]}
    return row


def fit_all(names: list[str], settings: dict, out: str) -> None:
    """Each row is written as it comes, so that a long run can be taken up again."""
    fitted("BIGEYEIO", {})  # so that no stock pays for the imports
    rows = pd.read_csv(out, index_col=0).to_dict("index") if Path(out).exists() else {}
    for name in (name for name in names if name not in rows):
        rows[name] = fitted(name, settings)
        pd.DataFrame(rows).T.to_csv(out)


@dataclass(frozen=True)
class Bench:
    folder: Path
    before: str  # the second release, laid out for import
    names: list[str]

    def rows(self, label: str, source: str, names: list[str], **settings: object) -> pd.DataFrame:
        """From a process of its own, but for those that were kept."""
        out = self.folder / f"{label}.csv"
        python(self.folder, source, __file__, "--rows", json.dumps([names, settings, str(out)]))
        return pd.read_csv(out, index_col=0).loc[names]

    def spict(self, names: list[str], steps_per_year: int) -> pd.DataFrame | None:
        out, asked = self.folder / f"spict-{steps_per_year}.csv", self.folder / "stocks.csv"
        if not out.exists() and shutil.which("Rscript"):
            table("data").loc[names].to_csv(asked)
            subprocess.run(
                ["Rscript", ROOT / "benchmarks" / "spict_modes.R", asked, out, str(1 / steps_per_year)]
            )
        return pd.read_csv(out, index_col=0) if out.exists() else None

    def in_turn(self, label: str, *commands: list) -> None:
        """The releases take turns, since the machine's speed drifts."""
        seconds, failures = np.zeros(2), np.zeros(2, dtype=int)
        for command in commands:
            for turn, source in enumerate((self.before, "")):
                shutil.rmtree(out := self.folder / "out", ignore_errors=True)
                taken, ended = python(self.folder, source, "-m", "assess", *command, "--out", out)
                seconds[turn] += taken / len(commands)
                failures[turn] += ended.returncode != 0
        print(
            f"{label}: {seconds[0]:.1f} s before and {seconds[1]:.1f} s now, {seconds[0] / seconds[1]:.2f} times "
            f"as fast. {failures[0]} and {failures[1]} commands had a run that did not converge.",
            flush=True,
        )


def show_agreement(now: pd.DataFrame, before: pd.DataFrame) -> None:
    for name in [*QUANTITIES, "TAC"]:
        gaps = (now[name] - before[name]) / np.hypot(now[f"{name} error"], before[f"{name} error"])
        gaps = gaps.replace([np.inf, -np.inf], np.nan).dropna()
        far = gaps[abs(gaps) > 4].round(1).to_dict()
        print(f"{name}: {len(gaps)} differ by {gaps.std():.2f} Monte Carlo errors, and by over 4 for {far}.")


def fits(bench: Bench) -> None:
    before, now = bench.rows("before", bench.before, bench.names), bench.rows("now", "", bench.names)
    for title, rows in (("Now", now), (SECOND_RELEASE, before)):
        seconds = rows["seconds"]
        print(
            f"{title}: of {len(rows)}, {rows['converged'].sum()} converge and {rows['first_attempt'].sum()} at "
            f"the first attempt, in a mean of {seconds.mean():.1f} s and a median of {seconds.median():.1f} s. "
            f"The slowest, {seconds.idxmax()}, takes {seconds.max() / seconds.median():.1f} medians."
        )
    print(f"The mean CPU time is {now['seconds'].mean() / before['seconds'].mean():.2f} of that release's.")
    if (spict := bench.spict(bench.names, 4)) is None:
        print("SPiCT is not installed.")
    else:
        times = now["seconds"].mean() / spict["seconds"].mean()
        print(f"It is {times:.1f} times that of SPiCT's mode, which is found for {spict['converged'].sum()}.")
    show_agreement(now, before)


def long_chains(bench: Bench) -> None:
    now = bench.rows("now", "", bench.names).nlargest(10, "seconds")
    before = bench.rows("long", bench.before, list(now.index), sampler=LONG_CHAINS)
    print(f"That release's long chains converge for {before['converged'].sum()} of {list(now.index)}.")
    show_agreement(now, before[before["converged"]])


def scenario(folder: Path, catch: pd.DataFrame, indices: pd.DataFrame, extra: str = "") -> Path:
    from support import write_scenario

    top = "defaults = 2\ndiagnostics.peels = 5"
    return write_scenario(folder, extra, top, catch.to_csv(index=False), indices.to_csv(index=False))


def commands(bench: Bench) -> None:
    names = bench.names[:: max(1, len(bench.names) // 20)][:20]
    runs = [["run", scenario(bench.folder / name, *records(name))] for name in names]
    bench.in_turn(f"{len(names)} stocks with five peels and the report", *runs)


def loop(bench: Bench) -> None:
    from support import cmsy

    stock = cmsy.real_stock("cod-farb")
    tables = stock.catch.reset_index(), stock.indices.reset_index()
    bench.in_turn("Faroe Bank cod's closed loop", ["evaluate", scenario(bench.folder / "cod", *tables, LOOP)])


def bundled(bench: Bench) -> None:
    bench.in_turn("Bigeye", *[["run", ROOT / "tests" / "scenarios" / "bigeye.toml"]] * 3)
    bench.in_turn("assess replicate", ["replicate"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=PARTS)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth stock")
    parser.add_argument(
        "--keep", type=Path, help="keep the fits' rows here, and go on from any that are there"
    )
    parser.add_argument("--rows", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.rows:
        return fit_all(*json.loads(asked.rows))
    with tempfile.TemporaryDirectory() as scratch:
        (folder := (asked.keep or Path(scratch)).resolve()).mkdir(exist_ok=True)
        names = sorted(table("official").index)[:: asked.every]
        bench = Bench(folder, release(f"{scratch}/release", SECOND_RELEASE), names)
        for part, measure in zip(PARTS, (fits, long_chains, commands, loop, bundled), strict=True):
            if part in (asked.parts or PARTS):
                measure(bench)
    return None


if __name__ == "__main__":
    main()
