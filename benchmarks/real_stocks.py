"""Convergence, forecasts, warnings and CPU time on the 124 European stocks that come with CMSY.

python benchmarks/real_stocks.py [TRIAL]... [--data FOLDER] [--out FOLDER] [--only odd|even]

Each trial's rows are kept in the output folder, and a trial that is there already is not fitted again.
The priors on the errors were chosen on the odd-numbered stocks, so the even-numbered ones are the test.
"""

import argparse
import contextlib
import io
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import process_time
from unittest import mock

import numpy as np
import pandas as pd
from timing import ROOT, release

import assess
from assess.engines.local import SPAWN, available_cores, defer_to_parent
from support import cmsy

WITHHELD = 3  # index values


@dataclass(frozen=True)
class Trial:
    has_authors_priors: bool
    settings: dict = field(default_factory=dict)
    is_raced: bool = False  # against the first release, side by side, so that both meet the same load


NO_PEELS = {"seed": 2, "diagnostics": {"peels": 0}}
TRIALS = {
    "authors": Trial(True, {"diagnostics": {"peels": 5}}),
    "none": Trial(False, {"diagnostics": {"peels": 0}}),
    "authors-seed-2": Trial(True, NO_PEELS, is_raced=True),
    "none-seed-2": Trial(False, NO_PEELS, is_raced=True),
}


def last_values_forecast(run) -> dict[str, pd.DataFrame]:
    """The one peel that withholds them, without the fit to the whole series."""
    # Imported here, since the first release's workers load this file too.
    from assess.library_warnings import quietly
    from assess.runner.compiled_run import Fit
    from assess.runner.review import peel_at

    with quietly():
        peel = peel_at(Fit(run, run.model, 1, False), int(run.stock.indices["year"].iloc[-WITHHELD - 1]))
    return {"forecasts": peel.forecasts.assign(stock=run.name)}


def timed_fit(trial: Trial, folder: Path, name: str) -> dict[str, pd.DataFrame]:
    """Through the functions that the first release has too, since it cannot read many stocks at once."""
    stock = cmsy.real_stock(name, folder)
    priors = {"priors": cmsy.authors_priors(name, folder)} if trial.has_authors_priors else {}
    start = process_time()
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        result = assess.fit(stock, progress=False, **priors, **trial.settings)
    seconds, checks = process_time() - start, assess.diagnose(result).reset_index()
    row = {"stock": name, "converged": "fail" not in set(checks["status"]), "cpu_seconds": seconds}
    row |= {key: float(result["posterior"][key].median()) for key in ("B_over_BMSY", "F_over_FMSY")}
    return {"fits": pd.DataFrame([row]), "checks": checks.assign(stock=name)}


