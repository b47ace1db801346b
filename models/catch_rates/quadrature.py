"""Many tows replaced by a few weighted ones, in a sum over a smooth function of them.

With mean m and dispersion r, a zero has the negative binomial log likelihood -r log(1 + m/r), which is smooth in the
log exposure. Within a group, the zeros are put in bins of log exposure, and each bin is replaced by the two weighted
points that have its first four moments (Gauss quadrature).
"""

import numpy as np
import pandas as pd

BIN_WIDTH = 0.75
# The rule's error is f''''/24 times the mean square of a monic quadratic, which is at most (width^2/8)^2.
# For f = log(1 + e^x), |f''''| <= f, and f changes by at most a factor e^width within a bin. So too for a Tweedie.
RELATIVE_ERROR = float(np.exp(BIN_WIDTH) * BIN_WIDTH**4 / 1536)


def two_points(values: pd.Series, group: pd.Series, width: float) -> pd.DataFrame:
    """The `group`, the `value` and the `count` that it stands for, of at most two points in each bin."""
    x = np.log(values)
    bins = [group.rename("group"), (x - x.groupby(group).transform("min")) // width]
    deviation = x - x.groupby(bins).transform("mean")
    count, mean = x.groupby(bins).size(), x.groupby(bins).mean()
    sd = np.sqrt((deviation**2).groupby(bins).mean())
    skew = ((deviation**3).groupby(bins).mean() / sd**3).where(sd > 1e-9, 0)
    half_gap = np.sqrt(1 + skew**2 / 4)
    nodes = []
    for side in (-1, 1):
        value, share = np.exp(mean + sd * (skew / 2 + side * half_gap)), 0.5 - side * skew / 4 / half_gap
        nodes.append(pd.DataFrame({"value": value, "count": count * share}))
    is_one_value = sd <= 1e-9
    nodes[0].loc[is_one_value, "count"] *= 2
    return pd.concat([nodes[0], nodes[1][~is_one_value]]).droplevel(1).reset_index()


def quadrature_nodes(tows: pd.DataFrame) -> pd.DataFrame:
    """From rows of group, exposure and response to fewer, each with the `count` of tows that it stands for."""
    zeros, positives = tows[tows["response"] == 0], tows[tows["response"] > 0]
    parts = [positives.groupby(["group", "exposure", "response"]).size().rename("count").reset_index()]
    if len(zeros):
        points = two_points(zeros["exposure"], zeros["group"], BIN_WIDTH)
        parts.append(points.rename(columns={"value": "exposure"}).assign(response=0.0))
    return pd.concat(parts, ignore_index=True).astype({"count": float})
