"""Simulated stocks by age, as tidy tables and as Lowestoft files."""

import numpy as np

import assess
from assess.api import _resolve
from assess.scenarios.simulated_catch_at_age.simulate import simulate

from . import write_toml

FILES = {
    "cn.dat": "catch",
    "cw.dat": "catch_weight",
    "sw.dat": "stock_weight",
    "mo.dat": "maturity",
    "nm.dat": "M",
    "lf.dat": "landed_fraction",
    "pf.dat": "f_before_spawning",
    "pm.dat": "m_before_spawning",
}
FOLDER = 'model = "catch_at_age"\n[data]\nfolder = "stock"\n'


def stock_of(simulated, **settings):
    return assess.read_stock(at_age=simulated.at_age, surveys=simulated.surveys, **settings)


def run_of(simulated, **settings):
    options = {"fbar_ages": [3, 5], **settings.pop("options", {})}
    return _resolve(stock_of(simulated), {"model": "catch_at_age", "options": options, **settings})


def lowestoft_rows(simulated):
    """The cells of each file, by line."""
    files = {}
    for name, column in FILES.items():
        wide = simulated.at_age.pivot(index="year", columns="age", values=column)
        head = [["Simulated"], [1, 2], wide.index[[0, -1]], wide.columns[[0, -1]], [1]]
        files[name] = [list(row) for row in (*head, *wide.to_numpy().tolist())]
    files["survey.dat"] = lines = [["Simulated"], [102]]
    for name, rows in simulated.surveys.groupby("survey", sort=False):
        wide = rows.pivot(index="year", columns="age", values="index")
        timing = float(rows["timing"].iloc[0])
        lines += [[name], list(wide.index[[0, -1]]), [1, 1, timing, timing], list(wide.columns[[0, -1]])]
        lines += np.column_stack([np.full(len(wide), 2.0), 2 * wide.fillna(-0.5)]).tolist()
    return files


def write_folder(folder, files=None, more="", separator=" ", cell=str, ending="\n", encoding="utf-8"):
    """Gives a scenario."""
    (folder / "stock").mkdir(exist_ok=True)
    for name, rows in (files or lowestoft_rows(simulate(1, 8))).items():
        text = ending.join(separator.join(map(cell, row)) for row in rows)
        (folder / "stock" / name).write_bytes(text.encode(encoding))
    return write_toml(folder, FOLDER + more)
