"""The keys of a scenario file. [data] is described beside its reader, and [options] beside each model."""

import re
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from assess.data import limits
from assess.models.biomass.learnt_priors import group_named
from assess.models.common.interface import Settings
from assess.models.common.learnt import F_MSY_BY_GROUP
from assess.models.common.presentation import UNSTATED_UNITS
from assess.models.common.wording import suggest

type Changes = dict[str, Any]  # to the settings, as they are written

ENSEMBLE = "ensemble"  # the name of the pooled runs
DEVICE_NAMES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # not usable as file names on Windows
# The options and priors that may name series.
NAMING_SERIES = (
    *("effort_series", "recruitment_series", "timing", "q_creep", "q_break", "q_walk", "series"),
    *("shared_q", "shared_variance", "q", "observation_variance"),
)


class RunSettings(Settings):
    """The top of the file, which any run may change."""

    # These belong to the file, not to a run.
    other_tables: ClassVar = (
        "runs",
        "sensitivity",
        "grid",
        "ensemble",
        "base_name",
        "evaluation",
        "procedures",
    )
    title: str = Field("Stock assessment", title="The stock's name")
    description: str = ""
    units: str = Field(UNSTATED_UNITS, title="Units of the catches", examples=["tonnes"])
    simulated: bool = False
    model: str = "state_space"
    # It sharpens the default prior on r.
    group: str = Field("", title="The kind of fish", examples=list(F_MSY_BY_GROUP))
    seed: int = Field(1, ge=0, lt=2**63)
    data: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    status_priors: list[dict[str, Any]] = []
    options: dict[str, Any] = {}
    sampler: dict[str, Any] = {}
    projection: dict[str, Any] = {}
    diagnostics: dict[str, Any] = {}

    @field_validator("group")
    @classmethod
    def _known_group(cls, value: str) -> str:
        if value and not group_named(value):
            raise ValueError(suggest(value, F_MSY_BY_GROUP).removesuffix("."))
        return group_named(value)


class SamplerSettings(Settings):
    title: ClassVar[str]
    method: str
    chains: int = Field(1, ge=1, le=64)
    draws: int = Field(5000, ge=10)

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.chains * self.draws > limits.DRAWS:
            raise ValueError(f"That is over the limit of {limits.DRAWS:,} draws in all chains. Lower draws")
        return self


class NutsSettings(SamplerSettings):
    title = "NUTS"
    method: Literal["nuts"] = "nuts"
    chains: int = Field(4, ge=2, le=64)
    draws: int = Field(1500, ge=10)
    tune: int = Field(600, ge=10, le=limits.DRAWS)
    target_accept: float = Field(0.97, gt=0, lt=1)
    retry: bool = True
    ess: int = Field(0, ge=0)  # at which to stop before `draws`. Zero takes them all


class MarginalSettings(SamplerSettings):
    title = "MCMC with the states integrated out"
    method: Literal["marginal"] = "marginal"
    chains: int = Field(4, ge=2, le=64)
    draws: int = Field(1000, ge=100)  # the most to keep of each chain
    tune: int = Field(80, ge=10, le=limits.DRAWS)
    target_accept: float = Field(0.9, gt=0, lt=1)
    ess: int = Field(
        1000, ge=10, le=limits.DRAWS // 50
    )  # of the stock's size and its status, at which to stop


class SirSettings(SamplerSettings):
    title = "SIR"
    method: Literal["sir"] = "sir"
    importance: Literal["auto", "prior", "t"] = "auto"
    proposals: int = Field(500_000, ge=1000, le=limits.PROPOSALS)
    widen: float = Field(2, ge=2)
    rounds: int = Field(4, ge=1, le=100)


class SmcSettings(SamplerSettings):
    title = "SMC"
    method: Literal["smc"] = "smc"
    chains: int = Field(4, ge=2, le=64)
    draws: int = Field(1000, ge=100)


class LaplaceSettings(SamplerSettings):
    title = "the Laplace approximation"
    method: Literal["laplace"] = "laplace"


class MonteCarloSettings(SamplerSettings):
    title = "Monte Carlo"
    method: Literal["monte_carlo"] = "monte_carlo"
    chains: Literal[1] = 1
    draws: int = Field(20_000, ge=10)


SAMPLERS: dict[str, type[SamplerSettings]] = {
    "nuts": NutsSettings,
    "marginal": MarginalSettings,
    "sir": SirSettings,
    "smc": SmcSettings,
    "laplace": LaplaceSettings,
    "monte_carlo": MonteCarloSettings,
}


class DiagnosticsSettings(Settings):
    review: bool = True
    peels: int = Field(0, ge=0, le=limits.PEELS)
    drop_each_series: bool = False
    profile: bool = False
