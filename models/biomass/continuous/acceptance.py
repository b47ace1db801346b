"""The list in SPiCT's guidelines for accepting an assessment for ICES, and the checks that only it asks for."""

import numpy as np
import pandas as pd

from ...common.arrays import Values
from ...common.check import Check
from ...common.presentation import Outcome
from .states import ContinuousProduction

SHAPE, WIDTH, STOCHASTIC = (
    "Skew of the production curve",
    "Width of the status",
    "Stochastic reference points",
)
MOST_SKEW = 0.4  # of B_MSY/K from a half
WIDEST = 10  # the upper end of a 95% interval over the lower
MOST_INVALID = 0.5

PEELS_WITHIN = "the peels against the intervals"
# Each point, the checks that answer it as a pattern, and what takes the place of SPiCT's own test.
POINTS = (
    (
        "The fit converged",
        "R-hat|Divergences|Energy.*",
        "R-hat and the divergences, over the whole posterior",
    ),
    ("Every variance is finite", "Bulk ESS|Tail ESS", "Each has a proper prior, and enough draws"),
    (
        "The residuals look like noise",
        "Catch residuals|Runs test|Posterior predictive check",
        "Bias, autocorrelation and outliers, in the catches, the changes in F and the indices",
    ),
    (
        "The retrospective is consistent",
        f"Mohn's rho.*|Sound peels|{PEELS_WITHIN}",
        "Mohn's rho, and each peel's status within the 95% intervals. The peels keep their catches",
    ),
    ("The production curve is realistic", SHAPE, "The median Bmsy/K lies from 0.1 to 0.9"),
    ("The status is not too uncertain", WIDTH, "Each 95% interval spans at most a factor of ten"),
    (
        "The starting values do not matter",
        "R-hat|Missed mode|Two stories",
        "Scattered starts, and a search for peaks",
    ),
)


def acceptance_checks(dynamics: ContinuousProduction, draws: Values) -> list[Check]:
    plain = np.broadcast_to(
        ContinuousProduction(dynamics.m, dynamics.plim).at_msy(draws)[0], draws["K"].shape
    )
    peak = float(np.median(plain))
    remedy = f"Production peaks at {peak:.2g} of K, which few stocks' does. Narrow the prior on m, or fix the shape."
    checks = [Check.at_most(SHAPE, round(abs(peak - 0.5), 6), MOST_SKEW, remedy, "warn")]
    ends = (np.quantile(draws[name], [0.025, 0.975]) for name in ("B_over_BMSY", "F_over_FMSY"))
    remedy = (
        "A 95% interval of the status spans more than a factor of ten, which ICES does not accept. "
        "Narrow the priors where there is evidence to, or add data."
    )
    checks.append(Check.at_most(WIDTH, max(high / low for low, high in ends if low), WIDEST, remedy, "warn"))
    if dynamics.is_stochastic:
        share = np.mean(np.isclose(draws["B_MSY"], plain * draws["K"], rtol=1e-12, atol=0))
        remedy = (
            f"{share:.0%} of the draws have deterministic reference points, since the stochastic ones do not hold for "
            "a shape of 1 or less, or for a process error that is large beside Fmsy. Narrow the priors on those."
        )
        checks.append(Check.at_most(STOCHASTIC, share, MOST_INVALID, remedy, "warn"))
    return checks


def _results(outcome: Outcome) -> pd.Series:
    """The status of each check. A fit that has converged may warn of a few divergences, which is no fault here."""
    results = outcome.tables["checks"].set_index("check")["status"]
    results = results.mask(results.index.str.fullmatch(POINTS[0][1]) & (results == "warn"), "pass")
    if "retrospective" in outcome.tables:
        bands = outcome.tables["trajectories"].drop(columns="median").query("quantity.str.contains('_over_')")
        peels = outcome.tables["retrospective"].merge(bands, on=["quantity", "year"])
        results[PEELS_WITHIN] = (
            "pass" if peels["median"].between(peels["q025"], peels["q975"]).all() else "warn"
        )
    return results


def acceptance(outcome: Outcome) -> pd.DataFrame:
    results, rows = _results(outcome), []
    for point, pattern, test in POINTS:
        own = results[results.index.str.fullmatch(pattern)]
        unmet = own.index[own != "pass"]
        answer = f"No: see {', '.join(unmet)}" if len(unmet) else "Yes" if len(own) else "Not tested"
        rows.append({"point": point, "answer": answer, "test": test})
    return pd.DataFrame(rows)
