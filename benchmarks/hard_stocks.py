"""Time and convergence on the assessed stocks, beside SPiCT's mode. Their indices are simulated.

python benchmarks/hard_stocks.py [--every N] [--keep FOLDER]
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from assessed_fits import kept_fits, table
from timing import ROOT

STEPS_PER_YEAR = 4


def spict_modes(folder: Path, names: list[str], steps_per_year: int) -> pd.DataFrame | None:
    out, asked = folder / f"spict-{steps_per_year}.csv", folder / "stocks.csv"
    if not out.exists() and shutil.which("Rscript"):
        table("data").loc[names].to_csv(asked)
        subprocess.run(
            ["Rscript", ROOT / "benchmarks" / "spict_modes.R", asked, out, str(1 / steps_per_year)]
        )
    return pd.read_csv(out, index_col=0) if out.exists() else None


def measure(folder: Path, names: list[str]) -> None:
    fits = kept_fits(folder, "default", names)
    seconds = pd.Series({name: fit.seconds for name, fit in fits.items()})
    converged = sum(fit.converged for fit in fits.values())
    at_once = sum(fit.is_first_attempt for fit in fits.values())
    print(
        f"Of {len(fits)}, {converged} converge and {at_once} at the first attempt, in a mean of "
        f"{seconds.mean():.1f} CPU s and a median of {seconds.median():.1f}. "
        f"The slowest, {seconds.idxmax()}, takes {seconds.max() / seconds.median():.1f} medians."
    )
    if (theirs := spict_modes(folder, names, STEPS_PER_YEAR)) is None:
        print("SPiCT is not installed.")
        return
    times = seconds.mean() / theirs["seconds"].mean()
    print(
        f"That is {times:.1f} times the time of SPiCT's mode, which is found for {theirs['converged'].sum()}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth stock")
    parser.add_argument("--keep", type=Path, help="keep the fits here, and go on from any that are there")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure((asked.keep or Path(scratch)).resolve(), sorted(table("official").index)[:: asked.every])
