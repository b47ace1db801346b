"""Bycatch estimates that need no model, and the back-calculation of early years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.arrays import Tensor

Z95 = 1.96


def _by_year(effort: pd.DataFrame, rates: pd.DataFrame, errors_add: bool) -> pd.DataFrame:
    """Return effort x rate, summed over the strata that have a rate. `rates` is indexed by some of effort's columns."""
    rows = (
        effort.join(rates, on=rates.index.names) if rates.index.names[0] else effort.assign(**rates.iloc[0])
    )
    units = rows["effort"] * rows["gear"]
    covered = rows["rate"].notna()
    by_year = lambda values: values.groupby(rows["year"]).sum(min_count=1)  # noqa: E731
    estimate = by_year(units * rows["rate"])
    errors = units * rows["se"]
    se = by_year(errors) if errors_add else np.sqrt(by_year(errors**2))
    columns = {
        "estimate": estimate,
        "lower": (estimate - Z95 * se).clip(lower=0),
        "upper": estimate + Z95 * se,
    }
    return pd.DataFrame(columns | {"effort_covered": by_year(units * covered) / by_year(units)}).reset_index()


def ratio_estimate(tows: pd.DataFrame, effort: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """Return catch per unit of exposure in each stratum and year, times its effort: catch per trip x trips.

    A stratum with one tow adds nothing to the error, and one with none adds nothing to the estimate.
    """
    keys = [tows[key] for key in ("year", *factors)]
    catch, exposure = (tows[name].groupby(keys, observed=True) for name in ("response", "exposure"))
    residuals = tows["response"] - catch.transform("sum") / exposure.transform("sum") * tows["exposure"]
    se = residuals.groupby(keys, observed=True).std() * np.sqrt(catch.size()) / exposure.sum()
    return _by_year(effort, pd.DataFrame({"rate": catch.sum() / exposure.sum(), "se": se}), errors_add=False)


def delta_lognormal_estimate(
    tows: pd.DataFrame, effort: pd.DataFrame, factors: Sequence[str]
) -> pd.DataFrame:
    """Follow Appendix 1 of SEDAR 34: each stratum's yearly delta-lognormal rates, averaged over the years with tows.

    As there, the error is that of the mean over years, and the strata's limits are added up.
    """
    log_rate = np.log((tows["response"] / tows["exposure"]).where(tows["response"] > 0))
    by = log_rate.groupby([tows[key] for key in ("year", *factors)], observed=True)
    yearly = (np.exp(by.mean() + by.var().fillna(0) / 2) * by.count() / by.size()).fillna(0)
    strata = yearly.groupby(list(factors) or np.zeros(len(yearly)), observed=True)
    return _by_year(effort, pd.DataFrame({"rate": strata.mean(), "se": strata.sem()}), errors_add=True)


def back_calculate(
    bycatch: Tensor, years: Sequence[int], target_catch: pd.Series
) -> tuple[list[int], Tensor]:
    """Return the earlier years, and their bycatch by draw: the target catch x the mean ratio of bycatch to it."""
    overlap = target_catch.reindex(years)
    known = (overlap > 0).to_numpy()
    ratio = (bycatch[:, known] / overlap.to_numpy()[known]).mean(axis=1, keepdims=True)
    early = target_catch[target_catch.index < min(years)]
    return list(early.index), ratio * early.to_numpy()
