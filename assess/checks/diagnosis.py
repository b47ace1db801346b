"""Where the trouble lies, when no attempt at NUTS has converged."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from assess.models.common.draws import scalars, varies
from assess.models.common.wording import roughly

FEWEST_DIVERGENCES = 10
OFF_CENTRE = 0.2  # of the mean rank of some draws, as a share of all


def diagnosis(posterior: xr.Dataset, statistics: xr.Dataset, parameters: Sequence[str]) -> str:
    """A sentence on the parameter that most marks out one chain, and one on that which marks the divergences."""
    from scipy.stats import rankdata  # slow to import, and seldom needed

    names = [name for name in parameters if "year" not in posterior[name].dims]
    draws = {label: values for label, values in scalars(posterior, names).items() if varies(values)}
    ranks = {label: rankdata(v).reshape(v.shape) / v.size - 0.5 for label, v in draws.items()}
    is_divergent, text = statistics["diverging"].to_numpy(), ""
    apart = {label: np.abs(rank.mean(axis=1)).max() for label, rank in ranks.items()}
    if apart and apart[label := max(apart, key=apart.__getitem__)] > OFF_CENTRE:
        medians = ", ".join(map(roughly, np.median(draws[label], axis=1)))
        text += (
            f" The chains disagree, most of all on {label} ({medians}). A narrower prior on it would help."
        )
    if ranks and is_divergent.sum() >= FEWEST_DIVERGENCES:
        label, rank = max(
            ((k, v[is_divergent].mean()) for k, v in ranks.items()), key=lambda pair: abs(pair[1])
        )
        if abs(rank) > OFF_CENTRE:
            side = "high" if rank > 0 else "low"
            text += (
                f" The divergences gather where {label} is {side}. If that is implausible, narrow its prior."
            )
    return text
