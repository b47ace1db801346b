"""How well each index value is predicted from all the others: PSIS-LOO (Vehtari and others, 2017)."""

import numpy as np
import pandas as pd

from assess.checks.psis import left_out
from assess.models.arrays import Tensor

from .findings import Findings


def pointwise_loo(fits: pd.DataFrame, log_density: Tensor) -> Findings:
    """`log_density` is that of each log index, by draw. A series of one value has nothing to be predicted from."""
    usable = (fits.groupby("series")["year"].transform("size") > 1).to_numpy()
    if not usable.any():
        return Findings()
    log_likelihood = (log_density - np.log(fits["index"].to_numpy())).T[usable]
    elpd, shapes = left_out(log_likelihood)
    return Findings(
        {"pointwise_loo": fits.loc[usable, ["series", "year"]].assign(elpd=elpd, pareto_k=shapes)}
    )
