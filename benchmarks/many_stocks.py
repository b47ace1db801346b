"""The 124 European stocks from CMSY's two untouched files in one command, beside the replication.

python benchmarks/many_stocks.py [FOLDER]     FOLDER holds the two files

The command's own peak memory is measured for 16 stocks and for all of them.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import pandas as pd
import timing  # noqa: F401  It puts the tests' helpers on the path

from support import cmsy

FEW = 16
NOT_CONVERGED = 3  # an exit status. The command has then done all its work
# The command line, and then its own peak memory. ru_maxrss would start at that of this process.
MEASURED = """
from assess.cli import main
try:
    main()
finally:
    print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def measured(*arguments: object, cwd: Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    start, command = perf_counter(), [sys.executable, "-c", MEASURED, *map(str, arguments)]
    ended = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE)
    if ended.returncode not in (0, NOT_CONVERGED):
        raise SystemExit(f"assess {arguments[0]} ended with status {ended.returncode}.")
    return perf_counter() - start, float(ended.stdout.split()[-1]) / 1024


def main(folder: Path, work: Path) -> None:
    scenario = cmsy.write_region(work, folder / "Stocks_ID_EU_8.csv", "diagnostics.peels = 0", folder)
    replication, _ = measured("replicate", cwd=work)
    print(f"assess replicate: {replication:.0f} s", flush=True)
    seconds, megabytes = measured("run", scenario, "--out", "all", cwd=work)
    converged = pd.read_csv(work / "all" / "stocks.csv")["converged"]
    times = seconds / replication
    print(f"{len(converged)} stocks, of which {converged.sum()} converge: {seconds:.0f} s, {times:.2f} times")
    few = [word for name in cmsy.catalogue(folder).index[:FEW] for word in ("--only", name)]
    _, with_few = measured("run", scenario, "--out", "few", *few, cwd=work)
    print(f"Peak memory of the command: {with_few:.0f} MB for {FEW} stocks, and {megabytes:.0f} MB for all")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]) if sys.argv[1:] else cmsy.FOLDER, Path(name))
