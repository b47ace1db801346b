"""SEDAR 13's sharpnose and blacknose by Laplace and by NUTS: the whole command's time, and the results.

python benchmarks/age_structured.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from timing import timed_run

import assess
from support import at_mode
from support.sedar13 import write_sedar13

PUBLISHED = {"sharpnose": (3.24e6, 0.76), "blacknose": (317_590.0, 0.78)}  # R0 and pup survival
RUNS = '[runs]\nlaplace.sampler.method = "laplace"\neffort.options.effort_process = true'
QUANTITIES = ["R0", "pup_survival", "B_over_BMSY", "F_over_FMSY", "depletion_last", "MSY", "F_MSY", "SPR_MSY"]


def compare(stock: str, folder: Path) -> None:
    scenario, columns = write_sedar13(folder, stock, RUNS), {}
    for name, method in (("laplace", "Laplace"), ("base", "NUTS")):
        seconds, megabytes = timed_run(scenario, folder / name, "--only", name)
        print(f"{stock} by {method}: {seconds:.0f} s and {megabytes:.0f} MB, checks passed", flush=True)
        summary = pd.read_csv(folder / name / "summary.csv", index_col="quantity").loc[QUANTITIES]
        columns |= {f"{method} {key}": summary[key] for key in ("median", "q025", "q975")}
    r0, survival = PUBLISHED[stock]
    base = assess.load_scenario(scenario).base
    known = replace(base, options=base.options.model_copy(update={"catch_cv": 0.0, "modern_year": None}))
    modes = {
        "at the published R0": at_mode(base, R0=r0, pup_survival=survival),
        "mode": at_mode(base),
        "mode, known catches": at_mode(known),
        "mode, effort process": at_mode(assess.load_scenario(scenario).runs["effort"]),
    }
    columns |= {name: pd.Series(mode)[QUANTITIES].astype(float) for name, mode in modes.items()}
    print(pd.DataFrame(columns).to_string(float_format="{:.3g}".format))
    result = assess.load(folder / "base/runs/base.nc")
    print("P(R0 at or below the published)", float((result["posterior"]["R0"] <= r0).mean()))
    print("P(overfished)", assess.table(result, "status")["p_overfished"][0], flush=True)


if __name__ == "__main__":
    for stock in PUBLISHED:
        with tempfile.TemporaryDirectory() as scratch:
            compare(stock, Path(scratch))
