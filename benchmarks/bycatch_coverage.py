"""How often the bycatch intervals hold the truth.

python benchmarks/bycatch_coverage.py 100           over that many data sets simulated from the model
python benchmarks/bycatch_coverage.py FOLDER        on the simulated marlin fishery of BycatchEstimator
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import assess

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import quiet_fit, write_toml
from support.tows import made_up, write_bycatch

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


def simulations(count: int, folder: Path) -> None:
    rows = []
    for seed in range(count):
        tows, effort, truth = made_up(seed, from_prior=True)
        run = assess.load_scenario(write_bycatch(folder, "cell_effect = true", tows, effort)).runs["base"]
        rows.append(against(truth, quiet_fit(run))[["50%", "95%", "failed"]].mean())
    print(pd.DataFrame(rows).agg(["mean", "sem"]).round(3), file=sys.stderr)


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
        argument = sys.argv[1]
        simulations(int(argument), Path(scratch)) if argument.isdigit() else marlin(
            Path(argument), Path(scratch)
        )
