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
        sampling = np.where(data.used, data.log_se, 0) ** 2 if self.use_cv else np.zeros(len(data.index))
        return self.added_sd**2 + sampling


ERROR_PARAMETERS = {
    "process_variance": Parameter("variance of the log process error", inverse_gamma(4, 0.01)),
    "observation_variance": Parameter("variance of each series' log error", inverse_gamma(2, 0.1)),
    "q": Parameter("catchability of each series", Prior("flat_log"), may_be_improper=True),
}
