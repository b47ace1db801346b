"""How often the bycatch intervals hold the truth in BycatchEstimator's simulated marlin fishery.

python benchmarks/marlin.py FOLDER
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
import timing  # noqa: F401

import assess
from support import quiet_fit, write_toml

MARLIN = """model = "bycatch"
simulated = true
data = { tows = "tows.csv", effort = "effort.csv" }
options = { response = "BUM", exposure = "hooks", factors = ["season", "area", "fleet"], cell_effect = true }
runs.no-cell-effect.options.cell_effect = false
"""


def against(truth: pd.Series, result) -> pd.DataFrame:
    draws = result["posterior"]["bycatch"]
    below = (draws < truth.rename_axis("year").to_xarray()).mean(["chain", "draw"]).to_series()
    error = draws.mean(["chain", "draw"]).to_series() / truth - 1
    failed = (assess.diagnose(result)["status"] == "fail").any()
    return pd.DataFrame(
        {
            "50%": below.between(0.25, 0.75),
            "95%": below.between(0.025, 0.975),
            "error": error,
            "failed": failed,
        }
    )


def marlin(source: Path, folder: Path) -> None:
    tows, effort = (pd.read_csv(source / f"marlin_{name}_simulated.csv") for name in ("observer", "effort"))
    tows.to_csv(folder / "tows.csv", index=False)
    effort.rename(columns={"hooks": "effort"}).to_csv(folder / "effort.csv", index=False)
    for name, run in assess.load_scenario(write_toml(folder, MARLIN)).runs.items():
        table = against(effort.groupby("Year")["BUM"].sum(), quiet_fit(run))
        print(
            name, table.assign(absolute_error=table["error"].abs()).mean().round(3).to_dict(), file=sys.stderr
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        marlin(Path(sys.argv[1]), Path(scratch))
