"""Surplus production dynamics: Schaefer, Fox and Pella-Tomlinson."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field, field_validator

from .arrays import Tensor, Values, namespace
from .biomass import BiomassOptions
from .interface import FLOOR, Parameter
from .priors import lognormal

NAMED_SHAPES = {"schaefer": 2.0, "fox": 1.0, "estimated": None}


def _from_fox(m: Tensor) -> Tensor:
    """m - 1, kept off zero, where the formulas are 0/0 and have Fox's as their limit."""
    return namespace(m).where(abs(m - 1) < 1e-8, 1e-8, m - 1)


def msy_depletion(m: Tensor) -> Tensor:
    """B_MSY/K = m^(-1/(m-1))."""
    xp, x = namespace(m), _from_fox(m)
    return xp.exp(-xp.log1p(x) / x)


def shape_for(bmsy_over_k: float) -> float:
    if bmsy_over_k == 0.5:
        return 2.0
    from scipy.optimize import brentq

    return brentq(lambda m: msy_depletion(m) - bmsy_over_k, 1e-3, 1e3)


@dataclass(frozen=True)
class SurplusProduction:
    m: float | None = 2.0  # the shape; None if it is a parameter
    plim: float = 0.0  # below this B/K, production falls off in proportion
    floor: float = FLOOR
    lag = 0

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("r",) if self.m else ("r", "m")

    def surplus_rate(self, depletion: Tensor, p: Values) -> Tensor:
        """The year's surplus as a fraction of the biomass."""
        xp = namespace(depletion, *p.values())
        if self.m == 2:
            rate = p["r"] * (1 - depletion)
        else:
            x = _from_fox(self.m or p["m"])
            rate = -p["r"] * xp.expm1(x * xp.log(depletion)) / x
        return rate * xp.minimum(depletion / self.plim, 1) if self.plim else rate

    def step(self, depletion: Tensor, lagged: Tensor, harvest: Tensor, p: Values) -> Tensor:
        return depletion + depletion * self.surplus_rate(depletion, p) - harvest

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        m = self.m or p["m"]
        peak = 0.5 if self.m == 2 else msy_depletion(m)
        if not self.plim:
            return peak, p["r"] / m
        peak = namespace(peak).maximum(peak, self.plim)  # up to a plim of 0.5, production rises below it
        return peak, self.surplus_rate(peak, p)


class ProductionOptions(BiomassOptions):
    bmsy_over_k: float | str = 0.5
    plim: float = Field(0.0, ge=0, le=0.5)

    @field_validator("bmsy_over_k", mode="before")
    @classmethod
    def _known_shape(cls, value: Any) -> Any:
        if value in tuple(NAMED_SHAPES) or (isinstance(value, float) and 0.05 <= value <= 0.95):
            return value
        raise ValueError('Give a number from 0.05 to 0.95, or "schaefer", "fox" or "estimated"')

    def dynamics(self) -> SurplusProduction:
        shape = self.bmsy_over_k
        return SurplusProduction(
            NAMED_SHAPES[shape] if isinstance(shape, str) else shape_for(shape), self.plim
        )

    def growth_parameters(self) -> dict[str, Parameter]:
        rate = {"r": Parameter("intrinsic rate of increase", lognormal(0.2, 0.5), largest_median=3)}
        shape = {"m": Parameter("shape of the production curve", lognormal(2, 0.3))}
        return rate | shape if self.bmsy_over_k == "estimated" else rate
