"""The error structure of the state-space models: its options and parameters."""

from collections.abc import Collection
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from .arrays import Tensor, Values
from .biomass import BiomassOptions
from .interface import Parameter
from .population import process_deviations, process_shocks
from .priors import Prior, Priors, inverse_gamma, lognormal, quantile
from .stock import StockData

type Groups = str | list[list[str]]  # "all", or lists of series

SLIGHT_PROCESS_SD = 0.15  # yearly steps are good coordinates if the prior keeps the SD below this
CATCHABILITY = Parameter("catchability of each series", Prior("flat_log"), may_be_improper=True)


class IndexOptions(BiomassOptions):
    use_cv: bool = False
    added_sd: float = Field(0.0, ge=0, le=10)
    shared_q: Groups = []
    shared_variance: Groups = []
    ar1: bool = False

    @field_validator("shared_q", "shared_variance", mode="before")
    @classmethod
    def _groups(cls, value: Any) -> Any:
        groups = value if isinstance(value, list) else [None]
        if value == "all" or all(isinstance(group, list) and len(group) > 1 for group in groups):
            return value
        raise ValueError('Give "all", or groups of two or more series, as in [["early", "late"]]')

    @property
    def uses_errors(self) -> bool:
        return self.use_cv

    @property
    def series_groups(self) -> dict[str, Any]:
        return {"q_group": self.shared_q, "observation_variance_group": self.shared_variance}

    def calibrated(self, given_priors: Collection[str]) -> Self:
        """A process variance of the user's own was chosen for independent errors, unless they say otherwise."""
        is_free = "ar1" not in self.model_fields_set and "process_variance" not in given_priors
        return self.model_copy(update={"ar1": True}) if is_free else self

    def prefers_chart(self, priors: Priors) -> bool:
        return bool(quantile(priors["process_variance"], 0.975) > SLIGHT_PROCESS_SD**2)

    def last_shock(self, data: StockData, draws: Values) -> tuple[Tensor, Tensor]:
        shocks, sd = process_shocks(process_deviations(self.dynamics(), draws), draws)
        is_moved = self.follows_biomass(data) & (data.year_of > 0)
        return is_moved * shocks[:, data.year_of - 1], is_moved * sd**2

    def follows_biomass(self, data: StockData) -> NDArray[np.bool_]:
        """For each observation, whether it is of that year's biomass."""
        return np.ones_like(data.used)

    def known_variance(self, data: StockData) -> NDArray[np.float64]:
        """The part of each observation's log variance that is not estimated."""
        sampling = data.log_se**2 if self.use_cv else 0
        return np.where(data.used, self.added_sd**2 + sampling, 1)

    def objection(self, data: StockData, priors: Priors) -> str | None:
        for key, groups in (("shared_q", self.shared_q), ("shared_variance", self.shared_variance)):
            names = [] if isinstance(groups, str) else [name for group in groups for name in group]
            if unknown := data.unknown_series(key, names):
                return unknown
            if len(set(names)) < len(names):
                return (
                    f'{key} has "{max(names, key=names.count)}" twice. Put each series in one group at most.'
                )
        return super().objection(data, priors)


def error_parameters(data: StockData, options: IndexOptions) -> dict[str, Parameter]:
    has_known_errors = bool(np.all(options.known_variance(data)[data.used] > 0))
    rho = Parameter(
        "lag-1 correlation of the process errors", Prior("beta", {"alpha": 2, "beta": 2}, 0, 1), upper=1
    )
    return {
        "process_variance": Parameter(
            "variance of the log process error", inverse_gamma(4, 0.01), calibrated=lognormal(0.15**2, 1.0)
        ),
        **({"rho": rho} if options.ar1 else {}),
        "observation_variance": Parameter(
            "variance of each series' log error",
            inverse_gamma(2, 0.1),
            may_be_zero=has_known_errors,
            calibrated=lognormal(0.15**2, 1.6),
        ),
        "q": CATCHABILITY,
    }


UNSOUND_WITH_STATES = {
    "laplace": "the joint mode of the yearly states and their variances lies far from the bulk of the posterior, "
    'so a normal curve around it gives wrong intervals. Use "nuts" or "smc".',
}
