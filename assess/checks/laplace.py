"""Checks for the Laplace approximation. It has no Monte Carlo error to speak of, but it can be plain wrong."""

import numpy as np
import xarray as xr

from assess.models.common.check import Check
from assess.models.common.draws import scalars

CURE = 'Use method = "nuts".'


def _largest_gap(ours: xr.Dataset, exact: xr.Dataset) -> tuple[float, str]:
    """Return the largest error in the probability that any one quantity lies below any one value."""
    from scipy.stats import ks_2samp  # slow to import, and needed only for this method

    names = [str(name) for name, values in ours.items() if values.ndim == 2]
    left, right = scalars(ours, names), scalars(exact, names)
    return max(
        (ks_2samp(left[name].ravel(), right[name].ravel(), method="asymp").statistic, name) for name in left
    )


def _mode_check(distance: float) -> Check:
    return Check.at_most("Distance from the mode", distance, 0.01, "No clear posterior mode was found.", CURE)


def laplace_checks(
    distance: float, impossible: float, ours: xr.Dataset, exact: xr.Dataset | None
) -> list[Check]:
    """Return the checks of a Laplace fit.

    `exact` is an importance sample of the same posterior, if a trustworthy one could be had.
    """
    gap, fault = np.nan, "The approximation could not be verified."
    if exact is not None:
        gap, name = _largest_gap(ours, exact)
        fault = f"The approximation differs from the exact posterior, most of all for {name}."
    spills = "The normal approximation puts draws where the model allows none."
    return [
        _mode_check(distance),
        Check.at_most("Impossible draws", impossible, 0.05, spills, CURE),
        Check.at_most("Laplace error", gap, 0.1, fault, CURE).warning_beyond(0.05),
    ]


def marginal_laplace_checks(distance: float, importance_share: float) -> list[Check]:
    finding = "The posterior is not close to normal, so the intervals may be wrong."
    return [
        _mode_check(distance),
        Check.at_least("Laplace importance share", importance_share, 0.25, finding, CURE, "warn"),
    ]


def peak_checks(distance: float, fall: float, flattest: str) -> list[Check]:
    """Return the checks of a mode with the states integrated out.

    `fall` is the least by which the log density falls two SDs from it. A normal's falls by 2.
    """
    finding = f"The density is far from normal in {flattest}, so the intervals may be wrong."
    remedy = "Use the default method, with proper priors."
    return [_mode_check(distance), Check.at_least("Fall from the mode", fall, 1, finding, remedy, "warn")]
