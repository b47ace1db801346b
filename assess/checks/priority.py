"""Which warnings a reader should see first."""

import re

import pandas as pd

from assess.models.common.depletion import COLLAPSE, START

FIRST_FEW = 3  # warnings, for the terminal
RETRY = "Retry with safer settings"
ADVICE = "Advice against recent catch"
ONE_SERIES = "Status without one series"
CATCH_ONLY, CONTRAST, OVERLAP = "Catch only", "Contrast in the indices", "Overlap between series"
NARROWING, ABOVE_K = "Prior narrowing", "Biomass above K"
SUFFICIENCY = (CATCH_ONLY, CONTRAST, OVERLAP)  # whether the data can settle a status
UNSURE = (*SUFFICIENCY, ABOVE_K)  # after these, no status is "very likely"
# These go in the headline.
COMMON_SENSE = (*SUFFICIENCY, ONE_SERIES, ABOVE_K, START, "Two stories", ADVICE)
# Patterns for checks' names, by how far the fault can move the advice.
ORDER = (
    *COMMON_SENSE,
    "Fmsy .*|Catch above biomass|Catch not taken",  # the reference points or the stock are not real ones
    f"Conflict between series|Prior bound on .*|{COLLAPSE}",  # a choice decides the answer
    "Prior sensitivity",  # the advice moves by a measured amount
    "Skew of the production curve|Width of the status|Stochastic reference points",
    "Mohn's rho.*",
    NARROWING,
    # The intervals are too narrow.
    "Process deviations|Runs test|Posterior predictive check.*|Catch residuals|One-step residuals",
    "Hindcast MASE|Residual RMSE",
    "",  # any other
    "Sound peels|Fits without a series",
    "Divergences|Energy.*|Geweke|Heidelberger-Welch|Raftery-Lewis",  # the run has converged all the same
    RETRY,
)


def _place(name: str, status: str) -> int:
    if status != "warn":
        return -1 if status == "fail" else len(ORDER)
    return next((i for i, pattern in enumerate(ORDER) if re.fullmatch(pattern, name)), ORDER.index(""))


def weakens(name: str) -> bool:
    """Return whether a warning belongs on the first page. "Prior narrowing" marks no worse estimates."""
    return name != NARROWING and _place(name, "warn") <= ORDER.index("")


def by_importance(checks: pd.DataFrame) -> pd.DataFrame:
    """Sort the checks: failures, then warnings by their effect on the advice, then passes."""
    places = pd.Series(map(_place, checks["check"], checks["status"]), checks.index)
    return checks.loc[places.sort_values(kind="stable").index].reset_index(drop=True)
