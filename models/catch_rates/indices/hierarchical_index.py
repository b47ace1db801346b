"""One index from many (Conn, 2010), and each series' own trend. With each series I over its mean:

    log I[i,t] ~ Normal(year[t] + series[i], series_sd[i]^2 + log_se[i,t]^2),   series_sd ~ Uniform(0, 5)

The joined index is exp(year[t]) over its mean.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import numbers, pm, pt
from ...common.check import Findings
from ...common.interface import Fitted, Parameter, Sampling, Settings
from ...common.observations.lognormal import observe_lognormal
from ...common.presentation import Outcome, PageFigure, PageTable, Report, Section
from ...common.prior_variables import parameter
from ...common.priors import Normal, Prior
from ..glmm.linear import Design, levels_of
from ..glmm.terms import factor
from ..regression.tow_model import Regression, effect_of
from .report import index_evidence, index_headline, index_tables


class JoinOptions(Settings):
    use_cv: bool = True
    log_trend: list[str] = []  # series whose trend is fitted to log10 of the index
    name: str = "hierarchical index"


def _trends_and_errors(outcome: Outcome) -> pd.DataFrame:
    trends = outcome.tables["trends"]
    medians = outcome.tables["summary"].set_index("quantity")["median"]
    return trends.assign(sd=[medians.get(f"series_sd[{name}]") for name in trends["series"]])


JOINED = PageFigure("index", "The joined index and the series behind it, on a log scale.")
JOINED_VALUES = PageTable(
    "index", {"Year": "year", "Index": "index", "CV": ("cv", 2)}, "Posterior means, scaled to a mean of 1."
)
TRENDS = PageTable(
    _trends_and_errors,
    {
        "Series": lambda row: row["series"] + " *" * row["log10"],
        "Values": "n",
        "Years": lambda row: f"{row['first']}-{row['last']}",
        "Slope": "slope",
        "SE": ("se", 2),
        "p": ("p_value", 2),
        "r²": ("r_squared", 2),
        "Own error": ("sd", 2),
    },
    "The yearly trend in each index over its mean, or in its log10 where marked *. Own error is the median SD, on "
    "the log scale, by which a series strays from the joined index beyond what its CVs allow.",
)


REPORT = Report(
    subject="The index",
    headline=index_headline,
    evidence=index_evidence,
    opening="index",
    page=[Section("The joined index", [JOINED, JOINED_VALUES]), Section("The series", [TRENDS])],
    tables=["index", "scaled_series", "trends"],
    stand_alone=["index_intervals"],
)


class HierarchicalIndex(Regression[JoinOptions]):
    name = "hierarchical_index"
    title = "Hierarchical index"
    Options = JoinOptions
    reads = "indices"
    sampling = Sampling(yearly_results=("abundance_index",))

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return REPORT

    @cached_property
    def scaled(self) -> pd.DataFrame:
        """The values that are fitted, each series over its mean. A real zero stands at its limit."""
        rows = self.data["indices"][self.data["indices"]["index"] > 0]
        return rows.assign(index=rows["index"] / rows.groupby("series")["index"].transform("mean"))

    def parameters(self) -> dict[str, Parameter]:
        return {name: effect_of(name, Normal(0, 5)) for name in ("year", "series")}

    def build(self, for_sampling: bool = False) -> "pm.Model":
        from ..glmm.variables import coefficients  # imports PyMC

        rows, priors, index = self.scaled, self.priors, self.scaled["index"].to_numpy()
        years = levels_of(rows["year"])
        series_of, series = pd.factorize(rows["series"])
        design = Design(
            [factor("year", years, priors["year"]), factor("series", list(series), priors["series"])]
        )
        known = rows["log_se"].fillna(0).to_numpy() ** 2 if self.options.use_cv else np.zeros(len(rows))
        pilot = design.least_squares(rows, np.log(index), 1 / (known + 0.1))
        labels = [f"{name} {year}" for name, year in zip(rows["series"], rows["year"], strict=True)]
        with pm.Model(coords={"year": years, "series": list(series), "observation": labels}) as model:
            effect = coefficients("effect", design, *pilot)
            sd = parameter("series_sd", Prior("uniform", {}, 0, 5), [True] * len(series))
            level = pt.exp(effect[: len(years)])
            pm.Deterministic("abundance_index", level / level.mean(), dims="year")
            total_sd = pt.sqrt(sd[series_of] ** 2 + numbers(known))
            is_zero = rows["is_zero"].to_numpy(dtype=bool)
            observe_lognormal(
                "index", index, design.predictor(effect, rows), total_sd, "observation", is_zero
            )
        return model

    def findings(self, fit: Fitted) -> Findings:
        draws = fit.draws["abundance_index"]
        years = levels_of(self.scaled["year"])
        tables = index_tables(fit.series_name(self.options.name), years, draws.mean(axis=0), draws)
        tables["scaled_series"] = self.scaled.loc[~self.scaled["is_zero"], ["series", "year", "index"]]
        as_given = self.data["indices"].assign(index=lambda rows: rows["index"].mask(rows["is_zero"], 0))
        tables["trends"] = trend_table(as_given, self.options.log_trend)
        return Findings(tables)


def trend_table(indices: pd.DataFrame, logged: Sequence[str]) -> pd.DataFrame:
    """Return Table 24 of Cortés (2002): index over its mean regressed on year, or log10 of the index. Zeros count."""
    from scipy.stats import linregress

    table = []
    for name, rows in indices.groupby("series", sort=False):
        rows = rows[rows["index"] > 0] if name in logged else rows
        years = rows["year"]
        index = rows["index"]
        trend = [np.nan] * 4
        if len(rows) > 2 and index.any():
            fit = linregress(years, np.log10(index) if name in logged else index / index.mean())
            trend = [fit.slope, fit.stderr, fit.pvalue, fit.rvalue**2]
        table.append([name, len(rows), years.min(), years.max(), name in logged, *trend])
    columns = ["series", "n", "first", "last", "log10", "slope", "se", "p_value", "r_squared"]
    return pd.DataFrame(table, columns=columns)
