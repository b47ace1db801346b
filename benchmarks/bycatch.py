"""NUTS on the simulated blacknose tows, against the Laplace fit of glmmTMB; and with ten times the tows."""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import assess
from assess.scenario.bundled import copy_scenario
from assess.scenarios.blacknose_bycatch import simulate

GLMMTMB = """
suppressMessages(library(glmmTMB)); d <- read.csv("tows_simulated.csv")
d$cell <- interaction(d$year, d$trimester, d$area, d$depth, d$source, drop = TRUE)
d$before <- (d$year - 1971) * (d$year < 1990); d$after <- (d$year - 1971) * (d$year >= 1990)
cat(system.time(glmmTMB(catch ~ before + after + factor(trimester) + factor(area) + factor(depth) + source +
  offset(log(hours)) + (1 | cell), d, family = nbinom2))[["elapsed"]])
"""


def measure(folder: Path, times: int) -> None:
    path = copy_scenario("blacknose-bycatch", folder)
    path.write_text(path.read_text().split("[runs.")[0].replace("cell_effect = false", "cell_effect = true"))
    simulate.tows(times=times).to_csv(folder / "tows_simulated.csv", index=False)
    start = perf_counter()
    result = assess.fit(assess.load_scenario(path).runs["base"], progress=False)
    found = {
        "whole": perf_counter() - start,
        "sampling": json.loads(result.attrs["record"])["sampling_seconds"],
    }
    found["least ESS"] = assess.summarise(result).filter(like="bycatch[", axis=0)["ess"].min()
    found["MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({key: round(value, 1) for key, value in found.items()}))


def in_new_process(folder: str, times: int) -> dict[str, float]:
    ended = subprocess.run(
        [sys.executable, __file__, folder, str(times)], capture_output=True, text=True, check=True
    )
    found = json.loads(ended.stdout.splitlines()[-1])
    print(f"{30_548 * times:,} tows: {found}", flush=True)
    return found


def main() -> None:
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        one = in_new_process(small, 1)
        if shutil.which("Rscript"):
            theirs = float(
                subprocess.run(["Rscript", "-e", GLMMTMB], cwd=small, capture_output=True, check=True).stdout
            )
            print(
                f"glmmTMB took {theirs:.1f} s, and sampling {one['sampling'] / theirs:.1f} times that",
                flush=True,
            )
        ten = in_new_process(large, 10)
        print(
            "Ten times the tows:", {key: f"{ten[key] / one[key]:.1f} times" for key in ("sampling", "whole")}
        )


if __name__ == "__main__":
    measure(Path(sys.argv[1]), int(sys.argv[2])) if sys.argv[1:] else main()
