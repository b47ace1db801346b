"""The error structure of the state-space models: its options and parameters."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from .priors import Prior, inverse_gamma
from .stock import ModelOptions, Parameter, StockData


class IndexOptions(ModelOptions):
    use_cv: bool = False
    added_sd: float = Field(0.0, ge=0)

    @property
    def uses_errors(self) -> bool:
        return self.use_cv

    def known_variance(self, data: StockData) -> NDArray[np.float64]:
        """The part of each observation's log variance that is not estimated."""
        sampling = data.log_se**2 if self.use_cv else 0
        return np.where(data.used, self.added_sd**2 + sampling, 1)


def error_parameters(data: StockData, options: IndexOptions) -> dict[str, Parameter]:
    has_known_errors = bool(np.all(options.known_variance(data)[data.used] > 0))
    return {
        "process_variance": Parameter("variance of the log process error", inverse_gamma(4, 0.01)),
        "observation_variance": Parameter(
            "variance of each series' log error", inverse_gamma(2, 0.1), may_be_zero=has_known_errors
        ),
        "q": Parameter("catchability of each series", Prior("flat_log"), may_be_improper=True),
    }


UNSOUND_WITH_STATES = {
    "laplace": "the joint mode of the yearly states and their variances lies far from the bulk of the posterior, "
    'so a normal curve around it gives wrong intervals. Use "nuts" or "smc".',
}
