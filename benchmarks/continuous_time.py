"""The continuous-time model: coverage on simulated stocks, convergence on the assessed ones, and SPiCT beside it.

python benchmarks/continuous_time.py [recovery] [assessed] [references] [steps] [--every N] [--keep FOLDER]

The assessed stocks' indices are simulated.
"""

import argparse
import contextlib
import io
import multiprocessing
import resource
import signal
import tempfile
from pathlib import Path
from typing import NamedTuple

import assessed_fits
import numpy as np
import pandas as pd
from assessed_fits import kept_fits, records
from hard_stocks import spict_modes

import assess
from support import EXTERNAL, quiet_fit
from support.continuous import PRIORS, REFERENCE_PRIORS, run_spict, simulated

MODEL = {"model": "continuous_time"}
PARTS = ["recovery", "assessed", "references", "steps"]
DATA_SETS = 100
CPU_LIMIT = 150  # seconds, for an assessed stock
BESIDE_SPICT = 7  # of them. It takes about a minute on each, at its default step
DESIGNS = {"Yearly": {"years": 25}, "Seasonal": {"years": 15, "seasons": 4, "times": (0.25, 0.75)}}
REFERENCES = [
    "albacore/albacore.csv",
    *(f"spict_layout/{name}" for name in ("hake.csv", "Sol.7a.Data.csv", "mako.txt")),
]
COMPARED = ["K", "MSY", "B_over_BMSY", "F_over_FMSY"]
SPICT_PRIORS = """
prior <- function(median, sd) c(log(median), sd, 1)
input$priors <- list(
  logn = prior(2, 0.3), logr = prior(0.3, 0.5), logbkfrac = prior(0.8, 0.3), logsdb = prior(0.1, 0.5),
  logsdi = prior(0.2, 0.5), logsdf = prior(0.3, 0.5), logsdc = prior(0.1, 0.3),
  logalpha = c(0, 0, 0), logbeta = c(0, 0, 0)
)
"""
ITS_MODE = """
fit <- fit.spict(input)
found <- sapply(c("logK", "logMSY", "logBlBmsy", "logFlFmsy"), function(name) get.par(name, fit, exp = TRUE)[2])
catch <- get.TAC(fit, breakpointB = 0.5, limitB = 0.3, fractiles = list(catch = 0.35), verbose = FALSE)
cat("RESULT", found, catch)
"""
# The medians of K and MSY under its own marginal density, by importance sampling from a t around its mode.
ITS_MEDIANS = """
set.seed(1)
fit <- fit.spict(c(input, dteuler = 1 / 4))
centre <- fit$opt$par; shape <- fit$cov.fixed; size <- length(centre)
for (count in c(1500, 4000)) {
  z <- matrix(rnorm(count * size), count) / sqrt(rchisq(count, 4) / 4)
  x <- t(centre + t(z %*% chol(1.3 * shape)))
  logs <- -apply(x, 1, fit$obj$fn) + (4 + size) / 2 * log(1 + rowSums(z^2) / 4)
  weights <- exp(logs - max(logs, na.rm = TRUE)); weights[is.na(weights)] <- 0
  moments <- cov.wt(x, weights); centre <- moments$center; shape <- moments$cov
}
middle <- function(v) exp(sort(v)[which(cumsum(weights[order(v)]) > sum(weights) / 2)[1]])
of <- function(name) x[, names(fit$opt$par) == name]
cat("RESULT", middle(of("logK")), middle(of("logm")), sum(weights)^2 / sum(weights^2))
"""


class Bench(NamedTuple):
    folder: Path
    names: list[str]


def fit(stock: object, **settings: object) -> object | None:
    """None if it fails a check."""
    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        result = quiet_fit(stock, **MODEL, **settings)
    return None if "fail" in set(assess.diagnose(result)["status"]) else result


def ranks(seed: int, design: dict) -> dict[str, float]:
    """The share of the posterior below each true value."""
    truth, table = simulated(seed, **design)
    stock, projection = assess.read_stock(table, table, **MODEL), {"horizons": [1], "advice_multipliers": []}
    result = fit(stock, priors=PRIORS, sampler={"ess": 400, "target_accept": 0.95}, projection=projection)
    return {
        name: float((result["posterior"][name] < value).mean()) for name, value in truth.items() if result
    }


def recovery(bench: Bench) -> None:
    for title, design in DESIGNS.items():
        table = pd.DataFrame([ranks(seed, design) for seed in range(DATA_SETS)]).dropna()
        print(
            f"{title}, simulated: {len(table)} of {DATA_SETS} converge. The shares that the intervals hold:"
        )
        print(
            pd.DataFrame(
                {f"{level:.0%}": ((table - 0.5).abs() < level / 2).mean() for level in (0.5, 0.95)}
            ).T.round(2),
            flush=True,
        )


def _fit_within_limit(folder: Path, name: str) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_LIMIT, CPU_LIMIT))
    kept_fits(folder, "continuous", [name])


