"""Simulation-based calibration (Talts and others, 2018) of the population and bycatch models.

python benchmarks/calibration.py [DATA_SETS] [MODEL]...     writes docs/figures/calibration.png, and prints a table

Each data set is simulated from a draw of the priors, in plain NumPy, and fitted. If the fit is right, the rank of
the truth among the posterior draws is uniform.
"""

import contextlib
import io
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import ROOT

import assess
from assess.engines.local import SPAWN, available_cores, defer_to_parent
from assess.libraries import quietly
from assess.models.common.check import any_failed
from assess.models.common.draws import pooled
from assess.report.figures import canvas
from assess.report.figures.canvas import BLUE, GREY
from assess.runner.compiled_run import Fit
from assess.scenario.changes import list_changes
from support import bony_fish, write_scenario
from support.tows import made_up, write_bycatch

CATCH = np.interp(np.arange(25), [0, 12, 16, 24], [10, 75, 75, 30])
SHARED = """K = { dist = "lognormal", median = 1000, log_sd = 0.5 }
initial_depletion = { dist = "lognormal", median = 0.9, log_sd = 0.15 }
"""
GROWTH = 'r = { dist = "lognormal", median = 0.25, log_sd = 0.4 }\n'
SETTINGS = {  # the variances, rho, z and s have their default priors
    "state_space": GROWTH,
    "bsp": GROWTH
    + '[options]\nweighting = "common"\n[sampler]\nmethod = "sir"\nproposals = 50_000\ndraws = 2000\n',
    "lrsg": "[options]\nlag = 3\n",
    # A survey in August that goes on a year beyond the catches, effort, and a catch rate whose q drifts.
    "timed": GROWTH + '[options]\ntiming.a = 0.6\neffort_series = ["effort"]\nq_walk = ["b"]\n',
}
BINS = 10


