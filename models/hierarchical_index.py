"""One index from many (Conn, 2010), and each series' own trend."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .interface import Strict
from .linear import Design, Normal, Normals, factor, levels_of
from .priors import Prior

if TYPE_CHECKING:
    import pymc as pm


class JoinOptions(Strict):
    use_cv: bool = True
    log_trend: list[str] = []  # series whose trend is fitted to log10 of the index
    name: str = "hierarchical index"


def default_priors(options: JoinOptions) -> dict[str, Normal]:
    return {"year": Normal(0, 5), "series": Normal(0, 5)}


def scaled(indices: pd.DataFrame) -> pd.DataFrame:
    """The values above zero, each series over its mean."""
    rows = indices[indices["index"] > 0]
    return rows.assign(index=rows["index"] / rows.groupby("series")["index"].transform("mean"))


def hierarchical_index(indices: pd.DataFrame, options: JoinOptions, priors: Normals) -> "pm.Model":
    """ln I ~ N(year effect + series effect, s[series]^2 + se^2). `indices` has series, year, index and log_se."""
    import pymc as pm

    from .graph import lognormal_index
    from .linear_variables import coefficients
    from .prior_variables import numbers, parameter

    rows = scaled(indices)
    years, (series_of, series) = levels_of(rows["year"]), pd.factorize(rows["series"])
    design = Design([factor("year", years, priors["year"]), factor("series", list(series), priors["series"])])
    known = rows["log_se"].to_numpy() ** 2 if options.use_cv else np.zeros(len(rows))
    y = np.log(rows["index"].to_numpy())
    labels = [f"{name} {year}" for name, year in zip(rows["series"], rows["year"], strict=True)]
    with pm.Model(coords={"year": years, "series": list(series), "observation": labels}) as model:
        weight = 1 / (known + 0.1)
        effect = coefficients(
            "effect", design, *design.pilot(rows, y, lambda fitted: (weight * (y - fitted), weight))
        )
        sd = parameter("series_sd", Prior("uniform", {}, 0, 5), [True] * len(series))
        level = pm.math.exp(effect[: len(years)])
        pm.Deterministic("abundance_index", level / level.mean(), dims="year")
        variance = sd[series_of] ** 2 + numbers(known)
        lognormal_index(
            rows["index"].to_numpy(), design.predictor(effect, rows), variance, numbers(np.ones(len(rows)))
        )
    return model


def trend_table(indices: pd.DataFrame, logged: Sequence[str]) -> pd.DataFrame:
    """Table 24 of Cortés (2002): index over its mean regressed on year, or log10 of the index. Zeros count."""
    from scipy.stats import linregress

    table = []
    for name, rows in indices.groupby("series", sort=False):
        rows = rows[rows["index"] > 0] if name in logged else rows
        row = {
            "series": name,
            "n": len(rows),
            "first": rows["year"].min(),
            "last": rows["year"].max(),
            "log10": name in logged,
        }
        if len(rows) > 2 and rows["index"].any():
            fit = linregress(
                rows["year"],
                np.log10(rows["index"]) if name in logged else rows["index"] / rows["index"].mean(),
            )
            row |= {"slope": fit.slope, "se": fit.stderr, "p_value": fit.pvalue, "r_squared": fit.rvalue**2}
        table.append(row)
    return pd.DataFrame(table).reindex(
        columns=["series", "n", "first", "last", "log10", "slope", "se", "p_value", "r_squared"]
    )
