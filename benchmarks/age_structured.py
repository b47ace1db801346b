"""SEDAR 13's sharpnose and blacknose by Laplace and by NUTS: the whole command's time, and the results.

python benchmarks/age_structured.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from timing import timed_run

import assess
from assess.models.common.draws import pooled
from assess.samplers.flat import FlatModel
from assess.samplers.mode import find_mode
from support.sedar13 import write_sedar13

PUBLISHED = {"sharpnose": (3.24e6, 0.76), "blacknose": (317_590.0, 0.78)}  # R0 and pup survival
QUANTITIES = ["R0", "pup_survival", "B_over_BMSY", "F_over_FMSY", "depletion_last", "MSY", "F_MSY", "SPR_MSY"]


def at_mode(run, **fixed: float) -> pd.Series:
    model = replace(run.model, priors={**run.priors, **fixed})
    flat = FlatModel(model.build(), is_own=True)
    draws = pooled(flat.posterior(find_mode(flat, np.random.default_rng(1)).point[None, None]))
    draws |= model.derived(draws, 1)
    return pd.Series({name: draws[name][0] for name in QUANTITIES})


def with_swap(fleets: dict) -> dict:
    """The inputs give shrimp trawls the selectivity of adults, and longline discards that of juveniles."""
    pairs = {"shrimp_bycatch": "bll_discards", "bll_discards": "shrimp_bycatch"}
    return fleets | {
        a: fleets[a].model_copy(update={"selectivity": fleets[b].selectivity}) for a, b in pairs.items()
    }


def compare(stock: str, folder: Path) -> None:
    scenario, columns = write_sedar13(folder, stock, '[runs.laplace]\nsampler.method = "laplace"'), {}
    for name, method in (("laplace", "Laplace"), ("base", "NUTS")):
        seconds, megabytes = timed_run(scenario, folder / name, "--only", name)
        print(f"{stock} by {method}: {seconds:.0f} s and {megabytes:.0f} MB, checks passed", flush=True)
        summary = pd.read_csv(folder / name / "summary.csv", index_col="quantity").loc[QUANTITIES]
        columns |= {f"{method} {key}": summary[key] for key in ("median", "q025", "q975")}
    r0, survival = PUBLISHED[stock]
    base = assess.load_scenario(scenario).base
    columns["at the published R0"] = at_mode(base, R0=r0, pup_survival=survival)
    known = replace(base, options=base.options.model_copy(update={"catch_cv": 0.0, "modern_year": None}))
    columns |= {
        "mode": at_mode(base),
        "mode, effort SD 0.3": at_mode(base, effort_sd=0.3),
        "mode, known catches": at_mode(known),
    }
    if stock == "blacknose":
        swapped = base.options.model_copy(update={"fleets": with_swap(base.options.fleets)})
        columns["mode, selectivities swapped"] = at_mode(replace(base, options=swapped))
    print(pd.DataFrame(columns).to_string(float_format="{:.3g}".format))
    result = assess.load(folder / "base/runs/base.nc")
    print("P(R0 at or below the published)", float((result["posterior"]["R0"] <= r0).mean()))
    print("P(overfished)", assess.table(result, "status")["p_overfished"][0], flush=True)


if __name__ == "__main__":
    for stock in PUBLISHED:
        with tempfile.TemporaryDirectory() as scratch:
            compare(stock, Path(scratch))