def timed_series(biomass: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """`biomass` runs two years beyond the catches."""
    steps = rng.normal(0, 0.05 * rng.lognormal(0, 0.5), len(CATCH) - 1)
    medians = {
        "a": 0.001 * biomass[:-1] ** 0.4 * biomass[1:] ** 0.6,
        "b": 0.3 * biomass[:-2] * np.exp(np.cumsum([0, *steps])),
        "effort": CATCH / biomass[:-2] / 1e-4,
    }
    noisy = {name: x * rng.lognormal(0, 0.15 * rng.lognormal(0, 0.8), len(x)) for name, x in medians.items()}
    return pd.DataFrame({name: pd.Series(values) for name, values in noisy.items()})


def true_stock(model: str, rng: np.random.Generator) -> tuple[dict[str, float], pd.DataFrame]:
    """The quantities to rank, and the series."""
    K, start, r = rng.lognormal(np.log([1000, 0.9, 0.25]), [0.5, 0.15, 0.4])
    z, s = rng.uniform([0.2, 0.6], [0.9, 0.95])
    a, sigma = (1 - z) / (4 * z), 0 if model == "bsp" else 0.15 * rng.lognormal(0, 0.5)
    rho, error = rng.beta(2, 2), rng.normal(0, sigma)
    path = [start * np.exp(error)]
    for catch in [*CATCH, *CATCH[-1:].repeat(model == "timed")]:
        now, parents = path[-1], path[max(len(path) - 4, 0)]
        grown = (
            s * now + (1 - s) * parents / (a + (1 - a) * parents)
            if model == "lrsg"
            else now + r * now * (1 - now)
        )
        error = rho * error + rng.normal(0, sigma * np.sqrt(1 - rho**2))
        path.append(max(grown - catch / K, 1e-4) * np.exp(error))
    tau = np.exp(rng.uniform(-3, -0.5)) if model == "bsp" else 0.15 * rng.lognormal(0, 0.8, 2)
    indices = K * np.c_[path[: len(CATCH)]] * [0.001, 0.3] * rng.lognormal(0, tau, (len(CATCH), 2))
    series = (
        timed_series(K * np.array(path), rng)
        if model == "timed"
        else pd.DataFrame(indices, columns=["a", "b"])
    )
    last = path[len(CATCH) - 1]
    msy_depletion, f_msy = (
        (a**0.5 / (1 + a**0.5), (1 - s) * (a**-0.5 - 1)) if model == "lrsg" else (0.5, r / 2)
    )
    truth = {"K": K, **({"z": z} if model == "lrsg" else {"r": r}), "MSY": f_msy * msy_depletion * K}
    truth |= {"B_over_BMSY": last / msy_depletion, "F_over_FMSY": CATCH[-1] / (K * last) / f_msy}
    # The BSP has no collapsed stocks. Elsewhere they are set aside by their data alone, which leaves the ranks uniform.
    has_collapsed = min(path) <= 1e-4 if model == "bsp" else series["a"].iloc[-1] < 0.02 * series["a"][0]
    return true_stock(model, rng) if has_collapsed else (truth, series)


def simulated_stock(model: str, seed: int, folder: Path) -> tuple[dict, dict, bool]:
    truth, indices = true_stock(model, np.random.default_rng([seed, list(SETTINGS).index(model)]))
    years = pd.RangeIndex(1996, 2021, name="year")
    tables = {
        "catch": pd.DataFrame({"catch": CATCH}, years),
        "indices": indices.set_axis(pd.Index(1996 + indices.index, name="year")),
    }
    name = "state_space" if model == "timed" else model
    top, extra = f'model = "{name}"\nseed = {seed}\nsimulated = true', f"[priors]\n{SHARED}{SETTINGS[model]}"
    run = assess.load_scenario(
        write_scenario(folder, extra, top, **{k: t.to_csv() for k, t in tables.items()})
    ).base
    fit = Fit(run, run.model, 1, False)
    with quietly():
        return truth, fit.draws, any_failed(fit.sample.checks)


def simulated_ages(seed: int, folder: Path) -> tuple[dict, dict, bool]:
    """A bony fish whose recruitment varies."""
    tables, truth = bony_fish.simulated(np.random.default_rng([seed, 9]))
    top = "\n".join(list_changes(bony_fish.SETTINGS | {"seed": seed}))
    run = assess.load_scenario(write_scenario(folder, "", top, **tables)).base
    fit = Fit(run, run.model, 1, False)
    with quietly():
        return truth, fit.draws, any_failed(fit.sample.checks)


def simulated_bycatch(seed: int, folder: Path) -> tuple[dict, dict, bool]:
    tows, effort, yearly = made_up(seed, from_prior=True)
    run = assess.load_scenario(write_bycatch(folder, "cell_effect = true", tows, effort)).base
    sample = Fit(run, run.model, 1, False).sample
    totals, true = pooled(sample.posterior)["bycatch"], yearly.to_numpy()
    measures = {
        "first year": lambda x: x[..., 0],
        "last year with tows": lambda x: x[..., -2],
        "year without tows": lambda x: x[..., -1],
        "change over the years": lambda x: x[..., -2] / x[..., 0],
        "all years": lambda x: x.sum(axis=-1),
    }
    truth, draws = ({name: measure(x) for name, measure in measures.items()} for x in (true, totals))
    return truth, draws, any_failed(sample.checks)


def ranks(model: str, seed: int) -> list[dict]:
    with (
        tempfile.TemporaryDirectory() as name,
        threadpool_limits(1),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        fitted = {"ages": simulated_ages, "bycatch": simulated_bycatch}.get(
            model, partial(simulated_stock, model)
        )
        truth, draws, failed = fitted(seed, Path(name))
    return [
        {"model": model, "quantity": q, "rank": np.mean(draws[q] < truth[q]), "failed": failed} for q in truth
    ]


def coverage(rank: pd.Series) -> dict[str, str]:
    inside = {f"{level}%": f"{np.mean(abs(rank - 0.5) < level / 200):.1%}" for level in (50, 95)}
    return inside | {"uniform p": f"{stats.kstest(rank, 'uniform').pvalue:.3f}"}


def draw(table: pd.DataFrame, count: int) -> bytes:
    groups = table.groupby(["model", "quantity"], sort=False)["rank"]
    with canvas.styled():
        figure, grid = canvas.panels(len(groups), 5, 0.75, left=0.4, gap=0.25, top=0.75)
        for axes, (names, rank) in zip(grid, groups, strict=True):
            band = axes.axhspan(*stats.binom.interval(0.99, count, 1 / BINS), color=GREY, alpha=0.2, lw=0)
            bars = axes.stairs(*np.histogram(rank, BINS, (0, 1)), color=BLUE, linewidth=1.5)
            axes.set(xticks=[], yticks=[], ylim=(0, 2.2 * count / BINS))
            axes.set_title("\n".join(names), size=8)
        canvas.legend(figure, [(bars, "Rank of the truth, low to high"), (band, "99% of uniform ranks")])
        return canvas.to_png(canvas.stamp(figure, converged=True, simulated=True), dpi=110)


if __name__ == "__main__":
    count, models = int(next(iter(sys.argv[1:]), 200)), sys.argv[2:] or [*SETTINGS, "ages", "bycatch"]
    jobs = [(model, seed) for model in models for seed in range(count)]
    with ProcessPoolExecutor(available_cores(), SPAWN, defer_to_parent) as pool:
        table = pd.DataFrame(row for rows in pool.map(ranks, *zip(*jobs, strict=True)) for row in rows)
    for (model, quantity), rows in table.groupby(["model", "quantity"], sort=False):
        print(
            model, quantity, coverage(rows["rank"]), f"{rows['failed'].sum()} of {count} fits failed a check"
        )
    if count >= 200 and len(models) > 1:
        (ROOT / "docs/figures").mkdir(exist_ok=True)
        (ROOT / "docs/figures/calibration.png").write_bytes(draw(table, count))
