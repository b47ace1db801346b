"""The catches as observations: their likelihood, and whether their residuals look like noise."""

import numpy as np
import pandas as pd

from ...common.arrays import Tensor, Values, numbers, pm, pt
from ...common.check import Check, Findings
from ...common.draws import intervals, thinned
from ...common.stock_data import CatchIntervals

OUTLIERS, OUTLIER_WIDTH = 0.05, 15  # their share, and their SD over the others'. Both are SPiCT's
DRAWS = 1000
RARE = 0.01  # for the lowest of six p-values


def observe_catches(caught: CatchIntervals, fitted: Tensor, variance: Tensor, is_robust: bool) -> None:
    dim, log_median = "catch_interval", pt.log(fitted)
    pm.modelcontext(None).add_coord(dim, caught.start)
    sd = pt.sqrt(variance) * numbers(caught.sd_factor)
    pm.Deterministic("catch_residual", (numbers(np.log(caught.catch)) - log_median) / sd, dims=dim)
    if is_robust:
        kinds = [pm.LogNormal.dist(log_median, width * sd) for width in (1, OUTLIER_WIDTH)]
        pm.Mixture("recorded_catch", [1 - OUTLIERS, OUTLIERS], kinds, observed=caught.catch, dims=dim)
    else:
        pm.LogNormal("recorded_catch", log_median, sd, observed=caught.catch, dims=dim)


# Each is of standard normals by draw and time, and is large for a departure that the model does not allow.
DEPARTURES = {
    "bias": lambda z: np.abs(z.mean(axis=1)),
    "autocorrelation": lambda z: np.abs((z[:, 1:] * z[:, :-1]).sum(axis=1)) / (z**2).sum(axis=1),
    "outlier": lambda z: np.abs(z).max(axis=1) / z.std(axis=1),
}


def catch_findings(
    caught: CatchIntervals, draws: Values, is_robust: bool, rng: np.random.Generator
) -> Findings:
    """Test the catches' residuals.

    What SPiCT's tests of its catch residuals look for can lie in the catches' errors, or in the changes of F.
    """
    some = thinned(len(draws["K"]), DRAWS)
    errors = draws["catch_residual"]
    shocks = {
        "the catches' errors": errors[some],
        "the yearly changes in F": np.diff(draws["log_G"][some], axis=1),
    }
    shocks["the yearly changes in F"] /= np.sqrt(draws["F_variance"][some, None])
    p_values = {
        f"the {kind} in {name}": np.mean(measure(rng.standard_normal(z.shape)) >= measure(z))
        for name, z in shocks.items()
        for kind, measure in DEPARTURES.items()
        if z.shape[1] > 2 and not (is_robust and kind == "outlier" and "errors" in name)
    }
    worst = min(p_values, key=p_values.__getitem__, default="")
    finding = f"Data simulated from the model are seldom as extreme as {worst}."
    remedy = (
        "Check the catches. If the record opens with slight ones, raise [data] first_year. If a few are far out, "
        "try [options] robust_catch = true."
    )
    table = pd.DataFrame(
        {"start": caught.start, "end": caught.end, "catch": caught.catch, **intervals(errors)}
    )
    checks = (
        [Check.at_least("Catch residuals", p_values[worst], RARE, finding, remedy, "warn")] if worst else []
    )
    return Findings({"catch_residuals": table}, checks)
