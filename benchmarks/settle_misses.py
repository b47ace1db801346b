"""Fit in JAGS each MCMC run that `assess replicate` could not match: python benchmarks/settle_misses.py DIR"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import timing  # noqa: F401

from assess.engines.local import available_cores
from assess.replication.published import OUR_NAMES, RUN_KEYS, replication_runs
from support.jags import fit_in_jags


def main(folder: Path, iterations: int = 50_000) -> None:
    table = pd.read_csv(folder / "replication.csv", dtype={"scenario": str}).query(
        "not agrees and model in ['state_space', 'lrsg']"
    )
    misses = table.groupby(table[RUN_KEYS].agg("-".join, axis=1), sort=False)
    ours = pd.read_csv(folder / "summary.csv").set_index(["run", "quantity"])
    runs = {run.name: run for run in replication_runs()[0]}
    print(
        "| Run | Quantity | Published | Ours | JAGS | Ours - JAGS, in Monte Carlo errors |\n|---|---|---|---|---|---|"
    )
    with ThreadPoolExecutor(available_cores()) as threads:
        fits = threads.map(lambda name: fit_in_jags(runs[name], iterations), [name for name, _ in misses])
        for (name, rows), jags in zip(misses, fits, strict=True):
            for row in rows.itertuples():
                quantity = OUR_NAMES.get(row.quantity, row.quantity)
                pair = pd.DataFrame([ours.loc[name, quantity], jags.loc[quantity]])
                errors = -pair["mean"].diff().iloc[1] / np.sqrt((pair["sd"] ** 2 / pair["ess"]).sum())
                cells = [
                    name,
                    row.quantity,
                    f"{row.published:g}",
                    *(f"{mean:.3g}" for mean in pair["mean"]),
                    f"{errors:+.1f}",
                ]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
