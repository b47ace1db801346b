"""SIR from the prior on the 2002 complex, against plain vectorised NumPy; and its peak memory."""

import resource
import subprocess
import sys
from time import perf_counter

import numpy as np
import timing  # noqa: F401

import assess
from assess.samplers.common.flat import FlatModel
from assess.samplers.sir import resample
from assess.scenario.schema import SirSettings
from support.plain_numpy import bsp_log_likelihood

RUN = assess.load_scenario("scs2002-complex").runs["bsp-sir"]
DATA = RUN.stock.arrays()


def plain_numpy(count: int, batch: int) -> float:
    rng, draws, log_weights = np.random.default_rng(1), [], []
    for _ in range(count // batch):
        K = np.exp(rng.uniform(np.log(5), np.log(150), batch))
        r, initial = rng.lognormal(np.log(0.07), 0.2, batch), rng.lognormal(0, 0.2, batch)
        draws.append(K)
        log_weights.append(bsp_log_likelihood(K, r, initial, DATA.catch, DATA, "common")[0])
    weights = np.exp(np.concatenate(log_weights) - np.max(log_weights))
    return float(rng.choice(np.concatenate(draws), 5000, p=weights / weights.sum()).mean())


def ours(flat: FlatModel, count: int, cores: int = 2) -> float:
    found = resample(flat, SirSettings(importance="prior", proposals=count), np.random.default_rng(1), cores)
    return float(flat.posterior(found.points[None])["K"].mean())


def best_of_three(label: str, function, *arguments) -> float:
    times = []
    for _ in range(3):
        start = perf_counter()
        mean = function(*arguments)
        times.append(perf_counter() - start)
    print(f"{label:<34}{min(times):6.2f} s   mean K {mean:.1f}")
    return min(times)


def main() -> None:
    flat = FlatModel(RUN.model.build(), is_own=True)
    if sys.argv[1:] == ["memory"]:
        ours(flat, 10_000_000)
        print(f"Ten million draws peak at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
        return
    subprocess.run([sys.executable, __file__, "memory"], check=True)
    ours(flat, 100_000)  # compile
    seconds = {
        cores: best_of_three(f"assess, cores = {cores}", ours, flat, 1_000_000, cores) for cores in (1, 2)
    }
    for batch in (1_000_000, 10_000):
        theirs = best_of_three(f"NumPy, {batch:,} at a time", plain_numpy, 1_000_000, batch)
        print(
            f"  assess is {theirs / seconds[1]:.1f} times as fast on one core, and {theirs / seconds[2]:.1f} on two"
        )


if __name__ == "__main__":
    main()
