"""Our speed beside JAGS on the same model and data, on larger stocks, and on a model that JAX compiles.

python benchmarks/speed.py [jags] [scaling] [scan]
"""

import os
import sys
import tempfile
from pathlib import Path
from time import process_time

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import tomlkit
from threadpoolctl import threadpool_limits
from timing import ROOT, timed_run

import assess
from assess.runner.compiled_run import Fit
from assess.samplers.nuts import Nuts
from assess.scenario.bundled import copy_scenario
from support import EXTERNAL, SLIGHT_PROCESS_ERROR, write_scenario
from support.jags import BURN_IN, fit_in_jags, quantities

JAGS_ITERATIONS = 80_000  # in each of two chains
LONG_RUN = 5000  # our draws in each of four chains, for the rate
REPEATS = 5
# Like for like. By default we sample until the ESS is 1,000.
SHORT_RUN = "\n[diagnostics]\npeels = 0\ndrop_each_series = false\n"
WANTED = 1000


def cases(folder: Path) -> dict[str, Path]:
    """Each scenario's base run alone."""
    path = copy_scenario("scs2002-complex", folder)
    path.write_text(path.read_text("utf-8").split("[runs.")[0], "utf-8")
    bigeye = (ROOT / "tests/scenarios/bigeye.toml").read_text("utf-8")
    (folder / "bigeye.toml").write_text(
        bigeye.replace("../../../shared/data/external", EXTERNAL.as_posix()), "utf-8"
    )
    return {"2002 complex": path} | ({"bigeye": folder / "bigeye.toml"} if EXTERNAL.is_dir() else {})


def jags(run, wanted: int = WANTED) -> tuple[float, float]:
    """The least ESS per CPU second after burn-in, and the CPU seconds that the `wanted` ESS takes with it."""
    before = os.times().children_user
    ess = fit_in_jags(run, JAGS_ITERATIONS)["ess"].min()
    per_iteration = (os.times().children_user - before) / (JAGS_ITERATIONS + BURN_IN)
    rate = ess / (per_iteration * JAGS_ITERATIONS)
    print(f"  JAGS: least ESS {ess:.0f}, {rate:.1f} per CPU second")
    return rate, per_iteration * BURN_IN + wanted / rate


@threadpool_limits.wrap(limits=1)  # as the runner does: idle BLAS threads spin, and would count as CPU time
def our_rate(run) -> tuple[float, float]:
    """The least ESS per CPU second, tuning included, and the share of divergences: means over a few seeds."""
    flat = Fit(run, run.model, 1, False).flat
    nuts, rates, divergent = Nuts(flat), [], []
    settings = run.sampler.model_dump(include={"tune", "target_accept"}) | {"draws": LONG_RUN}
    for seed in range(1, REPEATS + 1):
        start = process_time()
        rng = np.random.default_rng(seed)
        starts = [nuts.scattered_around(nuts.local_modes(rng)[0], rng)]
        pilot = nuts.pilot(starts, run.sampler.tune, chains=run.sampler.chains, seed=seed)
        positions, statistics = nuts.carry_on(pilot, rng, cores=2, **settings)
        seconds, posterior = process_time() - start, flat.posterior(positions)
        rates.append(min(float(az.ess(posterior[name].to_numpy())) for name in quantities(run)) / seconds)
        divergent.append(float(statistics["diverging"].mean()))
    return np.mean(rates), np.mean(divergent)


def least_ess(out: Path, names: list[str]) -> float:
    return pd.read_csv(out / "summary.csv", index_col="quantity").loc[names, "ess"].min()


