"""The distribution of a tow's catch: that of one family or, in a delta model, of whether and then how much."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.arrays import Tensor, Values
from .families import Binomial, Family, Gamma, Lognormal, NegativeBinomial, Poisson, Theta
from .mixed_model import MixedModel
from .tweedie import Tweedie

FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Binomial, Poisson, Gamma, Lognormal, NegativeBinomial, Tweedie)
}


def split(family: str, tows: pd.DataFrame) -> dict[str, tuple[type[Family], pd.DataFrame]]:
    """Return each part of a model, with its distribution and its rows."""
    if not family.startswith("delta_"):
        return {"effect": (FAMILIES[family], tows)}
    present = tows["response"] > 0
    return {
        "presence": (Binomial, tows.assign(response=present.astype(float), exposure=1.0)),
        "positive": (FAMILIES[family.removeprefix("delta_")], tows[present]),
    }


@dataclass(frozen=True)
class Catch:
    """Arrays by draw and row."""

    family: Family
    eta: Tensor  # for one unit of exposure
    theta: Theta
    chance: Tensor | None  # of any catch, in a delta model

    @classmethod
    def of(
        cls,
        parts: Sequence[MixedModel],
        etas: Sequence[Tensor],
        draws: Values,
        variances: Sequence[Tensor] = (0, 0),
    ) -> "Catch":
        """Return the distribution at these predictors.

        `variances` are those of any random effects that the `etas` leave out, and that are averaged over.
        """
        chance = Binomial.chance(etas[0], variances[0]) if len(parts) > 1 else None
        eta = etas[-1] + variances[len(parts) - 1] / 2
        return cls(parts[-1].family, eta, parts[-1].family_theta(draws), chance)

    @property
    def rate(self) -> Tensor:
        """The expected catch per unit of exposure."""
        return self.family.mean(self.eta, self.theta) * (1 if self.chance is None else self.chance)

    def variance(self, exposure: Tensor) -> Tensor:
        mean = exposure * self.family.mean(self.eta, self.theta)
        chance = self.chance
        own = self.family.variance(mean, self.theta)
        return own if chance is None else chance * (own + (1 - chance) * mean**2)

    def cdf(self, y: Tensor, exposure: Tensor) -> Tensor:
        own = self.family.cdf(y, self.eta + np.log(exposure), self.theta)
        return own if self.chance is None else 1 - self.chance + self.chance * own * (y > 0)

    def log_density(self, y: Tensor, exposure: Tensor) -> Tensor:
        eta = self.eta + np.log(exposure)
        if self.chance is None:
            return self.family.log_density(y, eta, self.theta)
        with np.errstate(divide="ignore", invalid="ignore"):
            positive = np.log(self.chance) + self.family.log_density(y, eta, self.theta)
            return np.where(y > 0, positive, np.log1p(-self.chance))
