"""SEDAR 13's age-structured inputs as scenarios. docs/validation.md states the assumptions."""

import json

import numpy as np
import pandas as pd

from . import EXTERNAL

# The report prints no selectivity numbers for the sharpnose fleets. Longlines take what the longline observer
# index does, nets what the gillnet observer index does, and shrimp trawls what the trawl surveys do.
SHARPNOSE_FLEETS = {
    "com_longline": 1, "com_nets": 4, "com_lines": 1, "bll_discards": 1, "recreational": 1, "shrimp_bycatch": 3,
}  # fmt: skip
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
    for name, curve in (fleets or SHARPNOSE_FLEETS).items():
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