def against_jags(name: str, scenario: Path, folder: Path) -> None:
    print(name, flush=True)
    run, short = assess.load_scenario(scenario).base, scenario.with_stem("short")
    their_rate, their_seconds = jags(run)
    rate, divergent = our_rate(run)
    print(f"  Ours: {rate:.0f} per CPU second, {rate / their_rate:.0f} times, {divergent:.2%} divergent")
    print(f"  JAGS to an ESS of {WANTED}: {their_seconds:.0f} s in one process")
    short.write_text(scenario.read_text("utf-8") + SHORT_RUN, "utf-8")
    caches = {key: str(folder / name / key) for key in ("MPLCONFIGDIR", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    caches["PYTENSOR_FLAGS"] = f"base_compiledir={folder / 'pytensor' / name.replace(' ', '')}"
    for label, file in (
        ("cold", short),
        *((f"warm {i}", short) for i in (1, 2, 3)),
        ("defaults, with peels", scenario),
    ):
        seconds, _ = timed_run(file, out := folder / name / label, **caches)
        ess, ratio = least_ess(out, quantities(run)), their_seconds / seconds
        print(f"  Whole command, {label}: {seconds:.1f} s, ESS {ess:.0f}, {ratio:.1f} times JAGS", flush=True)


def simulated(folder: Path, years: int, series: int) -> Path:
    """A Schaefer stock under a fishing pressure that rises and falls every 30 years."""
    rng, biomass = np.random.default_rng(1), [1000.0]
    harvest = 0.11 - 0.1 * np.cos(2 * np.pi * np.arange(years) / 30)
    for rate in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.3 * (1 - biomass[-1] / 1000) - rate) * rng.lognormal(0, 0.05))
    index = pd.Index(2020 - np.arange(years)[::-1], name="year")
    indices = pd.DataFrame(np.c_[biomass] * rng.lognormal(0, 0.25, (years, series)), index).add_prefix(
        "survey "
    )
    catch = pd.DataFrame({"catch": harvest * biomass}, index)
    top = "simulated = true\ndiagnostics = { peels = 0, drop_each_series = false }\nsampler.draws = 1000"
    priors = tomlkit.dumps({"priors": SLIGHT_PROCESS_ERROR})
    return write_scenario(folder, priors, top, catch=catch.to_csv(), indices=indices.to_csv())


def scaling(folder: Path) -> None:
    first = None
    for years, series in ((30, 4), (300, 4), (30, 40)):
        here = folder / f"{years}x{series}"
        seconds, megabytes = timed_run(simulated(here, years, series), here / "out")
        first = first or (seconds, megabytes)
        print(
            f"Simulated, {years} years and {series} series: {seconds:.0f} s ({seconds / first[0]:.1f} times), "
            f"{megabytes:.0f} MB ({megabytes / first[1]:.1f} times), ESS {least_ess(here / 'out', ['K', 'r']):.0f}",
            flush=True,
        )


def with_a_scan(scenario: Path) -> None:
    """The CPU seconds of one fit with its review, before and after a smoothed depletion is added and observed."""
    model, seconds = assess.build_model(assess.load_scenario(scenario).base), []
    with (extended := model.copy()):
        memory, depletion = pm.Beta("memory", 2, 2), extended["depletion"]
        smoothed = pytensor.scan(
            lambda now, before, kept: kept * before + (1 - kept) * now,
            sequences=[depletion],
            outputs_info=[depletion[0]],
            non_sequences=[memory],
            return_updates=False,
        )
        pm.Normal("opinion", smoothed[20], 0.2, observed=0.8)
    for each in (model, extended):
        start = process_time()
        assess.fit(each, progress=False, diagnostics={"peels": 0, "drop_each_series": False})
        seconds.append(process_time() - start)
    print(f"With a scan: {seconds[1]:.1f} CPU s, {seconds[1] / seconds[0]:.1f} times the plain model's")


if __name__ == "__main__":
    parts = sys.argv[1:] or ["jags", "scaling", "scan"]
    with tempfile.TemporaryDirectory() as name:
        scenarios = cases(scratch := Path(name))
        for case in scenarios.items() if "jags" in parts else ():
            against_jags(*case, scratch)
        if "scaling" in parts:
            scaling(scratch)
        if "scan" in parts:
            with_a_scan(scenarios.get("bigeye", scenarios["2002 complex"]))
