"""CPU time and convergence on the 255 assessed stocks, beside the second release. Their indices are simulated.

python benchmarks/hard_stocks.py [--data FOLDER] [--every N]

Each release fits the stocks in a process of its own, under `defaults = 2` and without peels.
"""

import argparse
import contextlib
import io
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from timing import ROOT, SECOND_RELEASE, release

import assess

QUANTITIES = ["B_over_BMSY", "F_over_FMSY", "MSY"]


def fitted(rows: pd.DataFrame) -> dict:
    start = process_time()
    stock = assess.read_stock(rows[["year", "catch"]], rows[["year", "index"]].dropna())
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        result = assess.fit(stock, progress=False, defaults=2, diagnostics={"peels": 0})
    seconds, checks, summary = process_time() - start, assess.diagnose(result), assess.summarise(result)
    row = {"seconds": seconds, "converged": "fail" not in set(checks["status"])}
    row["first_attempt"] = row["converged"] and "Retry with safer settings" not in checks.index
    for name, own in summary.loc[QUANTITIES].iterrows():
        log_sd = np.log(own["q975"] / own["q025"]) / 3.92
        row |= {name: np.log(own["median"]), f"{name} error": 1.25 * log_sd / np.sqrt(own["ess"])}
    return row


def fit_all(data: Path, every: int, out: Path) -> None:
    stocks = list(pd.read_csv(data / "data.csv").groupby("stock"))[::every]
    fitted(stocks[0][1].tail(12))  # so that no stock pays for the imports
    pd.DataFrame({name: fitted(rows) for name, rows in stocks}).T.to_csv(out)


def compare(now: pd.DataFrame, before: pd.DataFrame) -> None:
    for title, table in (("Now", now), (SECOND_RELEASE, before)):
        seconds = table["seconds"]
        print(
            f"{title}: of {len(table)}, {table['converged'].sum()} converge and {table['first_attempt'].sum()} at the "
            f"first attempt. The slowest, {seconds.idxmax()}, takes {seconds.max() / seconds.median():.1f} medians."
        )
    print(f"The mean CPU time is {now['seconds'].mean() / before['seconds'].mean():.2f} of that release's.")
    for name in QUANTITIES:
        gaps = (now[name] - before[name]) / np.hypot(now[f"{name} error"], before[f"{name} error"])
        far = list(gaps.index[abs(gaps) > 4])
        print(f"{name}: the medians differ by {gaps.std():.2f} Monte Carlo errors, and by over 4 for {far}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared" / "data" / "external" / "assessed"
    )
    parser.add_argument("--every", type=int, default=1, help="fit only every Nth stock")
    parser.add_argument("--rows", type=Path, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.rows:
        return fit_all(asked.data, asked.every, asked.rows)
    with tempfile.TemporaryDirectory() as scratch:
        paths = {"now": "", "before": release(f"{scratch}/release", SECOND_RELEASE)}
        command = [
            sys.executable,
            __file__,
            "--data",
            asked.data.resolve(),
            "--every",
            str(asked.every),
            "--rows",
        ]
        running = [
            subprocess.Popen([*command, f"{name}.csv"], cwd=scratch, env=os.environ | {"PYTHONPATH": path})
            for name, path in paths.items()
        ]
        if sum(abs(each.wait()) for each in running):
            sys.exit("A release failed to fit the stocks.")
        return compare(*(pd.read_csv(f"{scratch}/{name}.csv", index_col=0) for name in paths))


if __name__ == "__main__":
    main()
