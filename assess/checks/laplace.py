"""Checks for the Laplace approximation. It has no Monte Carlo error to speak of, but it can be plain wrong."""

import numpy as np
import xarray as xr
from scipy.stats import ks_2samp

from assess.draws import scalars

from .check import Check

REMEDY = 'Use method = "nuts" or "sir"'


def _largest_gap(ours: xr.Dataset, exact: xr.Dataset) -> tuple[float, str]:
    """The largest error in the probability that any one quantity lies below any one value."""
    names = [str(name) for name, values in ours.items() if values.ndim == 2]
    left, right = scalars(ours, names), scalars(exact, names)
    return max(
        (ks_2samp(left[name].ravel(), right[name].ravel(), method="asymp").statistic, name) for name in left
    )


def laplace_checks(
    distance: float, impossible: float, ours: xr.Dataset, exact: xr.Dataset | None
) -> list[Check]:
    """`exact` is an importance sample of the same posterior, if a trustworthy one could be had."""
    checks = [
        Check.at_most("Distance from the mode", distance, 0.01, f"{REMEDY}: no clear peak was found."),
        Check.at_most(
            "Impossible draws", impossible, 0.05, f"{REMEDY}: the normal curve spills over a boundary."
        ),
    ]
    if exact is None:
        return [
            *checks,
            Check(
                "Laplace error", np.nan, 0.1, "fail", f"{REMEDY}: the approximation could not be verified."
            ),
        ]
    gap, name = _largest_gap(ours, exact)
    error = Check.at_most("Laplace error", gap, 0.1, f"{REMEDY}: the approximation is worst for {name}.")
    return [*checks, error.warning_if(gap > 0.05)]
