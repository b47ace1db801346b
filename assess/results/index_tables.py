"""The tables of an abundance index, and of any regression's effects."""

from typing import Any

import numpy as np
import pandas as pd

from assess.draws import intervals
from assess.models.arrays import Tensor, Values
from assess.models.linear import Design


def effects(part: str, design: Design, draws: Values, at_mode: Values) -> pd.DataFrame:
    """A `contrast` is an effect less the mean of its factor's. The data set only that."""
    values, contrasts = draws[part], draws[part].copy()
    for term in design.terms:
        if term.name not in ("intercept", "trend"):
            mine = design.term_of == term.name
            levels = mine.sum() + (term.prior.sd == np.inf)
            contrasts[:, mine] -= values[:, mine].sum(axis=1, keepdims=True) / levels
    spread = intervals(contrasts)
    return pd.DataFrame(
        {
            **{"part": part, "factor": design.term_of, "term": design.labels, "mode": at_mode[part][0]},
            **{"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1)},
            **{
                "contrast": spread["median"],
                "contrast_q025": spread["q025"],
                "contrast_q975": spread["q975"],
            },
        }
    )


def index_tables(series: str, years: Any, estimate: Tensor, draws: Tensor) -> dict[str, pd.DataFrame]:
    """`index` is in the long layout that a stock scenario reads. Its CV stands for the SD of the log."""
    with np.errstate(over="ignore"):
        cv = np.sqrt(np.expm1(np.minimum(np.log(draws).var(axis=0, ddof=1), 200)))
    spread = intervals(draws)
    return {
        "index": pd.DataFrame(
            {"series": series, "year": years, "index": estimate, "cv": cv, "no_catch": False}
        ),
        "index_intervals": pd.DataFrame(
            {"year": years, "index": estimate, "q025": spread["q025"], "q975": spread["q975"]}
        ),
    }


def nominal(tows: pd.DataFrame) -> pd.DataFrame:
    by = tows.assign(positive=tows["response"] > 0).groupby("year")
    columns = {
        "tows": by.size(),
        "share_positive": by["positive"].mean(),
        "nominal": by["response"].sum() / by["exposure"].sum(),
    }
    return pd.DataFrame(columns).reset_index()
