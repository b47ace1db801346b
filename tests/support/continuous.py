"""Simulated stocks in continuous time, in plain NumPy, and SPiCT as an independent program."""

import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest

FINE = 48  # steps a year
FIRST_YEAR = 1990


def lognormal(median, log_sd):
    return {"dist": "lognormal", "median": median, "log_sd": log_sd}


# The truth is drawn from these.
PRIORS = {
    "K": lognormal(1000, 0.4),
    "r": lognormal(0.4, 0.3),
    "initial_depletion": lognormal(0.8, 0.15),
    "process_variance": lognormal(0.08**2, 0.6),
    "observation_variance": lognormal(0.12**2, 0.6),
    "F_variance": lognormal(0.15**2, 0.6),
    "catch_variance": lognormal(0.06**2, 0.6),
}
# Those under which SPiCT's estimates for the albacore and the hake were made.
REFERENCE_PRIORS = {
    "m": lognormal(2, 0.3),
    "r": lognormal(0.3, 0.5),
    "initial_depletion": lognormal(0.8, 0.3),
    "process_variance": lognormal(0.1**2, 1.0),
    "observation_variance": lognormal(0.2**2, 1.0),
    "F_variance": lognormal(0.3**2, 1.0),
    "catch_variance": lognormal(0.1**2, 0.6),
}


def simulated(seed, years=25, seasons=1, times=(0.6,), has_effort=False, r_after=(0, 1), spread=1):
    """The truth, and a table as SPiCT's data file has it.

    `r_after` is a year's place, and r's factor before it. With a `spread` of 0 the truth is the priors' medians.
    """
    rng = np.random.default_rng(seed)
    p = {name: prior["median"] * rng.lognormal(0, spread * prior["log_sd"]) for name, prior in PRIORS.items()}
    time, sd = np.arange(years * FINE) / FINE, {name: np.sqrt(value) for name, value in p.items()}
    F = 0.15 * np.exp(np.cumsum(rng.normal(0, sd["F_variance"] / np.sqrt(FINE), len(time))))
    F *= np.exp(0.7 * np.sin(2 * np.pi * time) * (seasons > 1))
    B = [p["K"] * p["initial_depletion"]]
    for now, f in zip(time, F, strict=True):
        r = p["r"] * (r_after[1] if now < r_after[0] else 1)
        drift = r * (1 - B[-1] / p["K"]) - f - p["process_variance"] / 2
        B.append(B[-1] * np.exp(drift / FINE + rng.normal(0, sd["process_variance"] / np.sqrt(FINE))))
    B, starts = np.array(B[:-1]), FIRST_YEAR + np.arange(years * seasons) / seasons
    surveys = (FIRST_YEAR + np.arange(years)[:, None] + times).ravel()

    def rows(fleet, start, length, values, error):
        noisy = values * rng.lognormal(0, error, len(values))
        return pd.DataFrame({"time_start": start, "time_end": start + length, "fleet": fleet, "obs": noisy})

    catch, effort = (each.reshape(len(starts), -1).sum(axis=1) / FINE for each in (F * B, F * 1000))
    index = 0.01 * np.interp(surveys, FIRST_YEAR + time, B)
    parts = [rows(1, starts, 1 / seasons, catch, sd["catch_variance"])]
    parts += [rows(2, surveys, 0, index, sd["observation_variance"])]
    parts += [rows(999, starts, 1 / seasons, effort, sd["observation_variance"])] * has_effort
    truth = {"K": p["K"], "r": p["r"], "MSY": p["r"] * p["K"] / 4, "B_over_BMSY": 2 * B[-FINE] / p["K"]}
    truth |= {"F_over_FMSY": 2 * F[-FINE:].mean() / p["r"], "process_sd": sd["process_variance"]}
    return truth, pd.concat(parts, ignore_index=True)


@cache
def has_spict():
    test = ["Rscript", "-e", "library(spict)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(test, capture_output=True).returncode


def run_spict(folder, table, script):
    """What the R `script` prints, as numbers. It finds the table in `input`, as SPiCT takes it."""
    if not has_spict():
        pytest.skip("SPiCT is not installed")
    table.to_csv(folder / "data.csv", index=False)
    (folder / "script.R").write_text(OPENING + script, "utf-8")
    ended = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    assert not ended.returncode, ended.stderr
    return np.array(ended.stdout.split("RESULT")[1].split(), dtype=float)


OPENING = """library(spict)
rows <- read.csv("data.csv")
of <- function(fleet) rows[rows$fleet == fleet, ]
input <- list(
  obsC = of(1)$obs, timeC = of(1)$time_start, dtc = of(1)$time_end - of(1)$time_start, stdevfacC = of(1)$stdevfac,
  obsI = of(2)$obs, timeI = of(2)$time_start, stdevfacI = of(2)$stdevfac
)
if (nrow(of(999))) input <- c(input, list(
  obsE = of(999)$obs, timeE = of(999)$time_start, dte = of(999)$time_end - of(999)$time_start,
  stdevfacE = of(999)$stdevfac
))
"""
