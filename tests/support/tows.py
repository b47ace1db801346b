"""A small made-up fishery: tows in 2000-2004 and effort to 2005."""

from itertools import product

import numpy as np
import pandas as pd

from . import write_toml


def made_up(seed=1, from_prior=False):
    """Tows, effort and the true yearly bycatch. `from_prior` draws the effects from the model's default priors."""
    rng = np.random.default_rng(seed)
    effort = pd.DataFrame(product(range(2000, 2006), "abc"), columns=["year", "zone"])
    effort = effort.assign(effort=rng.integers(500, 1500, len(effort)).astype(float), gear=2.0, gear_sd=0.4)
    effort["effort_sd"] = 0.1 * effort["effort"]
    spread = 1 if from_prior else 0.4
    log_rate = rng.normal(1, 1) if from_prior else -1.0
    log_rate += np.repeat(rng.normal(0, spread, 6), 3) + np.tile(rng.normal(0, spread, 3), 6)
    log_rate += rng.normal(0, np.exp(-rng.normal(0, 0.29**0.5) / 2) if from_prior else 0.5, len(effort))
    cell = rng.integers(15, size=600)
    tows = (
        effort.loc[cell, ["year", "zone"]]
        .reset_index(drop=True)
        .assign(hours=rng.lognormal(0, 0.5, 600).round(2))
    )
    tows["catch"] = rng.negative_binomial(0.5, 0.5 / (0.5 + tows["hours"] * np.exp(log_rate[cell])))
    errors = [
        rng.lognormal(-np.log1p(cv**2) / 2, np.log1p(cv**2) ** 0.5, n) for cv, n in ((0.1, 18), (0.2, 6))
    ]
    truth = 2 * errors[1] * (effort["effort"] * errors[0] * np.exp(log_rate)).groupby(effort["year"]).sum()
    return tows, effort, truth


def write_bycatch(folder, options="", tows=None, effort=None, data=""):
    for name, table, default in zip(("tows", "effort"), (tows, effort), made_up(), strict=False):
        (default if table is None else table).to_csv(folder / f"{name}.csv", index=False)
    text = f"""model = "bycatch"
    simulated = true
    [data]
    tows = "tows.csv"
    effort = "effort.csv"
    {data}
    [options]
    exposure = "hours"
    factors = ["zone"]
    {options}"""
    return write_toml(folder, text, "bycatch.toml")
