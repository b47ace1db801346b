"""Productivity from vital rates, by Monte Carlo, as in Cortés (2002). Every formula broadcasts over draws."""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from .arrays import Tensor, Values
from .interface import Parameter, Strict
from .life_table import steepness


class Growth(Strict):
    """Von Bertalanffy's curve in cm, and what the estimators of natural mortality need beside it."""

    Linf: float = Field(gt=0)
    k: float = Field(gt=0, le=5)
    t0: float = Field(lt=1)
    temperature: float | None = Field(None, gt=0, le=40)  # of the water, in Celsius
    weight_a: float | None = Field(None, gt=0)  # kg = weight_a x cm ^ weight_b
    weight_b: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _whole_weight_curve(self) -> Self:
        if (self.weight_a is None) != (self.weight_b is None):
            raise ValueError("Give both weight_a and weight_b, or neither")
        return self

    def mortalities(self, maturity: float, lifespan: float) -> dict[str, float]:
        """Each estimate of M that these figures allow. Those that vary with age are means from age 1 on."""
        k, oldest = self.k, max(lifespan, 2)
        found = {
            "jensen_growth": 1.5 * k,
            "jensen_maturity": 1.65 / maturity,
            "chen_watanabe": k
            + np.log(np.expm1(k * (self.t0 - oldest)) / np.expm1(k * (self.t0 - 1))) / (oldest - 1),
        }
        if self.temperature:
            found["pauly"] = 10**-0.0066 * self.Linf**-0.279 * k**0.6543 * self.temperature**0.4634
        if self.weight_a and self.weight_b:
            lengths = -self.Linf * np.expm1(k * (self.t0 - np.arange(1, round(oldest) + 1)))
            found["peterson_wroblewski"] = np.mean(
                1.92 * (1000 * self.weight_a * lengths**self.weight_b) ** -0.25
            )
        return {name: float(value) for name, value in found.items()}


class DemographyOptions(Strict):
    cycle_years: float = Field(1.0, gt=0)  # from one litter to the next
    female_share: float = Field(0.5, gt=0, le=1)
    z_over_m: float = Field(1.5, gt=1)
    growth: Growth | None = None


PUP_SURVIVAL = Parameter("survival of pups at low density", None, upper=1)
VITAL_RATES = {
    "age_at_maturity": Parameter("age at maturity", None),
    "lifespan": Parameter("maximum age", None),
    "fecundity": Parameter("litter size", None),
    "M": Parameter("natural mortality", None, largest_median=5),
    "pup_survival": PUP_SURVIVAL,
}


def _series(rate: Tensor, terms: Tensor) -> Tensor:
    """1 + exp(-rate) + exp(-2 rate) + ..., for a number of terms that need not be whole."""
    rate = np.where(np.abs(rate) < 1e-12, 1e-12, rate)
    return np.expm1(-rate * terms) / np.expm1(-rate)


def _solve(renewal: Callable[[Tensor], Tensor], like: Tensor) -> Tensor:
    """The r at which `renewal`, which falls as r rises, is 1."""
    low, high = np.full_like(like, -20.0), np.full_like(like, 20.0)
    for _ in range(45):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            is_low = renewal(middle) > 1
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return (low + high) / 2


def rebound_potential(maturity: Tensor, lifespan: Tensor, M: Tensor, z_over_m: float) -> Tensor:
    """Smith, Au and Show's (1998) r: the young survive just well enough for a total mortality Z, and fishing stops."""
    breeding = lifespan - maturity + 1
    recruits = 1 / _series(z_over_m * M, breeding)
    return _solve(lambda r: recruits * np.exp(-r * maturity) * _series(M + r, breeding), M)


def productivity(p: Values, options: DemographyOptions) -> Values:
    """Females breed from maturity to their maximum age. Without its own prior, a pup survives as adults do."""
    maturity, M, breeding = p["age_at_maturity"], p["M"], p["lifespan"] - p["age_at_maturity"] + 1
    daughters = p["fecundity"] * options.female_share / options.cycle_years
    first_litter = daughters * p.get("pup_survival", np.exp(-M)) * np.exp(-M * (maturity - 1))
    alpha = first_litter * _series(M, breeding)
    return {
        "r": rebound_potential(maturity, p["lifespan"], M, options.z_over_m),
        "r_euler_lotka": _solve(lambda r: first_litter * np.exp(-r * maturity) * _series(M + r, breeding), M),
        "generation_time": maturity + 1 / np.expm1(M) - breeding / np.expm1(M * breeding),
        "alpha": alpha,
        "steepness": steepness(alpha),
    }
