"""Productivity that changes over the years. K stays, and r is that of the last year, T:

r[t] = r x exp(u[t] - u[T]) / the r_change of each break after t
u[t+1] = u[t] exp(-r_reversion) + Normal(0, r_walk_sd), from its stationary distribution

So the reference points, the status and the projections all have the last year's productivity.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.draws import yearly_intervals
from ..common.interface import Parameter, Settings
from ..common.prior_variables import parameter
from ..common.priors import Prior, Priors, lognormal

OF_THE_WALK = "is for a slow change in productivity. Set [options] r_walk = true"
CONDITIONAL_PRIORS = {
    "r_change": "is for a break in productivity. Set [options] r_break",
    **dict.fromkeys(("r_walk_sd", "r_reversion"), OF_THE_WALK),
}


class ProductivityOptions(Settings):
    r_break: int | list[int] = []  # the first year of each new productivity
    r_walk: bool = False


@dataclass(frozen=True)
class ChangingR:
    years: np.ndarray
    options: ProductivityOptions

    @property
    def breaks(self) -> list[int]:
        return np.unique(self.options.r_break).tolist()

    def parameters(self) -> dict[str, Parameter]:
        change = Parameter("ratio of r after each break to r before it", lognormal(1, 0.7))
        reversion = Prior("lognormal", {"median": 0.05, "log_sd": 1.0}, upper=1)
        of_walk = {
            "r_walk_sd": Parameter(
                "SD of the yearly change in log r", lognormal(0.08, 0.5), largest_median=1
            ),
            "r_reversion": Parameter("yearly rate at which log r returns to its mean", reversion, upper=1),
        }
        return ({"r_change": change} if self.breaks else {}) | (of_walk if self.options.r_walk else {})

    def variables(self, priors: Priors) -> dict[str, Tensor]:
        """Add `relative_r`, each year's r over the last's. Nothing if r is constant."""
        if not self.parameters():
            return {}
        logs = self._broken(priors) + self._walked(priors)
        return {"relative_r": pm.Deterministic("relative_r", pt.exp(logs - logs[-1]), dims="year")}

    def _broken(self, priors: Priors) -> Tensor:
        if not self.breaks:
            return 0.0
        pm.modelcontext(None).add_coord("r_break", self.breaks)
        change = parameter("r_change", priors["r_change"], [True] * len(self.breaks), dim="r_break")
        return sum(
            numbers(self.years >= year) * pt.log(change[place]) for place, year in enumerate(self.breaks)
        )

    def _walked(self, priors: Priors) -> Tensor:
        if not self.options.r_walk:
            return 0.0
        sd, reversion = (parameter(name, priors[name]) for name in ("r_walk_sd", "r_reversion"))
        steps = pm.Normal("r_steps", dims="year")
        decay = pt.exp(-reversion * numbers(self.years - self.years[0]))
        shocks = pt.concatenate([steps[:1] / pt.sqrt(-pt.expm1(-2 * reversion)), steps[1:]])
        return sd * decay * pt.cumsum(shocks / decay)

    def validation_error(self) -> str | None:
        first, last = self.years[0], self.years[-1]
        for year in (year for year in self.breaks if not first < year <= last):
            return (
                f"[options] r_break has {year}. Give the first year of the new r, from {first + 1} to {last}."
            )
        return None

    def tables(self, draws: Values) -> dict[str, pd.DataFrame]:
        if "relative_r" not in draws:
            return {}
        yearly = {name: draws[name][:, None] * draws["relative_r"] for name in ("r", "MSY")}
        return {"productivity": yearly_intervals(yearly, self.years)}


def productivity_basis(options: Values, last_year: int) -> str:
    """Say which productivity the reference points have, for the reader of a status. Empty if r is constant."""
    if not (options.get("r_walk") or options.get("r_break")):
        return ""
    years = last_year if options["r_walk"] else f"{np.max(options['r_break'])} to {last_year}"
    return (
        f"Productivity changes over the years. The status uses the reference points of {years}, and the projections "
        "assume that this productivity lasts."
    )
