"""The three sets of defaults on stocks that had no part in choosing them. No fit has a prior of its own.

python benchmarks/default_sets.py [simulated] [sole] [loop]

`simulated` has the 24 simulated stocks that come with CMSY++ (Froese and others). `sole` is Irish Sea sole with its
real survey. `loop` manages simulated age-structured stocks by the state-space model's advice.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from assessed_fits import QUANTITIES, SETS, fit, table

import assess
from assess.scenario.changes import list_changes
from support import EXTERNAL, write_scenario
from support.bony_fish import AGES, FISH, SETTINGS, YEARS

LABELS = ["1", "2", "3"]
LEVELS = [0.025, 0.5, 0.975]
# Multiples of the harvest rate at MSY, in the first, the middle and the last of 30 years.
HISTORIES = {"Lightly fished": (0.1, 0.4, 0.4), "Overfishing": (0.2, 1.2, 1.8), "Rebuilding": (0.5, 2.2, 0.5)}
TRUTH = {"R0": 1000, "steepness": 0.7, "recruitment_sd": 0.5, "index_cv": 0.2}
PASTS, FUTURES = 4, 5  # of each history, and of each past
STATISTICS = ["p_green", "p_below_limit", "final_B_over_BMSY", "mean_catch", "p_failed_refit"]


def quantiles(stock: object, label: str) -> pd.DataFrame | None:
    """None if the fit fails a check."""
    found = fit(stock, SETS[label])
    return pd.DataFrame(found.draws)[QUANTITIES].quantile(LEVELS) if found.converged else None


def simulated() -> None:
    """They follow Schaefer's curve, which the first two sets assume."""
    records = pd.read_csv(EXTERNAL / "simulated_cmsy" / "SimCatchCPUE_4.csv", index_col="Stock")
    about = pd.read_csv(EXTERNAL / "simulated_cmsy" / "SimSpecCPUE_4_NA.csv", index_col="Stock")
    truths = [2 * about["last.TB"] / about["true.k"], about["last.F_Fmsy"], about["true.MSY"]]
    truths, figures = pd.concat(truths, axis=1, keys=QUANTITIES), {}
    for label in LABELS:
        own = (records.loc[name].reset_index(drop=True) for name in truths.index)
        stocks = (assess.read_stock(each[["yr", "ct"]], each[["yr", "bt"]]) for each in own)
        found = pd.concat(dict(zip(truths.index, (quantiles(each, label) for each in stocks), strict=True)))
        low, median, high = (found.xs(level, level=1) for level in LEVELS)
        true = truths.loc[median.index]
        is_over, said = true["F_over_FMSY"] > 1, median["F_over_FMSY"] > 1
        figures[label] = {
            "Converged": len(true),
            "Typical ratios": (median / true).median().round(2).tolist(),
            "Their 95% intervals hold": ((low < true) & (true < high)).sum().tolist(),
            "Overfishing found": f"{said[is_over].sum()} of {is_over.sum()}",
            "False alarms": f"{said[~is_over].sum()} of {(~is_over).sum()}",
        }
    print(f"Simulated stocks, for {QUANTITIES}\n{pd.DataFrame(figures).to_string()}", flush=True)


def sole() -> None:
    official, path = table("official").loc["SOLEIS"], EXTERNAL / "spict_layout" / "Sol.7a.Data.csv"
    stock = assess.read_stock(path, path, last_year=int(official["last_year"]))
    found = pd.concat({label: quantiles(stock, label) for label in LABELS})
    print(f"Irish Sea sole, officially {official[QUANTITIES].to_dict()}\n{found.round(2)}", flush=True)


def past(multiples: tuple[float, ...], rng: np.random.Generator) -> dict[str, str]:
    """The catch and the index of the simulated bony fish."""
    steepness, sd = TRUTH["steepness"], TRUTH["recruitment_sd"]
    rates = np.interp(YEARS, YEARS[[0, len(YEARS) // 2, -1]], multiples) * best_harvest_rate()
    numbers, exploitable = FISH.unfished, []
    for rate in rates:
        exploitable.append(TRUTH["R0"] * FISH.exploitable(numbers))
        numbers = FISH.step(numbers, rate, steepness, rng.lognormal(-(sd**2) / 2, sd))
    survey = exploitable * rng.lognormal(0, TRUTH["index_cv"], len(YEARS))
    return {
        "catch": pd.DataFrame({"year": YEARS, "catch": rates * exploitable}).to_csv(index=False),
        "indices": pd.DataFrame({"year": YEARS, "survey": survey}).to_csv(index=False),
    }


def best_harvest_rate() -> float:
    def lasting_yield(rate: float) -> float:
        numbers = FISH.unfished
        for _ in range(10 * len(AGES)):
            numbers = FISH.step(numbers, rate, TRUTH["steepness"])
        return rate * FISH.exploitable(numbers)

    return max(np.arange(0.01, 0.9, 0.01), key=lasting_yield)


def managed(folder: Path, tables: dict[str, str], seed: int) -> pd.DataFrame | None:
    """The operating model is the age-structured fit, which is told the true parameters within a few percent.

    None if that fit fails a check.
    """
    priors = {name: {"dist": "lognormal", "median": value, "log_sd": 0.03} for name, value in TRUTH.items()}
    priors["steepness"] = TRUTH["steepness"]
    truth = {key: SETTINGS[key] for key in ("model", "options")} | {"priors": priors}
    runs = {f"set-{label}": SETS[label] for label in LABELS}
    procedures = {name: {"rule": "assessment", "run": name} for name in runs}
    procedures["perfect"] = {"rule": "perfect_information"}
    top = [f"seed = {seed}", "simulated = true"]
    sections = [
        f"[runs.{name}]\n" + "\n".join(list_changes(own)) for name, own in (runs | {"truth": truth}).items()
    ]
    path = write_scenario(folder, "\n".join(sections), "\n".join(top), **tables)
    evaluation = {"replicates": FUTURES, "operating_models": ["truth"]}
    with contextlib.redirect_stdout(io.StringIO()):
        ended = assess.evaluate(path, folder / "out", procedures=procedures, evaluation=evaluation)
    if ended.performance.empty:
        return None
    return ended.performance.pivot(index="procedure", columns="statistic", values="value")[STATISTICS]


def loop() -> None:
    """The catch is a share of that with perfect information. The errors are from the spread between the pasts."""
    for history, multiples in HISTORIES.items():
        found = []
        for seed in range(PASTS):
            with tempfile.TemporaryDirectory() as scratch:
                own = managed(Path(scratch), past(multiples, np.random.default_rng(seed)), seed)
            if own is not None:
                found.append(own.assign(mean_catch=own["mean_catch"] / own["mean_catch"]["perfect"]))
        figures = pd.concat(found).groupby("procedure").agg(["mean", "sem"])
        print(
            f"{history}, simulated, {len(found)} of {PASTS} pasts\n{figures.round(2).to_string()}", flush=True
        )


if __name__ == "__main__":
    for part in (simulated, sole, loop):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
