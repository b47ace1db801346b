"""Our speed beside the first release's, beside JAGS on the same model and data, and on larger stocks.

python benchmarks/speed.py [first-release] [jags] [scaling]
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from time import process_time

import arviz as az
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import ROOT, python, release, timed_run

import assess
from assess.runner.compiled_run import Fit
from assess.samplers.nuts import Nuts
from assess.scenario.bundled import copy_scenario
from support import EXTERNAL, write_scenario
from support.jags import BURN_IN, fit_in_jags, quantities

JAGS_ITERATIONS = 80_000  # in each of two chains
LONG_RUN = 5000  # our draws in each of four chains, for the rate
REPEATS = 5
# Like for like. By default we sample until the ESS is 1,000.
SHORT_RUN = "\n[diagnostics]\npeels = 0\ndrop_each_series = false\n"
WANTED = 1000
# Prints the seconds and the least ESS of each fit but the first, which is cold.
REFITS = """
import json, sys, time, warnings, assess
warnings.simplefilter("ignore")
run, settings, found = assess.load_scenario(sys.argv[1]).base, json.loads(sys.argv[2]), []
for median in (0.2, 0.15, 0.18, 0.22, 0.25, 0.3):
    start, prior = time.perf_counter(), {"dist": "lognormal", "median": median, "log_sd": 0.3}
    result = assess.fit(run, progress=False, priors={"r": prior}, **settings)
    sizes = assess.summarise(result).loc[["K", "r", "MSY", "B_MSY", "B_next", "depletion_next"], "ess"]
    found.append((time.perf_counter() - start, sizes.min()))
print(json.dumps(found[1:]))
"""
# For that ESS, with the review but no further fits. The first release cannot stop by itself.
REFIT_SETTINGS = (
    {"diagnostics": {"peels": 0}, "sampler": {"draws": 700, "tune": 400}},
    {"diagnostics": {"peels": 0, "drop_each_series": False}},
)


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
        starts = [nuts.scattered_around(nuts.summits(rng)[0], rng)]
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


def show(label: str, theirs: float, ours: float, more: str = "") -> None:
    print(
        f"{label}: {theirs:.3g} s in the first release and {ours:.3g} s now, {theirs / ours:.2f} times. {more}",
        flush=True,
    )


def against_first_release(bigeye: Path, folder: Path) -> None:
    """The two take turns, since the machine's speed drifts."""
    first, same_work = release(str(folder / "first")), bigeye.with_stem("same")
    same_work.write_text(bigeye.read_text("utf-8") + "\n[diagnostics]\ndrop_each_series = false\n", "utf-8")
    commands = list(enumerate([(first, bigeye), ("", bigeye), ("", same_work)] * 3))
    times = [
        python(folder, release, "-m", "assess", "run", file, "--out", f"out{i}")[0]
        for i, (release, file) in commands
    ]
    theirs, ours, without = np.median(np.reshape(times, (3, 3)), axis=0)
    show("The default bigeye command", theirs, ours)
    show("The same without the fits that leave out a series", theirs, without)

    turns = [*zip((first, ""), REFIT_SETTINGS, strict=True)] * 2
    printed = (
        python(folder, release, "-c", REFITS, bigeye, json.dumps(own))[1].stdout for release, own in turns
    )
    fits = np.reshape([json.loads(text.splitlines()[-1]) for text in printed], (2, 2, -1, 2))
    seconds, ess = np.median(fits, axis=(0, 2)).T
    show("A warm refit", *seconds, f"Median ESS {ess[0]:.0f} and {ess[1]:.0f}")

    (theirs, their_end), (ours, our_end) = (
        python(folder, release, "-m", "assess", "replicate", "--out", f"again{bool(release)}")
        for release in (first, "")
    )
    show("assess replicate", theirs, ours, f"Exit status {their_end.returncode} and {our_end.returncode}")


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
    top = "defaults = 1\nsimulated = true\ndiagnostics = { peels = 0, drop_each_series = false }\nsampler.draws = 1000"
    return write_scenario(folder, top=top, catch=catch.to_csv(), indices=indices.to_csv())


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


if __name__ == "__main__":
    parts = sys.argv[1:] or ["first-release", "jags", "scaling"]
    with tempfile.TemporaryDirectory() as name:
        scenarios = cases(scratch := Path(name))
        if "first-release" in parts:
            against_first_release(scenarios["bigeye"], scratch)
        for case in scenarios.items() if "jags" in parts else ():
            against_jags(*case, scratch)
        if "scaling" in parts:
            scaling(scratch)
