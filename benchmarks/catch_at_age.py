"""The catch-at-age model's speed beside SAM's, its growth with the years, and its calibration.

python benchmarks/catch_at_age.py sam|peels|years|calibration [COUNT]
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from timing import ROOT

import assess
from assess.runner.compiled_run import Fit
from support import quiet_fit
from support.ages import run_of, simulate
from support.sam import NO_REFITS, fits, gaps_from_sam, reference, sam_run, write_sam_scenario


def timed(run, **diagnostics):
    import arviz_stats.base  # noqa: F401 - as SAM's time leaves out the loading of its library
    import pymc  # noqa: F401

    start = process_time()
    result = quiet_fit(run, diagnostics=NO_REFITS | diagnostics)
    seconds = process_time() - start
    return result, {
        "seconds": seconds,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "ess": assess.table(result, "summary").set_index("quantity").loc[["B_last", "F_last"], "ess"].min(),
        "passed": not (assess.diagnose(result)["status"] == "fail").any(),
    }


def one_real(stock, config, peels):
    with tempfile.TemporaryDirectory() as folder:
        result, found = timed(sam_run(Path(folder), stock, config), peels=int(peels))
    return found | {"gap": gaps_from_sam(result, stock, config).max()}


def one_simulated(years):
    return timed(run_of(simulate(1, int(years))))[1]


def afresh(function, *arguments):
    """In a process of its own, so that nothing is compiled already."""
    command = [sys.executable, __file__, function.__name__, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def sams_seconds(stock, config):
    """NaN where SAM is absent, or does not give the reference's fit from the files as they are."""
    with tempfile.TemporaryDirectory() as folder:
        data = write_sam_scenario(Path(folder), stock, config).parent / "data"
        command = ["Rscript", ROOT / "benchmarks" / "sam_fits.R", data]
        ended = subprocess.run(command, capture_output=True) if shutil.which("Rscript") else None
    if not ended or ended.returncode:
        return np.nan
    seconds, nll = map(float, ended.stdout.split()[-2:])
    return seconds if abs(nll - reference("fits", stock, config)["nll"].item()) < 0.01 else np.nan


def sam():
    rows = {
        fit: afresh(one_real, *fit, 0)
        | {"sam": sams_seconds(*fit), "stored": reference("fits", *fit)["cpu_seconds"].item()}
        for fit in fits()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    slower = np.nan_to_num((table["sam"] / table["stored"]).median(), nan=1)
    table["ratio"] = table["seconds"] / table["sam"].fillna(slower * table["stored"])
    print(table.round(2).to_string())
    print(f"Where SAM was not run, its stored time is multiplied by {slower:.2f}.")
    print(f"Over SAM's time: median {table['ratio'].median():.1f}, worst {table['ratio'].max():.1f}")
    print(f"Over its stored time: median {(table['seconds'] / table['stored']).median():.1f}")


def peels():
    for fit in [
        ("nscod2015", "accepted"),
        ("nssaithe2018", "default"),
        ("gomcod", "default"),
        ("nsher2015", "accepted"),
    ]:
        alone, peeled = (afresh(one_real, *fit, count) for count in (0, 5))
        print(
            *fit,
            f"with five peels: {peeled['seconds'] / alone['seconds']:.2f} times, {peeled['megabytes']:.0f} MB",
        )


def years():
    print(
        pd.DataFrame.from_dict(
            {count: afresh(one_simulated, count) for count in (30, 60, 120, 240)}, "index"
        ).round(1)
    )


def held(seed):
    """Whether each 90% interval of a simulated stock holds the truth."""
    stock = simulate(seed)
    fit = Fit(run := run_of(stock, seed=seed), run.model, 1, progress=False)
    found = {"passed": all(check.status != "fail" for check in fit.sample.checks)}
    for name, truth in stock.truth.items():
        low, high = np.quantile(fit.draws[name], [0.05, 0.95], axis=0)
        is_held = (low < truth) & (truth < high)
        found |= {f"{name}, all years": is_held.mean(), f"{name}, last year": is_held.iloc[-1]}
    return found


def calibration(count=120):
    with ProcessPoolExecutor() as processes:
        table = pd.DataFrame(processes.map(held, range(1000, 1000 + int(count)))).astype(float)
    print(table.agg(["mean", "sem"]).T.round(3))


if __name__ == "__main__":
    if found := globals()[sys.argv[1]](*sys.argv[2:]):
        print(json.dumps(found, default=float))