def raced(label: str, names: list[str], folder: Path) -> dict[str, list]:
    with contextlib.ExitStack() as stack:
        earlier, pending = release(stack.enter_context(tempfile.TemporaryDirectory())), {}
        for name, path in {label: [], f"{label}-first-release": [earlier]}.items():
            pool = ProcessPoolExecutor(max(available_cores() // 2, 1), SPAWN, defer_to_parent)
            with mock.patch.object(sys, "path", [*path, *sys.path]):  # which a worker takes as it starts
                pending[name] = stack.enter_context(pool).map(
                    partial(timed_fit, TRIALS[label], folder), names
                )
        return {name: list(results) for name, results in pending.items()}


def as_one_region(trial: Trial, names: list[str], folder: Path, out: Path) -> list[dict[str, pd.DataFrame]]:
    """The ID file's ranges for later years are left out: they were set by people who had seen the withheld values."""
    from assess.scenario.changes import list_changes

    out.mkdir(exist_ok=True)
    priors = ["r.low", "r.hi", "stb.low", "stb.hi"] * trial.has_authors_priors
    cmsy.catalogue(folder)[["StartYear", "EndYear", *priors]].to_csv(out / "listing.csv")
    scenario = cmsy.write_region(out, out / "listing.csv", "\n".join(list_changes(trial.settings)), folder)
    with ProcessPoolExecutor(available_cores(), SPAWN, defer_to_parent) as pool:
        found = list(pool.map(last_values_forecast, assess.load_scenario(scenario).select(names)))
    assess.run_scenario(scenario, out, only=names, jobs=available_cores())
    files = {
        "fits": out / "stocks.csv",
        "checks": out / "checks.csv",
        "every_peel": out / "forecast_skill.csv",
    }
    tables = {
        key: pd.read_csv(file).rename(columns={"run": "stock"})
        for key, file in files.items()
        if file.exists()
    }
    tables["fits"] = tables["fits"][tables["fits"]["stock"].isin(names)].assign(cpu_seconds=np.nan)
    return [*found, tables]


def run_trial(label: str, names: list[str], folder: Path, out: Path) -> None:
    trial, halves = TRIALS[label], (cmsy.catalogue(folder)["number"] % 2).map({1: "odd", 0: "even"})
    results = (
        raced(label, names, folder)
        if trial.is_raced
        else {label: as_one_region(trial, names, folder, out / label)}
    )
    for name, found in results.items():
        for key in {key for tables in found for key in tables}:
            table = pd.concat(tables[key] for tables in found if key in tables)
            table.assign(half=table["stock"].map(halves), trial=name).to_csv(
                out / f"{name}.{key}.csv", index=False
            )


def by_half(table: pd.DataFrame, *keys: str):
    return pd.concat([table, table.assign(half="all")]).groupby(["trial", "half", *keys])


def forecast_figures(rows: pd.DataFrame) -> pd.DataFrame:
    off_centre = (rows["pit"] - 0.5).abs()
    rows = rows.assign(in_95=off_centre < 0.475, in_50=off_centre < 0.25, below=rows["pit"] < 0.5)
    columns = ["in_95", "in_50", "below", "log_score", "naive_log_score"]
    return by_half(rows, "years_ahead")[columns].mean().unstack()


def convergence_figures(fits: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    retries = checks[checks["check"].str.startswith("Retry")]
    rows = fits.merge(retries[["trial", "stock", "remedy"]], how="left")
    rows = rows.assign(at_once=rows["remedy"].isna(), by_smc=rows["remedy"].str.contains("SMC", na=False))
    counts = {key: (key, "sum") for key in ("converged", "at_once", "by_smc")}
    seconds = {f"{kind}_cpu_seconds": ("cpu_seconds", kind) for kind in ("median", "mean")}
    return by_half(rows).agg(stocks=("stock", "size"), **counts, **seconds)


def official_figures(fits: pd.DataFrame, folder: Path) -> pd.DataFrame:
    rows = fits.join(cmsy.catalogue(folder)["official_F_over_FMSY"].rename("official"), on="stock")
    rows = rows[rows["converged"] & rows["official"].notna()]

    def figures(own: pd.DataFrame) -> pd.Series:
        official, ours = own["official"], own["F_over_FMSY"]
        return pd.Series(
            {
                "officially above 1": (official > 1).sum(),
                "of which ours below": ((official > 1) & (ours < 1)).sum(),
                "officially 1 or less": (official <= 1).sum(),
                "of which ours above": ((official <= 1) & (ours > 1)).sum(),
                "median ours/official": (ours / official).median(),
                "correlation of logs": np.log(ours).corr(np.log(official)),
            }
        )

    return by_half(rows).apply(figures)


def report(out: Path, folder: Path) -> None:
    def read(key: str) -> pd.DataFrame:
        return pd.concat(
            [pd.DataFrame(), *map(pd.read_csv, sorted(out.glob(f"*.{key}.csv")))], ignore_index=True
        )

    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}")

    for key, title in (
        ("forecasts", f"The last {WITHHELD} values withheld"),
        ("every_peel", "Over all five peels"),
    ):
        if len(rows := read(key)):
            show(title, forecast_figures(rows))
    if len(fits := read("fits")):
        checks = read("checks")
        show("Convergence and CPU time", convergence_figures(fits, checks))
        warned = by_half(checks.assign(warns=checks["status"] == "warn"), "check")["warns"].sum()
        show(
            "Stocks on which each check warns",
            warned.unstack(["trial", "half"]).drop(columns="odd", level="half"),
        )
        show("F/Fmsy against the official ratio", official_figures(fits, folder))
        ours = fits[fits["converged"]].pivot(index="stock", columns="trial", values="F_over_FMSY")
        show("The same by stock", cmsy.catalogue(folder)[["official_F_over_FMSY"]].dropna().join(ours))
        for row in checks.query("status == 'fail' and not trial.str.endswith('release')").itertuples():
            print(f"{row.trial}, {row.stock}: {row.check} {row.value:.4g}. {row.remedy}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", help=f"of {', '.join(TRIALS)}; by default all")
    parser.add_argument("--data", type=Path, default=cmsy.FOLDER)
    parser.add_argument("--out", type=Path, default=ROOT / "results" / "real-stocks")
    parser.add_argument("--only", choices=["odd", "even"])
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    chosen = {"odd": slice(0, None, 2), "even": slice(1, None, 2), None: slice(None)}[given.only]
    for label in given.trials or TRIALS:
        if not any(given.out.glob(f"{label}.*.csv")):
            run_trial(label, list(cmsy.catalogue(given.data).index[chosen]), given.data, given.out)
    report(given.out, given.data)
