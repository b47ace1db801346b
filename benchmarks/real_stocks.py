"""Convergence, warnings, status and forecasts on the 124 European stocks that come with CMSY.

python benchmarks/real_stocks.py [fits] [forecasts] [errors] [--out FOLDER]

The fits are kept in the output folder, and a stock that is there already is not fitted again.
The priors on the errors were chosen on the odd-numbered stocks, so the even-numbered ones are the test.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from timing import ROOT

import assess
from assess.checks.priority import RETRY
from assess.engines.local import SPAWN, available_cores, defer_to_parent
from assess.libraries import quietly
from assess.runner.compiled_run import Fit
from assess.runner.review import peel_at
from assess.scenario.run import Run
from support import cmsy

WITHHELD = 3  # index values
OTHER_ERRORS = {
    "Independent process errors": "options.ar1 = false",
    "An almost unfished start": 'priors.initial_depletion = { dist = "lognormal", median = 0.9, log_sd = 0.246 }',
}


def region(out: Path, settings: str = "") -> Path:
    """Without the ID file's ranges: those for later years were set by people who had seen the withheld values."""
    cmsy.catalogue()[["StartYear", "EndYear"]].to_csv(out / "listing.csv")
    return cmsy.write_region(out, out / "listing.csv", f"diagnostics.peels = 0\n{settings}")


def against_official(stocks: pd.DataFrame, records: pd.DataFrame) -> None:
    official = cmsy.catalogue()["official_F_over_FMSY"].dropna()
    ours, record = stocks.loc[official.index, "F_over_FMSY"], records.loc[official.index]
    is_over, holds = official > 1, official.between(record["q025"], record["q975"])
    print(
        f"{len(official)} have an official F/Fmsy, and {is_over.sum()} are overfishing. Our median finds "
        f"{(ours[is_over] > 1).sum()}, with {(ours[~is_over] > 1).sum()} false alarms, and is typically "
        f"{(ours / official).median():.2f} times it. The track record's is "
        f"{(record['median'] / official).median():.2f} times it, and its 95% interval holds {holds.sum()}."
    )


def fits(out: Path) -> None:
    assess.run_scenario(region(out), out, jobs=available_cores())
    stocks, checks, records = (
        pd.read_csv(out / f"{name}.csv", index_col=0) for name in ("stocks", "checks", "track_record")
    )
    warned = checks.query("status == 'warn'")["check"].value_counts()
    print(f"Of {len(stocks)}, {stocks['converged'].sum()} converge, {warned.get(RETRY, 0)} after a retry.")
    print(f"Stocks on which each check warns\n{warned.to_string()}")
    against_official(stocks, records.query("quantity == 'F_over_FMSY'"))


def last_values_forecast(run: Run) -> pd.DataFrame:
    """The one peel that withholds them, without the fit to the whole series."""
    with quietly():
        peel = peel_at(Fit(run, run.model, 1, False), int(run.stock.indices["year"].iloc[-WITHHELD - 1]))
    return peel.forecasts.assign(stock=run.name)


def forecasts(out: Path, title: str = "The defaults", settings: str = "") -> None:
    runs = assess.load_scenario(region(out, settings)).runs.values()
    with ProcessPoolExecutor(available_cores(), SPAWN, defer_to_parent) as pool:
        rows = pd.concat(pool.map(last_values_forecast, runs), ignore_index=True)
    off_centre, is_odd = (rows["pit"] - 0.5).abs(), rows["stock"].map(cmsy.catalogue()["number"]) % 2
    rows = rows.assign(
        in_95=off_centre < 0.475, in_50=off_centre < 0.25, half=np.where(is_odd, "odd", "even")
    )
    groups = pd.concat([rows, rows.assign(half="all")]).groupby(["half", "years_ahead"])
    means = groups[["in_95", "in_50", "log_score", "naive_log_score"]].mean().unstack()
    print(f"{title}, for {rows['stock'].nunique()} stocks\n{means.round(3).to_string()}", flush=True)


def errors(out: Path) -> None:
    for title, settings in OTHER_ERRORS.items():
        forecasts(out, title, settings)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fits, forecasts, errors)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=parts)
    parser.add_argument("--out", type=Path, default=ROOT / "results" / "real-stocks")
    asked = parser.parse_args()
    asked.out.mkdir(parents=True, exist_ok=True)
    for name in asked.parts or parts:
        parts[name](asked.out)
