"""How well each index value is predicted from all the others: PSIS-LOO (Vehtari and others, 2017)."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from assess.models.arrays import Tensor

from .findings import Findings


def pointwise_loo(fits: pd.DataFrame, log_density: Tensor) -> Findings:
    """`log_density` is that of each log index, by draw. A series of one value has nothing to be predicted from."""
    usable = (fits.groupby("series")["year"].transform("size") > 1).to_numpy()
    if not usable.any():
        return Findings()
    log_likelihood = (log_density - np.log(fits["index"].to_numpy())).T[usable]
    elpd, shapes = log_likelihood.mean(axis=1), np.zeros(len(log_likelihood))
    if (varies := np.ptp(log_likelihood, axis=1) > 1e-9).any():
        # ArviZ takes the log likelihood here, and negates it itself.
        with np.errstate(all="ignore"):  # a hopeless tail shows as a high k
            log_weights, shapes[varies] = array_stats.psislw(log_likelihood[varies])
        elpd[varies] = logsumexp(log_weights + log_likelihood[varies], axis=1)
    return Findings(
        {"pointwise_loo": fits.loc[usable, ["series", "year"]].assign(elpd=elpd, pareto_k=shapes)}
    )
