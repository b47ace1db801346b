"""How often the bycatch intervals hold the truth in BycatchEstimator's simulated marlin fishery.

python benchmarks/marlin.py FOLDER

Its one sample of trips gives only 29 intervals. To tell chance from a fault, the same sample is also raised with no
model at all; and the observed trips stand for a whole fleet, whose truth is known and which is sampled many times.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import timing  # noqa: F401

import assess
from assess.models.common.check import any_failed
from assess.runner.compiled_run import Fit
from support import write_toml

MARLIN = """model = "bycatch"
simulated = true
data = { tows = "tows.csv", effort = "effort.csv" }
options = { response = "BUM", exposure = "hooks", factors = ["season", "area", "fleet"], cell_effect = true }
[runs]
no-cell-effect.options.cell_effect = false
"""
STRATA = ["Year", "season", "area", "fleet"]
SAMPLES, SHARE = 20, 0.3


def against(truth: pd.Series, draws: np.ndarray) -> pd.DataFrame:
    below, logs = np.mean(draws < truth.to_numpy(), axis=0), np.log(draws / truth.to_numpy())
    error = draws.mean(axis=0) / truth.to_numpy() - 1
    inside = {f"{level}%": np.abs(below - 0.5) < level / 200 for level in (50, 95)}
    squared = (logs.mean(axis=0) / logs.std(axis=0)) ** 2
    return pd.DataFrame({**inside, "error": error, "absolute error": abs(error), "squared z": squared})


def fitted(tows: pd.DataFrame, effort: pd.DataFrame, folder: Path, method: str) -> pd.DataFrame:
    tows.to_csv(folder / "tows.csv", index=False)
    effort.rename(columns={"hooks": "effort"}).to_csv(folder / "effort.csv", index=False)
    scenario, tables = assess.load_scenario(write_toml(folder, f'sampler.method = "{method}"\n{MARLIN}')), []
    for name, run in scenario.runs.items():
        fit = Fit(run, run.model, 1, False)
        for total in ("bycatch", "realised_bycatch"):
            table = against(effort.groupby("Year")["BUM"].sum(), fit.draws[total])
            tables.append(table.assign(run=name, total=total, failed=any_failed(fit.sample.checks)))
    return pd.concat(tables)


def bootstrapped(tows: pd.DataFrame, effort: pd.DataFrame) -> np.ndarray:
    """By draw and year: the catch per hook of trips drawn again, times the fleet's hooks."""
    rng, totals = np.random.default_rng(1), []
    for year, trips in tows.groupby("Year"):
        weights = rng.dirichlet(np.ones(len(trips)), 4000)
        totals.append(
            weights @ trips["BUM"] / (weights @ trips["hooks"]) * effort.groupby("Year")["hooks"].sum()[year]
        )
    return np.transpose(totals)


def show(title: str, table: pd.DataFrame) -> None:
    print(
        title, table.groupby(["run", "total"], sort=False).mean().round(3).to_string(), sep="\n", flush=True
    )


def marlin(source: Path, folder: Path) -> None:
    tows, effort = (pd.read_csv(source / f"marlin_{name}_simulated.csv") for name in ("observer", "effort"))
    own, free = (
        fitted(tows, effort, folder, "nuts"),
        against(effort.groupby("Year")["BUM"].sum(), bootstrapped(tows, effort)),
    )
    show(
        "The fishery's own sample",
        pd.concat([own, free.assign(run="no model", total="bycatch", failed=False)]),
    )
    print(
        f"The first and the last have errors with a correlation of {own['error'][: len(free)].corr(free['error']):.2f}"
    )
    fleet = tows.groupby(STRATA, as_index=False)[["hooks", "BUM"]].sum()
    samples = (tows.groupby("Year").sample(frac=SHARE, random_state=seed) for seed in range(SAMPLES))
    show(
        f"{SAMPLES} samples of its trips",
        pd.concat(fitted(each, fleet, folder, "laplace") for each in samples),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        marlin(Path(sys.argv[1]), Path(scratch))
