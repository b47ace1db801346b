"""SEDAR 13's age-structured inputs as scenarios. docs/validation.md states the assumptions."""

import json
import re

import numpy as np
import pandas as pd

from . import EXTERNAL, write_toml

# The report prints no selectivity numbers for the sharpnose fleets. Longlines take what the longline observer
# index does, nets what the gillnet observer index does, and shrimp trawls what the trawl surveys do.
# Its figures show that last selectivity for the recreational catch.
SHARPNOSE_FLEETS = {
    "com_longline": 1, "com_nets": 4, "com_lines": 1, "bll_discards": 1, "recreational": 3, "shrimp_bycatch": 3,
}  # fmt: skip
# Its figures show the selectivity of juveniles for the blacknose's shrimp trawls, whatever its table says.
BLACKNOSE_AS_FITTED = {"shrimp_bycatch": 3}
SENSITIVITY_SERIES = {"sharpnose": [], "blacknose": ["PC_LL", "GN_logs"]}


def _rows(name, stock):
    return pd.read_csv(EXTERNAL / f"age_structured/{name}.csv").query("stock == @stock")


def write_sedar13(folder, stock, extra=""):
    scalars, assigned = _rows("life_history_scalars", stock).iloc[0], _rows("selectivity_assignment", stock)
    life = _rows("life_history_at_age", stock).drop(columns="stock").set_index("age")
    length = scalars["Linf"] * (1 - np.exp(-scalars["K"] * (life.index - scalars["t0"])))
    curves = (
        _rows("selectivity", stock)
        .pivot(index="age", columns="selectivity", values="value")
        .add_prefix("curve")
    )
    folder.mkdir(parents=True, exist_ok=True)
    life.assign(weight=scalars["lw_a"] * length ** scalars["lw_b"]).join(curves).to_csv(folder / "life.csv")
    indices, fleets = (
        dict(assigned.query("kind == @kind")[["series", "selectivity"]].values) for kind in ("index", "catch")
    )
    gears = [f'series.{name}.selectivity = "curve{curve}"' for name, curve in indices.items()]
    for name, curve in (fleets | BLACKNOSE_AS_FITTED if fleets else SHARPNOSE_FLEETS).items():
        effort = "constant" if "shrimp" in name else "linear"
        gears.append(f'fleets.{name} = {{ selectivity = "curve{curve}", historic_effort = "{effort}" }}')
    (folder / "scenario.toml").write_text(f"""title = "SEDAR 13 {stock}"
units = "sharks"
model = "age_structured"
[data]
catch = {json.dumps((EXTERNAL / f"sedar13/{stock}_catch.csv").as_posix())}
indices = {json.dumps((EXTERNAL / f"age_structured/ssaspm_indices_{stock}.csv").as_posix())}
drop_series = {json.dumps(SENSITIVITY_SERIES[stock])}
life_table = "life.csv"
[priors]
pup_survival = {{ dist = "lognormal", median = {scalars["pup_survival_prior"]}, cv = {scalars["pup_survival_cv"]} }}
[options]
pupping_month = 6
catch_units = "numbers"
maximise = "weight"
catch_cv = 0.3
modern_year = 1972
{chr(10).join(gears)}
{extra}""")
    return folder / "scenario.toml"


def sharpnose_emulation(folder):
    """An emulation of what the report's program seems to have done, and not a sound model. See docs/validation.md.

    The indices get next to no weight, and a gamma prior on q stands for AD Model Builder's penalty on its bounds.
    """
    text = write_sedar13(folder, "sharpnose").read_text().replace("catch_cv = 0.3\nmodern_year = 1972", "")
    priors = """[priors]
index_cv = 15.06
q = { dist = "gamma", shape = 0.0865, rate = 1 }
R0 = { dist = "loguniform", lower = 1e5, upper = 1e10 }
"""
    text = re.sub(r', historic_effort = "\w+"', "", text).replace("[priors]\n", priors)
    return write_toml(folder, text, "emulation.toml")
