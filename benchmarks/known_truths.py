"""The default priors on stocks that had no part in choosing them. No fit has a prior of its own.

python benchmarks/known_truths.py [simulated] [sole] [loop]

`simulated` has the 24 simulated stocks that come with CMSY++ (Froese and others). `sole` is Irish Sea sole with its
real survey. `loop` manages simulated age-structured stocks by the state-space model's advice.
"""

import sys
from functools import cache

import numpy as np
import pandas as pd
from assessed_fits import QUANTITIES, SETS, fit, table

import assess
from assess.api import _resolve
from assess.evaluation.operating_model import FittedRun, OperatingModel
from assess.evaluation.performance import statistics
from assess.models.common.draws import pooled
from assess.runner.compiled_run import Fit
from assess.runner.trials import Trial, refit
from assess.scenario.evaluation_settings import Assessment, EvaluationSettings, PerfectInformation, StressTest
from support import EXTERNAL
from support.bony_fish import AGES, FISH, SETTINGS, YEARS

LABELS = ["default"]
LEVELS = [0.025, 0.5, 0.975]
# Multiples of the harvest rate at MSY, in the first, the middle and the last of 30 years.
HISTORIES = {"Lightly fished": (0.1, 0.4, 0.4), "Overfishing": (0.2, 1.2, 1.8), "Rebuilding": (0.5, 2.2, 0.5)}
TRUTH = {"R0": 1000.0, "steepness": 0.7, "recruitment_sd": 0.5, "index_cv": 0.2}
STOCKS = 12  # of each history, each with its own past and future
STATISTICS = ["p_green", "p_below_limit", "final_B_over_BMSY", "mean_catch", "p_failed_refit"]


def quantiles(stock: object, label: str) -> pd.DataFrame | None:
    """None if the fit fails a check."""
    found = fit(stock, SETS[label])
    return pd.DataFrame(found.draws)[QUANTITIES].quantile(LEVELS) if found.converged else None


def simulated() -> None:
    """They follow Schaefer's curve."""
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


def past(multiples: tuple[float, ...], rng: np.random.Generator) -> FittedRun:
    """A bony fish that is simulated in plain NumPy, as an operating model whose one draw is the truth."""
    steepness, sd = TRUTH["steepness"], TRUTH["recruitment_sd"]
    rates = np.interp(YEARS, YEARS[[0, len(YEARS) // 2, -1]], multiples) * best_harvest_rate()
    offsets = np.append(
        np.zeros(len(AGES) - 1) + sd / 2, rng.standard_normal(len(YEARS))
    )  # it starts unfished
    numbers, rows = FISH.unfished, []
    for rate, offset in zip(rates, offsets[len(AGES) - 1 :], strict=True):
        rows.append((TRUTH["R0"] * FISH.exploitable(numbers), FISH.depletion(numbers)))
        numbers = FISH.step(numbers, rate, steepness, np.exp(sd * offset - sd**2 / 2))
    exploitable, depletion = np.transpose(rows)
    survey = exploitable * rng.lognormal(0, TRUTH["index_cv"], len(YEARS))
    both = pd.DataFrame({"year": YEARS, "catch": rates * exploitable, "survey": survey})
    stock = assess.read_stock(both[["year", "catch"]], both[["year", "survey"]])
    run = _resolve(stock, SETTINGS | {"priors": TRUTH | {"q": 1.0}})
    draws = pooled(Fit(run, run.model, 1, False).posterior(offsets[None, None]), run.priors)
    np.testing.assert_allclose(draws["depletion"][0], depletion, rtol=0.05)
    return FittedRun(run, draws)


@cache
def best_harvest_rate() -> float:
    def lasting_yield(rate: float) -> float:
        numbers = FISH.unfished
        for _ in range(10 * len(AGES)):
            numbers = FISH.step(numbers, rate, TRUTH["steepness"])
        return rate * FISH.exploitable(numbers)

    return max(np.arange(0.01, 0.9, 0.01), key=lasting_yield)


def managed(truth: FittedRun, label: str, seed: int) -> pd.Series:
    """The statistics of one future, under the default priors or with perfect information."""
    run, procedure, first = truth.run, PerfectInformation(rule="perfect_information"), None
    if label in SETS:
        run, procedure = _resolve(truth.run.stock, SETS[label]), Assessment(rule="assessment")
        first = FittedRun(run, refit(run, run.data_in_use) or Fit(run, run.model, 1, False).draws)
    model, settings = OperatingModel([truth], [1.0], StressTest()), EvaluationSettings()
    paths = Trial(label, model, procedure, 1.0, run, first, settings, seed).paths([0])
    return statistics(paths, settings)["value"][STATISTICS]


def loop() -> None:
    """Both meet the same stocks and the same chance. The catch is a share of that with perfect information."""
    for history, multiples in HISTORIES.items():
        truths = [past(multiples, np.random.default_rng(seed)) for seed in range(STOCKS)]
        found = {
            label: pd.DataFrame([managed(truth, label, seed) for seed, truth in enumerate(truths)])
            for label in ["perfect", *LABELS]
        }
        perfect = found["perfect"]["mean_catch"].to_numpy()
        shares = {label: own.assign(mean_catch=own["mean_catch"] / perfect) for label, own in found.items()}
        figures = pd.concat(shares).groupby(level=0).agg(["mean", "sem"])
        print(f"{history}, simulated\n{figures.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    for part in (simulated, sole, loop):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
