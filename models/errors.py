"""The error structure of the state-space models: its options and parameters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from .biomass import BiomassOptions
from .interface import Parameter
from .priors import Prior, Priors, inverse_gamma
from .stock import StockData

type Groups = str | list[list[str]]  # "all", or lists of series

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
        "process_variance": Parameter("variance of the log process error", inverse_gamma(4, 0.01)),
        **({"rho": rho} if options.ar1 else {}),
        "observation_variance": Parameter(
            "variance of each series' log error", inverse_gamma(2, 0.1), may_be_zero=has_known_errors
        ),
        "q": CATCHABILITY,
    }


UNSOUND_WITH_STATES = {
    "laplace": "the joint mode of the yearly states and their variances lies far from the bulk of the posterior, "
    'so a normal curve around it gives wrong intervals. Use "nuts" or "smc".',
}
