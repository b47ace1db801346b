"""Each observation's predictive density given the others, by PSIS-LOO."""

import pandas as pd

from assess.models.common.arrays import Tensor
from assess.models.common.check import Findings
from assess.models.common.psis import FEWEST_DRAWS, left_out


def pointwise_loo(rows: pd.DataFrame, held_out: Tensor) -> Findings:
    """Return the table for `rows` of series and year. The others say nothing of a series' only value."""
    has_others = rows["series"].duplicated(keep=False).to_numpy()
    if not has_others.any() or len(held_out) < FEWEST_DRAWS:
        return Findings()
    elpd, shapes = left_out(held_out[:, has_others].T)
    table = rows.loc[has_others, ["series", "year"]].assign(elpd=elpd, pareto_k=shapes)
    return Findings({"pointwise_loo": table.reset_index(drop=True)})
