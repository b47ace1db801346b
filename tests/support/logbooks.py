"""Simulated logbooks, in which the stock is steady and the better vessels join late; and R's fits of them."""

import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from . import write_toml


def has_r_package(name):
    command = ["Rscript", "-e", f'quit(status = !nzchar(system.file(package = "{name}")))']
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def in_r(package, script, folder):
    """The table that a script writes."""
    if not has_r_package(package):
        pytest.skip(f"R's {package} is not installed")
    path = write_toml(folder, f"suppressMessages(library({package}))\n{script}", "fit.R")
    return pd.read_csv(StringIO(subprocess.check_output(["Rscript", path], cwd=folder, text=True)))


def logbooks(sets, vessels, seed=1, years=15):
    """Both a count and a Tweedie weight have the mean hooks x rate."""
    rng = np.random.default_rng(seed)
    skill, vessel = np.sort(rng.normal(0, 0.5, vessels)), rng.integers(vessels, size=sets)
    joins = np.maximum(np.arange(vessels) * years // vessels - years // 5, 0)
    year = rng.integers(joins[vessel], years)
    rows = pd.DataFrame({"year": 2000 + year, "vessel": [f"V{each}" for each in vessel]})
    rows["area"], rows["month"] = rng.choice(["north", "south", "west"], sets), rng.integers(1, 13, sets)
    rows["depth"], rows["hooks"] = rng.uniform(20, 400, sets).round(1), rng.lognormal(0, 0.3, sets).round(3)
    log_rate = skill[vessel] + 0.3 * (rows["area"] == "north") + 0.4 * np.cos(2 * np.pi * rows["month"] / 12)
    mean = rows["hooks"] * np.exp(log_rate + 0.5 - ((rows["depth"] - 180) / 150) ** 2)
    rows["catch"] = rng.negative_binomial(1.5, 1.5 / (1.5 + mean))
    phi, p = 2, 1.4
    weights = rng.poisson(mean ** (2 - p) / (phi * (2 - p)))
    rows["weight"] = rng.gamma(weights * (2 - p) / (p - 1), phi * (p - 1) * mean ** (p - 1)).round(5)
    return rows


def write_logbooks(folder, rows, options, model="cpue", effort=None):
    rows.to_csv(folder / "sets.csv", index=False)
    if effort is not None:
        effort.to_csv(folder / "effort.csv", index=False)
    data = 'tows = "sets.csv"' + '\neffort = "effort.csv"' * (effort is not None)
    text = f'model = "{model}"\nsimulated = true\n[data]\n{data}\n[options]\nexposure = "hooks"\n{options}'
    return write_toml(folder, text)
