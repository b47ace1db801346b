"""100,000 simulated sets with 500 vessels and two smooths: our whole command, against glmmTMB's fit alone.

python benchmarks/logbooks.py [negative_binomial] [tweedie]

glmmTMB 1.1.5 has no penalised smooths. It gets the same splines without a penalty, which is less work.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import timed_run

from support.logbooks import in_r, logbooks, write_logbooks

FAMILIES = {"negative_binomial": ("catch", "nbinom2"), "tweedie": ("weight", "tweedie")}
OPTIONS = """family = "{}"
response = "{}"
factors = ["area"]
smooths = ["depth", "month"]
random_effects = ["vessel"]
[runs.laplace]
sampler.method = "laplace"
"""
GLMMTMB = """d <- read.csv("sets.csv")
basis <- function(s) mgcv::smoothCon(s, d, knots = list(month = c(0, 12)), absorb.cons = TRUE)[[1]]$X
d$by_depth <- basis(mgcv::s(depth, bs = "cr", k = 10)); d$by_month <- basis(mgcv::s(month, bs = "cc", k = 11))
took <- system.time(fit <- glmmTMB({} ~ 0 + factor(year) + area + by_depth + by_month + (1 | vessel) +
  offset(log(hooks)), d, family = {}))
write.csv(data.frame(seconds = took[["elapsed"]], index = exp(fixef(fit)$cond[1:15])))
"""


def race(family: str, folder: Path) -> None:
    response, in_glmmtmb = FAMILIES[family]
    scenario = write_logbooks(folder, logbooks(100_000, 500), OPTIONS.format(family, response))
    theirs = in_r("glmmTMB", GLMMTMB.format(response, in_glmmtmb), folder)
    print(f"{family}: glmmTMB took {theirs['seconds'][0]:.0f} s", flush=True)
    for name, method in (("laplace", "Laplace"), ("base", "NUTS")):
        seconds, megabytes = timed_run(scenario, folder / name, "--only", name)
        ratio = pd.read_csv(folder / name / "index.csv")["index"] / theirs["index"]
        print(
            f"  {method}: {seconds:.0f} s, {seconds / theirs['seconds'][0]:.2f} times that, in {megabytes:.0f} MB. "
            f"The indices' shapes differ by {np.abs(ratio / ratio.mean() - 1).max():.2%} at most",
            flush=True,
        )


if __name__ == "__main__":
    for family in sys.argv[1:] or FAMILIES:
        with tempfile.TemporaryDirectory() as scratch:
            race(family, Path(scratch))