def ends_in_time(folder: Path, name: str) -> bool:
    process = multiprocessing.get_context("fork").Process(target=_fit_within_limit, args=(folder, name))
    process.start()
    process.join()
    if process.exitcode not in (0, -signal.SIGKILL):
        raise SystemExit(f"The fit of {name} crashed.")
    return process.exitcode == 0


def assessed(bench: Bench) -> None:
    stopped = [name for name in bench.names if not ends_in_time(bench.folder, name)]
    fits = kept_fits(bench.folder, "continuous", [name for name in bench.names if name not in stopped])
    seconds = pd.Series({name: each.seconds for name, each in fits.items()})
    failed = [name for name, each in fits.items() if not each.converged]
    print(
        f"Of {len(bench.names)}, {len(fits) - len(failed)} converge, "
        f"{sum(each.is_first_attempt for each in fits.values())} at the first attempt, in a median of "
        f"{seconds.median():.1f} s. These fail a check: {failed}. These were stopped after {CPU_LIMIT} s: {stopped}.",
        flush=True,
    )
    if (
        spict := spict_modes(
            bench.folder, bench.names[:: len(bench.names) // BESIDE_SPICT][:BESIDE_SPICT], 16
        )
    ) is not None:
        both = spict.index[spict["converged"].astype(bool)].intersection(seconds.index)
        print(
            f"SPiCT finds a mode for {spict['converged'].sum()} of {len(spict)}. On the {len(both)} that both finish, "
            f"our CPU time is {seconds[both].sum() / spict.loc[both, 'seconds'].sum():.2f} times its."
        )


def as_spicts_file(stock: object) -> pd.DataFrame:
    """With one series. SPiCT is given the very values that we read."""
    data = stock.without_unused().arrays()
    catches, times = data.catches, data.indices.years + data.indices.timing
    rows = [(*each[:2], 1, *each[2:]) for each in zip(*catches, strict=True)]
    rows += [
        (time, time, 2, *each)
        for time, *each in zip(times, data.indices.values, data.indices.sd_factor, strict=True)
    ]
    return pd.DataFrame(rows, columns=["time_start", "time_end", "fleet", "obs", "stdevfac"])


def references(bench: Bench) -> None:
    for path in REFERENCES:
        table = as_spicts_file(
            assess.read_stock(EXTERNAL / path, EXTERNAL / path, **MODEL, **first_series(path))
        )
        result = fit(
            assess.read_stock(table, table, **MODEL),
            options={"spict": True},
            priors=REFERENCE_PRIORS,
            projection={"ices_rule": True},
        )
        rows = {"SPiCT": run_spict(bench.folder, table, SPICT_PRIORS + ITS_MODE)}
        if result:
            rows["Our median"] = [
                *assess.summarise(result)["median"][COMPARED],
                *assess.table(result, "ices_advice")["catch"],
            ]
        print(path, pd.DataFrame(rows, [*COMPARED, "ICES's catch"]).T.round(3), sep="\n", flush=True)
        if path in REFERENCES[:2]:
            K, MSY, ess = run_spict(bench.folder, table, SPICT_PRIORS + ITS_MEDIANS)
            print(
                f"SPiCT's own medians: K {K:.4g} and deterministic MSY {MSY:.4g}, with an ESS of {ess:.0f}."
            )


def first_series(path: str) -> dict:
    return {"series": ["fleet 2"]} if "mako" in path else {}


def steps(bench: Bench) -> None:
    """Beside each ratio is its Monte Carlo error."""
    stocks = {path: assess.read_stock(EXTERNAL / path, EXTERNAL / path) for path in REFERENCES[:3]}
    stocks |= {name: assess.read_stock(*records(name)) for name in ("FMEG8c9a", "SURFMATLC", "SKJEATL")}
    for name, stock in stocks.items():
        results = [fit(stock, options={"steps_per_year": count}) for count in (4, 16)]
        if not all(results):
            print(name, "did not converge at", "16" if results[0] else "4", "steps a year.", flush=True)
        else:
            usual, fine = (assess.summarise(result).loc[COMPARED] for result in results)
            errors = (
                1.25 * np.log(each["q975"] / each["q025"]) / 3.92 / np.sqrt(each["ess"])
                for each in (usual, fine)
            )
            ratios = zip(COMPARED, usual["median"] / fine["median"], np.hypot(*errors), strict=True)
            print(
                name,
                *(f"{quantity} {ratio:.3f} ({error:.3f})" for quantity, ratio, error in ratios),
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=PARTS)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth assessed stock")
    parser.add_argument(
        "--keep", type=Path, help="keep the assessed stocks' fits here, and go on from any there"
    )
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := (asked.keep or Path(scratch)).resolve()).mkdir(exist_ok=True)
        bench = Bench(folder, sorted(assessed_fits.table("official").index)[:: asked.every])
        for part, measure in zip(PARTS, (recovery, assessed, references, steps), strict=True):
            if part in (asked.parts or PARTS):
                measure(bench)


if __name__ == "__main__":
    main()
