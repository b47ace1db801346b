"""[projection]: the policies to try, and the risks that advice must keep to."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from assess.data import limits
from assess.data.settings import NonNegative
from assess.models.common.interface import Settings

FIXED_POLICIES = ("tacs", "catch_multipliers", "harvest_rates")
POLICY_KEYS = (*FIXED_POLICIES, "advice_multipliers")
AROUND_THE_ADVICE = [0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3]
Probability = Annotated[float, Field(gt=0, lt=1)]


class HockeyStick(Settings):
    """F rises from zero at `limit` to `target` at `trigger`. The first is of F_MSY, the others of B_MSY."""

    target: float = Field(1.0, gt=0)
    limit: NonNegative = 0.4
    trigger: float = 1.0

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.limit >= self.trigger:
            raise ValueError("Its limit must be below its trigger")
        return self


class IcesRule(Settings):
    """F is `target` above `trigger`, falls in proportion to the biomass below it, and is zero under `limit`."""

    target: float = Field(1.0, gt=0)  # times F_MSY
    trigger: float = Field(0.5, gt=0)  # times B_MSY, as is the limit
    limit: NonNegative = 0.3
    percentile: float = Field(35, ge=1, le=99)  # of the catch that this F takes

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError("Its limit cannot be above its trigger")
        return self


def _on_or_off(value: Any) -> Any:
    return ({} if value else None) if isinstance(value, bool) else value


IcesRuleOrNone = Annotated[IcesRule | None, BeforeValidator(_on_or_off)]


class ProjectionSettings(Settings):
    horizons: list[Annotated[int, Field(ge=1, le=limits.HORIZON)]] = Field(
        [10, 20, 30], min_length=1, title="Years to project"
    )
    tacs: list[NonNegative] = Field([], max_length=limits.POLICIES)
    catch_multipliers: list[NonNegative] = Field([], max_length=limits.POLICIES)
    harvest_rates: list[Annotated[float, Field(ge=0, le=1)]] = Field([], max_length=limits.POLICIES)
    advice_multipliers: list[NonNegative] = Field([], max_length=limits.POLICIES)
    hockey_stick: HockeyStick | None = None
    ices_rule: IcesRuleOrNone = None
    interim_years: int = Field(0, ge=0)
    interim_catches: list[NonNegative] = []
    autocorrelation: float | None = Field(None, gt=-1, lt=1)
    min_p_above_bmsy: Probability = Field(0.7, title="Least chance of a biomass above Bmsy")
    max_p_overfishing: Probability = Field(0.3, title="Greatest chance of overfishing")
    p_star: Probability | None = None
    overfished_threshold: float | None = Field(None, gt=0, le=2)

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, values: Any) -> Any:
        if isinstance(values, dict) and not any(values.get(key) for key in FIXED_POLICIES):
            values = values | {"catch_multipliers": [0, 0.5, 1, 1.5, 2]}
        if isinstance(values, dict) and isinstance(catches := values.get("interim_catches"), list):
            values = {"interim_years": len(catches)} | values
        return values

    @model_validator(mode="after")
    def _interim_fits(self) -> Self:
        if self.interim_catches and len(self.interim_catches) != self.interim_years:
            raise ValueError("Give one of interim_catches for each of the interim_years, or leave either out")
        if min(self.horizons) <= self.interim_years:
            raise ValueError("Every horizon must lie beyond the interim years")
        return self
